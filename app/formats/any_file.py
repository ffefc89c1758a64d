"""Files of any kind as native JSON, told apart by their content."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from app.formats.descriptors import conversion as descriptors
from app.formats.examples import locate
from app.formats.kubernetes.nodes import is_kubernetes
from app.formats.native import load_document
from app.formats.slice_design import conversion as slice_design
from app.formats.text import STDIN, faults_in, read_bytes
from app.formats.topologies.assembly import Conversion
from app.formats.topologies.conversion import TopologyFile, convert_document, convert_topohub, convert_topology
from app.formats.topologies.detection import decode_file, syntax_of
from app.formats.topologies.hub import PREFIX as TOPOHUB
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.workbook import is_workbook
from app.model.batch import BatchRequest, Scenario
from app.model.errors import InvalidInput
from app.model.fields import Document
from app.model.request import SliceRequest


def read_topology(sources: Sequence[str], options: TopologyOptions) -> Conversion:
    """A source is a file, `-`, example:NAME or topohub:NAME; an edge list may come with its node list."""
    if any(source.startswith(TOPOHUB) for source in sources):
        if len(sources) > 1:
            raise InvalidInput.at("", "give one topology at a time")
        return convert_topohub(sources[0].removeprefix(TOPOHUB), options)
    return convert_topology([TopologyFile(read_bytes(locate(source)), source) for source in sources], options)


def convert_files(
    sources: Sequence[str], options: TopologyOptions, nsd: str | None = None, for_osm: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """A substrate, slice request, batch or scenario, and notes on what was assumed."""
    paths = [Path(locate(source)) for source in sources]
    # A pipe can be read only once, so it is not offered to the readers that look first.
    if STDIN not in sources and all(path.is_file() or path.is_dir() for path in paths):
        if slice_design.recognises(paths) and not _is_topology(paths[0]):
            return _not_a_topology(*slice_design.convert(paths), options)
        if descriptors.recognises(paths):
            return _not_a_topology(*descriptors.convert(paths, nsd, for_osm=for_osm), options)
    if len(sources) == 1 and not sources[0].startswith(TOPOHUB):
        return _convert_one(TopologyFile(read_bytes(locate(sources[0])), sources[0]), options)
    substrate, notes = read_topology(sources, options)
    return substrate.to_json(), notes


def _convert_one(file: TopologyFile, options: TopologyOptions) -> tuple[dict[str, Any], list[str]]:
    if is_workbook(file.data):
        substrate, notes = convert_topology([file], options)
        return substrate.to_json(), notes
    with faults_in(file.name):
        text, guesses = decode_file(file.data, options.encoding, options.strict)
        if syntax_of(text) == "document" and not is_kubernetes(document := load_document(text)):
            if model := _native_model(document):
                return _not_a_topology(model.parse(document).to_json(), guesses, options)
            substrate, notes = convert_document(document, options)
            return substrate.to_json(), notes + guesses
    substrate, notes = convert_topology([file], options)
    return substrate.to_json(), notes


def _native_model(document: object) -> type[Document] | None:
    if not isinstance(document, dict) or "nodes" in document:
        return None
    if "slices" in document:
        return Scenario if isinstance(document.get("substrate"), dict) else BatchRequest
    return SliceRequest if document.keys() & {"functions", "chains", "substrate"} else None


def _is_topology(path: Path) -> bool:
    """Whether a file that is named like a slice-design instance holds a topology after all."""
    try:
        read_topology([str(path)], TopologyOptions())
    except InvalidInput:
        return False
    return True


def _not_a_topology(
    document: dict[str, Any], notes: list[str], options: TopologyOptions
) -> tuple[dict[str, Any], list[str]]:
    return document, notes + (["the options for topologies are not used, as this is none"] if options.given() else [])
