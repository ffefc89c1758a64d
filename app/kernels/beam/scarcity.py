"""What the beam search should spare, so that later slices find room."""

import numpy as np

from app.kernels.jit import kernel
from app.model.network import Arcs, Floats, Ints

NODE_SCARCITY = 0.1  # against 1 for links


@kernel
def weigh_scarcity(arcs: Arcs, node_stock: Ints, free: Floats, arc_free: Floats, most: float, weight: Floats) -> None:
    """Raises each stock's weight by up to the share `most`.

    A node's rises the less is left of it, and a link's the better connected its ends are: large, dense slices fit
    only where much bandwidth meets, so small ones do best to stay away from there.
    """
    nodes, resources = node_stock.shape
    scarcity, around, most_around = np.zeros(len(weight)), np.zeros(nodes), 0.5
    for resource in range(resources):
        roomiest = 1.0
        for node in range(nodes):
            roomiest = max(roomiest, free[node_stock[node, resource]])
        for node in range(nodes):
            stock = node_stock[node, resource]
            if stock >= 0:
                scarcity[stock] = NODE_SCARCITY * (1 - free[stock] / roomiest) ** 2
    for node in range(nodes):
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            around[node] += max(arc_free[arc], 0.0)
        most_around = max(most_around, around[node])
    for arc in range(len(arc_free)):
        scarcity[arcs.stock[arc]] = (around[arcs.tail[arc]] + around[arcs.head[arc]]) / (2 * most_around)
    for stock in range(len(weight)):
        weight[stock] *= 1 + most * scarcity[stock]
