"""RFC 8345 networks in JSON or XML, with the attributes of RFC 8795 and those that our own export adds."""

from typing import Any

from app.formats.topologies.draft import Draft, DraftLink, as_text, check_counts, counted
from app.formats.topologies.layers import choose_network
from app.formats.topologies.rfc8345_ids import without_uris
from app.formats.topologies.rfc8345_members import PLACE, Members, link_attributes, node_attributes, our_members
from app.formats.topologies.rfc8345_writer import OURS
from app.formats.topologies.xml_tree import Element
from app.model.errors import InvalidInput

ENVELOPES = ("rpc-reply", "data", "config", "networks")
LISTS = ("network", "node", "link", "supporting-network", "link-template")


def is_rfc8345(document: object) -> bool:
    return _networks_holder(document) is not None


def as_document(element: Element) -> dict[str, Any]:
    """The XML encoding of YANG data, in the shape of its JSON encoding."""
    members: dict[str, list[Any]] = {}
    for child in element.children:
        if child.tag in LISTS:
            members.setdefault(child.tag, []).append(as_document(child) | {PLACE: child.place})
        else:
            members.setdefault(child.tag, []).append(as_document(child) if child.children else child.text)
    return {tag: values if tag in LISTS or len(values) > 1 else values[0] for tag, values in members.items()}


def read_rfc8345(document: object, wanted: str | None) -> Draft:
    draft = Draft("RFC 8345", directed=True, ids_are_names=True)
    holder = _networks_holder(document)
    networks = _entries(holder, "network", "")
    names = [as_text(_at(network, "network-id")) or place for place, network in networks]
    place, network = networks[choose_network(names, wanted, _lowest_layer(names, networks), draft)]
    nodes, links = _entries(network, "node", f"{place}."), _entries(network, "link", f"{place}.")
    check_counts(len(nodes), len(links) // 2)
    draft.states_all_capacity = OURS in network
    draft.substrate_fields = our_members(place, network)
    if not isinstance(srlg_names := draft.substrate_fields.pop("srlg_names", {}), dict):
        raise InvalidInput.at(place, "srlg-names should be an object")
    about = Members({name: value for name, value in network.items() if name.rpartition(":")[2] not in ("node", "link")})
    about.take("network-id")
    draft.pass_over("file", about.rest())
    for place, node in nodes:
        draft.add_node(place, _at(node, "node-id"), node_attributes(place, node, draft.states_all_capacity))
    templates = _entries(_at(holder, "te", "templates"), "link-template", "te.templates.")
    by_name = {as_text(_at(template, "name")): _at(template, "te-link-attributes") for _, template in templates}
    _add_links(draft, links, by_name, srlg_names)
    return draft


def _networks_holder(document: object) -> object:
    for name in ENVELOPES:
        document = _at(document, name) or document
    networks = _at(document, "network")
    is_node_link = _at(document, "nodes") is not None or _at(networks, "nodes") is not None
    return document if isinstance(networks, list | dict) and not is_node_link else None


def _lowest_layer(names: list[str], networks: list[tuple[str, dict[str, Any]]]) -> int:
    """The first network that has links and rests on no other that has."""
    linked = {name for name, (_, network) in zip(names, networks, strict=True) if _at(network, "link")}
    merits = []
    for name, (place, network) in zip(names, networks, strict=True):
        below = {as_text(_at(each, "network-ref")) for _, each in _entries(network, "supporting-network", f"{place}.")}
        merits.append((name in linked, linked.isdisjoint(below - {name}), not below - {name}))
    return merits.index(max(merits)) if merits else 0


def _at(holder: object, *path: str) -> Any:
    """A member, whichever module's prefix it carries."""
    for name in path:
        if not isinstance(holder, dict):
            return None
        if name in holder:
            holder = holder[name]
        else:
            suffix = f":{name}"
            holder = next((value for key, value in holder.items() if key.endswith(suffix)), None)
    return holder


def _entries(holder: object, name: str, within: str) -> list[tuple[str, dict[str, Any]]]:
    items = _at(holder, name) or []
    items = [items] if isinstance(items, dict) else items
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InvalidInput.at(within + name, "should be a list of objects")
    items = [without_uris(item) for item in items] if name == "network" else items
    return [(str(item.get(PLACE) or f"{within}{name}[{position}]"), item) for position, item in enumerate(items)]


def _add_links(
    draft: Draft, links: list[tuple[str, dict[str, Any]]], templates: dict[str | None, Any], srlg_names: dict[str, Any]
) -> None:
    """Links are one-way, except that the halves of one that we exported join again if they are still equal."""
    halves: dict[tuple[str, object, object], DraftLink] = {}
    open_ended = 0
    for place, link in links:
        source, target = _at(link, "source", "source-node"), _at(link, "destination", "dest-node")
        if (source is None) != (target is None):
            open_ended += 1
            continue
        attributes = link_attributes(place, link, templates, srlg_names)
        mode, whole = attributes.pop("mode", None), as_text(attributes.pop("reverse_of", None))
        twin = halves.pop((whole, as_text(target), as_text(source)), None) if whole else None
        if twin and twin.attributes | {"id": None} == attributes | {"id": None}:
            twin.attributes["mode"] = mode
            continue
        draft.add_link(place, source, target, attributes)
        halves[as_text(attributes["id"]) or "", draft.links[-1].source, draft.links[-1].target] = draft.links[-1]
    if open_ended:
        draft.notes.append(f"left out {counted(open_ended, 'link')} with one end outside the network")
