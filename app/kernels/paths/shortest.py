"""Shortest paths. An arc with an infinite weight is unusable."""

import heapq
from collections.abc import Iterator

import numpy as np

from app.kernels.heap import drop_least, push
from app.kernels.jit import kernel
from app.model.network import Arcs, Floats, Ints


@kernel
def dijkstra(arcs: Arcs, weight: Floats, distance: Floats, backward: bool) -> Ints:
    """Dijkstra from every node with a finite `distance`, which it lowers in place; backward, towards those nodes.

    Returns the arc that joins each node to the tree, or -1.
    """
    return dijkstra_nearby(arcs, weight, distance, backward, len(distance))


@kernel
def dijkstra_nearby(arcs: Arcs, weight: Floats, distance: Floats, backward: bool, most: int) -> Ints:
    """Like `dijkstra`, but stops after `most` nodes; the others get the distance reached, which is a lower bound."""
    via = np.full(len(distance), -1, np.int64)
    keys, items = np.empty(len(distance) + len(weight)), np.empty(len(distance) + len(weight), np.int64)
    starts, far_end = (arcs.in_start, arcs.tail) if backward else (arcs.out_start, arcs.head)
    in_arc, size = arcs.in_arc, 0
    for node in range(len(distance)):
        if distance[node] < np.inf:
            size = push(keys, items, size, distance[node], node)
    while size:
        reached, node = keys[0], items[0]
        size = drop_least(keys, items, size)
        if reached > distance[node]:
            continue
        most -= 1
        if most < 0:
            for other in range(len(distance)):
                distance[other] = min(distance[other], reached)
            break
        for slot in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):  # unsigned, as in the heap
            arc = np.uint64(in_arc[slot]) if backward else np.uint64(slot)
            end, further = np.uint64(far_end[arc]), reached + weight[arc]
            if further < distance[end]:
                distance[end], via[end] = further, arc
                size = push(keys, items, size, further, far_end[arc])
    return via


@kernel
def widen(arcs: Arcs, room: Floats, wanted: float, width: Floats) -> None:
    """Raises each node's `width` to the least room on the widest path to it, from the nodes whose width is not -1.

    An arc with `wanted` room counts as infinitely wide, and one with negative room as closed.
    """
    keys, items, size = np.empty(len(width) + len(room)), np.empty(len(width) + len(room), np.int64), 0
    for node in range(len(width)):
        if width[node] >= 0:
            size = push(keys, items, size, -width[node], node)
    while size:
        reached, node = -keys[0], items[0]
        size = drop_least(keys, items, size)
        if reached < width[node]:
            continue
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            head, further = arcs.head[arc], reached if room[arc] >= wanted else min(reached, room[arc])
            if further > width[head]:
                width[head], size = further, push(keys, items, size, -further, head)


@kernel
def shortest_tree(arcs: Arcs, weight: Floats, root: int, backward: bool) -> tuple[Floats, Ints]:
    """The distance from the root to each node (backward: to the root), and each node's arc in the tree."""
    distance = np.full(len(arcs.out_start) - 1, np.inf)
    distance[root] = 0.0
    return distance, dijkstra(arcs, weight, distance, backward)


@kernel
def trace(arcs: Arcs, via: Ints, node: int, backward: bool) -> Ints:
    """The arcs between the root of a tree and a node, in the direction of travel."""
    towards_root = arcs.head if backward else arcs.tail
    count, at = 0, node
    while via[at] >= 0:
        at = towards_root[via[at]]
        count += 1
    route = np.empty(count, np.int64)
    for step in range(count):
        route[step if backward else count - 1 - step] = via[node]
        node = towards_root[via[node]]
    return route


def shortest_path(arcs: Arcs, weight: Floats, start: int, end: int) -> list[int] | None:
    distance, via = shortest_tree(arcs, weight, int(start), False)
    return trace(arcs, via, int(end), False).tolist() if distance[end] < np.inf else None


def shortest_paths(arcs: Arcs, weight: Floats, start: int, end: int) -> Iterator[list[int]]:
    """Every loopless path, shortest first and lazily (Yen). Parallel links give different paths."""
    first = shortest_path(arcs, weight, start, end)
    if first is None:
        return
    waiting, seen, given = [(0.0, first, 0)], {tuple(first)}, []
    while waiting:
        _, path, deviation = heapq.heappop(waiting)
        yield path
        given.append(path)
        for length in range(deviation, len(path)):
            stem, detour_weight = path[:length], weight.copy()
            detour_weight[[other[length] for other in given if other[:length] == stem]] = np.inf
            for node in arcs.tail[stem]:
                detour_weight[arcs.out_start[node] : arcs.out_start[node + 1]] = np.inf
            detour = shortest_path(arcs, detour_weight, arcs.tail[path[length]], end)
            if detour is not None and tuple(whole := stem + detour) not in seen:
                seen.add(tuple(whole))
                heapq.heappush(waiting, (float(weight[whole].sum()), whole, length))
