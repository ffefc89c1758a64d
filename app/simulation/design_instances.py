"""Random slice design instances, with the sizes and ranges of those that the method's authors published."""

import random
from decimal import Decimal
from itertools import combinations, permutations
from typing import NamedTuple

import networkx as nx

from app.formats.slice_design.instance import (
    ACCESS,
    APPLICATION,
    CORE,
    Arc,
    Demand,
    FunctionType,
    Instance,
    InstanceSlice,
    Site,
)
from app.formats.slice_design.scenario import scenario_of
from app.model.batch import Scenario

LINK_DENSITY = 0.2


class Size(NamedTuple):
    nodes: int
    slices: int
    demands: int
    data_plane: int
    control_plane: int
    cpu: int  # of a node, where capacity is tight


SIZES = {
    "tiny": Size(10, 2, 1, 2, 2, 16),
    "small": Size(15, 2, 2, 4, 2, 40),
    "medium_small": Size(20, 4, 3, 4, 3, 120),
    "medium": Size(25, 4, 8, 6, 4, 416),
    "medium_big": Size(30, 4, 8, 6, 6, 432),
    "big": Size(35, 8, 8, 8, 6, 1120),
}


def design_scenario(size: str, seed: int) -> Scenario:
    """The three lowest bits of the seed choose the class. The scenario may have no design."""
    return Scenario.parse(scenario_of(design_instance(size, seed)))


def design_instance(size: str, seed: int) -> Instance:
    return _Draw(SIZES[size], seed).instance()


class _Draw:
    def __init__(self, size: Size, seed: int) -> None:
        self.size, self.rng = size, random.Random(f"{size} {seed}")
        self.tight, self.low_latency, self.strong_isolation = (bool(seed >> bit & 1) for bit in range(3))
        self.type_count = size.data_plane + size.control_plane
        names, third = [str(number) for number in range(1, size.nodes + 1)], size.nodes // 3
        self.access, self.applications, self.core = names[:third], names[third : 2 * third], names[2 * third :]

    def instance(self) -> Instance:
        roles = ((ACCESS, self.access), (APPLICATION, self.applications), (CORE, self.core))
        limits = [[Decimal(0)] * self.type_count for _ in range(self.type_count)]
        connected = [[False] * self.type_count for _ in range(self.type_count)]
        for first, second in combinations(range(self.type_count), 2):
            limits[first][second] = limits[second][first] = self._between(*(0.5, 1.5) if self.low_latency else (2, 4))
            joined = second == first + 1 if second < self.size.data_plane else self.rng.random() < 0.45
            connected[first][second] = connected[second][first] = joined
        return Instance(
            sites=[self._site(name, role) for role, names in roles for name in names],
            arcs=self._arcs(),
            types=[self._type(position < self.size.data_plane) for position in range(self.type_count)],
            max_latency=limits,
            slices=[self._slice(number, connected) for number in range(1, self.size.slices + 1)],
        )

    def _site(self, name: str, role: str) -> Site:
        cpu = Decimal(self.size.cpu * (1 if self.tight else 5))
        unit_cost = {"cpu": self._between(1, 2), "ram": Decimal("0.1"), "storage": Decimal("0.01")}
        return Site(name, role, {"cpu": cpu, "ram": 6 * cpu, "storage": 600 * cpu}, unit_cost)

    def _arcs(self) -> list[Arc]:
        graph = nx.empty_graph(self.size.nodes)
        while not nx.is_connected(graph):
            graph = nx.gnp_random_graph(self.size.nodes, LINK_DENSITY, self.rng)
        least, most = (self.size.demands * rate for rate in ((15, 30) if self.tight else (60, 90)))
        ends = [(str(source + 1), str(target + 1)) for edge in graph.edges for source, target in permutations(edge)]
        return [
            Arc(str(number), *pair, self._between(0.25, 1, digits=2), self._between(least, most))
            for number, pair in enumerate(ends, start=1)
        ]

    def _type(self, in_data_plane: bool) -> FunctionType:
        ranges = {"cpu": (1, 2), "ram": (8, 12), "storage": (800, 1200)}
        return FunctionType(
            in_data_plane=in_data_plane,
            copy_capacity=self._between(*(15, 30) if in_data_plane else (3, 6), digits=3),
            load_per_user=Decimal("0.001"),
            demand={resource: Decimal(self.rng.randint(*span)) for resource, span in ranges.items()},
            compression=Decimal(1),
            traffic_per_user=[Decimal("0.001" if in_data_plane else "0.000001")] * self.type_count,
        )

    def _slice(self, number: int, connected: list[list[bool]]) -> InstanceSlice:
        rng, size = self.rng, self.size
        rate = self._between(10, min(50, 18 * size.demands) if self.tight else 50)  # a tight link must carry it whole
        consent = 0.1 if self.strong_isolation else 0.75
        origins = enumerate(rng.sample(self.access, size.demands), start=1)
        return InstanceSlice(
            name=f"slice{number}",
            users=Decimal(rng.randint(1_000, 8_000)),
            max_latency=self._between(*(2.5, 5) if self.low_latency else (3, 10)),
            types=[kind for kind in range(self.type_count) if kind <= size.data_plane or rng.random() < 0.6],
            demands=[Demand(str(at), origin, rng.choice(self.applications), rate) for at, origin in origins],
            connected=connected,
            shares_nodes=[rng.random() < consent for _ in range(size.slices)],
            shares_copies=[[rng.random() < consent for _ in range(self.type_count)] for _ in range(size.slices)],
        )

    def _between(self, least: float, most: float, digits: int = 1) -> Decimal:
        return round(Decimal(self.rng.uniform(least, most)), digits)
