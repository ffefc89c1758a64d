"""The core hosts, and each slice's functional split."""

import math
import random

import numpy as np

from app.algorithms.auto.design.layout import Layout
from app.model.amounts import limit_to_micro


def central_hosts(layout: Layout) -> list[int]:
    """The nodes that may host something, by falling closeness centrality in latency."""
    bids, reached = layout.bids, np.isfinite(layout.latency)
    able = np.any([layout.snapshot.candidates(bids[item.slice], item.function) for item in layout.items], axis=0)
    # Wasserman and Faust's form, which holds also where some nodes are out of reach.
    closeness = (reached.sum(axis=0) - 1) ** 2 / (1 + np.where(reached, layout.latency, 0).sum(axis=0))
    return sorted(np.flatnonzero(able).tolist(), key=lambda node: -closeness[node])


def host_estimate(layout: Layout, hosts: list[int]) -> int:
    """Alpha: how many of the smallest hosts all functions would fill, each by the resource that it needs most of."""
    free = layout.node_free[hosts]
    smallest = np.where(free > 0, free, np.inf).min(axis=0, initial=np.inf)
    filled = 0.0
    for item in layout.items:
        needed = item.units[0].own
        if item.kind:
            needed = needed + layout.by_resource(item.kind.demand) * item.units[0].remainder / item.kind.copy_capacity
        filled += (needed / smallest).max()
    return max(1, math.ceil(filled - 1e-9))


def open_hosts(layout: Layout) -> list[frozenset[int]]:
    """For each slice, the nodes that all its demands can visit in time. The way there and on may revisit nodes."""
    index, opened = layout.network.node_index, []
    for bid in layout.bids:
        in_time = np.ones(len(index), np.bool_)
        for chain in bid.request.chains:
            if chain.source and chain.target:
                detour = layout.latency[:, index[chain.source]] + layout.latency[index[chain.target]]
                in_time &= np.isfinite(detour) & (detour <= limit_to_micro(chain.max_latency_ms))
        opened.append(frozenset(np.flatnonzero(in_time).tolist()))
    return opened


def random_split(layout: Layout, opened: list[frozenset[int]], rng: random.Random) -> list[bool]:
    """Whether each function is distributed. A slice to which no host is open distributes all that it can."""
    free = [position for position, hosts in enumerate(opened) if hosts]
    depth = [0 if hosts else math.inf for hosts in opened]
    for position in rng.sample(free, rng.randint(0, len(free))):
        depth[position] = rng.randint(0, max(map(len, layout.orders[position].values()), default=0))
    return [
        item.may_distribute and (len(item.earlier) < depth[item.slice] or not item.may_centralize)
        for item in layout.items
    ]
