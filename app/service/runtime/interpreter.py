"""Settings of Python itself, for a server or a worker."""

import ctypes
import gc
import sys
from contextlib import suppress

# A thread hands over the interpreter at each statement; in a transaction it must not wait the usual 5 ms for it.
SWITCH_INTERVAL_S = 0.0005
# With the usual 700, every decision would be interrupted by several collections that find nothing.
OBJECTS_BETWEEN_COLLECTIONS = 10_000


def tune_interpreter() -> None:
    """Call it once everything is loaded: what exists by then is never searched for garbage."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    gc.collect()
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS, 3, 3)
