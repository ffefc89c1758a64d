"""The replicas of one function: what they take, and what each node offers for more."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.weights import Weights
from app.model.amounts import scaled, to_micro, whole_copies
from app.model.network import Floats, Mask
from app.model.request_parts import Function

LEEWAY = 1e-12  # relative; room is never understated, and what is really taken is checked


class Terms(NamedTuple):
    """By node, for traffic beyond what is there. See `Facilities`; `room` is negative where nothing fits."""

    fixed: Floats
    per_traffic: Floats
    per_copy: Floats
    base: Floats
    room: Floats


class Replicas:
    def __init__(self, weights: Weights, function: Function, free: Floats, pools: Mapping[str, str]) -> None:
        """They take from `free`. `pools` names, by node, the pool that a kept replica is in."""
        self.function, self.weights, self.free, residual = function, weights, free, weights.residual
        self.traffic: dict[int, int] = {}
        self.visitors = Counter[int]()
        self.copy_capacity = to_micro(function.copy_capacity or 0)
        self.stocks = {name: residual.stocks(name) for name in function.demand | function.demand_per_mbps}
        self.spare = residual.spare(function, pools) * (not residual.has_like_sharers())

    @property
    def is_open(self) -> Mask:
        found = np.zeros(len(self.spare), np.bool_)
        found[list(self.traffic)] = True
        return found

    def fits(self, node: int, traffic: int) -> bool:
        more = self._added(node, self.traffic.get(node, 0) + traffic)
        return all(amount <= self.free[stock] for stock, amount in more if amount > 0)

    def visit(self, node: int, traffic: int, visitors: int) -> None:
        """Both are negative for chains that leave."""
        self.visitors[node] += visitors
        total = self.traffic.get(node, 0) + traffic if self.visitors[node] else None
        for stock, amount in self._added(node, total):
            self.free[stock] -= amount
        if total is None:
            del self.traffic[node]
        else:
            self.traffic[node] = total

    def terms(self) -> Terms:
        function, capacity, nodes = self.function, self.copy_capacity, len(self.spare)
        there, room = np.zeros(nodes), np.full(nodes, np.inf)
        there[list(self.traffic)] = list(self.traffic.values())
        base, whole, per_traffic = to_micro(function.load) - self.spare, np.zeros(nodes), np.zeros(nodes)
        for name, stocks in self.stocks.items():
            each, rising = to_micro(function.demand.get(name, 0)), function.demand_per_mbps.get(name, 0)
            whole += each * self.weights.stock[stocks]
            per_traffic += rising * self.weights.stock[stocks]
            free = self.free[stocks]
            for node, traffic in self.traffic.items():
                free[node] += self._amount(name, node, traffic)
            room = np.minimum(room, _most_traffic(free, each, rising, capacity, base))
        is_open, nothing = self.is_open, np.zeros(nodes)
        closing = nothing if self.weights.closing is None or function.distributable else self.weights.closing
        if not capacity:
            return Terms((whole + closing) * ~is_open, per_traffic, nothing, nothing, room - there)
        base = np.where(is_open, -(-(base + there) % capacity), base)
        return Terms(closing * ~is_open, per_traffic + whole / capacity, whole, base, room - there)

    def _added(self, node: int, total: int | None) -> list[tuple[int, int]]:
        now = self.traffic.get(node)
        return [
            (stocks.item(node), self._amount(name, node, total) - self._amount(name, node, now))
            for name, stocks in self.stocks.items()
        ]

    def _amount(self, resource: str, node: int, traffic: int | None) -> int:
        if traffic is None:
            return 0
        function, copies = self.function, 1
        if self.copy_capacity:
            load = traffic + to_micro(function.load) - int(self.spare.item(node))
            copies = whole_copies(max(load, 0), self.copy_capacity)
        fixed = copies * to_micro(function.demand.get(resource, 0))
        return fixed + scaled(traffic, function.demand_per_mbps.get(resource, 0))


def _most_traffic(free: Floats, each: int, rising: float, capacity: int, base: Floats) -> Floats:
    """Within one resource, of which a copy takes `each` and a unit of traffic `rising`."""

    def beside(copies: Floats | int) -> Floats:
        left = free - copies * each
        return np.where(left < 0, -1.0, np.floor((left + 0.5) / rising * (1 + LEEWAY)) if rising else np.inf)

    if not (capacity and each):
        return beside(1)
    balanced = np.floor((free + rising * base) / (rising * capacity + each))
    choices = (np.maximum(balanced + step, 0) for step in (-1, 0, 1))
    return np.max([np.minimum(copies * capacity - base, beside(copies)) for copies in choices], axis=0)
