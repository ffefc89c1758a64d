"""Pack services by colouring their conflict graph, and put each pack on a host."""

import random
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence, Set
from itertools import combinations
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.design.layout import CENTRAL, Layout, Unit
from app.algorithms.published.design_heuristic.attempts import Attempts
from app.kernels.annealing.design.state import DISTRIBUTED
from app.model.amounts import MILLION, whole_copies
from app.model.claim import CopyKind
from app.model.network import Floats, Ints

RANDOM_CONFLICT = 0.25  # the chance that two central services are kept apart without a cause
COLOURINGS = 10


class Service(NamedTuple):
    function: int
    unit: Unit
    nodes: frozenset[int]  # where it may run


class Pack(NamedTuple):
    """Services of any types on one node. Like ones among them pool their copies."""

    functions: list[int]
    node: int


class Placed(NamedTuple):
    places: Ints
    packs: list[Pack]
    cost: float


class Packer:
    def __init__(self, layout: Layout, attempts: Attempts, rng: random.Random) -> None:
        self.layout, self.attempts, self.rng = layout, attempts, rng
        self.allowed = [frozenset(np.flatnonzero(item.hosts).tolist()) for item in layout.items]
        self.per_copy = {item.kind: layout.by_resource(item.kind.demand) for item in layout.items if item.kind}
        self.avoided = [frozenset(np.flatnonzero(row).tolist()) for row in layout.avoids]
        self._fitting: dict[tuple[int, int, int], frozenset[int]] = {}

    def place(self, distributed: list[bool], hosts: frozenset[int]) -> Placed | None:
        """Central functions go on `hosts`. None if every try leaves some pack without a node."""
        central: list[Service] = []
        at_source: defaultdict[tuple[int, Hashable], list[Service]] = defaultdict(list)
        for at, item in enumerate(self.layout.items):
            if not distributed[at]:
                central.append(Service(at, item.units[0], hosts & self.allowed[at]))
            for unit in item.units[1:] if distributed[at] else ():
                # A source is its services' only node, so there is nothing to gain from packing unlike ones.
                at_source[unit.source, item.kind or at].append(Service(at, unit, frozenset([unit.source])))
        if self._lacks_hosts(central):
            return None
        free = self.layout.node_free.copy()
        spread = (pack for alike in at_source.values() for pack in self._colour(alike, self._conflicts(alike)))
        if (fixed := self._embed(spread, free)) is None:
            return None
        conflicts = self._conflicts(central)
        placed = self.attempts.first_success(
            lambda: self._embed(self._colour(central, self._with_random_edges(conflicts)), free.copy())
        )
        return placed and Placed(placed.places, fixed.packs + placed.packs, fixed.cost + placed.cost)

    def _lacks_hosts(self, central: list[Service]) -> bool:
        """Whether every try must fail: a service has no node, or too many slices avoid one another."""
        slices = {self.layout.items[service.function].slice for service in central}
        apart = greedy_clique(
            [avoided & slices if own in slices else set() for own, avoided in enumerate(self.avoided)]
        )
        nodes = [service.nodes for service in central]
        return not all(nodes) or len(apart & slices) > len(frozenset().union(*nodes))

    def _embed(self, colours: Iterable[list[Service]], free: Floats) -> Placed | None:
        """Each pack on a random node that suits it, taking from `free`."""
        layout = self.layout
        places, packs, cost = np.full(len(layout.items), DISTRIBUTED), [], 0.0
        residents: defaultdict[int, set[int]] = defaultdict(set)
        for services in colours:
            functions, amounts = [service.function for service in services], self._amounts(services)
            central, slices = services[0].unit.source == CENTRAL, {layout.items[at].slice for at in functions}
            avoided = frozenset().union(*(self.avoided[own] for own in slices if central))
            common = frozenset.intersection(*(service.nodes for service in services))
            nodes = [node for node in sorted(common) if avoided.isdisjoint(residents[node])]
            if not (nodes := [node for node in nodes if (amounts <= free[node]).all()]):
                return None
            node = self.rng.choice(nodes)
            free[node] -= amounts
            cost += float(layout.node_price[node] @ amounts) / MILLION
            packs.append(Pack(functions, node))
            if central:
                places[functions] = node
                residents[node] |= slices
        return Placed(places, packs, cost)

    def _colour(self, services: list[Service], conflicts: list[set[int]]) -> list[list[Service]]:
        return [[services[at] for at in colour] for colour in fewest_colours(conflicts, COLOURINGS, self.rng)]

    def _conflicts(self, services: list[Service]) -> list[set[int]]:
        conflicts = [set[int]() for _ in services]
        for first, service in enumerate(services):
            self.attempts.watch_clock()
            for second in range(first):
                if self._conflict(services[second], service):
                    conflicts[first].add(second)
                    conflicts[second].add(first)
        return conflicts

    def _with_random_edges(self, conflicts: list[set[int]]) -> list[set[int]]:
        more = [set(own) for own in conflicts]
        for first, second in combinations(range(len(more)), 2):
            if self.rng.random() < RANDOM_CONFLICT:
                more[first].add(second)
                more[second].add(first)
        return more

    def _conflict(self, first: Service, second: Service) -> bool:
        return self._nodes_for_both(first, second).isdisjoint(first.nodes & second.nodes)

    def _nodes_for_both(self, first: Service, second: Service) -> frozenset[int]:
        """The nodes with room for the two in one pack; none if they may not be in one."""
        key = first.function, second.function, first.unit.source
        if key not in self._fitting:
            one, other = self.layout.items[first.function], self.layout.items[second.function]
            pooled = one.kind is not None and one.kind == other.kind
            refused = pooled and not one.member.agrees_with(other.member)
            refused |= other.slice in self.avoided[one.slice]
            fits = (self._amounts([first, second]) <= self.layout.node_free).all(axis=1) & (not refused)
            self._fitting[key] = frozenset(np.flatnonzero(fits).tolist())
        return self._fitting[key]

    def _amounts(self, services: list[Service]) -> Floats:
        """Copies are counted for each type by itself."""
        loads = Counter[CopyKind]()
        for service in services:
            if kind := self.layout.items[service.function].kind:
                loads[kind] += service.unit.remainder
        pooled = (self.per_copy[kind] * whole_copies(load, kind.copy_capacity) for kind, load in loads.items())
        return sum(pooled, np.sum([service.unit.own for service in services], axis=0))


def greedy_clique(conflicts: Sequence[Set[int]]) -> set[int]:
    clique: set[int] = set()
    for vertex in sorted(range(len(conflicts)), key=lambda vertex: -len(conflicts[vertex])):
        if clique <= conflicts[vertex]:
            clique.add(vertex)
    return clique


def fewest_colours(conflicts: list[set[int]], tries: int, rng: random.Random) -> list[list[int]]:
    """Random sequential colouring, repeated until it meets the size of a greedy clique or runs out of tries."""
    vertices, clique = list(range(len(conflicts))), greedy_clique(conflicts)
    best = [[vertex] for vertex in vertices]
    for _ in range(tries):
        if len(best) == len(clique):
            break
        rng.shuffle(vertices)
        colours: list[list[int]] = []
        for vertex in vertices:
            if colour := next(filter(conflicts[vertex].isdisjoint, colours), None):
                colour.append(vertex)
            else:
                colours.append([vertex])
        best = min(best, colours, key=len)
    return best
