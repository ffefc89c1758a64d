"""The exact engine for one chain.

The cheapest walk through the layered network ignores what the slice's own parts take from each other, and trust
between the operators that it passes. Where that breaks a rule, branch on the conflict, best first.
"""

import heapq
import time
from collections.abc import Iterator, Mapping
from itertools import accumulate, count
from typing import Any, NamedTuple

import numpy as np

from app.algorithms.auto.single.finding import Finding
from app.algorithms.auto.single.weights import Weights
from app.algorithms.feasibility.residual import Residual
from app.kernels.paths.layered import (
    FOUND,
    GAVE_UP,
    Layers,
    cheapest_walk,
    least_ahead,
    least_remaining,
    least_trusted,
    without_nodes,
)
from app.kernels.weighing import zero_where
from app.model.amounts import limit_to_micro, scaled, to_micro
from app.model.features import unhonoured
from app.model.network import Floats, Ints
from app.model.orders import OrderSearch, every_hop
from app.model.plan import Plan
from app.model.request import Objective
from app.model.request_parts import SOURCE, TARGET, Chain, Function
from app.model.verifier import COST_TOLERANCE, Violation, verify

HONOURS = frozenset(
    {"chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order", "multipath"}
    | {"distinct_hosts", "anti_affinity", "trust", "max_cost", "copies", "sharing", "isolation", "return_bandwidth"}
    | {"avoid"}
)
MOST_LAYERS = 600
MOST_LAYERED_ARCS = 2_000_000

Rank = tuple[float, float]  # weight, then bandwidth


class Leg(NamedTuple):
    """One layer: the hop towards `end`, once the `visited` functions are done."""

    visited: frozenset[str]
    end: str
    rate: int
    max_latency: float


class Bans(NamedTuple):
    operators: frozenset[int] = frozenset()
    exits: tuple[tuple[int, int], ...] = ()  # (layer, node)
    arcs: tuple[tuple[int, int], ...] = ()  # (layer, arc)


class Stretch(NamedTuple):
    """A walk's part in one layer."""

    layer: int
    start: int
    arcs: list[int]
    end: int


