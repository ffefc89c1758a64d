"""Divides the units of one cell into pools, so that they need the fewest copies."""

from app.kernels.annealing.design.state import Pooling
from app.kernels.jit import lean_kernel
from app.model.network import Ints

MOST_STEPS = 3_000  # then the best division so far stands; eight members rarely need a tenth of this


@lean_kernel
def copies_of(pooling: Pooling, kind: int, node: int) -> int:
    """The copies that the remainders in a cell add. The same contents come up again and again, so they are cached."""
    key = pooling.cells[kind, node].key
    slot = key & (len(pooling.known) - 1)
    if pooling.known[slot, 0] != key:
        pooling.known[slot, 0], pooling.known[slot, 1] = key, divide(pooling, kind, node)[0]
    return pooling.known[slot, 1]


@lean_kernel
def divide(pooling: Pooling, kind: int, node: int) -> tuple[int, int]:
    """Branch and bound. Returns the copies added and the number of seats, each of which has its `best_pool`.

    The cell's live pools are numbered first; their spare capacity counts as negative load.
    """
    seats, load, capacity = pooling.seats, pooling.pool_load, pooling.kinds[kind].capacity
    first_live = pooling.cells[kind, node].first_live
    live = pooling.cells[kind, node].end_live - first_live
    size = total = 0
    for slot in range(pooling.kinds[kind].first_member, pooling.kinds[kind].end_member):
        unit = pooling.members[slot]
        if pooling.units[unit].node == node:
            seats[size].unit, seats[size].pool = unit, -1
            total += pooling.units[unit].remainder
            size += 1
    if not size:
        return 0, 0
    for pool in range(live + size):
        load[pool] = -pooling.live_spare[first_live + pool] if pool < live else 0
        total += load[pool]
    fewest, best = max(0, -(-total // capacity)), size + 1
    depth = copies = steps = 0
    while depth >= 0 and best > fewest and (steps < MOST_STEPS or best > size):
        steps += 1
        seat, unit = seats[depth], pooling.units[seats[depth].unit]
        if seat.pool >= 0:
            copies += _add_load(load, seat.pool, -unit.remainder, capacity)
        seat.pool = _next_pool(pooling, depth, first_live, live, capacity)
        if seat.pool < 0:
            depth -= 1
            continue
        copies += _add_load(load, seat.pool, unit.remainder, capacity)
        if copies < best and depth + 1 < size:
            depth += 1
        elif copies < best:
            best = copies
            for at in range(size):
                seats[at].best_pool = seats[at].pool
    return best, size


@lean_kernel
def _add_load(load: Ints, pool: int, amount: int, capacity: int) -> int:
    """Returns the change in copies."""
    before = -(-load[pool] // capacity)
    load[pool] += amount
    return -(-load[pool] // capacity) - before


@lean_kernel
def _next_pool(pooling: Pooling, depth: int, first_live: int, live: int, capacity: int) -> int:
    """The next pool that welcomes a seat, or -1: first those with room for it, then the others, then a new one."""
    seats, load, unit = pooling.seats, pooling.pool_load, pooling.units[pooling.seats[depth].unit]
    pools, tried = live, seats[depth].pool
    for earlier in range(depth):
        pools = max(pools, seats[earlier].pool + 1)
    if tried == pools:
        return -1
    start = 0 if tried < 0 else tried + 1 + (0 if -load[tried] % capacity >= unit.remainder else pools)
    for turn in range(start, 2 * pools):
        pool = turn if turn < pools else turn - pools
        if (-load[pool] % capacity >= unit.remainder) != (turn < pools):
            continue
        welcome = pool >= live or pooling.live_welcomes[first_live + pool, unit.function]
        for earlier in range(depth):
            if welcome and seats[earlier].pool == pool:
                welcome = pooling.consent[unit.function, pooling.units[seats[earlier].unit].function]
        if welcome:
            return pool
    return pools
