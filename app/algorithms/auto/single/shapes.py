"""The choices that the beam search does not make itself: each chain's order, and which functions are distributed."""

import random
import time
from collections.abc import Iterator
from itertools import islice, product
from math import prod
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.weights import Weights
from app.algorithms.feasibility.residual import Residual
from app.kernels.paths.shortest import dijkstra
from app.model.amounts import scaled, to_micro
from app.model.network import Floats
from app.model.orders import OrderSearch, allowed_orders, is_allowed
from app.model.request_parts import SOURCE, Chain

MOST_ORDERS_LISTED = 6
ORDER_BEAM_WIDTH = 6


class Shape(NamedTuple):
    orders: tuple[tuple[str, ...], ...]  # by chain
    distributed: frozenset[str]


class Shapes:
    def __init__(self, residual: Residual, weights: Weights, deadline: float) -> None:
        self.request = residual.request
        self.orders = [_promising_orders(residual, weights, chain, deadline) for chain in residual.request.chains]
        self.distributable = [function.id for function in residual.request.functions if function.distributable]

    def first(self, most: int) -> Iterator[Shape]:
        """Every shape if they are few; else the likeliest orders, with each split that suggests itself."""
        if not (self.orders or self.distributable):
            return iter([Shape((), frozenset())])
        few = prod(map(len, self.orders)) <= most
        ranks = range(max(map(len, self.orders), default=1))
        by_rank = (tuple(orders[min(rank, len(orders) - 1)] for orders in self.orders) for rank in ranks)
        shapes = (shape for orders in (product(*self.orders) if few else by_rank) for shape in self._splits(orders))
        return islice(shapes, most)

    def near(self, shape: Shape, rng: random.Random) -> Shape:
        """The shape with one chain's order, or one function's distribution, drawn anew."""
        flexible = [position for position, orders in enumerate(self.orders) if len(orders) > 1]
        orders, wanted = list(shape.orders), set(shape.distributed)
        if flexible and (not self.distributable or rng.random() < 0.5):
            position = rng.choice(flexible)
            orders[position] = rng.choice(self.orders[position])
        elif self.distributable:
            name = rng.choice(self.distributable)
            wanted = wanted - {name} if name in wanted else wanted | self._leading_to(tuple(orders), name)
        return Shape(tuple(orders), self._only_leading(tuple(orders), wanted))

    @property
    def has_choice(self) -> bool:
        return bool(self.distributable) or any(len(orders) > 1 for orders in self.orders)

    def _splits(self, orders: tuple[tuple[str, ...], ...]) -> Iterator[Shape]:
        wishes = [set(), set(self.distributable), *(self._leading_to(orders, name) for name in self.distributable)]
        return (Shape(orders, split) for split in dict.fromkeys(self._only_leading(orders, wish) for wish in wishes))

    def _leading_to(self, orders: tuple[tuple[str, ...], ...], name: str) -> set[str]:
        """The function and all that comes before it, or before those, in any chain."""
        found, size = {name}, 0
        while len(found) > size:
            size = len(found)
            for order in orders:
                last = max((position for position, each in enumerate(order) if each in found), default=0)
                found.update(order[:last])
        return found

    def _only_leading(self, orders: tuple[tuple[str, ...], ...], wanted: set[str]) -> frozenset[str]:
        """The most of the wanted functions that can be distributed: they must come first in all their chains."""
        kept, size = wanted.intersection(self.distributable), -1
        while len(kept) != size:
            size = len(kept)
            for order in orders:
                kept.difference_update(
                    order[next((at for at, name in enumerate(order) if name not in kept), len(order)) :]
                )
        return frozenset(kept)


