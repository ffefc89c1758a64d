"""A draft's nodes as a substrate's: ids, labels and capacity."""

import re
from collections import Counter
from typing import Any

from app.formats.topologies.attributes import Attributes, Stated, truth, with_its_unit
from app.formats.topologies.draft import Draft, as_text, counted, examples
from app.formats.topologies.options import DEFAULT_CAPACITY, TopologyOptions
from app.formats.topologies.positions import positions
from app.formats.topologies.quantities import Marks, number, number_and_unit, rounded
from app.formats.topologies.statuses import MAYBE_A_STATUS, Statuses
from app.formats.topologies.tally import Remark, Tally
from app.formats.topologies.vocabulary import Vocabulary, own_name, units_of
from app.model.errors import InvalidInput
from app.model.limits import MAX_TEXT

SERIAL_NUMBER = re.compile(r"-?(0|[1-9]\d*)|n\d+(::n\d+)*")
CONVERTED = Remark("amounts of {parts} converted to cores or GB: {listing}")
LOWEST = Remark("amounts of {parts} are the lowest of several: {examples}")
Node = dict[str, Any]


def build_nodes(draft: Draft, options: TopologyOptions, vocabulary: Vocabulary) -> dict[str, Node]:
    """The substrate's nodes, by their ids in the file."""
    _refuse_repeats(draft)
    attributes = [Attributes(node.place, node.attributes, vocabulary, "node") for node in draft.nodes]
    tally = Tally("node")
    statuses = Statuses(options.statuses(), tally)
    for state in (state for stated in attributes for role in MAYBE_A_STATUS for state in stated.all(role)):
        statuses.learn(state.name, state.value)
    nodes = {}
    for drafted, stated, point in zip(draft.nodes, attributes, positions(draft, attributes), strict=True):
        node = nodes[drafted.id] = _node(drafted.id, stated, draft.marks, tally)
        if (status := statuses.of(stated, stated.peek("name") or drafted.id)) != "up":
            node["status"] = status
        if labels := _labels(stated, vocabulary):
            node["labels"] = labels
        if point:
            node["position"] = {"lat": point[1], "lon": point[0]}
        draft.pass_over("node", stated.unused_names())
    if not (options.keep_ids or draft.ids_are_names) and all(map(SERIAL_NUMBER.fullmatch, nodes)):
        _use_names_as_ids(nodes, draft.notes)
    if bare := next((stated for stated in attributes if stated.peek("capacity")), None):
        name = bare.all("capacity")[0].name[:80]
        draft.assume(
            f"the nodes' capacity names no resource, so it is taken as cpu (option: column cpu={name})", bare.place
        )
    tally.report(draft)
    _fill_capacity(list(nodes.values()), draft, options)
    return nodes


def _refuse_repeats(draft: Draft) -> None:
    places: dict[str, str] = {}
    for node in draft.nodes:
        if node.id in places:
            raise InvalidInput.at(node.place, f"node {node.id[:80]!r} is listed twice (first at {places[node.id]})")
        places[node.id] = node.place


def _node(node_id: str, stated: Attributes, marks: Marks, tally: Tally) -> Node:
    node: Node = {"id": node_id}
    if stated.peek("id") == node_id:  # the Topology Zoo's GraphML repeats it
        stated.value("id")
    if capacity := _capacity(stated, marks, tally):
        node["capacity"] = capacity
    for role in ("unit_cost", "processing_ms"):
        if role in stated and isinstance(stated.all(role)[0].value, dict):
            node[role] = stated.read(role, lambda given: {name: number(each, marks) for name, each in given.items()})
        elif role in stated and role == "unit_cost":
            node[role] = dict.fromkeys(capacity or DEFAULT_CAPACITY, stated.read(role, number, marks))
    if "functions" in stated:
        types = stated.value("functions")
        node["functions"] = re.findall(r"[^,;|\s]+", types) if isinstance(types, str) else types
    if "operator" in stated:
        node["operator"] = stated.value("operator")
    if groups := stated.risk_groups():
        node["risk_groups"] = groups
    return node


def _capacity(stated: Attributes, marks: Marks, tally: Tally) -> dict[str, float]:
    capacity = stated.read("capacity", _amounts, marks) if "capacity" in stated else {}
    for role in stated.stated:
        if role.startswith("resource:") and not role.endswith("_unit"):
            amounts = {_resource(stated, each, marks, tally) for each in stated.all(role)}
            capacity[name := role.removeprefix("resource:")] = min(amounts)
            if len(amounts) > 1:
                tally.add(LOWEST, stated.place, name)
    return dict(sorted(capacity.items()))


