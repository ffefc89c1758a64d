"""Routes on what the slice's earlier routes have left."""

import time
from collections.abc import Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.weights import Weights
from app.kernels.coverage.loading import load_paths
from app.kernels.paths.fronts import Ends, Measure, cheapest_between, cheapest_paths
from app.kernels.paths.two_way import returning, widest_share
from app.model.network import Floats, Ints, Mask
from app.model.plan import Path

ROOTS_AT_ONCE = 32  # between two looks at the clock


class OutOfTime(Exception):
    """The deadline has passed."""


class Trip(NamedTuple):
    """What one hop or virtual link asks of its route."""

    rate: int
    back: int
    max_paths: int
    nodes: Mask  # that it may cross
    limits: tuple[float, float, float]  # latency, jitter, hops


class Routed(NamedTuple):
    paths: list[Path]
    latency: float
    taken: list[tuple[Ints, float, float]]  # arcs, with the rate along them and back


class Router:
    def __init__(self, weights: Weights, free: Floats, tolls: Floats | None, deadline: float) -> None:
        """It takes from `free`. `tolls`, by stock, weigh on each crossing."""
        self.weights, self.free, self.deadline = weights, free, deadline
        self.network, self.arcs = weights.residual.network, weights.residual.network.arcs
        self.per_crossing = weights.arc if tolls is None else weights.arc + tolls[self.arcs.stock]
        self.measures = self.arcs.latency, self.arcs.jitter, np.ones(len(self.arcs.tail))
        self.denied = np.zeros(len(free))
        self.is_exact = True  # every table so far has the cheapest paths

    def arc_weights(self, trip: Trip, share: float | None = None) -> Floats:
        """Infinite where this share of the trip does not fit; by default any share, if it may split."""
        arcs, share = self.arcs, float(trip.max_paths == 1) if share is None else share
        usable = (self.weights.residual.arc_free >= 0) & trip.nodes[arcs.tail] & trip.nodes[arcs.head]
        usable &= self.free[arcs.stock] >= max(share * trip.rate, trip.rate > 0)
        weight = self.per_crossing + trip.rate * self.weights.rate
        if trip.back:
            both_ways = share * (trip.back + trip.rate * arcs.is_shared)
            usable &= (arcs.back_stock >= 0) & (self.free[arcs.back_stock] >= both_ways)
            weight += trip.back * self.weights.back
        return np.where(usable, weight, inf)

    def table(self, trip: Trip, starts: Ends, ends: Ends) -> tuple[Floats, Floats]:
        """Weight and latency by [start, end], searched from the side with fewer nodes."""
        backward = len(ends.nodes) < len(np.unique(starts.nodes))
        roots, others = (ends, starts) if backward else (starts, ends)
        measure = Measure(self.arc_weights(trip), self.arcs.latency, float(trip.limits[0]), backward)
        order = np.argsort(roots.nodes, kind="stable")
        weight, latency = np.empty((2, len(roots.nodes), len(others.nodes)))
        firsts = np.unique(roots.nodes[order], return_index=True)[1]
        for rows in np.split(order, firsts[ROOTS_AT_ONCE::ROOTS_AT_ONCE]):
            self.check_time()
            some = Ends(roots.nodes[rows], roots.slack[rows])
            weight[rows], latency[rows], is_exact = cheapest_between(self.arcs, measure, some, others)
            self.is_exact &= is_exact
        return (weight.T, latency.T) if backward else (weight, latency)

    def route(self, trip: Trip, root: int, others: Ends, backward: bool) -> list[Routed | None]:
        """From the root to each of the others, or `backward`; the cheapest routes get their room first."""
        found: list[Routed | None] = [None] * len(others.nodes)
        left = np.arange(len(found))
        for kind in [0, *(kind for kind in (1, 2) if trip.limits[kind] < inf)]:
            while len(left):
                self.check_time()
                routed, is_crowded = self._route_whole(trip, root, _some(others, left), backward, kind)
                for at, route in routed.items():
                    found[left[at]] = route
                left = np.delete(left, list(routed))
                if not is_crowded:
                    break
        for at in left.tolist() if trip.max_paths > 1 else ():
            self.check_time()
            found[at] = self._route_split(trip, root, _some(others, [at]), backward)
        return found

    def give_back(self, route: Routed) -> None:
        for arcs, rate, back in route.taken:
            self._take(arcs, -rate, -back)

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime

    def _route_whole(
        self, trip: Trip, root: int, others: Ends, backward: bool, kind: int
    ) -> tuple[dict[int, Routed], bool]:
        """One search, within one kind of limit. Also says whether some path was filled by the others."""
        measure = Measure(self.arc_weights(trip, 1), self.measures[kind], float(trip.limits[kind]), backward)
        paths = cheapest_paths(self.arcs, measure, root, others)
        bounds, order = paths.bounds.tolist(), np.argsort(paths.weight, kind="stable")
        order = order[paths.weight[order] < inf]
        if has_more_limits := min(trip.limits[1:]) < inf:
            order = order[[self._keeps_limits(trip, paths.arcs[bounds[at] : bounds[at + 1]]) for at in order]]
        is_taken = load_paths(self.arcs, self.free, paths, order, (float(trip.rate), float(trip.back)), self.denied)
        routed, named = {}, dict[tuple[int, float], list[Path]]()
        for at in np.flatnonzero(is_taken).tolist():
            arcs, key = paths.arcs[bounds[at] : bounds[at + 1]], (others.nodes.item(at), paths.delay.item(at))
            if key not in named:
                named[key] = [self.network.path(key[0] if backward else root, arcs.tolist(), trip.rate)]
            latency = float(self.arcs.latency[arcs].sum()) if has_more_limits else key[1]
            routed[at] = Routed(named[key], latency, [(arcs, trip.rate, trip.back)])
        return routed, 0 < len(routed) < len(order)

    def _route_split(self, trip: Trip, root: int, other: Ends, backward: bool) -> Routed | None:
        """Each path is the cheapest that can carry an even part of what is left, and carries all that it can."""
        route, left = Routed([], 0.0, []), trip.rate
        while left and len(route.paths) < trip.max_paths:
            share = ceil(left / (trip.max_paths - len(route.paths))) / trip.rate
            measure = Measure(self.arc_weights(trip, share), self.arcs.latency, float(trip.limits[0]), backward)
            found = cheapest_paths(self.arcs, measure, root, other)
            if found.weight[0] == inf or not self._keeps_limits(trip, found.arcs):
                break
            sizes = float(trip.rate), float(trip.back), trip.max_paths
            rate = int(min([left, *(widest_share(self.arcs, self.free, arc, *sizes) for arc in found.arcs.tolist())]))
            if rate <= 0:
                break
            route.taken.append((found.arcs, rate, returning(float(rate), *sizes)))
            self._take(*route.taken[-1])
            route.paths.append(self.network.path(other.nodes.item(0) if backward else root, found.arcs.tolist(), rate))
            route, left = route._replace(latency=max(route.latency, found.delay.item(0))), left - rate
        if route.paths and not left:
            return route
        self.give_back(route)
        return None

    def _keeps_limits(self, trip: Trip, arcs: Ints) -> bool:
        return all(measure[arcs].sum() <= limit for measure, limit in zip(self.measures, trip.limits, strict=True))

    def _take(self, arcs: Ints, rate: float, back: float) -> None:
        self.free[self.arcs.stock[arcs]] -= rate
        if back:
            self.free[self.arcs.back_stock[arcs]] -= back


def without_limit(nodes: Sequence[int] | Ints) -> Ends:
    return Ends(np.array(nodes, np.int64), np.full(len(nodes), inf))


def _some(ends: Ends, positions: Ints | list[int]) -> Ends:
    return Ends(ends.nodes[positions], ends.slack[positions])
