"""Paths that have no link in common. An arc with an infinite weight is unusable."""

import numpy as np

from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel
from app.kernels.paths.shortest import shortest_tree, trace
from app.model.network import Arcs, Floats, Ints, Mask


@kernel
def cheapest_pair(arcs: Arcs, weight: Floats, start: int, end: int, nodes_apart: bool) -> Ints:
    """The arcs of the cheapest two paths with no arc in common (Suurballe); none if there are not two.

    With `nodes_apart` they share no inner node either. The second search may undo arcs of the first path. It has two
    states for each node, 2n on arriving and 2n + 1 on leaving.
    """
    distance, via = shortest_tree(arcs, weight, start, False)
    is_used, into = np.zeros(len(weight), np.bool_), np.full(len(distance), -1, np.int64)
    if distance[end] == np.inf:
        return np.flatnonzero(is_used)
    for arc in trace(arcs, via, end, False):
        is_used[arc], into[arcs.head[arc]] = True, arc
    states = 2 * len(distance)
    reached, before, over = np.full(states, np.inf), np.full(states, -1, np.int64), np.full(states, -1, np.int64)
    keys, items = np.empty(2 * states + len(weight)), np.empty(2 * states + len(weight), np.int64)
    reached[2 * start + 1] = 0.0
    size = push(keys, items, 0, 0.0, 2 * start + 1)
    while size and items[0] != 2 * end:
        so_far, state = keys[0], items[0]
        size, node, is_leaving = drop_least(keys, items, size), state >> 1, state & 1
        if so_far > reached[state]:
            continue
        if (is_leaving or into[node] < 0 or not nodes_apart) and so_far < reached[state ^ 1]:
            reached[state ^ 1], before[state ^ 1], over[state ^ 1] = so_far, state, -1
            size = push(keys, items, size, so_far, state ^ 1)
        if not is_leaving:
            other = 2 * arcs.tail[into[node]] + 1
            if into[node] >= 0 and so_far < reached[other]:
                reached[other], before[other], over[other] = so_far, state, into[node]
                size = push(keys, items, size, so_far, other)
            continue
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            if weight[arc] < np.inf and not is_used[arc]:
                other = 2 * arcs.head[arc]
                further = so_far + max(weight[arc] + distance[node] - distance[arcs.head[arc]], 0.0)
                if further < reached[other]:
                    reached[other], before[other], over[other] = further, state, arc
                    size = push(keys, items, size, further, other)
    state = 2 * end
    if reached[state] == np.inf:
        return np.empty(0, np.int64)
    while state >= 0:
        if over[state] >= 0:
            is_used[over[state]] = not is_used[over[state]]
        state = before[state]
    return np.flatnonzero(is_used)


@kernel
def doubly_joined(arcs: Arcs, usable: Mask, root: int) -> Mask:
    """The nodes that no single link cuts off from the root, if every usable arc could be crossed both ways."""
    depth, via = shortest_tree(arcs, np.where(usable, 1.0, np.inf), root, False)
    on_ring, is_met = np.zeros(len(depth), np.bool_), np.zeros(len(depth), np.bool_)
    for arc in np.flatnonzero(usable):
        low, high = arcs.tail[arc], arcs.head[arc]
        if depth[low] == np.inf or via[high] == arc:
            continue
        if via[low] >= 0 and arcs.tail[via[low]] == high and arcs.back_stock[arc] >= 0 and not is_met[low]:
            is_met[low] = True  # the tree's own link, the other way
            continue
        while low != high:
            if depth[low] < depth[high]:
                low, high = high, low
            on_ring[low], low = True, arcs.tail[via[low]]
    on_ring[root] = True
    for node in np.argsort(depth):
        if via[node] >= 0 and not on_ring[arcs.tail[via[node]]]:
            on_ring[node] = False
    return on_ring
