"""Annealing for functions whose links may cross one physical link at most: place as much value as possible.

A move puts one function on a node, throws out whatever is in its way, and finds the homeless a place if it can.
"""

from typing import NamedTuple

import numpy as np

from app.kernels.jit import kernel
from app.model.network import Arcs, Floats, Ints, Mask

NOWHERE = -1
# Among placements of equal value, those that take less are likelier to lead to more. In units of a typical value.
USE_WEIGHT = 0.15


class Functions(NamedTuple):
    value: Floats
    allowed: Mask  # [function, node]
    need: Floats  # [function, resource]
    node_stock: Ints  # [node, resource]
    link_start: Ints  # the links of function f are link_at[link_start[f]:link_start[f + 1]]
    link_at: Ints
    ends: Ints  # [link, source | target]
    rate: Floats
    usable: Mask  # [link, arc]
    stock_weight: Floats  # what a unit of each stock counts for, where a typical function or link takes 1


class Placement(NamedTuple):
    host: Ints
    arc: Ints  # by link; NOWHERE if it crosses none
    free: Floats


class Schedule(NamedTuple):
    moves: int
    heat: float
    seed: int


@kernel
def anneal(
    arcs: Arcs, functions: Functions, now: Placement, spare: Placement, best: Placement, schedule: Schedule
) -> None:
    """Make moves at one temperature. `spare` is scratch; `best` keeps the placement of most value."""
    moves, heat, seed = schedule
    np.random.seed(seed)
    count, nodes = functions.allowed.shape
    homeless = np.empty(count + 1, np.int64)
    energy, most = _energy(functions, now), _value(functions, best)
    _copy(now, spare)
    for _ in range(moves):
        function = np.random.randint(count)
        if now.host[function] != NOWHERE and np.random.random() < 0.5:
            function = np.random.randint(count)
        node = _near_a_neighbour(arcs, functions, now, function) if np.random.random() < 0.9 else NOWHERE
        node = np.random.randint(nodes) if node == NOWHERE else node
        if node == now.host[function] or not functions.allowed[function, node]:
            continue
        _lift(arcs, functions, now, function)
        thrown = 0
        blocker = _settle(arcs, functions, now, function, node)
        while blocker != NOWHERE:
            _lift(arcs, functions, now, blocker)
            homeless[thrown], thrown = blocker, thrown + 1
            blocker = _settle(arcs, functions, now, function, node)
        for turn in range(thrown):
            _rehouse(arcs, functions, now, homeless[turn])
        moved = _energy(functions, now)
        if moved <= energy or np.random.random() < np.exp((energy - moved) / heat):
            energy = moved
            _copy(now, spare)
            if _value(functions, now) > most + 1e-9:
                most = _value(functions, now)
                _copy(now, best)
        else:
            _copy(spare, now)


@kernel
def _value(functions: Functions, placement: Placement) -> float:
    total = 0.0
    for function in range(len(placement.host)):
        if placement.host[function] != NOWHERE:
            total += functions.value[function]
    return total


@kernel
def _energy(functions: Functions, placement: Placement) -> float:
    left = 0.0
    for stock in range(len(placement.free)):
        left += placement.free[stock] * functions.stock_weight[stock]
    return -_value(functions, placement) - USE_WEIGHT * left


@kernel
def _copy(source: Placement, target: Placement) -> None:
    for function in range(len(source.host)):
        target.host[function] = source.host[function]
    for link in range(len(source.arc)):
        target.arc[link] = source.arc[link]
    for stock in range(len(source.free)):
        target.free[stock] = source.free[stock]


@kernel
def _near_a_neighbour(arcs: Arcs, functions: Functions, placement: Placement, function: int) -> int:
    """The host of a random neighbour, or a node next to it."""
    first, last = functions.link_start[function], functions.link_start[function + 1]
    if first == last:
        return NOWHERE
    link = functions.link_at[np.random.randint(first, last)]
    node = placement.host[functions.ends[link, 0] + functions.ends[link, 1] - function]
    if node == NOWHERE:
        return NOWHERE
    is_source = functions.ends[link, 0] == function
    starts = arcs.in_start if is_source else arcs.out_start
    slot = np.random.randint(starts[node], starts[node + 1] + 1)
    if slot == starts[node + 1]:
        return node
    return arcs.tail[arcs.in_arc[slot]] if is_source else arcs.head[slot]


@kernel
def _rehouse(arcs: Arcs, functions: Functions, placement: Placement, function: int) -> None:
    for _ in range(8):
        node = _near_a_neighbour(arcs, functions, placement, function)
        node = np.random.randint(functions.allowed.shape[1]) if node == NOWHERE else node
        if functions.allowed[function, node] and _settle(arcs, functions, placement, function, node) == NOWHERE:
            return


@kernel
def _lift(arcs: Arcs, functions: Functions, placement: Placement, function: int) -> None:
    node = placement.host[function]
    if node == NOWHERE:
        return
    placement.host[function] = NOWHERE
    for resource in range(functions.need.shape[1]):
        placement.free[functions.node_stock[node, resource]] += functions.need[function, resource]
    for slot in range(functions.link_start[function], functions.link_start[function + 1]):
        link = functions.link_at[slot]
        if placement.arc[link] != NOWHERE:
            placement.free[arcs.stock[placement.arc[link]]] += functions.rate[link]
            placement.arc[link] = NOWHERE


@kernel
def _settle(arcs: Arcs, functions: Functions, placement: Placement, function: int, node: int) -> int:
    """Place an unplaced function, or change nothing and return a function that is in its way."""
    host, free = placement.host, placement.free
    for resource in range(functions.need.shape[1]):
        if functions.need[function, resource] > free[functions.node_stock[node, resource]]:
            other = np.random.randint(len(host))
            while host[other] != node:  # there is one, as the function is allowed only where it fits alone
                other = other + 1 if other + 1 < len(host) else 0
            return other
    host[function] = node
    for resource in range(functions.need.shape[1]):
        free[functions.node_stock[node, resource]] -= functions.need[function, resource]
    for slot in range(functions.link_start[function], functions.link_start[function + 1]):
        link = functions.link_at[slot]
        tail, head = host[functions.ends[link, 0]], host[functions.ends[link, 1]]
        if head in (NOWHERE, tail) or tail == NOWHERE:
            continue
        for arc in range(arcs.out_start[tail], arcs.out_start[tail + 1]):
            if arcs.head[arc] == head and functions.usable[link, arc] and free[arcs.stock[arc]] >= functions.rate[link]:
                placement.arc[link] = arc
                free[arcs.stock[arc]] -= functions.rate[link]
                break
        if placement.arc[link] == NOWHERE:
            _lift(arcs, functions, placement, function)
            return functions.ends[link, 0] + functions.ends[link, 1] - function
    return NOWHERE
