"""HiGHS in this process, for the relaxations that `auto` builds itself and that stop when they are told to."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from app.algorithms.milp.numerics import Rows, Scale, conditioned
from app.model.network import Floats, Mask

if TYPE_CHECKING:
    import highspy

UNSOUND_RULES = 1 << 16 | 1 << 17  # in HiGHS 1.16 these presolve rules can cut off the optimum


class Program(NamedTuple):
    rows: Rows
    most: Floats  # each variable lies between 0 and this
    is_integer: Mask


def minimum(
    program: Program, scale: Scale, deadline: float, has_enough: Callable[[float], bool] = lambda _: False
) -> tuple[float, Floats | None]:
    """A bound, infinite if nothing is feasible, and the best values found. It stops once a bound `has_enough`."""
    from highspy import HighsModelStatus

    highs = _loaded(program, scale)
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0))

    def look_up(event: Any) -> None:
        if has_enough(scale.bound(event.data_out.mip_dual_bound)) or time.monotonic() > deadline:
            event.interrupt()

    highs.cbMipInterrupt += look_up
    highs.run()
    status, bound, solution = highs.getModelStatus(), highs.getInfo().mip_dual_bound, highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else None
    highs.clear()  # the callback keeps the object alive
    if status == HighsModelStatus.kInfeasible:
        return math.inf, None
    proved = status in (
        HighsModelStatus.kOptimal,
        HighsModelStatus.kTimeLimit,
        HighsModelStatus.kInterrupt,
    ) and math.isfinite(bound)
    return scale.bound(bound) if proved else 0, values


def _loaded(program: Program, scale: Scale) -> "highspy.Highs":
    import highspy

    highs, (rows, lower, upper) = highspy.Highs(), conditioned(*program)
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-7}
    options["presolve_rule_off"] = UNSOUND_RULES
    for name, value in options.items():
        highs.setOptionValue(name, value)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = rows.shape
    model.col_cost_ = scale.costs
    model.col_lower_, model.col_upper_ = np.zeros(rows.shape[1]), program.most
    model.row_lower_, model.row_upper_ = lower, upper
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[is_integer] for is_integer in program.is_integer.tolist()]
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = rows.indptr, rows.indices, rows.data
    highs.passModel(model)
    return highs
