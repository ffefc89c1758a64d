"""From a draft to a valid substrate, with notes on all that was assumed."""

import re
from typing import NamedTuple

from app.formats.topologies.attributes import Attributes
from app.formats.topologies.draft import STRICT_REFUSES, Draft, all_names, as_text, counted, examples
from app.formats.topologies.links import LinkBuilder
from app.formats.topologies.nodes import build_nodes
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.vocabulary import UNITS, Vocabulary
from app.model.errors import Fault, InvalidInput, refuse
from app.model.substrate import Substrate

NETBOX_CIRCUIT = {"cid", "commit_rate"}
ITEM_PATH = re.compile(r"(nodes|links)\[(\d+)\]\.?(.*)", re.DOTALL)


class Conversion(NamedTuple):
    substrate: Substrate
    notes: list[str]


def assemble(draft: Draft, options: TopologyOptions, vocabulary: Vocabulary | None = None) -> Conversion:
    if not draft.nodes:
        raise InvalidInput.at("", f"read as {draft.format}, but there are no nodes")
    vocabulary = vocabulary or Vocabulary(options.columns())
    _read_units(draft, options)
    nodes = build_nodes(draft, options, vocabulary)
    links = LinkBuilder(draft, nodes, options, vocabulary).build()
    vocabulary.check_all_met()
    try:
        substrate = Substrate.parse(
            draft.substrate_fields | {"nodes": list(nodes.values()), "links": [link for _, link in links]}
        )
    except InvalidInput as error:
        places = {"nodes": [node.place for node in draft.nodes], "links": [place for place, _ in links]}
        raise InvalidInput(*(_in_the_file(fault, places) for fault in error.faults)) from None
    if options.strict:
        refuse(Fault(place, f"{STRICT_REFUSES}: {note}") for place, note in draft.assumptions)
    unused = [f"{kind} attributes not used: {all_names(names)}" for kind, names in draft.unused.items() if names]
    return Conversion(substrate, [summary(draft.format, substrate), *draft.notes, *_connectivity(substrate), *unused])


def summary(format_name: str, substrate: Substrate) -> str:
    return f"read {counted(len(substrate.nodes), 'node')} and {counted(len(substrate.links), 'link')} as {format_name}"


def _read_units(draft: Draft, options: TopologyOptions) -> None:
    """A file may state its units once, as in {"units": {"bandwidth": "Gbit/s"}}."""
    about = Attributes("", draft.about, Vocabulary(), "link")
    for role in ("bandwidth", "latency", "length"):
        for unit in about.all(f"{role}_unit")[:1]:
            if not (factor := UNITS[role](as_text(about.use(unit)) or "")):
                raise about.fault(unit, f"is not a unit for {role}")
            draft.units[role] = factor
    draft.pass_over("file", about.unused_names())
    is_stated = "bandwidth" in options.units() | draft.units
    if not is_stated and any(link.attributes.keys() >= NETBOX_CIRCUIT for link in draft.links):
        draft.units["bandwidth"] = 1e-3
        draft.assume("the names are those of NetBox, so bare speeds are taken as kbit/s (option: bandwidth-unit)")


def _in_the_file(fault: Fault, places: dict[str, list[str]]) -> Fault:
    if item := ITEM_PATH.fullmatch(fault.path):
        return Fault(places[item[1]][int(item[2])], f"{item[3]}: {fault.message}")
    return fault


def _connectivity(substrate: Substrate) -> list[str]:
    if not substrate.links:
        return ["there are no links"]
    # Loading networkx for this would take longer than converting most files.
    part_of = {node.id: [node.id] for node in substrate.nodes}
    for link in substrate.links:
        smaller, larger = sorted((part_of[link.source], part_of[link.target]), key=len)
        if smaller is not larger:
            larger += smaller
            part_of.update(dict.fromkeys(smaller, larger))
    isolated = [name for name, part in part_of.items() if len(part) == 1]
    parts = len({part[0] for part in part_of.values()})
    if parts == 1:
        return []
    note = f"the network is disconnected: all {parts:,} parts were kept"
    return [f"{note}, with {counted(len(isolated), 'isolated node')}: {examples(isolated)}" if isolated else note]
