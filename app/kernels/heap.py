"""A binary min-heap on two arrays that the caller owns and sizes."""

from app.kernels.jit import kernel
from app.model.network import Floats, Ints


@kernel
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    at = size
    while at > 0:
        parent = (at - 1) >> 1
        if keys[parent] <= key:
            break
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@kernel
def drop_least(keys: Floats, items: Ints, size: int) -> int:
    """Removes the entry at position 0, and returns the new size."""
    size -= 1
    key, item, at = keys[size], items[size], 0
    while True:
        child = 2 * at + 1
        if child >= size:
            break
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = key, item
    return size
