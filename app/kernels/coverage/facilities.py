"""A capacitated facility location problem with a limit on how many hosts open, as arrays."""

from typing import NamedTuple

import numpy as np

from app.kernels.jit import kernel
from app.model.network import Floats, Ints, Mask


class Facilities(NamedTuple):
    """A client is one chain from one source. A host that serves any costs `fixed`, and may round up to whole copies."""

    cost: Floats  # [client, host]; infinite where it cannot be served. Copies count here as if they were divisible.
    by_cost: Ints  # [client, rank]: its hosts, the cheapest first
    size: Floats  # by client: its traffic
    fixed: Floats
    room: Floats  # the traffic that a host can take
    per_copy: Floats
    base: Floats  # the load that needs copies before any traffic comes; negative where there is spare
    copy_capacity: float
    is_given: Mask  # open already, so not counted against `most`
    most: int
    penalty: float  # for each client that is left unserved


class Assignment(NamedTuple):
    """The host after the last stands for being unserved."""

    is_open: Mask
    host: Ints  # by client
    load: Floats
    price: Floats  # of a unit of traffic on a host that is full


def new_assignment(problem: Facilities) -> Assignment:
    clients, hosts = problem.cost.shape
    return Assignment(problem.is_given.copy(), np.full(clients, hosts), np.zeros(hosts + 1), np.zeros(hosts + 1))


@kernel
def cost_at(problem: Facilities, client: int, host: int) -> float:
    return problem.cost[client, host] if host < len(problem.fixed) else problem.penalty


@kernel
def opening_cost(problem: Facilities, host: int, load: float) -> float:
    """Its fixed cost, and the part of its last copy that the load leaves idle."""
    if not problem.per_copy[host]:
        return problem.fixed[host]
    copies = max(np.ceil((load + problem.base[host]) / problem.copy_capacity), 0.0)
    return problem.fixed[host] + problem.per_copy[host] * (copies - load / problem.copy_capacity)


@kernel
def copy_assignment(source: Assignment, target: Assignment) -> None:
    for host in range(len(source.is_open)):
        target.is_open[host] = source.is_open[host]
    for client in range(len(source.host)):
        target.host[client] = source.host[client]
    for host in range(len(source.load)):
        target.load[host], target.price[host] = source.load[host], source.price[host]
