"""The links as one protected slice sees them, while its routes take their room."""

from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from itertools import repeat
from math import inf
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.weights import Weights
from app.model.network import Floats, Mask
from app.model.plan import Backup, Path
from app.model.protection import Failure, failures_of, parts_lost
from app.model.spare import Amounts, Reserve

Route = list[int]  # arcs
TIE_BREAK = 1e-13  # of the cheapest arc, on each: where crossings are free, the fewest win
# Of the middle price, what spare weighs that is there already. Short backups leave more of it to share.
SHARED_WEIGHT = 0.05


class Leg(NamedTuple):
    """One hop or virtual link, between its two nodes."""

    start: int
    end: int
    rate: int
    back: int
    limits: tuple[float, float, float]  # latency, jitter, hops


class Pair(NamedTuple):
    working: Route
    backup: Route | None


class Links:
    def __init__(self, weights: Weights) -> None:
        self.weights, self.residual = weights, weights.residual
        self.network, self.arcs = self.residual.network, self.residual.network.arcs
        protection = self.residual.request.protection
        assert protection is not None
        self.is_shared, self.of_nodes = protection.mode == "shared", protection.nodes
        self.free, self.spare = self.residual.free.copy(), self.residual.snapshot.spare
        self.has_many_routes = self.residual.request.is_coverage or len(self.residual.request.functions) > 1
        self.is_open = self.residual.arc_free >= 0
        self.measures = self.arcs.latency, self.arcs.jitter, np.ones(len(self.arcs.tail))
        self._shared_weight = (
            SHARED_WEIGHT * float(np.median(weights.rate)) if self.is_shared and len(weights.rate) else 0
        )
        self._cut: dict[Failure, Route] = {}
        self._needs: dict[Failure, tuple[Amounts, Floats]] = {}
        self._level = self._by_stock(self.spare.level if self.is_shared else {})

    def working_weights(self, leg: Leg) -> Floats:
        return self._weights(leg, 0.0, 0.0, self.weights.arc)

    def backup_weights(self, leg: Leg, failures: Iterable[Failure] = ()) -> Floats:
        """For a working path that these failures cut; with none, as low as any backup's."""
        own = 0.0 if self.weights.counts_latency else self.weights.arc
        if not self.is_shared:
            return self._weights(leg, 0.0, 0.0, own)
        needs = list(map(self._need, failures))
        unneeded = self._level - reduce(np.maximum, needs) if needs else self._level
        return self._weights(leg, unneeded[self.arcs.stock], unneeded[self.arcs.back_stock], own)

    def failures(self, leg: Leg, route: Route) -> set[Failure]:
        path = self.network.path(leg.start, route, 0)
        return failures_of(self.network, path.nodes, path.links, self.of_nodes)

    def cut_by(self, failures: Iterable[Failure]) -> Route:
        found = []
        for failure in failures:
            if failure not in self._cut:
                parts, arcs = parts_lost(self.network, failure), self.arcs
                self._cut[failure] = self.network.arcs_of(parts.links)
                for node in map(self.network.node_index.__getitem__, parts.nodes):
                    self._cut[failure] += range(arcs.out_start[node], arcs.out_start[node + 1])
            found += self._cut[failure]
        return found

    def latency(self, pair: Pair) -> float:
        """Of the slower path."""
        return max(float(self.arcs.latency[route].sum()) for route in pair if route is not None)

    def keeps_limits(self, leg: Leg, route: Route) -> bool:
        limited = zip(self.measures, leg.limits, strict=True)
        return all(limit == inf or measure[route].sum() <= limit for measure, limit in limited)

    def take(self, leg: Leg, pair: Pair, sign: int = 1) -> None:
        for route in pair[:1] if self.is_shared else pair:
            for stock, amount in self._amounts(leg, route or []):
                self.free[stock] -= sign * amount
        if self.is_shared and pair.backup:
            amounts = tuple((self.network.stock_keys[at], amount) for at, amount in self._amounts(leg, pair.backup))
            reserve = Reserve(amounts, tuple(self.failures(leg, pair.working)))
            self.spare, changes = self.spare.after((reserve,), sign)
            for key, amount in changes.items():
                self.free[self.network.stock_index[key]] -= amount
                self._level[self.network.stock_index[key]] += amount

    def pair_of(self, path: Path) -> Pair:
        """Without a backup that no longer exists, or that joins other nodes."""
        backup = path.backup
        if backup is None or (backup.nodes[0], backup.nodes[-1]) != (path.nodes[0], path.nodes[-1]):
            return Pair(self._route(path) or [], None)
        return Pair(self._route(path) or [], self._route(backup))

    def path_of(self, leg: Leg, pair: Pair) -> Path:
        path = self.network.path(leg.start, pair.working, leg.rate)
        if pair.backup is None:
            return path
        return path._replace(backup=Backup(*self.network.path(leg.start, pair.backup, 0)[:2]))

    def operators(self, nodes: Iterable[int]) -> set[int]:
        return set(self.network.node_operator[list(nodes)].tolist()) - {-1}

    def trusted_by(self, operators: set[int]) -> Mask:
        """The arcs whose two ends all these operators trust."""
        if not (policy := self.residual.request.trust.policy) or not operators:
            return self.is_open
        welcome = self.network.trusted_by(policy, operators, self.network.can_carry)
        return self.is_open & welcome[self.arcs.tail] & welcome[self.arcs.head]

    @cached_property
    def head_operator(self) -> np.ndarray:
        return self.network.node_operator[self.arcs.head]

    def _weights(self, leg: Leg, spare: Floats | float, spare_back: Floats | float, own: Floats | float) -> Floats:
        arcs, prices = self.arcs, self.weights
        rate = leg.rate + leg.back * arcs.is_shared if leg.back else leg.rate
        added = np.maximum(rate - spare, 0)
        usable = self.is_open & (self.free[arcs.stock] >= added)
        weight = own + added * prices.rate + (rate - added) * self._shared_weight
        if leg.back:
            back = leg.back * ~arcs.is_shared
            added = np.maximum(back - spare_back, 0)
            usable &= (arcs.back_stock >= 0) & (self.free[arcs.back_stock] >= added)
            weight = weight + added * prices.back + (back - added) * self._shared_weight
        least = np.min(weight, where=usable & (weight > 0), initial=1.0)
        return np.where(usable, weight + TIE_BREAK * least, inf)

    def _amounts(self, leg: Leg, route: Route) -> Iterator[tuple[int, int]]:
        for stocks, amount in ((self.arcs.stock, leg.rate), (self.arcs.back_stock, leg.back)):
            yield from ((stocks.item(arc), amount) for arc in route if amount)

    def _need(self, failure: Failure) -> Floats:
        amounts = self.spare.need(failure)
        if failure not in self._needs or self._needs[failure][0] is not amounts:
            self._needs[failure] = amounts, self._by_stock(amounts)
        return self._needs[failure][1]

    def _by_stock(self, amounts: Amounts) -> Floats:
        dense = np.zeros(len(self.free))  # its last place is no stock's
        stocks = np.fromiter(map(self.network.stock_index.get, amounts, repeat(-1)), np.int64, len(amounts))
        dense[stocks] = np.fromiter(amounts.values(), np.float64, len(amounts))
        return dense

    def _route(self, path: Path | Backup) -> Route | None:
        found = [
            self.network.arc_index.get(way, -1) for way in zip(path.links, path.nodes, path.nodes[1:], strict=False)
        ]
        return None if -1 in found else found
