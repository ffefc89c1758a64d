"""The annealing loop. Constraints may be broken on the way, at weights that rise while they are and fall otherwise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.kernels.annealing.design.hosting import relocate
from app.kernels.annealing.design.moves import propose
from app.kernels.annealing.design.routing import energy, follow_functions, lay, lift, take_back, touch, touch_crowded
from app.kernels.annealing.design.state import (
    AMOUNT,
    BANDWIDTH,
    BROKEN,
    COST,
    LATENCY,
    TERMS,
    Hosting,
    Roads,
    State,
    Traffic,
)
from app.kernels.jit import lean_kernel
from app.model.network import Floats, Ints

REWEIGH_EVERY = 32
LEAST_WEIGHT = 1e-3
REROUTING = 0.08  # the share of steps that move no function; three times that while a link is overfull
MAKING_WAY = 0.1  # the share of moves that reroute other flows to make room
IMPROVEMENT = 1e-9


class Ledger(NamedTuple):
    """Costs are in typical costs of a copy."""

    totals: Floats
    saved: Floats
    weights: Floats
    best_cost: Floats  # one entry: of the valid design kept in `best_routes` and the functions' `best`
    best_routes: NDArray[np.int32]
    best_lengths: Ints


class Schedule(NamedTuple):
    steps: int
    hot: float
    cold: float
    rise: float  # the factor on the weight of a kind of constraint while one is broken
    fall: float
    most_weight: float


@lean_kernel
def anneal(state: State, ledger: Ledger, schedule: Schedule, listed: int, seed: int) -> None:
    """If `listed` is not 0, the first step moves that many functions of `choices.moved`, whatever it costs."""
    np.random.seed(seed)
    hosting, pooling, choices, traffic, roads = state
    functions, moved, totals, saved, weights = (
        hosting.functions,
        choices.moved,
        ledger.totals,
        ledger.saved,
        ledger.weights,
    )
    temperature, cooling = schedule.hot, (schedule.cold / schedule.hot) ** (1 / schedule.steps)
    for step in range(schedule.steps):
        temperature *= cooling
        if step % REWEIGH_EVERY == REWEIGH_EVERY - 1:
            for term in range(COST + 1, TERMS):
                factor = schedule.rise if totals[BROKEN, term] else schedule.fall
                weights[term] = min(max(weights[term] * factor, LEAST_WEIGHT), schedule.most_weight)
        _copy(totals, saved)
        # Drawing the ceiling first lets most moves fail before any flow is routed.
        ceiling = energy(totals, weights) - temperature * np.log(1 - np.random.random())
        count = touched = lifted = 0
        if step == 0 and listed:
            count, ceiling = listed, np.inf
        elif len(traffic.flows) and np.random.random() < REROUTING * (3 if totals[BROKEN, BANDWIDTH] else 1):
            touched = _touch_some(traffic, roads, totals)
        else:
            count = propose(functions, choices, hosting.avoids)
        if not count and not touched:
            continue
        relocate(hosting, pooling, moved, count, totals)
        routing_gain = weights[BANDWIDTH] * saved[AMOUNT, BANDWIDTH] + (np.inf if roads.has_prices else 0.0)
        hopeful = energy(totals, weights) - routing_gain - weights[LATENCY] * saved[AMOUNT, LATENCY] <= ceiling
        if hopeful and count:
            touched = follow_functions(traffic, roads.remaining, functions, moved, count, totals)
            hopeful = energy(totals, weights) - routing_gain <= ceiling
        if hopeful:
            lift(traffic, roads, 0, touched, totals)
            lifted, hopeful = touched, energy(totals, weights) <= ceiling
        if hopeful:
            makes_way = count > 0 and np.random.random() < MAKING_WAY
            lay(traffic, roads, 0, touched, weights, np.inf if makes_way else ceiling, totals)
            if makes_way and totals[BROKEN, BANDWIDTH]:
                touched = touch_crowded(traffic, roads, touched, totals)
                lift(traffic, roads, lifted, touched, totals)
                lay(traffic, roads, lifted, touched, weights, ceiling, totals)
                lifted = touched
            hopeful = energy(totals, weights) <= ceiling
        if hopeful:
            for at in range(touched):
                traffic.flows[traffic.touched[at]].mark = 0
            _keep_if_best(hosting, traffic, ledger)
        else:
            take_back(traffic, roads, touched, lifted)
            for at in range(count):
                functions[moved[at]].wanted = functions[moved[at]].previous
            relocate(hosting, pooling, moved, count, totals)
            _copy(saved, totals)
        for at in range(count):
            functions[moved[at]].listed = 0


@lean_kernel
def _touch_some(traffic: Traffic, roads: Roads, totals: Floats) -> int:
    """Flows on overfull links, or a random flow with the rest of its chain."""
    if totals[BROKEN, BANDWIDTH] and np.random.random() < 0.5:
        return touch_crowded(traffic, roads, 0, totals)
    if len(traffic.chains) and np.random.random() < 0.7:
        chain = traffic.chains[np.random.randint(len(traffic.chains))]
        first, end = chain.first_flow, chain.end_flow
    else:
        first = np.random.randint(len(traffic.flows))
        end = min(first + 8, len(traffic.flows))
    touched = 0
    for index in range(first, end):
        if traffic.flows[index].start != traffic.flows[index].end:
            touched = touch(traffic, roads, index, touched, totals)
    return touched


@lean_kernel
def _keep_if_best(hosting: Hosting, traffic: Traffic, ledger: Ledger) -> None:
    if ledger.totals[AMOUNT, COST] >= ledger.best_cost[0] - IMPROVEMENT:
        return
    for term in range(COST + 1, TERMS):
        if ledger.totals[BROKEN, term]:
            return
    ledger.best_cost[0] = ledger.totals[AMOUNT, COST]
    for index in range(len(hosting.functions)):
        hosting.functions[index].best = hosting.functions[index].place
    for index in range(len(traffic.flows)):
        ledger.best_lengths[index] = traffic.flows[index].length
        for step in range(traffic.flows[index].length):
            ledger.best_routes[index, step] = traffic.routes[index, step]


@lean_kernel
def _copy(source: Floats, target: Floats) -> None:
    for term in range(TERMS):
        target[AMOUNT, term], target[BROKEN, term] = source[AMOUNT, term], source[BROKEN, term]
