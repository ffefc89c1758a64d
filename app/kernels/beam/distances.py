"""The distances that the beam search's bounds are made of. It needs many, and none of their paths."""

import numpy as np

from app.kernels.jit import kernel
from app.kernels.paths.shortest import dijkstra_nearby
from app.model.network import Arcs, Floats

MOST_VISITS_PER_NODE = 4


@kernel
def lower_distances(arcs: Arcs, weight: Floats, distance: Floats, backward: bool, horizon: int) -> None:
    """What `dijkstra_nearby` does to `distance`, several times as fast where the weights are much alike.

    Bellman-Ford with a queue needs no heap, and no branch in its inner loop. Dijkstra finishes if it takes too long.
    """
    nodes = len(distance)
    most = MOST_VISITS_PER_NODE * nodes if horizon >= nodes else 0
    queue, is_queued = np.empty(most + nodes + 1, np.uint32), np.empty(nodes, np.bool_)
    starts, far_end = (arcs.in_start, arcs.tail) if backward else (arcs.out_start, arcs.head)
    in_arc, visits, end = arcs.in_arc, 0, 0
    for node in range(nodes):
        queue[end], is_queued[node] = node, distance[node] < np.inf
        end += is_queued[node]
    # Unsigned indices spare numba's test for negative ones.
    while visits < min(end, most):
        at = queue[visits]
        visits, reached, is_queued[at] = visits + 1, distance[at], False
        for slot in range(np.uint64(starts[at]), np.uint64(starts[at + 1])):
            arc = np.uint64(in_arc[slot]) if backward else slot
            other = np.uint64(far_end[arc])
            further, known, was_queued = reached + weight[arc], distance[other], is_queued[other]
            is_nearer = further < known
            distance[other] = further if is_nearer else known
            queue[np.uint64(end)], is_queued[other] = other, was_queued | is_nearer
            end += is_nearer & ~was_queued
    if visits < end:
        dijkstra_nearby(arcs, weight, distance, backward, horizon)
