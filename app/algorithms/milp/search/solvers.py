"""One run of HiGHS or CBC on a compiled model."""

import re
import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from app.algorithms.milp.model.deadline import Clock
from app.algorithms.milp.model.program import Matrix
from app.algorithms.milp.numerics import NEGLIGIBLE, Rows, conditioned
from app.model.limits import MAX_TIME_LIMIT_S
from app.model.network import Floats

GAP = 1e-10
TOLERANCE, TIGHT_TOLERANCE = 1e-6, 1e-10
SECOND_LOOK_S = 0.2
PROBING_RULE = 1 << 15
FAULTY_PRESOLVE_RULES = 1 << 16 | 1 << 17  # enumeration and dual fixing; in HiGHS 1.16 they have cut off optima
Status = highspy.HighsModelStatus


@dataclass
class Run:
    matrix: Matrix
    costs: Floats
    start: Floats | None
    clock: Clock
    seconds: float  # then stop, once there is an answer
    tolerance: float
    seed: int
    scratch: Path
    on_answer: Callable[[Floats], object]
    on_bound: Callable[[float], None]
    probing: bool = True  # the slowest part of presolve; it pays off in a proof
    gap: float = GAP  # relative
    negligible: float = NEGLIGIBLE
    is_rough: bool = False  # a good answer is wanted rather than a proof


class Result(NamedTuple):
    values: Floats | None
    proved: bool  # optimal or, without values, infeasible
    bound: float = -np.inf


def run_highs(run: Run) -> Result:
    started = time.monotonic()
    result = _run_highs(run, presolve=True, most_s=np.inf)
    if result.values is None and run.clock.left() and not run.is_rough:
        # Its presolve now and then calls a feasible model infeasible, or fails, so look once more without it.
        second = _run_highs(run, presolve=False, most_s=max(SECOND_LOOK_S, time.monotonic() - started))
        if second.values is not None:
            return second
    return result


def _run_highs(run: Run, presolve: bool, most_s: float) -> Result:
    highs, enough = _load(run), time.monotonic() + run.seconds
    options = {
        "presolve": "on" if presolve else "off",
        "presolve_rule_off": FAULTY_PRESOLVE_RULES | (0 if run.probing else PROBING_RULE),
        "time_limit": min(most_s, run.clock.left()),
        "mip_rel_gap": run.gap,
        "mip_abs_gap": 1e-7,
        "mip_feasibility_tolerance": run.tolerance,
        "primal_feasibility_tolerance": min(run.tolerance, 1e-7),
        "random_seed": run.seed,
    }
    if run.is_rough:
        options |= {"mip_allow_restart": False, "mip_max_nodes": 200, "mip_pscost_minreliable": 0}
    if run.start is not None:
        options["time_limit"] = min(most_s, run.seconds, run.clock.left())
        start = highspy.HighsSolution()
        start.col_value = run.start
        highs.setSolution(start)
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value}")

    def look_up(event: Any) -> None:
        run.on_bound(event.data_out.mip_dual_bound)
        if not run.clock.left() or (time.monotonic() > enough and event.data_out.mip_primal_bound < np.inf):
            event.interrupt()

    def hand_over(event: Any) -> None:
        if not np.isnan(values := np.array(event.data_out.mip_solution)).any():
            run.on_answer(values)

    highs.cbMipInterrupt += look_up
    highs.cbMipImprovingSolution += hand_over
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    found = status == Status.kOptimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    highs.clear()  # the callbacks keep the object alive
    if values is not None and np.isnan(values).any():
        return Result(None, False)
    if status == Status.kOptimal:
        return Result(values, True, info.objective_function_value - run.gap * abs(info.objective_function_value))
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Result(None, True)
    stopped = status in (Status.kTimeLimit, Status.kInterrupt) and run.matrix.is_integer.any()
    return Result(values, False, info.mip_dual_bound if stopped else -np.inf)


def run_cbc(run: Run) -> Result:
    run.scratch.mkdir(mode=0o700)
    try:
        _load(run).writeModel(str(run.scratch / "model.mps"))
        result = _run_cbc(run, run.scratch, "off")
        if result and result.values is None and result.proved and run.tolerance > TIGHT_TOLERANCE:
            # An answer that overfills by less than its tolerance can make it give up all others.
            result = _run_cbc(replace(run, tolerance=TIGHT_TOLERANCE), run.scratch, "off")
        # Preprocessing loses starts and tolerances, but without it CBC 2.10 crashes on some trivial models.
        return result or _run_cbc(run, run.scratch, "on") or Result(None, False)
    finally:
        shutil.rmtree(run.scratch, ignore_errors=True)


def _run_cbc(run: Run, folder: Path, preprocess: str) -> Result | None:
    """None if the program crashed or had to be killed."""
    # It hands over its answer only at the end, and is slow to notice the time.
    seconds = min(0.85 * run.clock.left(), MAX_TIME_LIMIT_S if run.start is None else run.seconds)
    command = ["cbc", "model.mps", "-timeMode", "elapsed", "-seconds", f"{seconds:.3f}", "-ratioGap", f"{run.gap}"]
    command += ["-increment", "1e-7", "-randomCbcSeed", f"{run.seed + 1}", "-preprocess", preprocess]
    # With its usual tolerance it takes 0.9999999 for 1, finds that this does not fit, and gives up the whole branch.
    command += ["-integerTolerance", "1e-11", "-primalTolerance", f"{min(run.tolerance, 1e-7)}"]
    if run.start is not None:
        whole = np.flatnonzero(run.matrix.is_integer)
        (folder / "start.txt").write_text("".join(f"{at} c{at} {run.start[at]:.0f}\n" for at in whole))
        command += ["-mipStart", "start.txt"]
    command += ["-solve", "-solution", "answer.txt", "-saveSolution", "answer.bin"]
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    started = time.monotonic()
    while process.poll() is None:
        if not run.clock.left():
            process.kill()
        time.sleep(0.002)
    if process.returncode or not (folder / "answer.txt").exists():
        return None
    verdict = (folder / "answer.txt").read_text().partition("\n")[0]
    if verdict.startswith(("Infeasible", "Integer infeasible")):
        return Result(None, time.monotonic() - started < seconds)  # it says so too when time ends its first LP
    printed = re.search(r"^Lower bound: +(-?[\d.]+)$", (folder / "log.txt").read_text(), re.MULTILINE)
    bound = float(printed[1]) - 1e-3 if printed else -np.inf  # printed to three decimals
    if "no integer solution" in verdict or not verdict.startswith(("Optimal", "Stopped")):
        return Result(None, False, bound)
    # The text has eight digits only. The file ends with the columns' values and then their reduced costs.
    count = len(run.costs)
    values = np.fromfile(folder / "answer.bin", np.float64)[-2 * count : -count]
    proved = verdict.startswith("Optimal")
    reached = float(run.costs @ values)
    return Result(values, proved, reached - run.gap * abs(reached) if proved else bound)


def _load(run: Run) -> highspy.Highs:
    matrix, highs = run.matrix, highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    stated = Rows(matrix.rows, matrix.row_lower, matrix.row_upper)
    rows, lower, upper = conditioned(stated, matrix.upper, matrix.is_integer, run.negligible)
    height, width = rows.shape
    status = highs.passModel(
        *(width, height, rows.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(run.costs, np.zeros(width), matrix.upper, lower, upper),
        *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data),
        matrix.is_integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model")
    return highs


SOLVERS = {"highs": run_highs, "cbc": run_cbc}
