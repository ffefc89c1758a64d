"""The exact engine for one chain.

The cheapest walk through the layered network ignores what the slice's own parts take from each other, and trust
between the operators that it passes. Where that breaks a rule, branch on the conflict, best first.
"""

import heapq
import time
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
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
    close_nodes,
    least_ahead,
    least_remaining,
    least_trusted,
)
from app.model.amounts import limit_to_micro, scaled, to_micro
from app.model.features import unhonoured
from app.model.network import Floats, Ints
from app.model.orders import Hop, OrderSearch, every_hop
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


Onward = tuple[tuple[int, ...], ...]


class Legs(NamedTuple):
    """One hop for each layer, with the numbers of the layers that may follow it."""

    hops: list[Hop]
    onward: Onward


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


def chain_legs(residual: Residual, objective: Objective) -> Legs | None:
    """None if the request is not one for this engine."""
    request = residual.request
    if not request.chains or unhonoured(HONOURS, request) or objective == "energy" or residual.has_like_sharers():
        return None
    chain, functions = request.chains[0], residual.bid.functions
    most = min(MOST_LAYERS, MOST_LAYERED_ARCS // (len(residual.arc_free) + len(residual.carriers)))
    if len(chain.flexible) > 1:
        return _legs_in_any_order(chain, functions, most)
    count = len(chain.functions)
    return Legs(every_hop(chain, chain.functions, functions), _in_a_row(count)) if count < most else None


@cache
def _in_a_row(functions: int) -> Onward:
    return *((layer + 1,) for layer in range(functions)), ()


def _legs_in_any_order(chain: Chain, functions: Mapping[str, Function], most: int) -> Legs | None:
    """A layer for each hop and each set of functions before it. Only a first hop names its start."""
    search, rules = OrderSearch(chain), {(rule.start, rule.end): rule for rule in chain.hops}

    def legs_from(visited: frozenset[str], last: str, rate: int) -> Iterator[tuple[frozenset[str], Hop]]:
        is_done = len(visited) == len(chain.functions)
        if is_done and search.directly_after.get(last):
            return
        for end in [TARGET] if is_done else search.may_follow(visited, None if last == SOURCE else last):
            rule = rules.get((last, end))
            stated = rate if rule is None or rule.bandwidth is None else to_micro(rule.bandwidth)
            limit = limit_to_micro(rule.max_latency_ms if rule else None)
            yield visited, Hop("" if visited else SOURCE, end, stated, limit)

    successors: dict[tuple[frozenset[str], Hop], list[tuple[frozenset[str], Hop]]] = {}
    level = list(legs_from(frozenset(), SOURCE, to_micro(chain.bandwidth)))
    while level:
        if len(successors) + len(level) > most:
            return None
        for visited, hop in level:
            successors[visited, hop] = []
            if hop.end != TARGET:
                rate = scaled(hop.rate, functions[hop.end].rate_factor)
                successors[visited, hop] = list(legs_from(visited | {hop.end}, hop.end, rate))
        level = list(dict.fromkeys(onward for leg in level for onward in successors[leg]))
    layer = {leg: at for at, leg in enumerate(successors)}
    return Legs(
        [hop for _, hop in successors], tuple(tuple(map(layer.__getitem__, own)) for own in successors.values())
    )


@lru_cache(64)
def _wiring(
    onward: Onward, rows: tuple[int, ...], is_first: tuple[bool, ...], is_final: tuple[bool, ...]
) -> dict[str, Any]:
    """The arrays of `Layers` that depend only on the form of a chain."""
    return {
        "arc_row": np.array(rows, np.int64),
        "is_first": np.array(is_first),
        "is_final": np.array(is_final),
        "next_start": np.array([0, *accumulate(map(len, onward))]),
        "next_layer": np.array([layer for own in onward for layer in own], np.int64),
    }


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
    def __init__(self, residual: Residual, weights: Weights, legs: Legs, deadline: float) -> None:
        self.residual, self.weights, self.deadline = residual, weights, deadline
        self.network, self.legs = residual.network, legs.hops
        self.chain: Chain = residual.request.chains[0]
        self.limit = float(limit_to_micro(self.chain.max_latency_ms))
        self.back = to_micro(self.chain.return_bandwidth)
        self.starts = residual.only(self.chain.source) if self.chain.source else residual.carriers
        self.layers = self._build(legs.onward)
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

    def _build(self, onward: Onward) -> Layers:
        residual, weights, chain, legs, back = self.residual, self.weights, self.chain, self.legs, self.back
        exit_weight, exit_latency = np.zeros((2, len(legs), len(residual.carriers)))
        (max_latency, rate), row_of = np.empty((2, len(legs))), dict[float, int]()
        rows, is_first, is_final = [], [], []
        for layer, leg in enumerate(legs):
            max_latency[layer], rate[layer] = leg.max_latency, leg.rate + back
            rows.append(row_of.setdefault(leg.rate if self._travels(leg) else np.inf, len(row_of)))
            is_first.append(leg.start == SOURCE)
            is_final.append(leg.end == TARGET)
            if leg.end == TARGET:
                exit_weight[layer] = np.inf
                exit_weight[layer][residual.only(chain.target) if chain.target else residual.carriers] = 0
            else:
                function = residual.bid.functions[leg.end]
                need = residual.need(function, leg.rate + back)
                weights.weigh_hosts(exit_weight[layer], function, need, residual.candidates(function), 1)
                exit_latency[layer] = self.network.processing(function)
        arc_weight = np.empty((len(row_of), len(residual.arc_free)))
        for forward, row in row_of.items():
            weights.weigh_arcs(arc_weight[row], forward, back)
        if residual.bid.present_hosts:
            ranks = weights.ranks(exit_weight, [leg.rate + back for leg in legs])
            for leg, weight in zip(legs, exit_weight, strict=True):
                weights.favour_present_host(leg.end, weight, ranks)
        return Layers(
            arc_weight=arc_weight,
            exit_weight=exit_weight,
            exit_latency=exit_latency,
            max_latency=max_latency,
            rate=rate,
            **_wiring(onward, tuple(rows), tuple(is_first), tuple(is_final)),
        )

    def _travels(self, leg: Hop) -> bool:
        return bool((leg.start != SOURCE or self.chain.source) and (leg.end != TARGET or self.chain.target))

    def _cheapest(self, bans: Bans) -> tuple[int, Rank, Ints | None]:
        """The latency limit is left out until a walk breaks it. Bounds found without bans hold in every branch."""
        arcs, layers, ahead, deadline = self.network.arcs, self._without(bans), self._ahead, self.deadline
        is_open = self.network.not_of(bans.operators) if bans.operators else self.residual.carriers
        while True:
            if self._latency_ahead is not None and any(bans):  # with a limit, loose bounds cost many labels
                layers = layers._replace(arc_weight=layers.arc_weight.copy(), exit_weight=layers.exit_weight.copy())
                close_nodes(arcs, layers.arc_weight, layers.exit_weight, is_open)
                ahead = least_ahead(arcs, layers, deadline)
            if time.monotonic() > deadline:
                return GAVE_UP, (0.0, 0.0), None
            # Without a limit any bounds on latency will do, as all are below infinity.
            limit = np.inf if self._latency_ahead is None else self.limit
            latency_ahead = ahead[0] if self._latency_ahead is None else self._latency_ahead
            bounds = *ahead, latency_ahead
            status, rank, rows, latency = cheapest_walk(arcs, layers, self.starts, is_open, limit, bounds, deadline)
            if status != FOUND or latency <= self.limit:
                return status, rank, rows
            self._latency_ahead = least_remaining(arcs, self.layers, True, deadline)

    def _without(self, bans: Bans) -> Layers:
        """Banned operators are left to the walk."""
        layers = self.layers
        if bans.exits:
            layers = layers._replace(exit_weight=layers.exit_weight.copy())
        if bans.arcs:
            layers = layers._replace(arc_weight=layers.arc_weight[layers.arc_row], arc_row=np.arange(len(self.legs)))
        for place in bans.exits:
            layers.exit_weight[place] = np.inf
        for place in bans.arcs:
            layers.arc_weight[place] = np.inf
        return layers

    def _plan(self, walk: list[Stretch]) -> Plan:
        network, hosts, hops, traffic = self.network, {}, [], {}
        for layer, start, arcs, end in walk:
            leg = self.legs[layer]
            if leg.end != TARGET:
                host = hosts[leg.end] = network.node_ids[end]
                traffic[leg.end, host] = leg.rate + self.back
            if self._travels(leg):
                hops.append([network.path(start, arcs, leg.rate)])
        plan = Plan(hosts=hosts, orders={self.chain.id: list(hosts)}, hops={self.chain.id: hops})
        self.residual.join_pools(plan, traffic)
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
