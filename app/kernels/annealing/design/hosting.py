"""Moves functions between nodes, keeping their cost and the breaches of capacity and isolation up to date."""

from app.kernels.annealing.design.pooling import copies_of
from app.kernels.annealing.design.state import (
    AMOUNT,
    BROKEN,
    CAPACITY,
    COST,
    DISTRIBUTED,
    ISOLATION,
    NOWHERE,
    Hosting,
    Pooling,
    Records,
)
from app.kernels.jit import lean_kernel
from app.model.network import Floats, Ints

LEAST_BREACH = 0.3  # what exceeding a limit by a hair counts, so that the search does not settle there


@lean_kernel
def breach(excess: float, scale: float) -> float:
    return LEAST_BREACH + excess / scale if excess > 0 else 0.0


@lean_kernel
def take(stock: Records, amount: float, scale: float, totals: Floats, term: int) -> None:
    before, after = stock.used - stock.free, stock.used + amount - stock.free
    stock.used += amount
    totals[AMOUNT, COST] += amount * stock.price
    if before > 0 or after > 0:
        totals[AMOUNT, term] += breach(after, scale) - breach(before, scale)
        totals[BROKEN, term] += int(after > 0) - int(before > 0)


@lean_kernel
def relocate(hosting: Hosting, pooling: Pooling, moved: Ints, count: int, totals: Floats) -> None:
    """Put each moved function at its `wanted` place, noting the `previous` one."""
    functions, units, cells, stocks = hosting.functions, pooling.units, pooling.cells, hosting.stocks
    for at in range(count):
        function = functions[moved[at]]
        function.previous, function.place = function.place, function.wanted
        for place, sign in ((function.previous, -1), (function.place, 1)):
            if place >= 0:
                _count_resident(hosting.hosted, hosting.avoids, place, function.slice, sign, totals)
            for index in _units_at(function, place):
                unit = units[index]
                node = place if place >= 0 else unit.source
                unit.node = node if sign > 0 else NOWHERE
                if unit.kind >= 0:
                    cells[unit.kind, node].key ^= unit.key
                for resource in range(stocks.shape[1]):
                    amount = sign * hosting.own[index, resource]
                    take(stocks[node, resource], amount, hosting.resource_scale[resource], totals, CAPACITY)
    # Only now, as dividing the cells of half-made moves would be wasted.
    for at in range(count):
        function = functions[moved[at]]
        for place in (function.previous, function.place):
            for index in _units_at(function, place):
                kind, node = units[index].kind, place if place >= 0 else units[index].source
                added = copies_of(pooling, kind, node) - cells[kind, node].copies if kind >= 0 else 0
                if added:
                    cells[kind, node].copies += added
                    for resource in range(stocks.shape[1]):
                        amount = added * hosting.per_copy[kind, resource]
                        take(stocks[node, resource], amount, hosting.resource_scale[resource], totals, CAPACITY)


@lean_kernel
def _units_at(function: Records, place: int) -> range:
    first = function.first_unit + (place < 0)
    return range(first, function.end_unit if place == DISTRIBUTED else function.first_unit + 1)


@lean_kernel
def _count_resident(hosted: Ints, avoids: Records, node: int, own: int, sign: int, totals: Floats) -> None:
    """Two slices that avoid each other breach isolation by the functions that the smaller presence must move."""
    before = hosted[node, own]
    hosted[node, own] = after = before + sign
    for other in range(hosted.shape[1]):
        if avoids[own, other] and hosted[node, other]:
            change = min(after, hosted[node, other]) - min(before, hosted[node, other])
            totals[AMOUNT, ISOLATION] += change
            totals[BROKEN, ISOLATION] += change
