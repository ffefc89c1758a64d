"""A binary min-heap on two arrays that the caller owns and sizes.

Positions are unsigned, which spares numba's check for a negative index at every step.
"""

import numpy as np

from app.kernels.jit import lean_kernel
from app.model.network import Floats, Ints

ONE = np.uint64(1)


@lean_kernel
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    at = np.uint64(size)
    while at:
        parent = (at - ONE) >> ONE
        if keys[parent] <= key:
            break
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@lean_kernel
def drop_least(keys: Floats, items: Ints, size: int) -> int:
    """Removes the entry at position 0, and returns the new size."""
    last = np.uint64(size - 1)
    key, item, at, child = keys[last], items[last], np.uint64(0), ONE
    while child < last:
        # No branch, as none could be predicted. Where the second child is `last` itself, the loop ends either way.
        child += np.uint64(keys[child + ONE] < keys[child])
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, child + child + ONE
    keys[at], items[at] = key, item
    return size - 1
