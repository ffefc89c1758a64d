"""Assigning clients to a given set of open hosts. With clients of one size this is a least-cost flow, and exact."""

import numpy as np

from app.kernels.coverage.facilities import Assignment, Facilities, cost_at, opening_cost
from app.kernels.jit import kernel
from app.model.network import Floats, Ints

NONE = -1


@kernel
def assign(problem: Facilities, room: Floats, into: Assignment, enough: float) -> float:
    """Returns the total cost, or infinity once it is sure to be at least `enough`. Closes hosts that serve nobody."""
    clients, hosts = problem.cost.shape
    host, load, total = into.host, into.load, 0.0
    for each in range(hosts + 1):
        load[each] = into.price[each] = 0.0
    for client in range(clients):
        host[client] = hosts
        for choice in problem.by_cost[client]:
            if problem.cost[client, choice] == np.inf:
                break
            if into.is_open[choice] and problem.size[client] <= room[choice]:
                host[client] = choice
                break
        load[host[client]] += problem.size[client]
        total += cost_at(problem, client, host[client])
    if total >= enough and not problem.copy_capacity:
        return np.inf
    _relieve(problem, room, into)
    serves, total = np.zeros(hosts + 1, np.bool_), 0.0
    for client in range(clients):
        serves[host[client]] = True
        total += cost_at(problem, client, host[client])
    for each in range(hosts):
        into.is_open[each] = serves[each] or problem.is_given[each]
        total += opening_cost(problem, each, load[each]) if serves[each] else 0.0
    return total


@kernel
def _relieve(problem: Facilities, room: Floats, into: Assignment) -> None:
    """Push clients off each overfull host, along the cheapest chain of moves that ends at a host with room."""
    clients, hosts = problem.cost.shape
    host, load, pushes = into.host, into.load, 0
    first, following = np.full(hosts + 1, NONE), np.empty(clients, np.int64)
    for client in range(clients):
        following[client], first[host[client]] = first[host[client]], client
    opened = np.append(np.flatnonzero(into.is_open), hosts)
    distance, mover = np.empty(hosts + 1), np.empty(hosts + 1, np.int64)
    full = 0
    while full < hosts:
        if load[full] <= max(room[full], 0.0):
            full += 1
            continue
        pushes += 1
        end = hosts
        if pushes < 4 * clients:
            distance[full] = 0.0
            end = _cheapest_push(problem, room, into, (first, following, opened, mover), distance, full)
        else:  # clients of unlike sizes can go round in circles
            mover[hosts] = first[full]
        lowest = full
        while end != full:
            client, lowest = int(mover[end]), min(lowest, end)
            start = host[client]
            _unlink(first, following, start, client)
            following[client], first[end], host[client] = first[end], client, end
            load[start] -= problem.size[client]
            load[end] += problem.size[client]
            end = start
        full = lowest


@kernel
def _cheapest_push(
    problem: Facilities,
    room: Floats,
    into: Assignment,
    lists: tuple[Ints, Ints, Ints, Ints],
    distance: Floats,
    start: int,
) -> int:
    """Dijkstra over the open hosts, on costs reduced by their prices, which it then raises. Returns the last host."""
    first, following, opened, mover = lists
    unserved, price = len(problem.fixed), into.price
    is_settled = np.zeros(unserved + 1, np.bool_)
    for host in opened:
        distance[host] = np.inf
    distance[start], at = 0.0, start
    while at == start or (at != unserved and into.load[at] + problem.size[mover[at]] > room[at]):
        is_settled[at], client = True, first[at]
        while client != NONE:
            size = problem.size[client]
            present = problem.cost[client, at] + size * price[at]
            for host in opened if size else opened[:0]:
                if not is_settled[host] and (host == unserved or size <= room[host]):
                    further = (
                        distance[at] + max(cost_at(problem, client, host) + size * price[host] - present, 0.0) / size
                    )
                    if further < distance[host]:
                        distance[host], mover[host] = further, client
            client = following[client]
        at = unserved
        for host in opened:
            if not is_settled[host] and distance[host] < distance[at]:
                at = host
    for host in opened:
        if is_settled[host]:
            price[host] += distance[at] - distance[host]
    return at


@kernel
def _unlink(first: Ints, following: Ints, host: int, client: int) -> None:
    if first[host] == client:
        first[host] = following[client]
        return
    before = first[host]
    while following[before] != client:
        before = following[before]
    following[before] = following[client]
