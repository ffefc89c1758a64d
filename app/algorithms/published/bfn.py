"""BFN (Luu et al., arXiv 2412.05993): start on the freest node, and go on to the nearest one that fits."""

import math
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from app.algorithms.problem import Algorithm, Options, Problem, Solution
from app.algorithms.published.baselines import free_on_nodes, resource_weights, tiny_problem
from app.algorithms.published.single_chain import HONOURS, SingleChain, Walk, check_size, decide_in_turn
from app.kernels.host_search import Stops
from app.kernels.paths.shortest import shortest_tree, trace
from app.model.network import Floats, Ints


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
            for node, route in self._choices(stop):
                if time.monotonic() > deadline:
                    return None
                delay = network.arcs.latency[route].sum()
                reached = latency + delay + stops.processing[stop, node]
                if delay <= stops.hop_limit[stop] and reached <= stops.latency_limit:
                    break
            else:
                return None
            self.free[network.node_stock[node, demand > 0]] -= demand[demand > 0]
            self.free[network.arcs.stock[route]] -= stops.rate[stop]
            self.hosts.append(node)
            routes.append(route)
            latency = reached
        return Walk(self.hosts, routes[1:])

    def _choices(self, stop: int) -> Iterator[tuple[int, Ints]]:
        """The nodes that fit, with the way there: the nearest first, then the freest, then by lot."""
        stops, arcs, room = self.stops, self.network.arcs, free_on_nodes(self.network, self.free)
        distance, tree = np.zeros(len(room)), np.full(len(room), -1, np.int64)
        if self.hosts:
            usable = np.where(self.free[arcs.stock] >= stops.rate[stop], self.length, np.inf)
            distance, tree = shortest_tree(arcs, usable, self.hosts[-1], False)
        fits = stops.allowed[stop] & (room >= stops.demand[stop]).all(axis=1) & np.isfinite(distance)
        fits[np.array(self.hosts, np.int64)[stops.apart[stop, :stop]]] = False
        nodes = np.flatnonzero(fits)
        ranks = self.rng.random(len(nodes)), -(room[nodes] * self.weights).sum(axis=1), np.floor(distance[nodes])
        for node in nodes[np.lexsort(ranks)].tolist():
            yield node, trace(arcs, tree, node, False)


def _warm_up() -> None:
    solve(tiny_problem(Options()))


ALGORITHMS = (
    Algorithm(
        name="bfn",
        summary="Greedy for one chain: the freest node first, then always the nearest that fits. Whatever the "
        "objective, it keeps the order with the fewest links.",
        solve=solve,
        honours=HONOURS,
        objectives=("cost", "hops"),
        check=check_size,
        warm_up=_warm_up,
    ),
)
