"""BFN (Luu et al., arXiv 2412.05993): start on the freest node, and go on to the freest of the nearest ones."""

import math
import time
from functools import partial

import numpy as np

from app.algorithms.problem import Algorithm, Options, Problem, Solution
from app.algorithms.published.baselines import free_on_nodes, resource_weights, tiny_problem
from app.algorithms.published.single_chain import HONOURS, SingleChain, Walk, check_size, decide_in_turn
from app.kernels.host_search import Stops
from app.kernels.paths.shortest import shortest_path, shortest_tree
from app.model.network import Floats, Ints, Mask


def solve(problem: Problem) -> Solution:
    return decide_in_turn(problem, partial(_embed, np.random.default_rng(problem.options.seed)))


def _embed(rng: np.random.Generator, chain: SingleChain) -> None:
    weights, fewest = resource_weights(chain.network, [chain.bid]), (math.inf, 0.0)
    for order, stops in chain.orders():
        walk = _Walker(chain, stops, weights, rng).walk(chain.deadline)
        if walk and (links := (sum(map(len, walk.routes)), rng.random())) < fewest:
            chain.keep(order, stops, walk)
            fewest = links


class _Walker:
    def __init__(self, chain: SingleChain, stops: Stops, weights: Floats, rng: np.random.Generator) -> None:
        self.network, self.length, self.free = chain.network, chain.length, chain.snapshot.free()
        self.stops, self.weights, self.rng = stops, weights, rng
        self.hosts: list[int] = []

    def walk(self, deadline: float) -> Walk | None:
        stops, network, routes, latency = self.stops, self.network, [], 0.0
        for stop, demand in enumerate(stops.demand):
            room = free_on_nodes(network, self.free)
            fits = (room >= demand).all(axis=1)
            node = self._choose(stop, room, fits)
            if node is None or not fits[node] or time.monotonic() > deadline:
                return None
            if (route := self._route(stop, node)) is None:
                return None
            delay = network.arcs.latency[route].sum()
            latency += delay + stops.processing[stop, node]
            if delay > stops.hop_limit[stop] or latency > stops.latency_limit:
                return None
            self.free[network.node_stock[node, demand > 0]] -= demand[demand > 0]
            self.free[network.arcs.stock[route]] -= stops.rate[stop]
            self.hosts.append(node)
            routes.append(route)
        return Walk(self.hosts, routes[1:])

    def _choose(self, stop: int, room: Floats, fits: Mask) -> int | None:
        """The freest of the nearest unused nodes, whether or not it fits: there is no second choice."""
        stops, used = self.stops, np.array(self.hosts, np.int64)
        distance = np.zeros(len(room))
        if self.hosts:
            distance = shortest_tree(self.network.arcs, self.length, self.hosts[-1], False)[0]
        open_nodes = stops.allowed[stop] & np.isfinite(distance)
        # The paper never uses a node twice. A request that allows it may, as long as there is room.
        open_nodes[used[stops.apart[stop, :stop] | ~fits[used]]] = False
        nodes = np.flatnonzero(open_nodes)
        ranks = self.rng.random(len(nodes)), -(room[nodes] * self.weights).sum(axis=1), np.floor(distance[nodes])
        return int(nodes[np.lexsort(ranks)[0]]) if len(nodes) else None

    def _route(self, stop: int, node: int) -> Ints | None:
        """The shortest path with enough bandwidth from the last host."""
        arcs = self.network.arcs
        usable = np.where(self.free[arcs.stock] >= self.stops.rate[stop], self.length, np.inf)
        route = shortest_path(arcs, usable, self.hosts[-1] if self.hosts else node, node)
        return None if route is None else np.array(route, np.int64)


def _warm_up() -> None:
    solve(tiny_problem(Options()))


ALGORITHMS = (
    Algorithm(
        name="bfn",
        summary="Greedy for one chain: the freest node first, then the freest of the nearest, with no second choice. "
        "Whatever the objective, it keeps the order with the fewest links.",
        solve=solve,
        honours=HONOURS,
        objectives=("cost", "hops"),
        check=check_size,
        warm_up=_warm_up,
    ),
)
