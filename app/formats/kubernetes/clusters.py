"""Clusters as a substrate's nodes: each cluster one site, or each of its machines a node."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import PurePosixPath
from typing import NamedTuple

from app.formats.kubernetes.nodes import Machine, read_machines
from app.formats.topologies.draft import Draft, DraftNode, check_counts, counted, examples
from app.model.errors import InvalidInput
from app.model.limits import MAX_LABELS, MAX_TEXT

CLUSTER_LABEL, HOSTNAME_LABEL = "cluster", "kubernetes.io/hostname"
ROOM_FOR_OTHER_LABELS = 16


class Cluster(NamedTuple):
    file: str
    document: object


def with_clusters(draft: Draft, clusters: Sequence[Cluster]) -> Draft:
    """A cluster is its machines if the draft's links name any of them, and else a site if they name the cluster.

    Where they name neither, a lone cluster is its machines, and each of several is a site."""
    draft.format, draft.states_all_capacity = (
        "Kubernetes nodes" + (f" with {draft.format}" if draft.format else ""),
        True,
    )
    listed, found = {node.id: node for node in draft.nodes}, dict[str, Machine]()
    for name, cluster in zip(_names(clusters), clusters, strict=True):
        machines = read_machines(cluster.document, cluster.file)
        _note_the_unusable(name, machines, draft)
        if not any(machine.name in listed for machine in machines) and (name in listed or len(clusters) > 1):
            machines = [_site(name, cluster.file, machines, draft)]
        for machine in machines:
            if (earlier := found.setdefault(machine.name, machine)) is not machine:
                raise InvalidInput.at(
                    machine.place, f"node {machine.name!r} is listed twice (first at {earlier.place})"
                )
            found[machine.name] = replace(machine, labels=_labels(machine, draft) | {CLUSTER_LABEL: name})
    check_counts(len(found.keys() | listed.keys()), 0)
    draft.nodes = [_node(each, listed.get(each.name)) for each in found.values()]
    draft.nodes += [node for node in listed.values() if node.id not in found]
    draft.notes = list(dict.fromkeys(draft.notes))
    draft.notes.append("capacity is what is allocatable, in cores and GB; take off what other pods request")
    return draft


def _names(clusters: Sequence[Cluster]) -> list[str]:
    """A cluster is named after its file or, where those are alike, its folder."""
    paths = [PurePosixPath(cluster.file.replace("\\", "/")) for cluster in clusters]
    for names in ([path.stem.strip("-") or "cluster" for path in paths], [path.parent.name for path in paths]):
        if all(names) and len(set(names)) == len(names):
            return names
    raise InvalidInput.at(", ".join(each.file for each in clusters), "name each file after its cluster; some are alike")


def _note_the_unusable(cluster: str, machines: list[Machine], draft: Draft) -> None:
    for status, cause in (("down", "not ready"), ("cordoned", "cordoned or tainted")):
        if names := [machine.name for machine in machines if machine.status == status]:
            draft.notes.append(
                f"nothing is placed on {counted(len(names), 'node')} of {cluster!r}, {cause}: {examples(names)}"
            )


def _site(name: str, file: str, machines: list[Machine], draft: Draft) -> Machine:
    """The sum of the machines that take pods, with the labels that they share."""
    status = next(each for each in ("up", "cordoned", "down") if any(machine.status == each for machine in machines))
    usable, total = [machine for machine in machines if machine.status == status], Counter[str]()
    for machine in usable:
        total.update(machine.allocatable)
    if len(usable) > 1:
        largest = max(machine.allocatable.get("cpu", Decimal(0)) for machine in usable).normalize()
        draft.notes.append(
            f"{name!r} is the sum of {len(usable):,} nodes, but no pod can have more than {largest:f} cpu"
        )
    shared = {
        key: value
        for key, value in usable[0].labels.items()
        if key != HOSTNAME_LABEL and all(machine.labels.get(key) == value for machine in usable)
    }
    return Machine(file, name, {resource: Decimal(amount) for resource, amount in total.items()}, shared, status)


def _labels(machine: Machine, draft: Draft) -> dict[str, str]:
    """Where there are too many, those that hardware discovery sets go first."""
    keys = sorted(machine.labels, key=lambda key: ("feature.node." in key, "kubernetes.io/" not in key, key))
    kept = [key for key in keys if 0 < len(key) <= MAX_TEXT][: MAX_LABELS - ROOM_FOR_OTHER_LABELS]
    if len(kept) < len(keys):
        draft.notes.append(f"some labels are left out, as a node has at most {MAX_LABELS}, of {MAX_TEXT} characters")
    if CLUSTER_LABEL in keys:
        draft.notes.append(f"the nodes' own label {CLUSTER_LABEL!r} is replaced by the name of their file")
    return {key: machine.labels[key] for key in sorted(kept)}


def _node(machine: Machine, listed: DraftNode | None) -> DraftNode:
    """A node list may add a position or an operator, and overrule a resource."""
    capacity = {resource: float(amount) for resource, amount in machine.allocatable.items()}
    attributes: dict[str, object] = {"capacity": capacity} if capacity else {}
    attributes |= {"status": machine.status} if machine.status != "up" else {}
    return DraftNode(
        machine.place, machine.name, (listed.attributes if listed else {}) | attributes | {"labels": machine.labels}
    )
