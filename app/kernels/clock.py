"""The time, for kernels that must end by a deadline."""

import time
from typing import Any

import numpy as np

from app.kernels.jit import kernel

# The clock that `time.monotonic` reads: the first on macOS, the second on Linux.
MONOTONIC = getattr(time, "CLOCK_UPTIME_RAW", time.CLOCK_MONOTONIC)


class _ClockGettime:
    """The C function. Unlike `time.monotonic` it needs no GIL, and unlike a ctypes pointer it can be kept on disk."""

    @property
    def _numba_type_(self) -> Any:
        from numba import types

        return types.ExternalFunction("clock_gettime", types.int32(types.int32, types.uintp))


_clock_gettime: Any = _ClockGettime()


@kernel
def is_past(deadline: float) -> bool:
    """Ask between pieces of work, not in inner loops."""
    timespec = np.zeros(2, np.intp)
    _clock_gettime(MONOTONIC, timespec.ctypes.data)
    return timespec[0] + 1e-9 * timespec[1] > deadline
