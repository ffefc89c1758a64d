"""The slices that run, as a tree of files for Flux or Argo CD. It only reads, and takes no lock."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from app.orchestrators.kubernetes.catalogue import Catalogue
from app.orchestrators.kubernetes.hosts import Hosts, Labels
from app.orchestrators.kubernetes.names import made_name
from app.orchestrators.kubernetes.tree import Tree, tree_of
from app.orchestrators.kubernetes.workloads import PlacedSlice, workloads_of
from app.service.context import Service
from app.service.errors import not_found
from app.service.integrations.networks import labels_seen_by
from app.service.slices.lifecycle import visible_slice
from app.service.tenants.keys import Caller
from app.store import slices, substrates
from app.store.slices import SliceRow

RUNNING = ("admitted", "degraded")
T = TypeVar("T")


def of_substrate(service: Service, caller: Caller, id: str, catalogue: Catalogue) -> Tree:
    with service.database.read_at_one_moment() as connection:
        if substrates.head(connection, id) is None:
            raise not_found("substrate", id)
        labels = labels_seen_by(caller, service, connection, id)
        running = [each for each in slices.on_substrate(connection, id, *RUNNING) if each.is_running(service.clock())]
    return _tree(made_name(f"substrate-{id}", "substrate", id), running, labels, catalogue, is_whole=True)


def of_slice(service: Service, caller: Caller, id: str, catalogue: Catalogue) -> Tree:
    """A dry run shows what would run. Any other slice that does not run has no files."""
    with service.database.read_at_one_moment() as connection:
        slice = visible_slice(connection, caller, id)
        labels = labels_seen_by(caller, service, connection, slice.substrate)
    if not (slice.is_running(service.clock()) or slice.state == "feasible") or slice.embedding is None:
        return Tree(owner=slice.id, files={}, notes=[f"the slice is {slice.state}, so nothing of it runs"])
    tree = _tree(slice.id, [slice], labels, catalogue, is_whole=False)
    if any("pool" in row for row in slice.embedding["functions"]):
        tree["notes"].append("a pool has only this slice's copies here; export the substrate to deploy pools")
    return tree


def _tree(owner: str, rows: list[SliceRow], labels: Labels, catalogue: Catalogue, *, is_whole: bool) -> Tree:
    hosts, notes = Hosts(labels, catalogue.cluster_label, catalogue.node_labels), list[str]()
    workloads = workloads_of(_giving_way(_placed(rows, notes)))
    tree = tree_of(owner, _giving_way(workloads), hosts, catalogue, hosts.clusters if is_whole else ())
    return tree | {"notes": notes + tree["notes"]}


def _giving_way(items: Iterable[T]) -> Iterator[T]:
    """Hands over the interpreter after each. A decision needs it dozens of times, and would wait for it each time."""
    for item in items:
        yield item
        time.sleep(0)


def _placed(rows: Iterable[SliceRow], notes: list[str]) -> Iterator[PlacedSlice]:
    elsewhere = 0
    for slice in rows:
        if slice.managed_by or slice.request.get("deploy"):
            elsewhere += 1
            continue
        placed = slice.embedding["functions"] if slice.embedding else []
        needs_claim = slice.state == "degraded" or any("pool" in row for row in placed)
        claim = slice.parsed_claim() if needs_claim else None
        if slice.state == "degraded":
            # Pods on capacity that the slice has lost would keep out those of the slice that has it now.
            held = claim.held().hosts if claim else frozenset()
            lost = [repr(row["id"]) for row in placed if row["node"] not in held]
            placed = [row for row in placed if row["node"] in held]
            notes.append(f"{slice.id} is degraded" + (f", and has no place for {', '.join(lost[:5])}" if lost else ""))
        yield PlacedSlice(slice.id, slice.name, slice.tenant, slice.request.get("functions", []), placed, claim)
    if elsewhere:
        notes.append(f"left out what OSM or a VNF manager runs: {elsewhere} of the slices")