def _resource(stated: Attributes, resource: Stated, marks: Marks, tally: Tally) -> float:
    amount, factor = stated.parse(resource, _amount_and_factor, resource.meaning.role, marks)
    factor = factor or stated.unit_of(resource) or 1
    if factor != 1:
        tally.add(CONVERTED, stated.place, f"{resource.name[-60:]} {resource.value!r:.30} as {amount * factor:.6g}")
    return rounded(amount * factor)


def _amounts(value: object, marks: Marks) -> dict[str, float]:
    amounts = {}
    for name, each in (value if isinstance(value, dict) else {"cpu": value}).items():
        amount, factor = _amount_and_factor(with_its_unit(each), f"resource:{name.lower()}", marks)
        amounts[name] = rounded(amount * factor) if factor else amount
    return amounts


def _amount_and_factor(value: object, role: str, marks: Marks) -> tuple[float, float | None]:
    amount, unit = number_and_unit(value, marks)
    per = units_of(role)
    factor = per(unit) if per else None
    if unit and not factor:
        raise ValueError("has an unknown unit" if per else "is not a plain number")
    return amount, factor


def _labels(stated: Attributes, vocabulary: Vocabulary) -> dict[str, str]:
    """The name, the role, and every plain value that nothing else has read."""
    labels, own = {}, {}
    # The Topology Zoo calls a node that has no name "None".
    if (name := stated.text("name").strip()) not in ("", "None"):
        labels["name"] = name[:MAX_TEXT]
    if stated.text("internal").lower() in ("0", "false"):
        own["role"] = "external"
    if "junction" in stated and stated.read("junction", truth):
        own["role"] = "junction"
    if plain := stated.text("labels"):
        own["labels"] = plain[:MAX_TEXT]
    elif "labels" in stated and isinstance(stated.all("labels")[0].value, dict):
        own |= stated.value("labels")
    for path, value in list(stated.unused.items()):
        meaning, key = vocabulary.meaning("node", path), (own_name(path) or "").strip().lower()[:MAX_TEXT]
        if key and key not in labels and not (meaning and meaning.role == "ignored") and (text := as_text(value)):
            labels[key] = text[:MAX_TEXT]
            del stated.unused[path]
    return labels | own


def _use_names_as_ids(nodes: dict[str, Node], notes: list[str]) -> None:
    names = {key: as_text(node.get("labels", {}).get("name")) or key for key, node in nodes.items()}
    if all(key == name for key, name in names.items()):
        return
    bearers = Counter(names.values())
    taken, renamed = set(bearers), []
    for key, name in names.items():
        if bearers[name] > 1 and name != key:
            stem, attempt = f"{name[:180]} ({key[:60]})", 1
            name = stem
            while name in taken:
                attempt += 1
                name = f"{stem} {attempt}"
            taken.add(name)
            renamed.append(name)
        nodes[key]["id"] = name
        nodes[key].setdefault("labels", {})["file_id"] = key[:MAX_TEXT]
    notes.append("the nodes' names are their ids, and the label file_id holds the file's own (option: keep-ids)")
    if renamed:
        notes.append(f"{len(renamed):,} names are shared, so the file's id was added: {examples(renamed)}")


def _fill_capacity(nodes: list[Node], draft: Draft, options: TopologyOptions) -> None:
    file_has_capacity = draft.states_all_capacity or any("capacity" in node for node in nodes)
    resources = options.resources() or ({} if file_has_capacity else DEFAULT_CAPACITY)
    sites = [node for node in nodes if node.get("labels", {}).get("role") not in ("external", "junction")] or nodes
    lacking = [node for node in sites if resources.keys() - node.get("capacity", {}).keys()]
    for node in lacking:
        node["capacity"] = resources | node.get("capacity", {})
    if lacking:
        amounts = ", ".join(f"{name}={amount:.15g}" for name, amount in resources.items())
        note = f"capacity {amounts} for {counted(len(lacking), 'node')} without it"
        if options.capacity:
            draft.notes.append(f"{note}, as asked")
        else:
            draft.assume(f"{note}, by default (option: capacity)")
    if forwarding := [node["id"] for node in nodes if "capacity" not in node]:
        reason = "being junctions or other networks" if resources else "as the file gives them none (option: capacity)"
        draft.notes.append(f"no capacity for {counted(len(forwarding), 'node')}, {reason}: {examples(forwarding)}")
