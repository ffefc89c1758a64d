"""A containerlab topology (.clab.yml). A node's limits on CPU and memory become its capacity."""

from typing import Any

from app.formats.topologies.attributes import leaves
from app.formats.topologies.draft import Draft, as_text, check_counts, counted, examples
from app.model.errors import InvalidInput

LABELS = ("kind", "type", "group", "image")
BRIDGES = ("bridge", "ovs-bridge")
OUTSIDE = ("host", "mgmt-net", "macvlan")
MOST_INHERITED = 256


def is_containerlab(document: object) -> bool:
    topology = document.get("topology") if isinstance(document, dict) else None
    if not isinstance(topology, dict) or not isinstance(topology.get("nodes"), dict):
        return False
    links = topology.get("links") if isinstance(topology.get("links"), list) else []
    return "edges" not in topology and not any(isinstance(link, dict) and "source" in link for link in links or ())


def read_containerlab(document: dict[str, Any]) -> Draft:
    draft = Draft("containerlab", directed=False, ids_are_names=True)
    topology = dict(document["topology"])
    nodes, links = topology.pop("nodes"), topology.pop("links", None) or []
    if not isinstance(links, list):
        raise InvalidInput.at("topology.links", "should be a list")
    check_counts(len(nodes), len(links))
    defaults = _settings(topology.pop("defaults", None), "topology.defaults", draft)
    kinds, groups = (
        {name: _settings(each, f"topology.{key}.{name[:80]}", draft) for name, each in _fields(topology, key).items()}
        for key in ("kinds", "groups")
    )
    in_use: set[str] = set()
    for name, node in nodes.items():
        own = _settings(node, place := f"topology.nodes.{name[:80]}", draft)
        group = groups.get(as_text((defaults | own).get("group")) or "", {})
        kind = kinds.get(as_text((defaults | group | own).get("kind")) or "", {})
        attributes = defaults | kind | group | own
        in_use |= {f"{key}s.{as_text(attributes.get(key))}" for key in ("kind", "group")}
        draft.add_node(place, name, attributes | ({"hyperedge": True} if attributes.get("kind") in BRIDGES else {}))
    defined = [*(f"kinds.{name}" for name in kinds), *(f"groups.{name}" for name in groups)]
    draft.pass_over("file", (f"topology.{path}" for path in defined if path not in in_use))
    outside = []
    for position, link in enumerate(links):
        ends = _ends(link, place := f"topology.links[{position}]", draft)
        if len(ends) == 1 or any(end in OUTSIDE and end not in nodes for end in ends):
            outside.append(next((end for end in ends if end in nodes), ends[0]))
        else:
            draft.add_link(
                place, ends[0], ends[1], {name: value for name, value in link.items() if name != "endpoints"}
            )
    if outside:
        draft.notes.append(
            f"left out {counted(len(outside), 'link')} with one end outside the lab, at {examples(outside)}"
        )
    draft.about = document | {"topology": topology}
    return draft


def _fields(topology: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(fields := topology.pop(key, None) or {}, dict):
        raise InvalidInput.at(f"topology.{key}", "should be a mapping")
    return fields


def _settings(settings: object, place: str, draft: Draft) -> dict[str, Any]:
    """What concerns a substrate. The rest, such as a node's configuration, may hold secrets and becomes no label."""
    if not isinstance(settings := settings or {}, dict):
        raise InvalidInput.at(place, "should be a mapping")
    rest = dict(settings)
    found = {name: rest.pop(name) for name in (*LABELS, "cpu") if name in rest}
    if (memory := rest.pop("memory", None)) is not None:
        found["ram"] = f"{memory} B" if (as_text(memory) or "").isdigit() else memory
    if isinstance(rest.get("labels"), dict):
        if len(labels := rest.pop("labels")) > MOST_INHERITED:
            raise InvalidInput.at(place, f"more than {MOST_INHERITED} labels")
        found |= {f"labels.{name}": value for name, value in labels.items()}
    draft.pass_over("node", (path for path, _ in leaves(rest)))
    return found


def _ends(link: object, place: str, draft: Draft) -> list[str]:
    """Each is written "node:interface", or as a mapping."""
    ends = link.get("endpoints", [link.get("endpoint")]) if isinstance(link, dict) else None
    if not isinstance(link, dict) or not isinstance(ends, list) or len(ends) != (2 if "endpoints" in link else 1):
        raise InvalidInput.at(place, 'should have two endpoints, such as ["leaf:eth1", "spine:eth1"]')
    names = []
    for end in ends:
        name = as_text(end.get("node")) if isinstance(end, dict) else (as_text(end) or "").partition(":")[0].strip()
        if not name:
            raise InvalidInput.at(place, "an endpoint should name its node")
        names.append(name)
        others = [path for path, _ in leaves(end) if path != "node"] if isinstance(end, dict) else ["interface"]
        draft.pass_over("link", (f"endpoints[].{path}" for path in others))
    return names
