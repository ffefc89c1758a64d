"""Rows that every answer keeps anyway. They stop the relaxation from spreading both ends of a hop alike for free."""

from collections import Counter

import numpy as np

from app.algorithms.milp.model.families.placement import has_room, least_demand
from app.algorithms.milp.model.families.routing import by_node, is_direct
from app.algorithms.milp.model.parts import Build, Hop, SlicePart
from app.algorithms.milp.model.program import total
from app.algorithms.milp.model.reach import NEVER
from app.model.network import Mask

MOST_PAIRS = 10_000


def define_cuts(build: Build, part: SlicePart) -> None:
    demands = {name: Counter(least_demand(part, function)) for name, function in part.bid.functions.items()}
    groups = [set(group) for group in part.bid.request.apart_groups()]

    def may_share(first: str, second: str) -> Mask | bool:
        if any(first in group and second in group for group in groups):
            return False
        if not {first, second} <= demands.keys() - part.distributed.keys():
            return True
        return has_room(build, demands[first] + demands[second])

    for hop in part.hops():
        if not is_direct(hop) and len(hop.start) > 1 and len(hop.end) > 1:
            together = np.zeros(build.reach.size, np.bool_)
            for ends in hop.ends:
                together |= may_share(*ends)
            _define_must_leave(build, hop, together)
            _define_within_reach(build, hop, together)


def _define_must_leave(build: Build, hop: Hop, together: Mask) -> None:
    """Where the two ends cannot share a node, a path leaves the node of the first."""
    leaving = by_node(build.network.arcs.tail, hop.flows[0].arcs)
    for node, there in hop.start.items():
        if node in hop.end and not together[node]:
            build.program.require("must_leave", there <= total(leaving.get(node, ())))


def _define_within_reach(build: Build, hop: Hop, together: Mask) -> None:
    """If one end is on a node, the other is on one that the latency limits let it reach."""
    starts, ends = list(hop.start), list(hop.end)
    if len(starts) * len(ends) > MOST_PAIRS or min(hop.max_latency, hop.window.limit if hop.window else np.inf) > NEVER:
        return
    distance = build.reach.between(hop.usable, starts, ends)
    near = distance <= min(hop.max_latency, NEVER)
    if hop.window:
        near &= hop.window.before[starts, np.newaxis] + distance + hop.window.after[ends] <= hop.window.limit
    if near.all():
        return
    near &= (np.array(starts)[:, np.newaxis] != ends) | together[ends]
    for one, other, rows in ((hop.start, hop.end, near), (hop.end, hop.start, near.T)):
        others = list(other.values())
        for there, row in zip(one.values(), rows, strict=True):
            if not row.all():
                build.program.require("within_reach", there <= total(others[at] for at in np.flatnonzero(row)))
