"""What the beam search should spare, so that later slices find room."""

import numpy as np

from app.kernels.jit import kernel
from app.model.network import Arcs, Floats, Ints

NODE_SCARCITY = 0.1  # against 1 for links
LINK_STRANDING, NODE_STRANDING = 3.0, 12.0  # likewise, when all nodes are full


@kernel
def weigh_scarcity(arcs: Arcs, node_stock: Ints, free: Floats, arc_free: Floats, most: float, weight: Floats) -> Floats:
    """Raises each stock's weight by up to the share `most`. Returns the bandwidth that is free around each node.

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
    return around


@kernel
def weigh_stranding(
    arcs: Arcs, node_stock: Ints, capacity: Ints, free: Floats, around: Floats, most: float, weight: Floats
) -> None:
    """As the nodes fill up, keep what a node has free in proportion to the bandwidth `around` it.

    A function that is apart from its neighbours needs both, so either is stranded without the other. A node gets
    heavier the more its bandwidth outweighs its resources, and its links the more its resources outweigh them.
    """
    nodes, resources = node_stock.shape
    on_links = np.zeros(nodes)
    for resource in range(resources):
        whole, left, bandwidth, lightest = 0.0, 0.0, 0.0, np.inf
        for node in range(nodes):
            stock = node_stock[node, resource]
            if stock >= 0:
                whole, left, bandwidth = whole + capacity[stock], left + free[stock], bandwidth + around[node]
                lightest = min(lightest, weight[stock])
        if not (left and bandwidth):
            continue
        pressure = most * (1 - left / whole) ** 2
        for node in range(nodes):
            stock = node_stock[node, resource]
            if stock >= 0:
                share = free[stock] / left
                surplus = share / (share + around[node] / bandwidth) if share else 0.0
                weight[stock] += NODE_STRANDING * pressure * (1 - surplus) * lightest
                on_links[node] = max(on_links[node], LINK_STRANDING * pressure * surplus)
    factor = np.ones(len(weight))
    for arc in range(len(arcs.tail)):
        factor[arcs.stock[arc]] = 1 + (on_links[arcs.tail[arc]] + on_links[arcs.head[arc]]) / 2
    for stock in range(len(weight)):
        weight[stock] *= factor[stock]
