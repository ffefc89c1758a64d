"""Seeded slice requests and arrivals, as the papers describe them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from random import Random
from typing import Literal, NamedTuple

from app.model.request import SliceRequest
from app.model.substrate import Node, Substrate
from app.simulation.networks import DOMAINS, Row, connected_pairs, function_types

VideoOrder = Literal["voc-first", "tm-first", "flexible"]

# The ranges of the rate and of the latency limit, and the trust policy
OPERATOR_SLICES = {"A": ((1, 3), (10, 30), None), "B": ((2, 5), (10, 20), "some"), "C": ((3, 5), (1, 5), "strict")}

# vCPU and GB of storage. The paper gives its own demands only in a figure, so these are not the paper's.
VIDEO_DEMANDS = {"idps": (2, 4), "voc": (2, 8), "tm": (1, 2), "gw": (1, 2), "du": (2, 2)}
VIDEO_RATES = {
    "idps": {"voc": 8, "tm": 4},
    "voc": {"tm": 6, "gw": 8},
    "tm": {"voc": 6, "gw": 4},
    "gw": {"du": 2},
}


class SliceType(NamedTuple):
    name: str
    draw: Callable[[Random], SliceRequest]
    weight: float = 1  # its share of the arrivals, against the other types' weights
    mean_lifetime: float | None = None  # the run's by default


class Arrival(NamedTuple):
    time: float
    lifetime: float
    request: SliceRequest
    type: str
    lead: float | None = None  # from its arrival to its start; with one, even 0, it states its end too


def poisson_arrivals(types: Sequence[SliceType], rate: float, mean_lifetime: float, seed: int = 0) -> Iterator[Arrival]:
    """An endless Poisson stream with exponential lifetimes; take what is needed with islice or takewhile."""
    rng, time, weights = Random(seed), 0.0, [kind.weight for kind in types]
    while True:
        time += rng.expovariate(rate)
        kind = rng.choices(types, weights)[0]
        yield Arrival(time, rng.expovariate(1 / (kind.mean_lifetime or mean_lifetime)), kind.draw(rng), kind.name)


def operator_slice_types(
    substrate: Substrate, draw_ends: Callable[[Random], Sequence[Node]] | None = None
) -> list[SliceType]:
    """A, B and C on `operator_network`: a chain through 2 to 4 domains, between routers that trust each other."""
    routers = [node for node in substrate.nodes if not node.capacity]
    ends = draw_ends or (lambda rng: rng.sample(routers, 2))

    def slice_type(name: str) -> SliceType:
        rates, limits, policy = OPERATOR_SLICES[name]
        trusted = set(map(frozenset, substrate.trust[policy])) if policy else None

        def draw(rng: Random) -> SliceRequest:
            source, target = ends(rng)
            while trusted and len(pair := frozenset((source.operator, target.operator))) > 1 and pair not in trusted:
                source, target = ends(rng)
            domains = sorted(rng.sample(DOMAINS, rng.randint(2, 4)), key=DOMAINS.index)
            kinds = [rng.choice(function_types(domain)) for domain in domains]
            per_mbps = {"cpu": 1, "ram": 1.5}
            chain: Row = {"id": "main", "source": source.id, "target": target.id, "functions": kinds}
            chain |= {"bandwidth": round(rng.uniform(*rates), 2), "max_latency_ms": round(rng.uniform(*limits), 2)}
            functions = [{"id": kind, "demand_per_mbps": per_mbps, "processing_ms": 0.05} for kind in kinds]
            trust = {"trust": {"policy": policy}} if policy else {}
            return SliceRequest.parse({"functions": functions, "chains": [chain], **trust})

        return SliceType(name, draw)

    return [slice_type(name) for name in OPERATOR_SLICES]


def video_slice(order: VideoOrder = "flexible", rate_scale: float = 1) -> SliceRequest:
    """Intrusion detection, video optimizer and traffic monitor, gateway, distributed unit; each on its own node."""
    middle = ["tm", "voc"] if order == "tm-first" else ["voc", "tm"]
    chain = {
        "id": "video",
        "functions": ["idps", *middle, "gw", "du"],
        "flexible": middle if order == "flexible" else [],
        "bandwidth": 8 * rate_scale,
        "hops": [
            {"from": start, "to": end, "bandwidth": rate * rate_scale}
            for start, ends in VIDEO_RATES.items()
            for end, rate in ends.items()
        ],
    }
    functions = [{"id": name, "demand": {"cpu": cpu, "storage": gb}} for name, (cpu, gb) in VIDEO_DEMANDS.items()]
    return SliceRequest.parse({"functions": functions, "chains": [chain], "distinct_hosts": True})


def ran_slices(count: int = 8, functions: int = 200, degree: float = 3, seed: int = 0) -> list[SliceRequest]:
    """`functions` in all, in slices of even size."""
    return ran_slices_of([len(range(number, functions, count)) for number in range(count)], degree, seed)


def ran_slices_of(
    sizes: Sequence[int], degree: float, seed: int, most_demand: int = 3, most_rate: int = 2
) -> list[SliceRequest]:
    """Functions take resource blocks. Linked ones sit on one station or on neighbours."""
    rng, slices = Random(f"slices {seed}"), []
    for size in sizes:
        placed = [{"id": f"f{index}", "demand": {"rb": rng.randint(1, most_demand)}} for index in range(size)]
        links = [
            {"source": f"f{a}", "target": f"f{b}", "bandwidth": rng.randint(1, most_rate), "max_hops": 1}
            for a, b in connected_pairs(rng, size, degree)
        ]
        slices.append(SliceRequest.parse({"functions": placed, "links": links, "allow_partial": True}))
    return slices


def graph_slice(rng: Random, resource: str = "cpu", most_demand: float = 20, most_rate: float = 50) -> SliceRequest:
    """The usual virtual-network request: 2 to 10 functions on distinct hosts, each pair linked with probability 1/2."""
    size = rng.randint(2, 10)
    degree = 2 * sum(rng.random() < 0.5 for _ in combinations(range(size), 2)) / size
    functions = [{"id": f"f{at}", "demand": {resource: round(rng.uniform(0, most_demand), 3)}} for at in range(size)]
    links = [
        {"source": f"f{a}", "target": f"f{b}", "bandwidth": round(rng.uniform(0, most_rate), 3)}
        for a, b in connected_pairs(rng, size, degree)
    ]
    return SliceRequest.parse({"functions": functions, "links": links, "distinct_hosts": True})
