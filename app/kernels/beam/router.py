"""Routes one flow over what a partial embedding has left, within its limits and its trust scope."""

from typing import NamedTuple

import numpy as np

from app.kernels.beam.layout import HOPS, JITTER, LATENCY, ResidualArrays
from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel, lean_kernel
from app.kernels.paths.two_way import has_room, returning, take, widest_share
from app.model.network import Arcs, Floats, Ints, Mask

NODE, PARENT, ARC, SETTLED_BEFORE = 0, 1, 2, 3
WEIGHT = 3  # the column of `sums` after the three limited measures


class Scratch(NamedTuple):
    sums: Floats  # [label, measure]
    refs: Ints  # [label, NODE | PARENT | ARC | SETTLED_BEFORE]
    keys: Floats
    items: Ints
    last_settled: Ints  # by node; all -1 between searches
    paths: Ints  # [path, step]: the arcs found, from the earlier task's host to the later one's
    lengths: Ints
    shares: Floats  # the rate on each path
    trusted: Mask  # by operator, during a trial


class Trip(NamedTuple):
    """A flow between known hosts. The search runs from the later task's host to the root of the bounds."""

    start: int
    goal: int
    is_outward: bool
    rate: float
    back: float
    max_paths: int
    max_latency: float
    max_jitter: float
    max_hops: float
    bounds: Floats  # [weight, then each limited measure; node]: the least from there to the goal


class Remaining(NamedTuple):
    """What one partial embedding has left for a trip."""

    free: Floats  # by stock
    trusted: Mask  # by operator: who may still join the trip's trust scope


@kernel
def new_scratch(arcs: Arcs, max_paths: int, operators: int) -> Scratch:
    labels, nodes = 8 * len(arcs.tail) + 1024, len(arcs.out_start) - 1
    return Scratch(
        sums=np.empty((labels, 4)),
        refs=np.empty((labels, 4), np.int64),
        keys=np.empty(labels),
        items=np.empty(labels, np.int64),
        last_settled=np.full(nodes, -1, np.int64),
        paths=np.empty((max_paths, nodes), np.int64),
        lengths=np.zeros(max_paths, np.int64),
        shares=np.zeros(max_paths),
        trusted=np.empty(operators, np.bool_),
    )


@lean_kernel
def route(
    arcs: Arcs, residual: ResidualArrays, trip: Trip, remaining: Remaining, scratch: Scratch
) -> tuple[int, float, float]:
    """Take the trip's bandwidth from what remains. Returns its number of paths (0: no way), weight and latency.

    A flow that may split is tried three ways: on one path, on paths that each take a fair part of what is left, and
    filling the cheapest path first however little it takes. The best is then done again, for good.
    """
    free, trusted = remaining
    best_way, best_weight = 0, np.inf
    for attempt in range(0 if trip.max_paths > 1 else 3, 4):
        is_trial = attempt < 3
        way, scope = (attempt, scratch.trusted) if is_trial else (best_way, trusted)
        for operator in range(len(trusted)):
            scope[operator] = trusted[operator]
        left, count, weight, slowest, is_done = trip.rate, 0, 0.0, 0.0, False
        while not is_done and count < trip.max_paths:
            paths_left = trip.max_paths - count
            wanted = left if way == 0 or paths_left == 1 else np.ceil(left / paths_left) if way == 1 else min(left, 1.0)
            length = _find_path(arcs, residual, trip, Remaining(free, scope), wanted, scratch, count)
            if length < 0:
                break
            share, latency = left, 0.0
            for step in range(length):
                arc = scratch.paths[count, step]
                share = min(share, max(widest_share(arcs, free, arc, trip.rate, trip.back, trip.max_paths), wanted))
            back = returning(share, trip.rate, trip.back, trip.max_paths)
            for step in range(length):
                arc = scratch.paths[count, step]
                take(arcs, free, arc, share, back)
                weight += (
                    residual.arc_weight[arc] + share * residual.rate_weight[arc] + back * residual.back_weight[arc]
                )
                latency += arcs.latency[arc]
                admit_operator(residual.trusts, residual.operator[arcs.head[arc]], scope)
            scratch.lengths[count], scratch.shares[count] = length, share
            left, count, slowest = left - share, count + 1, max(slowest, latency)
            is_done = left <= 0
        if not is_trial:
            return (count if is_done else 0), weight, slowest
        for path in range(count):
            share = scratch.shares[path]
            for arc in scratch.paths[path, : scratch.lengths[path]]:
                take(arcs, free, arc, -share, -returning(share, trip.rate, trip.back, trip.max_paths))
        if is_done and weight < best_weight * (1 - 1e-12):
            best_way, best_weight = way, weight
    return 0, np.inf, np.inf


