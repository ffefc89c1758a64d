"""Opens, closes and swaps hosts while that lowers the cost."""

import numpy as np

from app.kernels.clock import is_past
from app.kernels.coverage.assignment import assign
from app.kernels.coverage.facilities import Assignment, Facilities, copy_assignment, cost_at, opening_cost
from app.kernels.jit import kernel
from app.model.network import Floats

MOST_FAILED_MOVES = 24  # in a row, of those that promise a gain
LEAST_GAIN = 1e-12  # relative


@kernel
def descend(problem: Facilities, best: Assignment, trial: Assignment, deadline: float) -> float:
    """Improve on the hosts that are open in `best`. Returns its cost."""
    hosts, cost, has_improved = len(problem.fixed), assign(problem, problem.room, best, np.inf), True
    while has_improved and not is_past(deadline):
        gains, has_improved, failed = _promised_gains(problem, best).ravel(), False, 0
        promising = np.flatnonzero(gains > LEAST_GAIN * abs(cost))
        is_touched = np.zeros(hosts + 1, np.bool_)
        for move in promising[np.argsort(-gains[promising])]:
            closing, opening = divmod(move, hosts + 1)
            if is_touched[closing] or is_touched[opening]:
                continue
            copy_assignment(best, trial)
            if closing < hosts:
                trial.is_open[closing] = False
            if opening < hosts:
                trial.is_open[opening] = True
            if np.count_nonzero(trial.is_open) - np.count_nonzero(problem.is_given) > problem.most:
                continue
            reached = assign(problem, problem.room, trial, cost)
            # Once a move has been made the promises are stale, so only moves that keep a good part of theirs follow.
            if reached < cost - max(LEAST_GAIN * abs(cost), 0.5 * gains[move] * has_improved):
                copy_assignment(trial, best)
                cost, has_improved, failed = reached, True, 0
                is_touched[closing] = is_touched[opening] = True
                is_touched[hosts] = False
                continue
            failed += 1
            if failed >= (4 if has_improved else MOST_FAILED_MOVES):
                break
    return cost


@kernel
def _promised_gains(problem: Facilities, now: Assignment) -> Floats:
    """[host to close, host to open], where the last of each is none. At the present prices, so never too little."""
    clients, hosts = problem.cost.shape
    gains, by_opening, by_closing = np.zeros((hosts + 1, hosts + 1)), np.zeros(hosts + 1), np.zeros(hosts + 1)
    wanted = np.zeros(hosts)
    for client in range(clients):
        own, size = now.host[client], problem.size[client]
        present, second = cost_at(problem, client, own) + size * now.price[own], problem.penalty
        for host in problem.by_cost[client]:
            if problem.cost[client, host] >= second:
                break
            if now.is_open[host] and host != own:
                second = min(second, problem.cost[client, host] + size * now.price[host])
        second = max(second, present)
        by_closing[own] -= second - present
        for host in problem.by_cost[client]:
            cost = problem.cost[client, host]
            if cost >= second:
                break
            if not now.is_open[host] and size <= problem.room[host]:
                by_opening[host] += max(present - cost, 0.0)
                wanted[host] += size * (cost < present)
                gains[own, host] += second - max(cost, present)
    for host in range(hosts):
        if now.is_open[host]:
            by_closing[host] += opening_cost(problem, host, now.load[host]) - now.price[host] * now.load[host]
        else:
            if wanted[host] > 2 * problem.room[host]:  # it can take only its best clients
                by_opening[host] *= 2 * max(problem.room[host], 0.0) / wanted[host]
            by_opening[host] -= problem.fixed[host]
    by_closing[hosts] = 0.0
    for closing in range(hosts + 1):
        may_close = closing == hosts or (now.is_open[closing] and not problem.is_given[closing])
        for opening in range(hosts + 1):
            if may_close and (opening == hosts or not now.is_open[opening]):
                gains[closing, opening] = (
                    by_closing[closing] + by_opening[opening] + gains[closing, opening] * (closing < hosts)
                )
            else:
                gains[closing, opening] = 0.0
    return gains


@kernel
def shed_copies(problem: Facilities, best: Assignment, trial: Assignment, cost: float, deadline: float) -> float:
    """Take a copy from one host after another, where the idle part of the others' copies can take its load."""
    hosts, has_improved = len(problem.fixed), True
    while has_improved:
        has_improved = False
        for shedding in range(hosts):
            if not (best.is_open[shedding] and problem.per_copy[shedding]) or is_past(deadline):
                continue
            room = problem.room.copy()
            for host in range(hosts):
                copies = np.ceil((best.load[host] + problem.base[host]) / problem.copy_capacity) - (host == shedding)
                room[host] = min(room[host], max(copies, 0.0) * problem.copy_capacity - problem.base[host])
            copy_assignment(best, trial)
            reached = assign(problem, room, trial, np.inf)
            if reached < cost - LEAST_GAIN * abs(cost):
                copy_assignment(trial, best)
                cost, has_improved = reached, True
    return cost
