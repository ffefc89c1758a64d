"""A tenant's slices together keep its quota."""

from collections import defaultdict
from collections.abc import Sequence

from app.algorithms.milp.model.families.demand import load, most_load
from app.algorithms.milp.model.families.isolation import presence
from app.algorithms.milp.model.parts import Build, Presence, SlicePart
from app.algorithms.milp.model.program import Linear, times, total
from app.model.allowance import BANDWIDTH, Allowance, closure
from app.model.amounts import MILLION, to_micro, whole_copies


def define_quotas(build: Build, pooling: Sequence[Presence]) -> None:
    """Before the pools are defined: a pooled function counts the copies that it would need by itself."""
    for tenant, allowance in build.snapshot.allowances.items():
        parts, terms = [part for part in build.parts if part.bid.tenant == tenant], defaultdict[str, list[Linear]](list)
        for part in parts:
            for stock, amount in part.taken:
                kind, node, resource = build.network.stock_keys[stock]
                if kind == "link" or _counts_amounts(part, build.network.node_index[node]):
                    terms[resource if kind == "node" else BANDWIDTH].append(amount)
        for each in pooling:
            if each.part.bid.tenant == tenant and _counts_amounts(each.part, each.node):
                copies = _copies_alone(build, each)
                for resource, amount_of_copy in each.function.demand.items():
                    terms[resource].append(times(amount_of_copy, copies))
        _count_closed_nodes(build, parts, allowance, terms)
        for name, left in allowance.left().items():
            if terms[name]:
                build.program.limit("quota", total(terms[name]), left / MILLION)


def _counts_amounts(part: SlicePart, node: int) -> bool:
    """Not where the slice may close the node. A distributed copy there may then go uncounted, until it is verified."""
    return part.bid.request.isolation.hosts == "shared" or not any(node in hosts for hosts in part.hosts.values())


def _copies_alone(build: Build, each: Presence) -> Linear:
    capacity = each.function.copy_capacity or 0
    most = whole_copies(most_load(each), to_micro(capacity))
    if each.traffic is None:
        return times(most, each.on)
    copies = build.program.variable("copies_alone", integer=True, most=most)
    build.program.limit("copies_serve_load", load(each), capacity * copies)
    return copies


def _count_closed_nodes(
    build: Build, parts: list[SlicePart], allowance: Allowance, terms: dict[str, list[Linear]]
) -> None:
    closing = [presence(build, part) for part in parts if part.bid.request.isolation.hosts != "shared"]
    for node, closed in build.program.variables("closed", sorted(set().union(*closing))).items():
        for present in closing:
            if node in present:
                build.program.require("closed_if_present", present[node] <= closed)
        for name, amount in allowance.added_by(closure(build.network, build.network.node_ids[node])).items():
            terms[name].append(times(amount / MILLION, closed))
