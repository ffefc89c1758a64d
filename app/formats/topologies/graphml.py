"""GraphML, as the Topology Zoo, networkx, simulators and yEd write it."""

from collections.abc import Iterator
from typing import Any

from app.formats.topologies import yed
from app.formats.topologies.draft import Draft, counted
from app.formats.topologies.layers import choose_network
from app.formats.topologies.xml_tree import Element
from app.model.errors import InvalidInput

MAX_DEFAULTS = 64


def read_graphml(root: Element, network: str | None) -> Draft:
    draft = Draft("GraphML")
    graphs = root.all("graph")
    names = [graph.attributes.get("id") or str(number) for number, graph in enumerate(graphs, 1)]
    graph = graphs[choose_network(names, network, 0, draft)]
    draft.directed = graph.attributes.get("edgedefault") == "directed"
    node_keys, edge_keys = Keys(root, "node"), Keys(root, "edge")
    draft.about = Keys(root, "graph").data_of(graph)
    hyperedges = 0
    for item in _items(graph):
        if item.tag == "node":
            is_group = {"hyperedge": True} if "yfiles.foldertype" in item.attributes else {}
            draft.add_node(item.place, item.attributes.get("id"), node_keys.data_of(item) | is_group)
        elif item.tag == "edge":
            attributes = {name: value for name, value in item.attributes.items() if name not in ("source", "target")}
            attributes |= edge_keys.data_of(item)
            ends = item.attributes.get("source"), item.attributes.get("target")
            draft.add_link(item.place, *yed.as_drawn(ends, attributes, yed.arrows_in_graphml(item)), attributes)
        if item.tag in ("node", "edge"):
            _pass_over_the_rest(item, draft)
        hyperedges += item.tag == "hyperedge"
    if hyperedges:
        draft.notes.append(f"left out {counted(hyperedges, 'hyperedge')}: a link has two ends")
    return draft


class Keys:
    """The names and defaults behind the key ids of nodes or of edges."""

    def __init__(self, root: Element, kind: str) -> None:
        self.names: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        for key in root.all("key"):
            if key.attributes.get("for", "all") in (kind, "all"):
                key_id = key.attributes.get("id", "")
                name = self.names[key_id] = key.attributes.get("attr.name") or key.attributes.get("yfiles.type", key_id)
                if default := key.text_at("default"):
                    self.defaults[name] = default
                if len(self.defaults) > MAX_DEFAULTS:
                    raise InvalidInput.at(key.place, f"more than {MAX_DEFAULTS} keys have a default")

    def data_of(self, item: Element) -> dict[str, Any]:
        values: dict[str, Any] = dict(self.defaults)
        for data in item.children:
            if data.tag != "data":
                continue
            key_id = data.attributes.get("key", "")
            if data.text:
                values[self.names.get(key_id, key_id)] = data.text
            elif data.children:
                values[self.names.get(key_id, key_id)] = _nested(data)
        yed.add_labels(values, yed.labels_in_graphml(item), item.tag == "edge")
        return values


def _pass_over_the_rest(item: Element, draft: Draft) -> None:
    """What stands outside <data>, such as a <desc> or a <port>."""
    names = [child.tag for child in item.children if child.tag not in ("data", "graph")]
    if item.tag == "node":
        names += [name for name in item.attributes if name not in ("id", "yfiles.foldertype")]
    draft.pass_over("node" if item.tag == "node" else "link", names)


def _nested(element: Element) -> dict[str, Any]:
    """The XML within a value. A drawing's many settings are named only by their shape."""
    if any(yed.is_a_shape(child) for child in element.children):
        return {child.tag: "drawn" for child in element.children}
    members = {
        child.tag: _nested(child) if child.children else child.text or child.attributes for child in element.children
    }
    return {name: value for name, value in element.attributes.items() if name != "key"} | members


def _items(graph: Element) -> Iterator[Element]:
    """A graph's nodes and edges, with those of the groups nested in it."""
    for item in graph.children:
        yield item
        for nested in item.all("graph"):
            yield from _items(nested)
