"""A lower bound: each client offers a price in place of having to be served, and each host takes what pays."""

import numpy as np

from app.kernels.coverage.facilities import Facilities
from app.kernels.jit import kernel
from app.model.network import Floats, Ints, Mask

PATIENCE = 12  # steps without a better bound, after which the step is halved
MOMENTUM = 0.6


@kernel
def ascend(
    problem: Facilities, offers: Floats, upper: float, pace: float, steps: int, chosen: Mask
) -> tuple[float, float]:
    """Subgradient steps from these offers. Leaves the best ones, and their hosts. Returns the bound and the pace."""
    clients, hosts = problem.cost.shape
    now, direction, missing = offers.copy(), np.zeros(clients), np.empty(clients)
    best, waited, is_open = -np.inf, 0, np.zeros(hosts, np.bool_)
    for _ in range(steps):
        bound = _relaxed(problem, now, is_open, missing)
        if bound > best:
            best, waited = bound, 0
            for client in range(clients):
                offers[client] = now[client]
            for host in range(hosts):
                chosen[host] = is_open[host]
        elif waited < PATIENCE:
            waited += 1
        else:
            pace, waited = pace / 2, 0
        norm = 0.0
        for client in range(clients):
            direction[client] = missing[client] + MOMENTUM * direction[client]
            norm += direction[client] ** 2
        if norm < 1e-18 or bound >= upper:
            break
        for client in range(clients):
            now[client] = min(now[client] + pace * (upper - bound) / norm * direction[client], problem.penalty)
    return best, pace


@kernel
def _relaxed(problem: Facilities, offers: Floats, is_open: Mask, missing: Floats) -> float:
    """Also gives how far each client is from being served exactly once."""
    clients, hosts = problem.cost.shape
    start = np.zeros(hosts + 2, np.int64)
    for client in range(clients):
        for host in problem.by_cost[client]:
            if problem.cost[client, host] >= offers[client]:
                break
            start[host + 2] += 1
    start = np.cumsum(start)
    payers, shares = np.empty(start[-1], np.int64), np.ones(start[-1])
    for client in range(clients):
        for host in problem.by_cost[client]:
            if problem.cost[client, host] >= offers[client]:
                break
            payers[start[host + 1]] = client
            start[host + 1] += 1
    worth, total = np.empty(hosts), 0.0
    for host in range(hosts):
        own = slice(start[host], start[host + 1])
        worth[host] = problem.fixed[host] - _most_profit(problem, offers, host, payers[own], shares[own])
        if problem.per_copy[host]:
            worth[host] += problem.per_copy[host] * problem.base[host] / problem.copy_capacity
    for client in range(clients):
        missing[client] = 1.0
        total += offers[client]
    left = problem.most
    for host in np.argsort(worth):
        is_open[host] = worth[host] < 0 and (problem.is_given[host] or left > 0)
        if is_open[host]:
            total, left = total + worth[host], left - (not problem.is_given[host])
            for at in range(start[host], start[host + 1]):
                missing[payers[at]] -= shares[at]
    return total


@kernel
def _most_profit(problem: Facilities, offers: Floats, host: int, payers: Ints, shares: Floats) -> float:
    """A knapsack in which clients may be divided."""
    profit = wanted = 0.0
    for client in payers:
        profit += offers[client] - problem.cost[client, host]
        wanted += problem.size[client]
    room = max(problem.room[host], 0.0)
    if wanted <= room:
        return profit
    loss_per_size, profit = np.empty(len(payers)), 0.0
    for at, client in enumerate(payers):
        loss_per_size[at] = (problem.cost[client, host] - offers[client]) / problem.size[client]
    for at in np.argsort(loss_per_size):
        client = payers[at]
        shares[at] = 1.0 if problem.size[client] <= room else room / problem.size[client]
        room = max(room - problem.size[client], 0.0)
        profit += shares[at] * (offers[client] - problem.cost[client, host])
    return profit
