"""ETSI NFV descriptors (SOL006, OSM's older model and its slice templates) as a slice request."""

from functools import cache
from pathlib import Path
from typing import Any

from app.formats.descriptors import older, sol006
from app.formats.descriptors.catalog import Catalog, holds_descriptors
from app.formats.descriptors.draft import Draft
from app.formats.descriptors.slice_template import read_template
from app.formats.part import Part


def recognises(paths: list[Path]) -> bool:
    """Whether `convert` is the reader for these files, folders and packages."""
    return any(map(holds_descriptors, paths))


def convert(paths: list[Path], nsd: str | None = None, *, for_osm: bool = False) -> tuple[dict[str, Any], list[str]]:
    """A slice request, and notes on what was assumed or left out. `nsd` chooses among several NSDs and templates."""
    catalog = Catalog()
    for path in paths:
        catalog.add_path(path)
    return _convert(catalog, nsd, for_osm)


def convert_bytes(
    name: str, data: bytes, nsd: str | None = None, *, for_osm: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The same for one archive, or one text with all the descriptors, that is already in memory."""
    catalog = Catalog()
    catalog.add(name, data)
    return _convert(catalog, nsd, for_osm)


def _convert(catalog: Catalog, wanted: str | None, for_osm: bool) -> tuple[dict[str, Any], list[str]]:
    @cache
    def read_service(nsd: Part) -> Draft:
        service = Draft(nsd, for_osm=for_osm)
        if nsd["df"]:
            sol006.read_service(nsd, catalog, service)
        elif nsd["constituent-vnfd"]:
            older.read_service(nsd, catalog, service)
        else:
            cause = "it has neither df (SOL006) nor constituent-vnfd (older OSM)"
            raise nsd.fault(f"unsupported descriptor version: {cause}")
        service.note_parameters(nsd, "additionalParamsForNs")
        return service

    chosen = catalog.choose(wanted)
    if chosen in catalog.templates.values():
        read_template(chosen, catalog, draft := Draft(chosen, for_osm=for_osm), read_service)
    else:
        draft = read_service(chosen)
    return draft.finish(), [*catalog.notes, *draft.notes]
