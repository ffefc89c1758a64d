"""ETSI NFV descriptors (SOL006, and OSM's older model) as a slice request."""

from pathlib import Path
from typing import Any

from app.formats.descriptors import older, sol006
from app.formats.descriptors.catalog import Catalog, holds_descriptors
from app.formats.descriptors.draft import Draft


def recognises(paths: list[Path]) -> bool:
    """Whether `convert` is the reader for these files, folders and packages."""
    return any(map(holds_descriptors, paths))


def convert(paths: list[Path], nsd: str | None = None) -> tuple[dict[str, Any], list[str]]:
    """A slice request, and notes on what was assumed or left out. `nsd` chooses among several."""
    catalog = Catalog()
    for path in paths:
        catalog.add_path(path)
    return _convert(catalog, nsd)


def convert_bytes(name: str, data: bytes, nsd: str | None = None) -> tuple[dict[str, Any], list[str]]:
    """The same for one archive, or one text with all the descriptors, that is already in memory."""
    catalog = Catalog()
    catalog.add(name, data)
    return _convert(catalog, nsd)


def _convert(catalog: Catalog, nsd_id: str | None) -> tuple[dict[str, Any], list[str]]:
    nsd = catalog.choose_nsd(nsd_id)
    draft = Draft(nsd)
    if nsd["df"]:
        sol006.read_service(nsd, catalog, draft)
    elif nsd["constituent-vnfd"]:
        older.read_service(nsd, catalog, draft)
    else:
        raise nsd.fault("unsupported descriptor version: it has neither df (SOL006) nor constituent-vnfd (older OSM)")
    return draft.finish(), list(draft.notes)
