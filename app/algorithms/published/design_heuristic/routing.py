"""A random one of the shortest paths for each connection."""

import random
from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.design.design import Design
from app.algorithms.auto.design.layout import Flow, Layout
from app.algorithms.published.design_heuristic.attempts import Attempts
from app.kernels.paths.shortest import shortest_paths
from app.model.amounts import MILLION
from app.model.network import Ints


class Way(NamedTuple):
    arcs: list[int]
    stocks: list[int]
    latency: float
    price: float


class Router:
    def __init__(self, layout: Layout, paths: int, attempts: Attempts, rng: random.Random) -> None:
        self.layout, self.paths, self.attempts, self.rng = layout, paths, attempts, rng
        network = layout.network
        self._length = np.where(network.arc_open, network.arcs.latency, np.inf)
        self._free: list[float] = layout.free.tolist()
        self._ways: dict[tuple[int, int], list[Way]] = {}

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
        choices = [self._choices(flow, *own, spare) for flow, own in zip(layout.flows, ends, strict=True)]
        if not all(choices) or self._must_overfill(choices):
            return None
        least = [float(layout.latency[end, start]) for start, end in ends]
        return self.attempts.first_success(lambda: self._attempt(design, choices, least, list(spare)))

    def _choices(self, flow: Flow, start: int, end: int, spare: list[float]) -> list[Way]:
        """The ways that the flow could take if it were alone."""
        limit = min(flow.limit, self.layout.latency[end, start] + spare[flow.chain]) if flow.chain >= 0 else flow.limit
        ways = self._between(start, end)
        return [way for way in ways if way.latency <= limit and all(self._free[at] >= flow.rate for at in way.stocks)]

    def _must_overfill(self, choices: list[list[Way]]) -> bool:
        """Whether every try must fail, as the flows that have no way round some link are too much for it."""
        taken = Counter[int]()
        for flow, ways in zip(self.layout.flows, choices, strict=True):
            taken.update(dict.fromkeys(set(ways[0].stocks).intersection(*(way.stocks for way in ways)), flow.rate))
        return any(rate > self._free[stock] for stock, rate in taken.items())

    def _attempt(
        self, design: Design, choices: list[list[Way]], least: list[float], spare: list[float]
    ) -> Design | None:
        """`least` is each flow's latency on its shortest path, and `spare` what each chain has beyond those."""
        free, cost, routes = list(self._free), design.cost, []
        for flow, ways, shortest in zip(self.layout.flows, choices, least, strict=True):
            limit = shortest + spare[flow.chain] if flow.chain >= 0 else flow.limit
            feasible = [way for way in ways if way.latency <= limit and all(free[at] >= flow.rate for at in way.stocks)]
            if not feasible:
                return None
            way = self.rng.choice(feasible)
            for stock in way.stocks:
                free[stock] -= flow.rate
            if flow.chain >= 0:
                spare[flow.chain] -= way.latency - shortest
            cost += way.price * flow.rate / MILLION
            routes.append(way.arcs)
        return Design(cost, design.places, routes)

    def _between(self, start: int, end: int) -> list[Way]:
        """The shortest paths in latency, by Yen's algorithm."""
        if (start, end) not in self._ways:
            arcs, ways = self.layout.network.arcs, []
            for path in islice(shortest_paths(arcs, self._length, start, end), self.paths):
                self.attempts.watch_clock()
                stocks = arcs.stock[path].tolist()
                price = float(self.layout.snapshot.prices[stocks].sum())
                ways.append(Way(path, stocks, float(arcs.latency[path].sum()), price))
            self._ways[start, end] = ways
        return self._ways[start, end]
