"""The distances that bounds are made of. A search needs many of them, and none of their paths."""

import numpy as np

from app.kernels.jit import kernel
from app.kernels.paths.shortest import dijkstra_nearby
from app.model.network import Arcs, Floats

MOST_VISITS_PER_NODE = 6
ROUNDS_PER_VISIT = 16  # so many rounds' search for the nearer nodes takes about as long as a visit to each


@kernel
def lower_distances(arcs: Arcs, weight: Floats, distance: Floats, backward: bool, horizon: int) -> None:
    """What `dijkstra_nearby` does to `distance`, several times as fast where the weights are much alike.

    Bellman-Ford needs no heap, and no branch in its inner loop. Each round goes on from the nodes that have come
    nearer, and Dijkstra finishes if that takes too long.
    """
    nodes, in_arc = len(distance), arcs.in_arc
    starts, far_end = (arcs.in_start, arcs.tail) if backward else (arcs.out_start, arcs.head)
    visited_at, nearer = np.full(nodes, np.inf), np.empty(nodes + 1, np.uint64)
    visits_left = MOST_VISITS_PER_NODE * nodes if horizon >= nodes else 0
    while visits_left > 0:
        count = 0
        for node in range(nodes):
            nearer[np.uint64(count)] = node  # unsigned indices spare numba's test for negative ones
            count += distance[node] < visited_at[node]
        if not count:
            return
        visits_left -= count + nodes // ROUNDS_PER_VISIT
        for position in range(count):
            at = nearer[position]
            reached = visited_at[at] = distance[at]
            for slot in range(np.uint64(starts[at]), np.uint64(starts[at + np.uint64(1)])):
                arc = np.uint64(in_arc[slot]) if backward else slot
                other = np.uint64(far_end[arc])
                further, known = reached + weight[arc], distance[other]
                distance[other] = further if further < known else known
    dijkstra_nearby(arcs, weight, distance, backward, horizon)
