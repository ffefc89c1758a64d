"""The time, for kernels that must end by a deadline."""

import time

import numba

from app.kernels.jit import kernel_with_gil


@kernel_with_gil
def is_past(deadline: float) -> bool:
    """A call takes the GIL for a microsecond or so: ask between pieces of work, not in inner loops."""
    with numba.objmode(now="float64"):
        now = time.monotonic()
    return now > deadline
