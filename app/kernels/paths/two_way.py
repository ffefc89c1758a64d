"""Room on an arc for traffic that may also flow back over the same link."""

import numpy as np

from app.kernels.jit import lean_kernel
from app.model.network import Arcs, Floats


@lean_kernel
def has_room(arcs: Arcs, free: Floats, arc: int, rate: float, back: float) -> bool:
    if not back:
        return free[arcs.stock[arc]] >= rate
    if arcs.is_shared[arc]:
        return free[arcs.stock[arc]] >= rate + back
    return arcs.back_stock[arc] >= 0 and free[arcs.stock[arc]] >= rate and free[arcs.back_stock[arc]] >= back


@lean_kernel
def take(arcs: Arcs, free: Floats, arc: int, rate: float, back: float) -> None:
    free[arcs.stock[arc]] -= rate
    if back:
        free[arcs.back_stock[arc]] -= back


@lean_kernel
def returning(share: float, rate: float, back: float, max_paths: int) -> float:
    """The most that flows back on a path that carries this share of a hop's rate, whatever rounding adds to it."""
    return back if share == rate or not back else np.ceil(share * (back / rate)) + max_paths


@lean_kernel
def widest_share(arcs: Arcs, free: Floats, arc: int, rate: float, back: float, max_paths: int) -> float:
    """The most of a hop's rate that one arc can carry, with its part of the return traffic."""
    if has_room(arcs, free, arc, rate, back):
        return rate
    if not back:
        return free[arcs.stock[arc]]
    if arcs.is_shared[arc]:
        return np.floor((free[arcs.stock[arc]] - max_paths - 2) * (rate / (rate + back)))
    return min(free[arcs.stock[arc]], np.floor((free[arcs.back_stock[arc]] - max_paths - 2) * (rate / back)))
