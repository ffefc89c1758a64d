"""Solves a model goal by goal, in the order of `Score`, and keeps the best answer that the verifier accepts."""

import math
import pkgutil
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array, vstack

from app.algorithms.milp.job import EXACT_MODEL, Job
from app.algorithms.milp.model.deadline import Clock, GaveUp
from app.algorithms.milp.model.program import Infeasible, Matrix, Program, Variable, goal_unit
from app.algorithms.milp.model.size import estimated_size
from app.algorithms.milp.numerics import Scale
from app.algorithms.milp.search.bounds import Bounds, part_in
from app.algorithms.milp.search.in_turn import plans_in_turn
from app.algorithms.milp.search.neighbourhoods import Neighbourhoods
from app.algorithms.milp.search.solvers import GAP, SOLVERS, TIGHT_TOLERANCE, TOLERANCE, Result, Run
from app.algorithms.problem import Problem, Score, Solution, score, verify_all
from app.model.amounts import MILLION, to_micro
from app.model.network import Floats
from app.model.plan import Plan
from app.model.verifier import Violation

Plans = list[Plan | None]
MARGINS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
SMALL_MODEL = 2500  # variables
SMALL_BATCH = 1000
TIE_BREAK_S = 0.25


class Formulation(Protocol):
    """Made from (problem, program, **arguments). Its goals are named as the fields of `Score`."""

    def read(self, value: Callable[[Variable], float]) -> Plans:
        """Raises Violation if the values spell no plan."""

    def unused_by(self, plans: Sequence[Plan | None], *, routes: bool) -> Iterable[Variable]:
        """Variables that are 0 in these plans: those of hosts and orders, and with `routes` those of arcs."""


