"""Node-link JSON, as networkx, d3, TopoHub, NetJSON, Cytoscape and inventories write it."""

from functools import lru_cache
from typing import Any

from app.formats.topologies.attributes import Attributes, leaves, truth
from app.formats.topologies.draft import Draft, all_names, as_text, check_counts
from app.formats.topologies.ends import Ends, choose_ends, named_ends
from app.formats.topologies.vocabulary import Vocabulary
from app.model.errors import InvalidInput

LINK_KEYS = ("links", "edges")
OTHER_LINK_KEYS = ("connections", "circuits", "cables", "arcs")
NODE_KEYS = ("nodes", "devices", "vertices", "sites", "routers", "switches")
WRAPPERS = ("graph", "topology", "network", "elements", "data")
BOTH_ENDS = ("endpoints", "ends", "nodes", "ports", "interfaces")
PORT_LISTS = ("ports", "interfaces")
WITHIN_AN_END = ("node", "node_id", "device", "id", "name")
Item = dict[str, Any]


def unwrapped(document: object) -> Item | None:
    """The object that holds the lists, with whatever stands around it."""
    if isinstance(document, list) and document and all(isinstance(link, dict) for link in document):
        return {"links": document} if named_ends(list(document[0]), Vocabulary()) else None
    if not isinstance(document, dict):
        return None
    if "nodes" in document or any(isinstance(document.get(key), list) for key in (*LINK_KEYS, *OTHER_LINK_KEYS)):
        return document
    for key in WRAPPERS:
        if isinstance(document.get(key), dict) and (inner := unwrapped(document[key])):
            return {name: value for name, value in document.items() if name != key} | inner
    return None


def read_node_link(document: Item, vocabulary: Vocabulary) -> Draft:
    draft = Draft("node-link JSON")
    keys = [key for key in LINK_KEYS if document.get(key)]
    if len(keys) > 1:
        raise InvalidInput.at("edges", "there are both links and edges; keep one of the lists")
    key = next((key for key in (*keys, *OTHER_LINK_KEYS) if document.get(key)), "links")
    lists = (key for key in NODE_KEYS if isinstance(document.get(key), list | dict))
    node_key = "nodes" if "nodes" in document else next(lists, "nodes")
    nodes, links = _items(document, node_key), _items(document, key)
    draft.directed = _is_directed(document)
    for position, (place, node) in enumerate(nodes):
        attributes = node if isinstance(node, dict) else {"id": node}
        if "id" not in attributes:
            ids = Attributes(place, attributes, vocabulary, "node").all("id")
            attributes["id"] = attributes.pop(ids[0].name, ids[0].value) if ids else position
        draft.add_node(place, _name(attributes.pop("id")), attributes)
    pairs_among = lru_cache(maxsize=64)(lambda names: named_ends(names, vocabulary))
    links = [(place, _as_object(place, link)) for place, link in links]
    ends = [end for place, link in links for end in _take_ends(place, link, pairs_among(tuple(link)), draft)]
    named = _resolve(ends, draft, isinstance(document.get("graph"), list))
    unlisted = set(named) - {node.id for node in draft.nodes}
    ports = _ports(draft) if unlisted else {}
    if node_key != "nodes" or "nodes" not in document:  # a list of switches may leave out the hosts
        for name in dict.fromkeys(name for name in named if name and name in unlisted and name not in ports):
            draft.add_node(key, name, {})
    for position, (place, link) in enumerate(links):
        pair = named[2 * position : 2 * position + 2]
        for at, side in enumerate(("source", "target")):
            if pair[at] in ports:
                pair[at], link[f"{side}_port"] = ports[pair[at] or ""]
        draft.add_link(place, pair[0], pair[1], link)
    draft.about = {
        name: value for name, value in document.items() if name not in (node_key, key, "directed", "multigraph")
    }
    return draft


def _is_directed(document: Item) -> bool | None:
    if document.get("directed") is None:
        return None
    try:
        is_directed = truth(document["directed"])
    except ValueError as error:
        raise InvalidInput.at("directed", str(error)) from None
    # Without parallel links, two records between one pair of nodes can only be its two directions.
    return None if not is_directed and document.get("multigraph") is False else is_directed


