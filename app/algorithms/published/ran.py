"""The RAN slicing heuristics of Nguyen, Ambarani and Thai: one pass over the functions of all slices."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from app.algorithms.problem import Algorithm, Problem, Solution
from app.algorithms.published.ran_placement import Placement, Unit
from app.model.network import Ints
from app.model.plan import Plan

HONOURS = frozenset(
    {"unchained_functions", "links", "link_hops", "link_latency", "link_jitter"}
    | {"allow_partial", "distinct_hosts", "anti_affinity"}
)
# Kept back for each placed function and link, as the caller verifies them within the time limit.
VERIFYING_S = 30e-6

Sequencing = Callable[[Sequence[Unit]], list[Unit]]
Ranking = Callable[[Placement, Unit, Ints], Ints]


def degree(unit: Unit) -> int:
    return len(unit.links)


def demand_around(unit: Unit) -> float:
    """T of a function: its demand plus its neighbours'."""
    return unit.size + sum(other.size for other in unit.links)


def by_demand(units: Sequence[Unit]) -> list[Unit]:
    return sorted(units, key=lambda unit: -unit.size)


def by_degree(units: Sequence[Unit]) -> list[Unit]:
    return sorted(units, key=degree, reverse=True)


def by_cluster_size(units: Sequence[Unit]) -> list[Unit]:
    return [unit for cluster in sorted(_clusters(units, degree), key=len, reverse=True) for unit in cluster]


def by_cluster_demand(units: Sequence[Unit]) -> list[Unit]:
    return [unit for cluster in _clusters(units, demand_around) for unit in cluster]


def _clusters(units: Sequence[Unit], weight: Callable[[Unit], float]) -> list[list[Unit]]:
    """Each a head with its unclaimed neighbours; heads, and the members after a head, come by falling weight."""
    unclaimed = {unit: rank for rank, unit in enumerate(sorted(units, key=weight, reverse=True))}
    clusters = []
    for head in list(unclaimed):
        if head in unclaimed:
            clusters.append([head, *sorted(unclaimed.keys() & head.links.keys(), key=unclaimed.__getitem__)])
            for unit in clusters[-1]:
                del unclaimed[unit]
    return clusters


def freest_first(placement: Placement, unit: Unit, nodes: Ints) -> Ints:
    return nodes[np.argsort(-placement.residual()[nodes], kind="stable")]


def tightest_first(placement: Placement, unit: Unit, nodes: Ints) -> Ints:
    """The least T(node) - T(function) that is not negative; then the negative ones, nearest to zero first."""
    slack = placement.room_around()[nodes] - demand_around(unit)
    return nodes[np.lexsort((np.abs(slack), slack < 0))]


def solve(sequencing: Sequencing, ranking: Ranking, problem: Problem) -> Solution:
    placement, reserve = Placement(problem), 0.0
    nothing: list[Plan | None] = [None] * len(problem.bids)
    for bid in problem.bids:
        if problem.time_left() < 0:
            return Solution(nothing)
        placement.add(bid)
    for unit in sequencing(placement.units):
        if problem.time_left() < reserve:
            break
        nodes = ranking(placement, unit, placement.candidates(unit)).tolist()
        if any(placement.place(unit, node) for node in nodes if problem.time_left() > 0):
            reserve += VERIFYING_S * (1 + degree(unit) / 2)
        else:
            placement.skip(unit)
    plans = placement.plans()
    return Solution(nothing if problem.all_or_nothing and None in plans else plans)


def _algorithm(name: str, rule: str, sequencing: Sequencing, ranking: Ranking) -> Algorithm:
    summary = f"RAN slicing: {rule}. It seeks to place many functions, whatever their cost."
    return Algorithm(name, summary, partial(solve, sequencing, ranking), HONOURS, objectives=("cost",))


ALGORITHMS = (
    _algorithm("rba", "functions by falling demand, each on its freest candidate", by_demand, freest_first),
    _algorithm("cba", "functions by falling degree, each on its freest candidate", by_degree, freest_first),
    _algorithm("gcba", "clusters by falling size, each function at its best fit", by_cluster_size, tightest_first),
    _algorithm("gba", "clusters by falling demand, each function at its best fit", by_cluster_demand, tightest_first),
)
