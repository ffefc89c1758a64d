"""What a slice finds free, and what its parts would weigh there. Each is one pass where numpy would need several.

They fill arrays that they are given, since handing a new one back to Python takes numba as long as the pass.
Tuples of arrays are slow to pass, too.
"""

import numpy as np

from app.kernels.jit import lean_kernel
from app.model.network import Floats, Ints, Mask


@lean_kernel
def room_left(  # noqa: PLR0913
    free: Floats,
    arc_free: Floats,
    tail: Ints,
    head: Ints,
    stock_of: Ints,
    arc_open: Mask,
    carriers: Mask,
    limit: Ints,
    used: Ints,
) -> None:
    """By stock, with a last one that is empty; and by arc, with -1 where it is closed or an end is no carrier."""
    for stock in range(len(limit)):
        free[stock] = max(limit[stock] - used[stock], 0)
    free[len(limit)] = 0
    for arc in range(len(arc_open)):
        is_open = arc_open[arc] & carriers[np.uint64(tail[arc])] & carriers[np.uint64(head[arc])]
        room = free[np.uint64(stock_of[arc])]
        arc_free[arc] = room if is_open else -1.0


@lean_kernel
def per_millionth(by_stock: Floats, prices: Floats) -> None:
    """With a last stock that weighs nothing."""
    for stock in range(len(prices)):
        by_stock[stock] = prices[stock] / 1e6
    by_stock[len(prices)] = 0


@lean_kernel
def weigh_crossings(  # noqa: PLR0913
    weight: Floats,
    stock_of: Ints,
    back_stock: Ints,
    fixed: Floats,
    by_stock: Floats,
    room: Floats,
    rate: float,
    back: float,
) -> None:
    """By arc; infinite where it lacks room for the rate."""
    for arc in range(len(room)):
        crossing = fixed[arc] + rate * by_stock[np.uint64(stock_of[arc])]
        weight[arc] = crossing if room[arc] >= rate else np.inf
    for arc in range(len(room) if back else 0):
        weight[arc] += back * by_stock[back_stock[arc]]


@lean_kernel
def weigh_need(  # noqa: PLR0913
    weight: Floats,
    allowed: Mask,
    stocks: Ints,
    free: Floats,
    by_stock: Floats,
    fixed: float,
    per_copy: float,
    copies: Floats,
) -> None:
    """Adds to each node's weight that of one resource; infinity where it is not allowed, or too little is free."""
    for node in range(len(weight)):
        if allowed[node]:
            amount, stock = fixed + copies[node] * per_copy, stocks[node]
            weight[node] += amount * by_stock[stock] if amount <= free[stock] else np.inf
        else:
            weight[node] = np.inf
