"""The exact engine for one chain.

The cheapest trusted walk through the layered network ignores what the slice's own parts take from each other. Where
that breaks a rule, branch on the conflict, best first.
"""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.finding import Finding
from app.algorithms.auto.single.weights import Weights
from app.algorithms.feasibility.residual import Residual
from app.kernels.paths.layered import FOUND, GAVE_UP, Layers
from app.kernels.paths.trusted import NO_BOUNDS, trusted_walk
from app.model.amounts import limit_to_micro, scaled, to_micro
from app.model.features import unhonoured
from app.model.network import Ints, Mask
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
WALKS_PER_BRANCH = 3  # on average, as each branch settles its conflicts of trust anew
NO_TRUSTS = np.zeros((0, 0), np.bool_)

Rank = tuple[float, float]  # weight, then bandwidth


Onward = tuple[tuple[int, ...], ...]


class Legs(NamedTuple):
    """One hop for each layer, with the numbers of the layers that may follow it."""

    hops: list[Hop]
    onward: Onward


class Bans(NamedTuple):
    exits: tuple[tuple[int, int], ...] = ()  # (layer, node)
    arcs: tuple[tuple[int, int], ...] = ()  # (layer, arc)


@dataclass(slots=True)
class Stretch:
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
def _wiring(onward: Onward, form: tuple[tuple[int, bool, bool], ...]) -> tuple[Ints, Mask, Mask, Ints, Ints]:
    """The last arrays of `Layers`, given each layer's row of arcs and whether it is a first and a final one."""
    rows, is_first, is_final = map(np.array, zip(*form, strict=True))
    next_layer = np.array([layer for own in onward for layer in own], np.int64)
    return rows, is_first, is_final, np.array([0, *accumulate(map(len, onward))]), next_layer


def _stretches(rows: Ints) -> list[Stretch]:
    walk: list[Stretch] = []
    for layer, node, arc in rows.tolist():
        if arc < 0:
            walk.append(stretch := Stretch(layer, node, [], node))
        else:
            stretch.arcs.append(arc)
            stretch.end = node
    return walk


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
        self._bounds, self._known = np.empty((3, *self.layers.exit_weight.shape)), NO_BOUNDS
        # Splitting a hop can be cheaper, or the only way; this engine never splits.
        self.sees_all = self.chain.max_paths == 1
        self.is_exact = self.sees_all and weights.is_exact and not residual.bid.present_hosts

    def run(self, most_branches: int) -> Finding:
        order, walks_left = count(0, -1), WALKS_PER_BRANCH * most_branches  # among equals the newest first, to dive
        waiting: list[tuple[Rank, int, Bans, Ints | None]] = [((0.0, 0.0), next(order), Bans(), None)]
        while waiting:
            rank, _, bans, rows = heapq.heappop(waiting)
            if rows is None:
                if most_branches == 0:
                    return self._unfinished(rank)
                status, least, rows, walks = self._cheapest(bans, walks_left)
                rank, most_branches, walks_left = max(least, rank), most_branches - 1, walks_left - walks
                if status == GAVE_UP:
                    return self._unfinished(min(rank, waiting[0][0]) if waiting else rank)
                if status == FOUND:
                    heapq.heappush(waiting, (rank, next(order), bans, rows))
                continue
            walk = _stretches(rows)
            try:
                verified = verify(self.residual.snapshot, self.residual.bid, self._plan(walk))
            except Violation as violation:
                if violation.code in ("budget", "quota"):
                    self.exceeded, is_cheapest = violation.code, self.weights.aim.objective == "cost"
                    return Finding(proved=self.is_exact and is_cheapest and violation.code == "budget")
                for narrower in self._branches(bans, walk, violation):
                    heapq.heappush(waiting, (rank, next(order), narrower, None))
            else:
                return Finding(verified, proved=self.is_exact)
        return Finding(proved=self.sees_all)

    def _unfinished(self, rank: Rank) -> Finding:
        return Finding(bound=rank[0] * (1 - COST_TOLERANCE) if self.is_exact else None)

    def _build(self, onward: Onward) -> Layers:
        residual, weights, chain, legs, back = self.residual, self.weights, self.chain, self.legs, self.back
        shape, row_of = (len(legs), len(residual.carriers)), dict[float, int]()
        exit_weight, exit_latency = np.zeros(shape), np.zeros(shape)
        max_latency, rate, form = np.empty(len(legs)), np.empty(len(legs)), []
        for layer, leg in enumerate(legs):
            max_latency[layer], rate[layer] = leg.max_latency, leg.rate + back
            row = row_of.setdefault(leg.rate if self._travels(leg) else np.inf, len(row_of))
            form.append((row, leg.start == SOURCE, leg.end == TARGET))
            if leg.end == TARGET:
                weights.bar_all_but(
                    exit_weight[layer], residual.only(chain.target) if chain.target else residual.carriers
                )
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
        return Layers(arc_weight, exit_weight, exit_latency, max_latency, rate, *_wiring(onward, tuple(form)))

    def _travels(self, leg: Hop) -> bool:
        return bool((leg.start != SOURCE or self.chain.source) and (leg.end != TARGET or self.chain.target))

    def _cheapest(self, bans: Bans, most_walks: int) -> tuple[int, Rank, Ints, int]:
        network, trusts = self.network, NO_TRUSTS if self.residual.trusts is None else self.residual.trusts
        rules = self.starts, network.node_operator, trusts, self.limit
        status, rank, rows, walks, known = trusted_walk(
            network.arcs, self._without(bans), *rules, self._bounds, self._known, most_walks, self.deadline
        )
        self._known = self._known or known  # only the first branch's bounds hold in all others
        return status, rank, rows, walks

    def _without(self, bans: Bans) -> Layers:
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
        for stretch in walk:
            leg = self.legs[stretch.layer]
            if leg.end != TARGET:
                host = hosts[leg.end] = network.node_ids[stretch.end]
                traffic[leg.end, host] = leg.rate + self.back
            if self._travels(leg):
                hops.append([network.path(stretch.start, stretch.arcs, leg.rate)])
        plan = Plan(hosts=hosts, orders={self.chain.id: list(hosts)}, hops={self.chain.id: hops})
        self.residual.join_pools(plan, traffic)
        return plan

    def _branches(self, bans: Bans, walk: list[Stretch], violation: Violation) -> Iterator[Bans]:
        """Narrower searches that rule out this walk, and between them still hold every embedding."""
        network, hosting = self.network, {self.legs[stretch.layer].end: stretch for stretch in walk[:-1]}
        if violation.code == "bandwidth" and violation.stock:
            stock = network.stock_index[violation.stock]
            for stretch in walk:
                for arc in stretch.arcs:
                    if network.arcs.stock[arc] == stock or (self.back and network.arcs.back_stock[arc] == stock):
                        yield bans._replace(arcs=(*bans.arcs, (stretch.layer, arc)))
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