@lean_kernel
def admit_operator(trusts: Mask, operator: int, trusted: Mask) -> None:
    """Narrow a scope's possible operators to those that trust one who has joined it."""
    if operator >= 0:
        for other in range(len(trusted)):
            trusted[other] &= trusts[operator, other]


@lean_kernel
def _find_path(
    arcs: Arcs, residual: ResidualArrays, trip: Trip, remaining: Remaining, wanted: float, scratch: Scratch, slot: int
) -> int:
    """Label-setting A* over arcs with `wanted` free. Returns the length of the path put in `slot`, or -1."""
    sums, refs, keys, items, last_settled = (
        scratch.sums,
        scratch.refs,
        scratch.keys,
        scratch.items,
        scratch.last_settled,
    )
    free, trusted, bounds = remaining.free, remaining.trusted, trip.bounds
    starts, far_end = (arcs.in_start, arcs.tail) if trip.is_outward else (arcs.out_start, arcs.head)
    back = returning(wanted, trip.rate, trip.back, trip.max_paths)
    is_limited = min(trip.max_latency, trip.max_jitter, trip.max_hops) < np.inf
    for measure in range(4):
        sums[0, measure] = 0.0
    refs[0, NODE], refs[0, PARENT] = trip.start, -1
    keys[0], items[0], size, labels, length = 0.0, 0, 1, 1, -1
    while size:
        label = items[0]
        size = drop_least(keys, items, size)
        node, rival = refs[label, NODE], last_settled[refs[label, NODE]]
        while rival >= 0 and (
            sums[rival, LATENCY] > sums[label, LATENCY]
            or sums[rival, JITTER] > sums[label, JITTER]
            or sums[rival, HOPS] > sums[label, HOPS]
        ):
            rival = refs[rival, SETTLED_BEFORE]
        if rival >= 0:
            continue
        refs[label, SETTLED_BEFORE], last_settled[node] = last_settled[node], label
        if node == trip.goal:
            length = 0
            while refs[label, PARENT] >= 0:
                scratch.paths[slot, length] = refs[label, ARC]
                length, label = length + 1, refs[label, PARENT]
            break
        if labels + starts[node + 1] - starts[node] > len(keys):
            break
        for position in range(starts[node], starts[node + 1]):
            arc = arcs.in_arc[position] if trip.is_outward else position
            other = far_end[arc]
            if free[arcs.stock[arc]] < wanted or residual.arc_free[arc] < 0 or bounds[0, other] == np.inf:
                continue
            if back and not has_room(arcs, free, arc, wanted, back):
                continue
            latency = jitter = hops = 0.0
            if is_limited:
                latency = sums[label, LATENCY] + arcs.latency[arc] if trip.max_latency < np.inf else 0.0
                jitter = sums[label, JITTER] + arcs.jitter[arc] if trip.max_jitter < np.inf else 0.0
                hops = sums[label, HOPS] + 1 if trip.max_hops < np.inf else 0.0
                if (
                    latency + bounds[1 + LATENCY, other] > trip.max_latency
                    or jitter + bounds[1 + JITTER, other] > trip.max_jitter
                    or hops + bounds[1 + HOPS, other] > trip.max_hops
                ):
                    continue
            elif last_settled[other] >= 0:
                continue
            operator = residual.operator[other]
            if operator >= 0 and operator != residual.operator[node]:
                is_welcome, earlier = trusted[operator], label
                while is_welcome and earlier >= 0:
                    on_path = residual.operator[refs[earlier, NODE]]
                    is_welcome, earlier = on_path < 0 or residual.trusts[operator, on_path], refs[earlier, PARENT]
                if not is_welcome:
                    continue
            weight = sums[label, WEIGHT] + residual.arc_weight[arc] + trip.rate * residual.rate_weight[arc]
            weight += trip.back * residual.back_weight[arc]
            sums[labels, LATENCY], sums[labels, JITTER], sums[labels, HOPS] = latency, jitter, hops
            sums[labels, WEIGHT] = weight
            refs[labels, NODE], refs[labels, PARENT], refs[labels, ARC] = other, label, arc
            size = push(keys, items, size, weight + bounds[0, other], labels)
            labels += 1
    for label in range(labels):
        last_settled[refs[label, NODE]] = -1
    return length
