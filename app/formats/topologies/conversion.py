"""Any topology as a substrate."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from app.formats.kubernetes.clusters import Cluster, with_clusters
from app.formats.kubernetes.nodes import is_kubernetes
from app.formats.native import load_document
from app.formats.text import faults_in
from app.formats.topologies.assembly import Conversion, assemble, summary
from app.formats.topologies.containerlab import is_containerlab, read_containerlab
from app.formats.topologies.csv_table import layouts_of, rows_below
from app.formats.topologies.detection import FORMATS, decode_file, syntax_of
from app.formats.topologies.draft import Draft, examples
from app.formats.topologies.gml import read_gml
from app.formats.topologies.graphml import read_graphml
from app.formats.topologies.hub import read_topohub
from app.formats.topologies.node_link import read_node_link, unwrapped
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.repetita import read_repetita
from app.formats.topologies.rfc8345_reader import as_document, is_rfc8345, read_rfc8345
from app.formats.topologies.sndlib import read_sndlib_text, read_sndlib_xml
from app.formats.topologies.table_choice import Source
from app.formats.topologies.tables import read_tables
from app.formats.topologies.vocabulary import Vocabulary
from app.formats.topologies.workbook import is_workbook, read_workbook
from app.formats.topologies.xml_tree import Element, parse_xml
from app.model.errors import InvalidInput
from app.model.substrate import Substrate

ONLY_NODE_LINK = {"directed", "multigraph", "graph", "edges"}
ONLY_NATIVE = {"pricing", "trust", "currency", "public_labels", "withhold_figures", "max_share_of_free"}
ADDED_BY_THE_SERVICE = {"id", "revision", "degraded"}
DEFAULTS = TopologyOptions()


class TopologyFile(NamedTuple):
    data: bytes
    name: str = ""  # only for messages


def convert_topology(files: Sequence[TopologyFile], options: TopologyOptions = DEFAULTS) -> Conversion:
    """One file in any format, our own included, or lists of links, nodes and clusters together. Raises InvalidInput."""
    tables, clusters, notes = list[Source](), list[Cluster](), list[str]()
    for data, name in files:
        if is_workbook(data):
            sheets, remarks = read_workbook(name, data, options.sheet)
            tables, notes = tables + sheets, notes + remarks
            continue
        with faults_in(name):
            text, guesses = decode_file(data, options.encoding, options.strict)
            notes += [note for note in guesses if note not in notes]
            syntax = syntax_of(text)
            document = load_document(text) if syntax == "document" else None
            if is_kubernetes(document):
                clusters.append(Cluster(name, document))
            elif syntax == "csv":
                tables.append(Source(name, layouts_of(text), partial(rows_below, text)))
            elif len(files) > 1:
                raise InvalidInput.at("", "give one topology at a time; only an edge list takes a second file")
            else:
                is_parsed = syntax == "document"
                substrate, found = convert_document(document, options) if is_parsed else _convert(text, syntax, options)
                return Conversion(substrate, found + notes)
    vocabulary = Vocabulary(options.columns())
    draft = read_tables(tables, options, vocabulary) if tables or not clusters else Draft("", ids_are_names=True)
    substrate, found = assemble(with_clusters(draft, clusters) if clusters else draft, options, vocabulary)
    return Conversion(substrate, found + notes)


def convert_topohub(name: str, options: TopologyOptions = DEFAULTS) -> Conversion:
    """A network of the topohub package, such as sndlib/geant."""
    return assemble(read_topohub(name), options)


def convert_document(document: object, options: TopologyOptions = DEFAULTS) -> Conversion:
    """Parsed JSON or YAML: RFC 8345, containerlab, node-link, or a substrate."""
    if is_rfc8345(document):
        return assemble(read_rfc8345(document, options.network), options)
    if isinstance(document, dict) and "nodes" not in document and is_containerlab(document):
        return assemble(read_containerlab(document), options)
    keys = f"; its keys are {examples(document)}" if isinstance(document, dict) and document else ""
    if (document := unwrapped(document)) is None:
        raise InvalidInput.at("", f"not a topology: there is no list of nodes or links{keys}; {FORMATS}")
    if "revision" in document:
        document = {name: value for name, value in document.items() if name not in ADDED_BY_THE_SERVICE}
    has_options = options.given()
    # A mistake in a substrate must be an error, not be read past as some other program's attribute.
    is_native = not options.column and _is_surely_native(document)
    if is_native or not (has_options or document.keys() & ONLY_NODE_LINK):
        try:
            substrate = Substrate.parse(document)
        except InvalidInput:
            if is_native:
                raise
        else:
            unused = ["the options are not used, as a substrate is taken as it stands"] if has_options else []
            return Conversion(substrate, [summary("a substrate", substrate), *unused])
    vocabulary = Vocabulary(options.columns())
    return assemble(read_node_link(document, vocabulary), options, vocabulary)


def _is_surely_native(document: dict[str, Any]) -> bool:
    if document.keys() & ONLY_NODE_LINK:
        return False
    nodes = document["nodes"] if isinstance(document.get("nodes"), list) else []
    return bool(document.keys() & ONLY_NATIVE) or any(
        isinstance(node, dict) and any(isinstance(node.get(field), dict) for field in ("capacity", "labels"))
        for node in nodes
    )


def _convert(text: str, syntax: str, options: TopologyOptions) -> Conversion:
    if syntax == "xml":
        return assemble(_read_xml(parse_xml(text), options), options)
    if syntax == "repetita":
        return assemble(read_repetita(text, options), options)
    return assemble(read_gml(text) if syntax == "gml" else read_sndlib_text(text), options)


def _read_xml(root: Element, options: TopologyOptions) -> Draft:
    if root.tag == "graphml":
        return read_graphml(root, options.network)
    if root.all("networkStructure"):
        return read_sndlib_xml(root)
    if is_rfc8345(document := as_document(Element("", 0, {}, children=[root]))):
        return read_rfc8345(document, options.network)
    raise InvalidInput.at(
        root.place, f"<{root.tag[:40]}> starts neither GraphML, an SNDlib network nor RFC 8345; {FORMATS}"
    )
