"""Steps 4 and 5: pack services by colouring their conflict graph, and put each pack on a host."""

import random
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.design.layout import CENTRAL, Layout, Unit
from app.kernels.annealing.design.state import DISTRIBUTED
from app.model.amounts import MILLION, whole_copies
from app.model.network import Floats, Ints


class Service(NamedTuple):
    function: int
    unit: Unit
    nodes: frozenset[int]  # where it may run


class Pack(NamedTuple):
    functions: list[int]
    node: int


class Placed(NamedTuple):
    places: Ints
    packs: list[Pack]
    cost: float


class Packer:
    def __init__(self, layout: Layout, tries: int, rng: random.Random) -> None:
        self.layout, self.tries, self.rng = layout, tries, rng
        self.allowed = [frozenset(np.flatnonzero(item.hosts).tolist()) for item in layout.items]
        self.per_copy = [layout.by_resource(item.kind.demand if item.kind else ()) for item in layout.items]
        self.avoided = [frozenset(np.flatnonzero(row).tolist()) for row in layout.avoids]
        self._fitting: dict[tuple[int, int, int], frozenset[int]] = {}

    def place(self, distributed: list[bool], hosts: Sequence[frozenset[int]]) -> Placed | None:
        """`hosts` are those that each slice's central functions may take. None if some pack fits nowhere."""
        layout, free = self.layout, self.layout.node_free.copy()
        places, packs, cost = np.full(len(layout.items), DISTRIBUTED), [], 0.0
        residents: defaultdict[int, set[int]] = defaultdict(set)
        for services in self._packs(distributed, hosts):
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

    def _packs(self, distributed: list[bool], hosts: Sequence[frozenset[int]]) -> Iterator[list[Service]]:
        """The distributed ones first. Unlike services always conflict, so each set of like ones is coloured alone."""
        alike: defaultdict[tuple[int, Hashable], list[Service]] = defaultdict(list)
        for at, item in enumerate(self.layout.items):
            for unit in item.units[1:] if distributed[at] else item.units[:1]:
                nodes = frozenset([unit.source]) if distributed[at] else hosts[item.slice] & self.allowed[at]
                alike[unit.source, item.kind or at].append(Service(at, unit, nodes))
        for key in sorted(alike, key=lambda key: key[0] == CENTRAL):
            services = alike[key]
            conflicts = [set[int]() for _ in services]
            for first, second in combinations(range(len(services)), 2):
                if self._conflict(services[first], services[second]):
                    conflicts[first].add(second)
                    conflicts[second].add(first)
            for colour in fewest_colours(conflicts, self.tries, self.rng):
                yield [services[at] for at in colour]

    def _conflict(self, first: Service, second: Service) -> bool:
        return self._nodes_for_both(first, second).isdisjoint(first.nodes & second.nodes)

    def _nodes_for_both(self, first: Service, second: Service) -> frozenset[int]:
        """The nodes with room for the two in one pack; none unless they may share."""
        key = first.function, second.function, first.unit.source
        if key not in self._fitting:
            one, other = self.layout.items[first.function], self.layout.items[second.function]
            may_share = one.member.agrees_with(other.member) and other.slice not in self.avoided[one.slice]
            fits = (self._amounts([first, second]) <= self.layout.node_free).all(axis=1) & may_share
            self._fitting[key] = frozenset(np.flatnonzero(fits).tolist())
        return self._fitting[key]

    def _amounts(self, services: list[Service]) -> Floats:
        kind, load = self.layout.items[services[0].function].kind, sum(service.unit.remainder for service in services)
        pooled = self.per_copy[services[0].function] * (whole_copies(load, kind.copy_capacity) if kind else 0)
        return sum((service.unit.own for service in services), pooled)


def fewest_colours(conflicts: list[set[int]], tries: int, rng: random.Random) -> list[list[int]]:
    """Random sequential colouring, repeated until it meets the size of a greedy clique or runs out of tries."""
    vertices, clique = list(range(len(conflicts))), set[int]()
    for vertex in sorted(vertices, key=lambda vertex: -len(conflicts[vertex])):
        if clique <= conflicts[vertex]:
            clique.add(vertex)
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