def _items(document: Item, key: str) -> list[tuple[str, Any]]:
    """Copies of a list's items, or of a mapping's by id, each with its place."""
    items = document.get(key) or []
    if not isinstance(items, list | dict):
        raise InvalidInput.at(key, "should be a list")
    check_counts(len(items) * (key in NODE_KEYS), len(items))
    if isinstance(items, list):
        return [(f"{key}[{position}]", _opened(item)) for position, item in enumerate(items)]
    if not all(isinstance(item, dict | None) for item in items.values()):
        raise InvalidInput.at(key, "should be a list, or a mapping from ids to objects")
    return [(f"{key}.{name[:80]}", {"id": name} | _opened(item or {})) for name, item in items.items()]


def _opened(item: Any) -> Any:
    """Cytoscape keeps even the id within `data`."""
    if not isinstance(item, dict):
        return item
    if (
        isinstance(item.get("data"), dict)
        and item["data"].keys() & {"id", "source"}
        and not item.keys() & {"id", "source"}
    ):
        return {name: value for name, value in item.items() if name != "data"} | item["data"]
    return dict(item)


def _as_object(place: str, link: object) -> Item:
    if isinstance(link, list) and (len(link) == 2 or (len(link) == 3 and isinstance(link[2], dict))):
        return (link[2] if len(link) == 3 else {}) | {"source": link[0], "target": link[1]}
    if not isinstance(link, dict):
        raise InvalidInput.at(place, "should be an object with a source and a target")
    return link


def _take_ends(place: str, link: Item, pairs: list[Ends], draft: Draft) -> list[Any]:
    names = list(link)
    both = next((key for key in BOTH_ENDS if isinstance(link.get(key), list) and len(link[key]) == 2), None)
    if len(pairs) == 1 and (names[pairs[0].source], names[pairs[0].target]) == ("source", "target"):
        ends = [link.pop("source"), link.pop("target")]
    elif pair := choose_ends(pairs, [[as_text(value) or "x"] for value in link.values()]):
        ends = [link.pop(names[pair.source]), link.pop(names[pair.target])]
    elif both:
        ends = link.pop(both)
    else:
        cause = f"a link needs a source and a target, and has {all_names(names) or 'nothing'}"
        raise InvalidInput.at(place, f"{cause} (option: column source=NAME, and target=NAME)")
    for end in ends:
        if isinstance(end, dict):
            draft.pass_over("link", (f"ends[].{path}" for path, _ in leaves(end) if path != _key_within(end)))
    return ends


def _key_within(end: Item) -> str:
    return next((key for key in WITHIN_AN_END if key in end), "id")


def _name(value: object) -> str | None:
    """networkx writes a tuple as a list, and d3 a link's end as the whole node."""
    if isinstance(value, list):
        return ",".join(_name(part) or "" for part in value)
    return _name(value.get(_key_within(value))) if isinstance(value, dict) else as_text(value)


def _resolve(ends: list[Any], draft: Draft, is_old_networkx: bool) -> list[str | None]:
    """The links' ends as node ids; old files give list positions, and d3 may give names."""
    ids, names = [node.id for node in draft.nodes], [_name(end) for end in ends]
    are_ids = set(ids).issuperset(names)
    if (is_old_networkx or not are_ids) and all(type(end) is int and 0 <= end < len(ids) for end in ends):
        by_position: list[str | None] = [ids[end] for end in ends]
        if by_position != names:
            draft.notes.append("the links' ends are taken as positions in the list of nodes")
        return by_position
    by_name = {as_text(node.attributes.get("name")): node.id for node in draft.nodes}
    if not are_ids and None not in by_name and len(by_name) == len(ids) and all(name in by_name for name in names):
        return [by_name[name] for name in names]
    return names


def _ports(draft: Draft) -> dict[str, tuple[str, Item]]:
    """Each port's node and attributes, by its id and as node:port. A name that several ports share is left out."""
    found: dict[str, list[tuple[str, Item]]] = {node.id: [] for node in draft.nodes}
    ids = set(found)
    for node in draft.nodes:
        lists = (ports for key in PORT_LISTS if isinstance(ports := node.attributes.get(key), list))
        for port in (port if isinstance(port, dict) else {"id": port} for ports in lists for port in ports):
            own = {name: value for name, value in port.items() if name not in ("id", "name", "node")}
            if name := as_text(port.get("id", port.get("name"))):
                for spelling in {name, f"{node.id}:{name}"} - ids:
                    found.setdefault(spelling, []).append((node.id, own))
    return {name: owners[0] for name, owners in found.items() if len(owners) == 1}
