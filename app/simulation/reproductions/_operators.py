"""The network and the arrivals of the trust paper, with the inputs that it leaves unstated as settings."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, takewhile
from random import Random
from statistics import mean
from typing import NamedTuple

from app.model.substrate import Node, Pricing, Substrate
from app.simulation.networks import DOMAINS, OPERATORS_PER_DOMAIN, SITES_PER_REGION, function_types, operator_network
from app.simulation.workloads import OPERATOR_SLICES, Arrival, SliceType, operator_slice_types

MEAN_LIFETIME, TOP_RATE = 10, 6
FUNCTIONS_PER_CHAIN, LINKS_PER_SITE, ENDS_PER_OPERATOR = 3, 3, 3


class Setting(NamedTuple):
    """The loads are those offered at the top rate: to the sites' cpu, and to the links that lead to the sites."""

    node_load: float
    link_load: float
    link_scale: float = 2  # links have this many times the bandwidth that their load calls for
    delay_scale: float = 0.25  # of the delays of `operator_network`
    strict_trust: float = 0.85  # the share of the pairs of operators that trust each other for type C
    pricing: Pricing = "kleinrock"

    @property
    def regime(self) -> str:
        return f"{self.node_load:g} / {self.link_load:g}"


@lru_cache(maxsize=4)
def substrate_of(setting: Setting, seed: int) -> Substrate:
    mbps = mean(mean(rates) for rates, _, _ in OPERATOR_SLICES.values())
    sites = len(DOMAINS) * OPERATORS_PER_DOMAIN * SITES_PER_REGION
    per_site = TOP_RATE * MEAN_LIFETIME * mbps * FUNCTIONS_PER_CHAIN / sites
    cpu, bandwidth = per_site / setting.node_load, setting.link_scale * per_site / LINKS_PER_SITE / setting.link_load
    data = operator_network(seed, cpu=round(cpu, 2), bandwidth=round(bandwidth, 2), pricing=setting.pricing).to_json()
    rng = Random(f"operators {seed}")
    for site, kinds in zip((node for node in data["nodes"] if node.get("capacity")), _kinds(rng, sites), strict=True):
        site["functions"] = kinds
    for link in data["links"]:
        link["latency_ms"] = round(link["latency_ms"] * setting.delay_scale, 6)
    pairs = list(map(list, combinations(sorted({node["operator"] for node in data["nodes"]}), 2)))
    rng.shuffle(pairs)
    shares = {"some": (1 + setting.strict_trust) / 2, "strict": setting.strict_trust}
    return Substrate.parse(data | {"trust": {name: pairs[: round(at * len(pairs))] for name, at in shares.items()}})


def slice_types(substrate: Substrate, seed: int) -> list[SliceType]:
    """A, B and C, between the three sources and the three targets that each operator has."""
    rng, sources, targets = Random(f"ends {seed}"), list[Node](), list[Node]()
    for operator in dict.fromkeys(node.operator for node in substrate.nodes):
        routers = [node for node in substrate.nodes if node.operator == operator and not node.capacity]
        ends = rng.sample(routers, 2 * ENDS_PER_OPERATOR)
        sources += ends[:ENDS_PER_OPERATOR]
        targets += ends[ENDS_PER_OPERATOR:]
    return operator_slice_types(substrate, lambda rng: (rng.choice(sources), rng.choice(targets)))


def slotted_arrivals(substrate: Substrate, rate: float, slots: int, seed: int) -> list[Arrival]:
    """A Poisson stream with exponential lifetimes, in which all requests of one slot have one type."""
    types, rng = slice_types(substrate, seed), Random(seed)
    type_of = rng.choices(types, k=slots)

    def times() -> Iterator[float]:
        time = 0.0
        while True:
            yield (time := time + rng.expovariate(rate))

    return [
        Arrival(time, rng.expovariate(1 / MEAN_LIFETIME), type_of[int(time)].draw(rng), type_of[int(time)].name)
        for time in takewhile(lambda time: time < slots, times())
    ]


def _kinds(rng: Random, sites: int) -> list[list[str]]:
    """Up to two function types for each site, dealt at random from an equal number of each."""
    kinds = [kind for domain in DOMAINS for kind in function_types(domain)]
    dealt = rng.sample(kinds, 2 * sites, counts=[2 * sites // len(kinds)] * len(kinds))
    return [sorted(set(dealt[site::sites])) for site in range(sites)]
