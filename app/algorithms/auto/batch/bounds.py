"""How much value a batch can admit at most."""

import math
import time
from collections import defaultdict

from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import Problem
from app.model.amounts import to_micro
from app.model.request_parts import Function


def most_value(problem: Problem, kind: list[int]) -> tuple[list[int], float]:
    """The positions of the bids that no quick proof rules out, and a bound from a knapsack over each resource."""
    until = time.monotonic() + problem.time_left() / 10
    ruled_out = {
        first
        for first, bid in enumerate(problem.bids)
        if kind[first] == first and time.monotonic() < until and not _shares(bid.request.functions)
        if Obstacles(Residual(problem.snapshot, bid), until).first()
    }
    possible = [position for position, first in enumerate(kind) if first not in ruled_out]
    items: list[tuple[float, list[Function]]] = []
    for request in (problem.bids[position].request for position in possible):
        parts = [[function] for function in request.functions] if request.allow_partial else [request.functions]
        items += [(request.value, functions) for functions in parts]
    network, free = problem.snapshot.network, problem.snapshot.free()
    demands: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)
    for value, functions in items:
        # Copies may be shared, or none at all, so only plain demands are certain.
        certain = [function.demand for function in functions if function.copy_capacity is None]
        for resource in {name for demand in certain for name in demand}:
            demands[resource].append((value, sum(to_micro(demand.get(resource, 0)) for demand in certain)))
    total = sum(value for value, _ in items)
    lost = 0.0
    for resource, column in network.resources.items():
        stocks = network.node_stock[network.can_host, column]
        lost = max(lost, _least_loss(demands[resource], float(free[stocks[stocks >= 0]].sum())))
    step = math.gcd(*(to_micro(value) for value, _ in items)) or 1
    return possible, math.floor(to_micro(total - lost) / step + 1e-6) * step / 1e6


def _shares(functions: list[Function]) -> bool:
    """Such a slice may fit, or keep its budget, only thanks to the others."""
    return any(function.share != "none" for function in functions)


def _least_loss(items: list[tuple[float, int]], residual: float) -> float:
    lost = 0.0
    for value, size in sorted((item for item in items if item[1]), key=lambda item: -item[0] / item[1]):
        taken = min(size, residual)
        residual, lost = residual - taken, lost + value * (1 - taken / size)
    return lost
