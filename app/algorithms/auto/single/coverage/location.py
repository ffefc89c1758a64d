"""Solving a facility location problem: by local search with a Lagrangian bound, or exactly."""

import time
from math import inf
from typing import Any, NamedTuple

import numpy as np

from app.algorithms.milp.in_process import Program, minimum
from app.algorithms.milp.numerics import Rows, Scale
from app.kernels.coverage.facilities import Assignment, Facilities, new_assignment
from app.kernels.coverage.lagrangian import ascend
from app.kernels.coverage.local_search import descend, shed_copies
from app.model.network import Floats, Ints, Mask

ROUNDS, STEPS = 8, 40
IMPROVING_SHARE = 0.3  # of the time left, for all but the first descent
CLOSE_ENOUGH = 5e-4  # of the cost
MOST_CHOICES = 200_000  # in an exact model


class Location(NamedTuple):
    host: Ints  # by client; the one after the last host for a client left unserved
    cost: float
    bound: float  # on what serving every client costs


def locate(problem: Facilities, deadline: float) -> Location:
    """Each round raises the bound, and searches again from the hosts that the bound would open."""
    (clients, hosts), now = problem.cost.shape, time.monotonic()
    best, trial = new_assignment(problem), new_assignment(problem)
    if hosts - problem.is_given.sum() <= problem.most and clients >= 8 * hosts:
        best.is_open[:] = True
    cost = descend(problem, best, trial, deadline)
    deadline = now + IMPROVING_SHARE * (deadline - now)
    offers, bound, pace, tried = _paid(problem, best), 0.0, 1.0, {best.is_open.tobytes()}
    for _ in range(ROUNDS if hosts else 0):
        if cost - bound <= CLOSE_ENOUGH * (cost % problem.penalty) or time.monotonic() > deadline:
            break
        other = new_assignment(problem)
        reached, pace = ascend(problem, offers, cost, pace, STEPS, other.is_open)
        bound, other.is_open[:] = max(bound, reached), other.is_open | problem.is_given
        if other.is_open.tobytes() not in tried:
            tried.add(other.is_open.tobytes())
            if (found := descend(problem, other, trial, deadline)) < cost:
                best, cost = other, found
    if problem.copy_capacity:
        cost = shed_copies(problem, best, trial, cost, deadline)
    is_impossible = bound > problem.penalty / 2 or not (problem.cost < inf).any(axis=1).all()
    return Location(best.host, cost, inf if is_impossible else bound)


def _paid(problem: Facilities, assignment: Assignment) -> Floats:
    """By client: its cost, with its part of its host's."""
    hosts, host = len(problem.fixed), assignment.host
    served, paid = np.flatnonzero(host < hosts), np.full(len(host), problem.penalty)
    shares = problem.fixed / np.maximum(np.bincount(host, minlength=hosts + 1)[:hosts], 1)
    paid[served] = problem.cost[served, host[served]] + shares[host[served]]
    return paid


def locate_exactly(problem: Facilities, deadline: float, known: float) -> tuple[float, Mask | None]:
    """A bound on what serving every client costs, and the hosts of the best way found. `known` is one's cost."""
    from scipy.sparse import coo_array, csr_array

    client, host = np.nonzero(problem.cost < inf)
    (clients, hosts), count = problem.cost.shape, len(client)
    if count > MOST_CHOICES or not count:
        return (0.0 if count else inf), None
    # Columns: each choice, each host's opening, each host's copies. Loads are counted in the largest client.
    choice, every, unit = np.arange(count), np.arange(hosts), problem.size.max() or 1.0
    opens, copies, load = count + every, count + hosts + every, problem.size[client] / unit
    room, capacity = np.minimum(problem.room, problem.size.sum()) / unit, problem.copy_capacity or 1.0
    blocks: list[tuple[Ints, Ints, Any]] = [
        (client, choice, 1.0),  # each client is served
        (clients + choice, choice, 1.0),  # by an open host
        (clients + choice, opens[host], -1.0),
        (clients + count + host, choice, load),  # that has room
        (clients + count + every, opens, -room),
        (clients + count + hosts + host, choice, load * (problem.copy_capacity > 0)),  # and copies enough
        (clients + count + hosts + every, opens, problem.base / unit),
        (clients + count + hosts + every, copies, -capacity / unit),
        (np.full(hosts, clients + count + 2 * hosts), opens, 1.0 * ~problem.is_given),
    ]
    row, column, value = (np.concatenate(each) for each in zip(*(np.broadcast_arrays(*b) for b in blocks), strict=True))
    upper = np.concatenate([np.ones(clients), np.zeros(count + 2 * hosts), [problem.most]])
    lower = np.concatenate([np.ones(clients), np.full(len(upper) - clients, -inf)])
    entries = csr_array(coo_array((value, (row, column)), shape=(len(upper), count + 2 * hosts)))
    divisible = problem.per_copy[host] * problem.size[client] / capacity
    costs = np.concatenate([np.maximum(problem.cost[client, host] - divisible, 0), problem.fixed, problem.per_copy])
    most_copies = np.ceil((room * unit + np.maximum(problem.base, 0)) / capacity + 1) * (problem.copy_capacity > 0)
    # Like clients on hosts with room for a whole number of them need no whole variables.
    is_integer = np.concatenate(
        [np.full(count, bool(problem.copy_capacity) or np.ptp(problem.size) > 0), [True] * 2 * hosts]
    )
    program = Program(Rows(entries, lower, upper), np.concatenate([np.ones(count + hosts), most_copies]), is_integer)
    bound, values = minimum(
        program, Scale.fitted(costs, known) if 0 < known < inf else Scale.of(costs, problem.penalty / 1e5), deadline
    )
    return bound, None if values is None else values[opens] > 0.5