def _promising_orders(residual: Residual, weights: Weights, chain: Chain, deadline: float) -> list[tuple[str, ...]]:
    orders = [tuple(order) for order in islice(allowed_orders(chain), MOST_ORDERS_LISTED + 1)]
    if len(orders) <= MOST_ORDERS_LISTED:
        return orders
    found = [_search_orders(residual, weights, chain, False, deadline)]
    if chain.max_latency_ms is not None:
        found.append(_search_orders(residual, weights, chain, True, deadline))
    alternating = [each[rank] for rank in range(ORDER_BEAM_WIDTH) for each in found if rank < len(each)]
    return list(dict.fromkeys([*alternating, orders[0]]))


class _Beginning(NamedTuple):
    promise: float
    order: tuple[str, ...]
    rate: int  # leaving the last function
    reach: Floats  # by node, the least weight or latency with the last function there


def _search_orders(
    residual: Residual, weights: Weights, chain: Chain, by_latency: bool, deadline: float
) -> list[tuple[str, ...]]:
    """A beam search over orders alone, as if the slice's own parts took nothing from each other."""
    network, functions, search = residual.network, residual.bid.functions, OrderSearch(chain)
    stated = {(rule.start, rule.end): to_micro(rule.bandwidth) for rule in chain.hops if rule.bandwidth is not None}
    stop_at = time.monotonic() + (deadline - time.monotonic()) / 3

    def travelled(reach: Floats, rate: int, backward: bool = False) -> Floats:
        usable = residual.arc_free >= rate / chain.max_paths
        weight = network.arcs.latency if by_latency else weights.arc + rate * weights.rate
        reach = reach.copy()
        if time.monotonic() < stop_at:
            dijkstra(network.arcs, np.where(usable, weight, np.inf), reach, backward)
        return reach

    def hosting(name: str, rate: int) -> Floats:
        function = functions[name]
        allowed = residual.candidates(function)
        if function.distributable:
            allowed = allowed | residual.only(*chain.source_nodes)
        weight = np.zeros(len(allowed))
        weights.weigh_hosts(weight, function, residual.need(function, rate), allowed, chains=1)
        return np.where(weight < np.inf, network.processing(function), np.inf) if by_latency else weight

    def at(*ends: str) -> Floats:
        return np.where(residual.only(*ends) if ends else residual.carriers, 0.0, np.inf)

    # The farthest detour that a function still to come forces, taken at the lowest rate that the chain can have.
    lowest = min([to_micro(chain.bandwidth), *stated.values()])
    lowest = scaled(lowest, prod(min(functions[name].rate_factor, 1) for name in chain.functions))
    home = travelled(at(chain.target) if chain.target else at(), lowest, backward=True)
    detours = {
        name: travelled(np.where(hosting(name, lowest) < np.inf, home, np.inf), lowest, True)
        for name in search.flexible
    }
    cheapest = {name: hosting(name, lowest).min() for name in search.flexible}
    beam = [_Beginning(0.0, (), to_micro(chain.bandwidth), at(*chain.source_nodes))]
    for _ in chain.functions:
        longer: dict[tuple[frozenset[str], str], _Beginning] = {}
        for _, order, rate, reach in beam:
            if time.monotonic() > stop_at:
                return []
            for name in search.may_follow(frozenset(order), order[-1] if order else None):
                entering, visited = stated.get((order[-1] if order else SOURCE, name), rate), frozenset((*order, name))
                there = travelled(reach, entering) + hosting(name, entering)
                to_come = [other for other in search.flexible if other not in visited]
                ahead = np.max([home, *(detours[other] for other in to_come)], axis=0)
                leaving = scaled(entering, functions[name].rate_factor)
                promise = float(
                    (there + ahead * max(leaving, 1) / max(lowest, 1) if not by_latency else there + ahead).min()
                )
                promise += sum(cheapest[other] for other in to_come)
                if promise < longer.get((visited, name), (np.inf,))[0]:
                    longer[visited, name] = _Beginning(promise, (*order, name), leaving, there)
        beam = sorted(longer.values(), key=lambda beginning: beginning.promise)[:ORDER_BEAM_WIDTH]
    return [beginning.order for beginning in beam if is_allowed(chain, beginning.order)]
