"""What a slice finds free, and what its parts would weigh there. Each is one pass where numpy would need several."""

import numpy as np

from app.kernels.jit import kernel
from app.model.network import Floats, Ints, Mask


@kernel
def room_left(
    tail: Ints, head: Ints, stock_of: Ints, arc_open: Mask, carriers: Mask, limit: Ints, used: Ints
) -> tuple[Floats, Floats]:
    """By stock, with a last one that is empty; and by arc, with -1 where it is closed or an end is no carrier."""
    free, arc_free = np.zeros(len(limit) + 1), np.empty(len(arc_open))
    for stock in range(len(limit)):
        free[stock] = max(limit[stock] - used[stock], 0)
    for arc in range(len(arc_open)):
        is_open = arc_open[arc] & carriers[np.uint64(tail[arc])] & carriers[np.uint64(head[arc])]
        room = free[np.uint64(stock_of[arc])]
        arc_free[arc] = room if is_open else -1.0
    return free, arc_free


@kernel
def weigh_crossings(
    stock_of: Ints, back_stock: Ints, fixed: Floats, by_stock: Floats, room: Floats, rate: float, back: float
) -> Floats:
    """By arc; infinite where it lacks room for the rate."""
    weight = np.empty(len(room))
    for arc in range(len(room)):
        crossing = fixed[arc] + rate * by_stock[np.uint64(stock_of[arc])]
        weight[arc] = crossing if room[arc] >= rate else np.inf
    for arc in range(len(room) if back else 0):
        weight[arc] += back * by_stock[back_stock[arc]]
    return weight


@kernel
def add_need(
    weight: Floats, stocks: Ints, free: Floats, by_stock: Floats, fixed: float, per_copy: float, copies: Floats
) -> None:
    """Adds to each node's weight that of one resource; infinity where too little of it is free."""
    for node in range(len(weight)):
        if weight[node] < np.inf:
            amount, stock = fixed + copies[node] * per_copy, stocks[node]
            weight[node] += amount * by_stock[stock] if amount <= free[stock] else np.inf


@kernel
def zero_where(allowed: Mask) -> Floats:
    """And infinity elsewhere."""
    weight = np.empty(len(allowed))
    for at in range(len(allowed)):
        weight[at] = 0.0 if allowed[at] else np.inf
    return weight
