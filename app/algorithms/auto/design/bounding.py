"""Lower bounds on the cost of a design."""

import math
import time
from collections.abc import Callable

import numpy as np

from app.algorithms.auto.design.layout import Layout
from app.algorithms.auto.design.relaxation import GaveUp, Relaxation
from app.algorithms.milp.in_process import Program, minimum
from app.algorithms.milp.numerics import Scale
from app.model.amounts import MILLION
from app.model.verifier import COST_TOLERANCE

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "multipath"}
    | {"unchained_functions", "links", "long_links", "link_latency", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation"}
)


def least_cost(layout: Layout, deadline: float, should_stop: Callable[[], bool], enough: float) -> float:
    """Infinite if no design exists. It stops early once the bound reaches `enough`."""
    if not layout.has_choices:
        return math.inf
    return max(_cost_of_loads(layout), _relaxed_cost(layout, deadline, should_stop, enough))


def _cost_of_loads(layout: Layout) -> float:
    """What holds when the solver has no time: each load at its cheapest place, as if pools wasted nothing."""
    with_spare, total = {pool.kind for pool in layout.snapshot.pools if pool.spare}, 0.0
    for item in layout.items:
        per_load = np.zeros(layout.node_price.shape[1])
        if item.kind and item.kind not in with_spare:
            per_load = layout.by_resource(item.kind.demand) / item.kind.copy_capacity
        central, *distributed = (layout.node_price @ (unit.own + unit.remainder * per_load) for unit in item.units)
        spread = sum(costs[unit.source] for costs, unit in zip(distributed, item.units[1:], strict=True))
        total += central[item.hosts].min(initial=spread if item.may_distribute else math.inf)
    return float(total) / MILLION


def _relaxed_cost(layout: Layout, deadline: float, should_stop: Callable[[], bool], enough: float) -> float:
    try:
        relaxation = Relaxation(layout, lambda: time.monotonic() > deadline or should_stop())
    except GaveUp:
        return 0
    costs = np.array(relaxation.costs)
    scale = Scale.fitted(costs, enough) if 0 < enough < math.inf else Scale.of(costs, relaxation.least_cost / 1e4)
    program = Program(relaxation.rows(), np.array(relaxation.most, np.float64), np.array(relaxation.is_integer))
    return minimum(program, scale, deadline, lambda bound: bound >= enough * (1 - COST_TOLERANCE / 2) or should_stop())[
        0
    ]
