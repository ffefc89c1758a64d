"""Steps 2 and 6: a route through many hosts for each demand, and in the end a path for each connection."""

import random
import time
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.design.design import Design
from app.algorithms.auto.design.layout import Layout
from app.kernels.paths.shortest import shortest_paths
from app.model.amounts import MILLION, limit_to_micro
from app.model.network import Ints


class OutOfTime(Exception):
    pass


class Way(NamedTuple):
    arcs: list[int]
    stocks: list[int]
    nodes: frozenset[int]
    latency: float
    price: float


class Router:
    def __init__(self, layout: Layout, paths: int, tries: int, rng: random.Random, deadline: float) -> None:
        self.layout, self.paths, self.tries, self.rng, self.deadline = layout, paths, tries, rng, deadline
        network = layout.network
        self._length = np.where(network.arc_open, network.arcs.latency, np.inf)
        self._ways: dict[tuple[int, int], list[Way]] = {}
        self._demands = [
            (position, network.node_index[chain.source], network.node_index[chain.target], chain.max_latency_ms)
            for position, bid in enumerate(layout.bids)
            for chain in bid.request.chains
            if chain.source and chain.target
        ]

    def can_serve_demands(self) -> bool:
        return all(self._within(*demand[1:]) for demand in self._demands)

    def demand_routes(self, hosts: frozenset[int]) -> Iterator[tuple[int, frozenset[int]]]:
        """Each demand's slice, and the nodes of its route: the most hosts make the most ordered pairs of hosts."""
        for position, start, end, limit in self._demands:
            ways = self._within(start, end, limit)
            yield position, max(ways, key=lambda way: (len(way.nodes & hosts), self.rng.random())).nodes

    def route(self, places: Ints, cost: float) -> Design | None:
        """The design with a path for every connection, and their cost added; None if every try fails."""
        layout, design = self.layout, Design(cost, places, [])
        ends, spare = [], list(layout.chain_limits)
        for flow in layout.flows:
            start, end = design.node_of(flow.start), design.node_of(flow.end)
            ends.append((start, end))
            if flow.chain >= 0:
                processing = layout.items[flow.end.function].processing[end] if flow.end.function >= 0 else 0
                spare[flow.chain] -= layout.latency[end, start] + processing
            if layout.latency[end, start] > flow.limit or (flow.chain >= 0 and not spare[flow.chain] >= 0):
                return None
        attempts = (self._attempt(design, ends, list(spare)) for _ in range(self.tries))
        return next(filter(None, attempts), None)

    def _attempt(self, design: Design, ends: list[tuple[int, int]], spare: list[float]) -> Design | None:
        """`spare` is the latency that each chain has beyond its shortest paths."""
        self._watch_clock()
        free, cost, routes = self.layout.free.tolist(), design.cost, []
        for flow, (start, end) in zip(self.layout.flows, ends, strict=True):
            ways = self._between(start, end)
            if not ways:
                return None
            limit = min(flow.limit, ways[0].latency + spare[flow.chain]) if flow.chain >= 0 else flow.limit
            feasible = [way for way in ways if way.latency <= limit and all(free[at] >= flow.rate for at in way.stocks)]
            if not feasible:
                return None
            way = self.rng.choice(feasible)
            for stock in way.stocks:
                free[stock] -= flow.rate
            if flow.chain >= 0:
                spare[flow.chain] -= way.latency - ways[0].latency
            cost += way.price * flow.rate / MILLION
            routes.append(way.arcs)
        return Design(cost, design.places, routes)

    def _within(self, start: int, end: int, max_latency_ms: float | None) -> list[Way]:
        limit = limit_to_micro(max_latency_ms)
        return [way for way in self._between(start, end) if way.latency <= limit]

    def _between(self, start: int, end: int) -> list[Way]:
        """The shortest paths in latency, by Yen's algorithm."""
        if (start, end) not in self._ways:
            arcs, ways = self.layout.network.arcs, []
            for path in islice(shortest_paths(arcs, self._length, start, end), self.paths):
                self._watch_clock()
                stocks, nodes = arcs.stock[path].tolist(), frozenset([start, *arcs.head[path].tolist()])
                price = float(self.layout.snapshot.prices[stocks].sum())
                ways.append(Way(path, stocks, nodes, float(arcs.latency[path].sum()), price))
            self._ways[start, end] = ways
        return self._ways[start, end]

    def _watch_clock(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime
