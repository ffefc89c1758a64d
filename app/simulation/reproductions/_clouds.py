"""The networks and services of the multipath paper."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from random import Random
from typing import Any, NamedTuple

import networkx as nx

from app.model.request import SliceRequest
from app.model.substrate import Substrate
from app.simulation.networks import connected_pairs

CHAIN_LENGTH = 3
Edge = tuple[int, int]


class Service(NamedTuple):
    source: str
    target: str
    functions: Sequence[str]
    rate: float
    max_latency_ms: float | None

    def request(self, paths: int) -> SliceRequest:
        """A function takes as much capacity as its traffic, and 1 ms unless its cloud says otherwise."""
        functions = [{"id": name, "demand_per_mbps": {"cpu": 1}, "processing_ms": 1} for name in self.functions]
        chain = {"id": "main", "source": self.source, "target": self.target, "functions": list(self.functions)}
        limits = {"bandwidth": self.rate, "max_latency_ms": self.max_latency_ms, "max_paths": paths}
        return SliceRequest.parse({"functions": functions, "chains": [chain | limits]})


class Instance(NamedTuple):
    substrate: Substrate
    services: list[Service]


def worked_example() -> Substrate:
    clouds = {"C": (4, ["f2"]), "E": (8, ["f1", "f2"])}
    nodes: list[dict[str, Any]] = [{"id": name} for name in "ABD"]
    nodes += [{"id": name, "capacity": {"cpu": cpu}, "functions": kinds} for name, (cpu, kinds) in clouds.items()]
    capacities = dict.fromkeys(("AB", "AC", "BE", "CE", "CB", "DB"), 2) | {"ED": 4}
    links = [_arc(arc[0], arc[1], capacity, 1) for arc, capacity in capacities.items()]
    return Substrate.parse({"nodes": nodes, "links": links})


def small_instance(seed: str, services: int) -> Instance:
    """Six nodes in a square, three of them clouds, each two linked with probability 0.6; five types; rate 1."""
    rng, graph = Random(seed), nx.empty_graph(6)
    places = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in graph]
    while not nx.is_connected(graph):
        graph = nx.empty_graph(6)
        pairs = (pair for pair in combinations(graph, 2) if rng.random() < 0.6)
        graph.add_weighted_edges_from((a, b, math.dist(places[a], places[b])) for a, b in pairs)
    unit = nx.average_shortest_path_length(graph, "weight")
    delays = {(a, b): round(length / unit, 3) for a, b, length in graph.edges(data="weight")}
    nodes = _nodes(rng, 6, 3, 5, (6, 12), lambda: round(rng.uniform(0.8, 1.2), 3))
    substrate = _substrate(rng, nodes, delays, (0.5, 3.5))
    plain = [node.id for node in substrate.nodes if not node.capacity]
    return Instance(substrate, [_service(rng, substrate, rng.sample(plain, 2), 1, (3, 6, 2)) for _ in range(services)])


def large_instance(seed: str, size: int, services: int, link_capacity: tuple[float, float]) -> Instance:
    """440 arcs for each 112 nodes, six clouds, four types and one target. More services extend the same instance."""
    rng = Random(seed)
    delays = {edge: rng.randint(1, 2) for edge in connected_pairs(rng, size, 440 / 112)}
    substrate = _substrate(rng, _nodes(rng, size, 6, 4, (50, 100), lambda: rng.randint(3, 6)), delays, link_capacity)
    plain = [node.id for node in substrate.nodes if not node.capacity]
    target = plain.pop(rng.randrange(len(plain)))
    drawn = (
        _service(rng, substrate, (rng.choice(plain), target), rng.randint(1, 11), (20, 3, 5)) for _ in range(services)
    )
    return Instance(substrate, list(drawn))


def _nodes(
    rng: Random, size: int, clouds: int, types: int, capacity: tuple[float, float], processing: Callable[[], float]
) -> list[dict[str, Any]]:
    """One cloud runs every function type, and each other cloud two."""
    kinds = [f"f{number + 1}" for number in range(types)]
    nodes: list[dict[str, Any]] = [{"id": f"n{number}"} for number in range(size)]
    for number, node in enumerate(rng.sample(nodes, clouds)):
        own = rng.sample(kinds, 2) if number else kinds
        node["capacity"] = {"cpu": round(rng.uniform(*capacity), 1)}
        node |= {"functions": own, "processing_ms": {kind: processing() for kind in own}}
    return nodes


def _substrate(
    rng: Random, nodes: list[dict[str, Any]], delays: Mapping[Edge, float], link_capacity: tuple[float, float]
) -> Substrate:
    links = [
        _arc(f"n{tail}", f"n{head}", round(rng.uniform(*link_capacity), 1), delay)
        for edge, delay in delays.items()
        for tail, head in (edge, edge[::-1])
    ]
    return Substrate.parse({"nodes": nodes, "links": links})


def _service(
    rng: Random, substrate: Substrate, ends: Sequence[str], rate: float, limit_rule: tuple[float, float, float]
) -> Service:
    """The latency limit is a constant, plus a multiple of the shortest delay, plus a random slack."""
    graph = nx.DiGraph([(link.source, link.target, {"weight": link.latency_ms}) for link in substrate.links])
    kinds = sorted({kind for node in substrate.nodes for kind in node.functions or ()})
    constant, factor, most_slack = limit_rule
    limit = constant + factor * nx.dijkstra_path_length(graph, *ends) + rng.uniform(0, most_slack)
    return Service(ends[0], ends[1], rng.sample(kinds, CHAIN_LENGTH), rate, round(limit, 3))


def _arc(source: str, target: str, bandwidth: float, latency_ms: float) -> dict[str, Any]:
    return {"source": source, "target": target, "bandwidth": bandwidth, "latency_ms": latency_ms, "mode": "simplex"}
