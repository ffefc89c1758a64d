"""What the published greedy heuristics share."""

import math
import time
from collections.abc import Iterable, Mapping

import numpy as np

from app.algorithms.problem import Options, Problem
from app.model.network import Floats, Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate


def demand_row(network: Network, amounts: Mapping[str, int]) -> Floats | None:
    """A demand in the order of the network's resources; None if it needs one that no node has."""
    row = np.zeros(len(network.resources))
    for name, amount in amounts.items():
        if amount:
            if name not in network.resources:
                return None
            row[network.resources[name]] = amount
    return row


def free_on_nodes(network: Network, free: Floats) -> Floats:
    """What is free, by node and resource."""
    return np.append(free[: network.node_stock_count], 0)[network.node_stock]


def resource_weights(network: Network, bids: Iterable[Bid]) -> Floats:
    """Turns several resources into the one amount that the papers compare; a single resource has weight 1.

    Each resource that the bids ask for counts in proportion to the largest capacity that a node has of it.
    """
    asked = {name for bid in bids for each in bid.request.functions for name in each.demand | each.demand_per_mbps}
    largest = free_on_nodes(network, network.capacity.astype(np.float64)).max(axis=0)
    largest *= np.array([name in asked for name in network.resources], np.bool_)
    return np.divide(largest.max(initial=0), largest, out=np.zeros(len(largest)), where=largest > 0)


def share_of_time(deadline: float, waiting: int) -> float:
    """The deadline for the next of several slices: about twice an even share, so that none starves the rest."""
    now = time.monotonic()
    return now + (deadline - now) * 2 / (waiting + 1)


def tiny_problem(options: Options) -> Problem:
    """One chain on two nodes, which takes a chain heuristic through all its kernels."""
    nodes = [{"id": name, "capacity": {"cpu": 1}} for name in "ab"]
    substrate = Substrate.parse({"nodes": nodes, "links": [{"source": "a", "target": "b", "bandwidth": 1}]})
    chain = {"id": "c", "source": "a", "target": "b", "functions": ["f"], "bandwidth": 1}
    request = SliceRequest.parse({"functions": [{"id": "f"}], "chains": [chain]})
    return Problem(Snapshot(Network(substrate)), [Bid(request)], math.inf, options=options)