class Search:
    def __init__(self, job: Job, clock: Clock, scratch: Path, tell: Callable[[Solution], None]) -> None:
        self.job, self.problem, self.clock, self.scratch, self.tell = job, job.problem, clock, scratch, tell
        self.program = Program(clock)
        self.plans: Plans = [None] * len(self.problem.bids)
        self.score: Score | None = None
        self.values: Floats | None = None  # the solver's last answer that the verifier accepted
        self.bounds = Bounds(self.problem)
        self.optimal = False
        self.tolerance, self.probing = TOLERANCE, True
        self.narrowed = False  # the model may lack some embedding, so the solver's proofs do not hold
        self._told = 0.0

    @property
    def size(self) -> tuple[int, int]:
        return self.program.variable_count, self.program.constraint_count

    def solution(self) -> Solution:
        solution = Solution(self.plans, self.optimal)
        if self.score and self.optimal:
            solution.value_bound = abs(self.score.lost_value)
        elif "lost_value" in self.bounds.by_goal:
            solution.value_bound = abs(self.bounds.least("lost_value", self.score))
        if "objective" in self.bounds.by_goal and not any(bid.present_hosts for bid in self.problem.bids):
            solution.bound = self.bounds.least("objective", self.score)
            if self.score and any(self.plans):
                solution.bound = self.score.objective if self.optimal else min(solution.bound, self.score.objective)
        return solution

    def run(self) -> None:
        try:
            if self.job.start and any(self.job.start):
                self._offer(self.job.start)
            elif self._is_large_batch():
                for plans in plans_in_turn(self.problem, self.clock, self._solve_alone):
                    self._offer(plans)
            self.model: Formulation = pkgutil.resolve_name(self.job.model)(
                self.problem, self.program, **self.job.arguments
            )
            self.matrix = self.program.compile()
        except Infeasible:
            self.optimal = self.score is None and self.program.is_exact
            return
        self.narrowed = not self.program.is_exact
        if self.job.export_to:
            self.program.write(self.job.export_to, self._weights())
        elif not len(self.matrix.upper):
            self.optimal = self._accept(np.zeros(0))
            self.bounds.by_goal = {name: constant for name, (_, constant) in self.matrix.goals.items()}
        else:
            self._pursue_goals()

    def _is_large_batch(self) -> bool:
        if self.job.model != EXACT_MODEL or self.job.export_to or len(self.problem.bids) == 1:
            return False
        return estimated_size(self.problem) > (SMALL_BATCH if len(self.problem.bids) > 2 else 20 * SMALL_BATCH)

    def _solve_alone(self, problem: Problem, seconds: float) -> Solution:
        """Without an answer it may take longer than `seconds`, but not all the time there is."""
        started, patience = time.monotonic(), self.clock.left() / 2 if problem.all_or_nothing else max(4 * seconds, 1)

        def is_over() -> bool:
            return not self.clock.left() or (alone.score is not None and time.monotonic() > started + seconds)

        clock = Clock(min(self.clock.deadline, started + patience), is_over)
        alone: Search = Search(replace(self.job, problem=problem, start=None), clock, self.scratch, lambda _: None)
        alone.probing = problem.all_or_nothing
        with suppress(GaveUp):
            alone.run()
        return alone.solution()

    def _pursue_goals(self) -> None:
        varying = [name for name, (costs, _) in self.matrix.goals.items() if costs.any()]
        self.bounds.by_goal = {name: goal[1] for name, goal in self.matrix.goals.items() if name not in varying}
        ranked = [name for name in varying if name != "bandwidth"]
        if any(self.plans):
            self._minimise((varying or ["bandwidth"])[0], self.clock.left() / 4, like=self.plans, routes=True)
        bids, proved = self.problem.bids, True
        by_parts = len(bids) > 2 and len(self.matrix.upper) > SMALL_BATCH
        for name in ranked or ["bandwidth"]:
            result = self._minimise(name, self.clock.left() / 6) if by_parts else Result(None, False)
            if not result.proved:
                if by_parts and self.values is not None:
                    self._neighbourhoods().improve(self.values)
                elif not proved:
                    self._minimise(name, self.clock.left() / 3, like=self.plans)
                share = 1 if name not in varying[:-1] else 0.95 if name == ranked[-1] else 0.85
                result = self._minimise(name, share * self.clock.left())
            if self.values is None:
                self.optimal = result.proved and self.score is None and (len(bids) == 1 or self.problem.all_or_nothing)
                return
            proved &= result.proved or not ranked
            self._hold(name, self.values)
        proved = self.program.is_exact and all(self.bounds.is_met(name, self.score) for name in ranked)
        # A slice worth nothing may be left out although it fits, which `optimal` without plans would deny.
        self.optimal = proved and (any(self.plans) or all(bid.request.value for bid in self.problem.bids))
        if ranked and "bandwidth" in varying and self.score and self.score.bandwidth:
            self.tell(self.solution())
            self._break_tie()

    def _break_tie(self) -> None:
        """Take less bandwidth if that is as good, at a small part of the time spent so far."""
        seconds, small = max(TIE_BREAK_S, self.clock.spent() / 4), len(self.matrix.upper) <= SMALL_MODEL
        carrying = self.matrix.goals["bandwidth"][0] > 0
        if not small:
            if self.problem.objective == "cost" and self.matrix.goals["objective"][0][carrying].all():
                return  # every crossing has a price, so a tie would be a coincidence
            self._minimise("bandwidth", seconds, like=self.plans)
        if self.optimal and self._minimise("bandwidth", seconds).proved:
            return
        if small:
            self._minimise("bandwidth", seconds, like=self.plans)

    def _minimise(self, name: str, seconds: float, like: Plans | None = None, routes: bool = False) -> Result:
        """One goal. With `like`, only among answers with the hosts (and routes) of those plans."""
        costs, constant = self.matrix.goals[name]
        margins, until, step, fitted_to = iter(MARGINS), time.monotonic() + seconds, self.bounds.step(name), np.inf
        scale = Scale.of(costs, min(goal_unit(costs), 1e3 * step) if step else _fine_unit(costs))

        def note_bound(bound: float) -> None:
            is_better = like is None and not self.narrowed and self.bounds.lift(name, scale.bound(bound) + constant)
            if is_better and time.monotonic() > self._told + 0.05:
                self._tell()

        while self.clock.left():
            matrix = self.matrix if like is None else self._without(self.model.unused_by(like, routes=routes))
            start = self.values if self.values is not None and (self.values <= matrix.upper + 1e-6).all() else None
            run = self._run(matrix, scale.costs, max(until - time.monotonic(), 0.01))
            if self.narrowed:  # no proof is left to protect, and the smallest entries may be why answers are refused
                run.negligible = 0
            result = SOLVERS[self.problem.options.solver](
                replace(run, start=start, on_bound=note_bound, probing=self.probing, gap=0 if step else GAP)
            )
            if result.values is None:
                if not result.proved:
                    note_bound(result.bound)
                return Result(None, result.proved and start is None and not self.narrowed)
            note_bound(result.bound)
            if not self._accept(result.values):
                if not self._tighten(result.values, next(margins, None) if self.tolerance < TOLERANCE else 0):
                    break
                continue
            if like is not None or not result.proved or self.narrowed or self.bounds.is_met(name, self.score):
                return result._replace(proved=result.proved and not self.narrowed)
            # The answer is far smaller or larger than the costs suggested, or the solver leant on its tolerance.
            reached = self._reached(name)
            if not step and reached > 0 and not 0.5 < reached / fitted_to < 2:
                scale, fitted_to = Scale.fitted(costs, reached), reached
            elif self.tolerance > TIGHT_TOLERANCE:
                self.tolerance = TIGHT_TOLERANCE
            else:
                return result  # no more time would help
        return Result(None, False)

    def _reached(self, name: str) -> float:
        """What the goal's variables add up to in the best answer, by the verifier's count."""
        return part_in(name, self.score) - self.matrix.goals[name][1] if self.score else 0.0

    def _run(self, matrix: Matrix, costs: Floats, seconds: float) -> Run:
        seed, clock = self.problem.options.seed, self.clock
        return Run(
            matrix, costs, None, clock, seconds, self.tolerance, seed, self.scratch, self._accept, lambda _: None
        )

    def _neighbourhoods(self) -> Neighbourhoods:
        run = self._run(self.matrix, np.zeros(0), self.clock.left() / 2)
        return Neighbourhoods(SOLVERS[self.problem.options.solver], run, len(self.problem.bids))

    def _rounded(self, values: Floats) -> Floats:
        return np.where(self.matrix.is_integer, np.round(values), np.where(values < 1e-12, 0, values))

    def _accept(self, values: Floats) -> bool:
        values = self._rounded(values)
        listed, column = [*values.tolist(), 0.0], self.matrix.column
        try:
            plans = self.model.read(lambda variable: listed[column.get(id(variable), -1)])
        except Violation:
            return False
        if accepted := self._offer(plans):
            self.values = values
        return accepted

    def _offer(self, plans: Plans) -> bool:
        """Keep the plans if they are the best so far. False if the verifier refuses them."""
        try:
            reached = score(self.problem, [each for each in verify_all(self.problem, plans) if each])
        except Violation:
            return False
        if self.problem.all_or_nothing and None in plans:
            return False
        if self.score is None or reached < self.score:
            self.plans, self.score = plans, reached
            self._tell()
        return True

    def _tell(self) -> None:
        self._told = time.monotonic()
        self.tell(self.solution())

    def _tighten(self, values: Floats, margin: float | None) -> bool:
        """After a refusal: first the solver's tolerance, which keeps its proofs, and then the limits themselves."""
        self.tolerance, matrix = TIGHT_TOLERANCE, self.matrix
        if not margin:
            return margin is not None
        values = self._rounded(values)
        excess, size = matrix.rows @ values - matrix.row_upper, abs(matrix.rows) @ values
        guilty = matrix.is_limit & (excess > 1e-7)
        if not guilty.any():  # then rounding a split rate to millionths overfilled something
            guilty = matrix.is_limit & (excess > -1e-5 - margin * size) & (abs(matrix.rows) @ (values % 1) > 0)
        rows = matrix.rows.copy()
        rows.data[np.repeat(guilty, np.diff(rows.indptr)) & (rows.data > 0)] *= 1 + margin
        self.matrix, self.narrowed = replace(matrix, rows=rows), True
        return bool(guilty.any())

    def _without(self, variables: Iterable[Variable]) -> Matrix:
        upper, column = self.matrix.upper.copy(), self.matrix.column
        upper[[column[id(variable)] for variable in variables if id(variable) in column]] = 0
        return replace(self.matrix, upper=upper)

    def _hold(self, name: str, values: Floats) -> None:
        """Later goals may not give up what this one has reached."""
        matrix, costs = self.matrix, self.matrix.goals[name][0]
        reached = max(float(costs @ values), self._reached(name))
        slack = max(self.bounds.step(name) / 2, GAP * abs(reached))
        self.matrix = replace(
            matrix,
            rows=csr_array(vstack([matrix.rows, csr_array(costs[np.newaxis])])),
            row_lower=np.append(matrix.row_lower, -np.inf),
            row_upper=np.append(matrix.row_upper, reached + slack),
            is_limit=np.append(matrix.is_limit, False),
        )

    def _weights(self) -> dict[str, float]:
        """For a file: each goal outweighs all that those after it can add up to. The tie-break is left out."""
        weights, after = {}, 0.0
        for name, (costs, _) in reversed(self.matrix.goals.items()):
            if name == "objective" or (name != "bandwidth" and costs.any()):
                grain = math.gcd(*map(to_micro, np.unique(np.abs(costs)).tolist())) / MILLION
                weights[name] = 10 ** math.ceil(math.log10(after / grain + 1)) if after and grain else 1
                after += weights[name] * float(np.abs(costs) @ self.matrix.upper)
        return weights


def _fine_unit(costs: Floats) -> float:
    """One at which most answers weigh enough for the solver's tolerance to be under a billionth of them."""
    return float(np.median(np.abs(costs[costs != 0]))) / 1e5 if costs.any() else 1.0
