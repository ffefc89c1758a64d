"""Steps 1 and 3: the core hosts, and each slice's functional split."""

import math
import random
from collections.abc import Iterable

import numpy as np

from app.algorithms.auto.design.layout import Layout


def central_hosts(layout: Layout) -> list[int]:
    """The nodes that may host something, by falling closeness centrality in latency."""
    bids, reached = layout.bids, np.isfinite(layout.latency)
    able = np.any([layout.snapshot.candidates(bids[item.slice], item.function) for item in layout.items], axis=0)
    # Wasserman and Faust's form, which holds also where some nodes are out of reach.
    closeness = (reached.sum(axis=0) - 1) ** 2 / (1 + np.where(reached, layout.latency, 0).sum(axis=0))
    return sorted(np.flatnonzero(able).tolist(), key=lambda node: -closeness[node])


def host_estimate(layout: Layout, hosts: list[int]) -> int:
    """How many average hosts all functions would fill, if central and unshared."""
    if not hosts:
        return 0
    needed = np.sum([item.units[0].own for item in layout.items], axis=0)
    for item in layout.items:
        if item.kind and item.units[0].remainder:
            needed += layout.by_resource(item.kind.demand)
    filled = (needed / np.maximum(layout.node_free[hosts].mean(axis=0), 1)).max()
    return min(max(1, math.ceil(filled)), len(hosts))


def common_hosts(
    layout: Layout, hosts: frozenset[int], routes: Iterable[tuple[int, frozenset[int]]]
) -> list[frozenset[int]]:
    """For each slice, the hosts on all its routes. A route is given as its slice and its nodes."""
    common = [hosts] * len(layout.bids)
    for position, nodes in routes:
        common[position] &= nodes
    return common


def random_split(layout: Layout, common: list[frozenset[int]], rng: random.Random) -> list[bool]:
    """Whether each function is distributed."""
    free = [position for position, hosts in enumerate(common) if hosts]
    depth = [0 if hosts else math.inf for hosts in common]
    for position in rng.sample(free, rng.randint(0, len(free))):
        depth[position] = rng.randint(0, max(map(len, layout.orders[position].values()), default=0))
    return [
        item.may_distribute and (len(item.earlier) < depth[item.slice] or not item.may_centralize)
        for item in layout.items
    ]