def chain_legs(residual: Residual, objective: Objective) -> dict[Leg, list[Leg]] | None:
    """The layers with their successors, or None if the request is not one for this engine."""
    request = residual.request
    if not request.chains or unhonoured(HONOURS, request) or objective == "energy" or residual.has_like_sharers():
        return None
    chain = request.chains[0]
    most = min(MOST_LAYERS, MOST_LAYERED_ARCS // (len(residual.arc_free) + len(residual.carriers)))
    if len(chain.flexible) < 2:
        return _legs_in_order(chain, residual.bid.functions) if len(chain.functions) < most else None
    search, rules = OrderSearch(chain), {(rule.start, rule.end): rule for rule in chain.hops}

    def legs_from(visited: frozenset[str], last: str, rate: int) -> Iterator[Leg]:
        is_done = len(visited) == len(chain.functions)
        if is_done and search.directly_after.get(last):
            return
        for end in [TARGET] if is_done else search.may_follow(visited, None if last == SOURCE else last):
            rule = rules.get((last, end))
            stated = rate if rule is None or rule.bandwidth is None else to_micro(rule.bandwidth)
            yield Leg(visited, end, stated, limit_to_micro(rule.max_latency_ms if rule else None))

    successors: dict[Leg, list[Leg]] = {}
    level = list(legs_from(frozenset(), SOURCE, to_micro(chain.bandwidth)))
    while level:
        if len(successors) + len(level) > most:
            return None
        for leg in level:
            successors[leg] = []
            if leg.end != TARGET:
                rate = scaled(leg.rate, residual.bid.functions[leg.end].rate_factor)
                successors[leg] = list(legs_from(leg.visited | {leg.end}, leg.end, rate))
        level = list(dict.fromkeys(onward for leg in level for onward in successors[leg]))
    return successors


def _legs_in_order(chain: Chain, functions: Mapping[str, Function]) -> dict[Leg, list[Leg]]:
    order = chain.functions
    legs = [
        Leg(frozenset(order[:at]), hop.end, hop.rate, hop.max_latency)
        for at, hop in enumerate(every_hop(chain, order, functions))
    ]
    return {leg: legs[at + 1 : at + 2] for at, leg in enumerate(legs)}


def _stretches(rows: Ints) -> list[Stretch]:
    parts: list[list[Any]] = []
    for layer, node, arc in rows.tolist():
        if arc < 0:
            parts.append([layer, node, [], node])
        else:
            parts[-1][2].append(arc)
            parts[-1][3] = node
    return [Stretch(*part) for part in parts]


class ChainSearch:
    def __init__(self, residual: Residual, weights: Weights, successors: dict[Leg, list[Leg]], deadline: float) -> None:
        self.residual, self.weights, self.deadline = residual, weights, deadline
        self.network, self.legs = residual.network, list(successors)
        self.chain: Chain = residual.request.chains[0]
        self.limit = float(limit_to_micro(self.chain.max_latency_ms))
        self.back = to_micro(self.chain.return_bandwidth)
        self.starts = (residual.only(self.chain.source) if self.chain.source else residual.carriers).nonzero()[0]
        self.layers = self._build(successors)
        self.exceeded: str | None = None  # `budget` or `quota`, if the best walk does
        self._ahead = least_ahead(self.network.arcs, self.layers, deadline)
        self._latency_ahead: Floats | None = None
        # Splitting a hop can be cheaper, or the only way; this engine never splits.
        self.sees_all = self.chain.max_paths == 1
        self.is_exact = self.sees_all and weights.is_exact and not residual.bid.present_hosts

    def run(self, most_walks: int) -> Finding:
        order = count(0, -1)  # among equals the newest first, which dives towards an answer
        waiting: list[tuple[Rank, int, Bans, Ints | None]] = [((0.0, 0.0), next(order), Bans(), None)]
        while waiting:
            rank, _, bans, rows = heapq.heappop(waiting)
            if rows is None:
                if most_walks == 0 or time.monotonic() > self.deadline:
                    return self._unfinished(rank)
                most_walks -= 1
                status, least, rows = self._cheapest(bans)
                if status == GAVE_UP:
                    return self._unfinished(rank)
                if status == FOUND:
                    heapq.heappush(waiting, (max(least, rank), next(order), bans, rows))
                continue
            if not (branches := self._trust_branches(bans, rows)):
                walk = _stretches(rows)
                try:
                    return Finding(
                        verify(self.residual.snapshot, self.residual.bid, self._plan(walk)), proved=self.is_exact
                    )
                except Violation as violation:
                    if violation.code in ("budget", "quota"):
                        self.exceeded, is_cheapest = violation.code, self.weights.aim.objective == "cost"
                        return Finding(proved=self.is_exact and is_cheapest and violation.code == "budget")
                    branches = list(self._branches(bans, walk, violation))
            for narrower in branches:
                heapq.heappush(waiting, (rank, next(order), narrower, None))
        return Finding(proved=self.sees_all)

    def _unfinished(self, rank: Rank) -> Finding:
        return Finding(bound=rank[0] * (1 - COST_TOLERANCE) if self.is_exact else None)

    def _build(self, successors: dict[Leg, list[Leg]]) -> Layers:
        residual, chain, legs = self.residual, self.chain, self.legs
        arc_weight, shape = np.empty((len(legs), len(residual.arc_free))), (len(legs), len(residual.carriers))
        exit_weight, exit_latency, by_rate = np.empty(shape), np.zeros(shape), dict[int, Floats]()
        for layer, leg in enumerate(legs):
            if leg.rate not in by_rate:
                by_rate[leg.rate] = self.weights.of_arcs(leg.rate, self.back)
            arc_weight[layer] = by_rate[leg.rate] if self._travels(leg) else np.inf
            if leg.end == TARGET:
                ends = residual.only(chain.target) if chain.target else residual.carriers
                exit_weight[layer] = zero_where(ends)
                continue
            function = residual.bid.functions[leg.end]
            need = residual.need(function, leg.rate + self.back)
            exit_weight[layer] = self.weights.of_hosts(function, need, residual.candidates(function), chains=1)
            exit_latency[layer] = self.network.processing(function)
        if residual.bid.present_hosts:
            ranks = self.weights.ranks(exit_weight, [leg.rate + self.back for leg in legs])
            for leg, weight in zip(legs, exit_weight, strict=True):
                self.weights.favour_present_host(leg.end, weight, ranks)
        index = {leg: layer for layer, leg in enumerate(legs)}
        return Layers(
            arc_weight=arc_weight,
            exit_weight=exit_weight,
            exit_latency=exit_latency,
            max_latency=np.array([leg.max_latency for leg in legs], np.float64),
            rate=np.array([leg.rate + self.back for leg in legs], np.float64),
            is_first=np.array([not leg.visited for leg in legs]),
            is_final=np.array([leg.end == TARGET for leg in legs]),
            next_start=np.array([0, *accumulate(map(len, successors.values()))]),
            next_layer=np.array([index[onward] for leg in legs for onward in successors[leg]], np.int64),
        )

    def _travels(self, leg: Leg) -> bool:
        return bool((leg.visited or self.chain.source) and (leg.end != TARGET or self.chain.target))

    def _cheapest(self, bans: Bans) -> tuple[int, Rank, Ints | None]:
        """The latency limit is left out until a walk breaks it. Bounds found without bans hold in every branch."""
        arcs, layers, deadline = self.network.arcs, self._without(bans), self.deadline
        ahead = self._ahead
        while True:
            if self._latency_ahead is not None and any(bans):  # with a limit, loose bounds cost many labels
                ahead = least_ahead(arcs, layers, deadline)
            if time.monotonic() > deadline:
                return GAVE_UP, (0.0, 0.0), None
            # Without a limit any bounds on latency will do, as all are below infinity.
            limit = np.inf if self._latency_ahead is None else self.limit
            latency_ahead = ahead[0] if self._latency_ahead is None else self._latency_ahead
            bounds = *ahead, latency_ahead
            status, rank, rows, latency = cheapest_walk(arcs, layers, self.starts, limit, bounds, deadline)
            if status != FOUND or latency <= self.limit:
                return status, rank, rows
            self._latency_ahead = least_remaining(arcs, self.layers, True, deadline)

    def _without(self, bans: Bans) -> Layers:
        if not any(bans):
            return self.layers
        is_banned = np.zeros(len(self.network.operators) + 1, np.bool_)  # the last is for neutral nodes
        is_banned[list(bans.operators)] = True
        arc_weight, exit_weight = without_nodes(self.network.arcs, self.layers, is_banned[self.network.node_operator])
        for place in bans.exits:
            exit_weight[place] = np.inf
        for place in bans.arcs:
            arc_weight[place] = np.inf
        return self.layers._replace(arc_weight=arc_weight, exit_weight=exit_weight)

    def _plan(self, walk: list[Stretch]) -> Plan:
        steps = [(self.legs[stretch.layer], stretch) for stretch in walk]
        hosts = {leg.end: self.network.node_ids[stretch.end] for leg, stretch in steps[:-1]}
        hops = [
            [self.network.path(stretch.start, stretch.arcs, leg.rate)] for leg, stretch in steps if self._travels(leg)
        ]
        plan = Plan(hosts=hosts, orders={self.chain.id: list(hosts)}, hops={self.chain.id: hops})
        self.residual.join_pools(plan, {(leg.end, hosts[leg.end]): leg.rate + self.back for leg, _ in steps[:-1]})
        return plan

    def _trust_branches(self, bans: Bans, rows: Ints) -> list[Bans]:
        """If operators on the walk distrust each other: without the least trusted, or without all who distrust it."""
        trusts = self.residual.trusts
        if trusts is None or (worst := least_trusted(rows, self.network.node_operator, trusts)) < 0:
            return []
        banned = ({worst}, set((~trusts[worst]).nonzero()[0].tolist()))
        return [bans._replace(operators=bans.operators | operators) for operators in banned]

    def _branches(self, bans: Bans, walk: list[Stretch], violation: Violation) -> Iterator[Bans]:
        """Narrower searches that rule out this walk, and between them still hold every embedding."""
        network, hosting = self.network, {self.legs[stretch.layer].end: stretch for stretch in walk[:-1]}
        if violation.code == "bandwidth" and violation.stock:
            stock = network.stock_index[violation.stock]
            for layer, _, arcs, _ in walk:
                for arc in arcs:
                    if network.arcs.stock[arc] == stock or (self.back and network.arcs.back_stock[arc] == stock):
                        yield bans._replace(arcs=(*bans.arcs, (layer, arc)))
        elif violation.code == "node_capacity" and violation.stock:
            for stretch in hosting.values():
                if network.node_ids[stretch.end] == violation.stock[1]:
                    yield bans._replace(exits=(*bans.exits, (stretch.layer, stretch.end)))
        elif violation.code == "no_host":
            for name in self._pair_together(hosting):
                exits = [(layer, hosting[name].end) for layer, leg in enumerate(self.legs) if leg.end == name]
                yield bans._replace(exits=(*bans.exits, *exits))
        else:
            raise violation

    def _pair_together(self, hosting: dict[str, Stretch]) -> tuple[str, str]:
        for group in self.residual.request.apart_groups():
            first_on: dict[int, str] = {}
            for name in group:
                if (other := first_on.setdefault(hosting[name].end, name)) != name:
                    return other, name
        raise AssertionError("the walk uses only hosts that its functions may run on")
