"""How much value a batch can admit at most."""

import math
import time
from collections import defaultdict

from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import Problem
from app.model.amounts import from_micro, to_micro
from app.model.features import unhonoured
from app.model.request_parts import Function
from app.model.snapshot import Snapshot

# The knapsack holds while every admitted function takes its whole demand, all at the same time.
HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "allow_partial", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation", "return_bandwidth", "sources", "replicas", "protection", "avoid"}
)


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
    items: list[tuple[int, list[Function]]] = []
    for request in (problem.bids[position].request for position in possible):
        parts = [[function] for function in request.functions] if request.allow_partial else [request.functions]
        items += [(to_micro(request.value), functions) for functions in parts]
    lost = 0 if unhonoured(HONOURS, *problem.requests) else _least_lost_value(problem.snapshot, items)
    values = [value for value, _ in items]
    step = math.gcd(*values) or 1
    return possible, from_micro((sum(values) - lost) // step * step)


def _shares(functions: list[Function]) -> bool:
    """Such a slice may fit, or keep its budget, only thanks to the others."""
    return any(function.share != "none" for function in functions)


def _least_lost_value(snapshot: Snapshot, items: list[tuple[int, list[Function]]]) -> int:
    """In whole numbers, since sums of millionths outgrow a float."""
    network, free = snapshot.network, snapshot.free()
    demands: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for value, functions in items:
        # Copies may be shared, or none at all, so only plain demands are certain.
        certain = [function.demand for function in functions if function.copy_capacity is None]
        for resource in {name for demand in certain for name in demand}:
            demands[resource].append((value, sum(to_micro(demand.get(resource, 0)) for demand in certain)))
    lost = 0
    for resource in demands.keys() & network.resources.keys():
        stocks = network.node_stock[network.can_host, network.resources[resource]]
        lost = max(lost, _knapsack_loss(demands[resource], sum(map(int, free[stocks[stocks >= 0]]))))
    return lost


def _knapsack_loss(items: list[tuple[int, int]], room: int) -> int:
    """The densest go first; 128 bits after the point tell any two densities apart."""
    lost = 0
    for value, size in sorted((item for item in items if item[1]), key=lambda item: -((item[0] << 128) // item[1])):
        taken = min(size, room)
        room, lost = room - taken, lost + value - value * taken // size
    return lost
