"""Lower bounds on the cost of a design."""

import math
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from app.algorithms.auto.design.layout import Layout
from app.algorithms.auto.design.relaxation import GaveUp, Relaxation
from app.algorithms.milp.numerics import Scale, conditioned
from app.model.amounts import MILLION
from app.model.verifier import COST_TOLERANCE

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "multipath"}
    | {"unchained_functions", "links", "long_links", "link_latency", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation"}
)
Status = highspy.HighsModelStatus
UNSOUND_RULES = 1 << 16 | 1 << 17  # in HiGHS 1.16 these presolve rules can cut off the optimum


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
    highs = _loaded(relaxation, scale)
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0))

    def look_up(event: Any) -> None:
        has_enough = scale.bound(event.data_out.mip_dual_bound) >= enough * (1 - COST_TOLERANCE / 2)
        if has_enough or should_stop() or time.monotonic() > deadline:
            event.interrupt()

    highs.cbMipInterrupt += look_up
    highs.run()
    status, bound = highs.getModelStatus(), highs.getInfo().mip_dual_bound
    highs.clear()  # the callback keeps the object alive
    if status == Status.kInfeasible:
        return math.inf
    proved = status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt) and math.isfinite(bound)
    return scale.bound(bound) if proved else 0


def _loaded(relaxation: Relaxation, scale: Scale) -> highspy.Highs:
    highs, most = highspy.Highs(), np.array(relaxation.most, np.float64)
    rows, lower, upper = conditioned(relaxation.rows(), most, np.array(relaxation.is_integer))
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-7}
    options["presolve_rule_off"] = UNSOUND_RULES
    for name, value in options.items():
        highs.setOptionValue(name, value)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = rows.shape
    model.col_cost_ = scale.costs
    model.col_lower_, model.col_upper_ = np.zeros(rows.shape[1]), most
    model.row_lower_, model.row_upper_ = lower, upper
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[is_integer] for is_integer in relaxation.is_integer]
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = rows.indptr, rows.indices, rows.data
    highs.passModel(model)
    return highs
