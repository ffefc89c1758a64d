"""Answers for a batch that is too hard to solve whole: the same model, with all but a few slices held as they are."""

import time
from collections.abc import Callable
from dataclasses import replace
from random import Random

import numpy as np

from app.algorithms.milp.model.program import SHARED, goal_unit
from app.algorithms.milp.search.solvers import Result, Run
from app.model.network import Floats, Mask

STEP_S = 0.5
FRUITLESS_STEPS = 12


class Neighbourhoods:
    """`run` is the pattern of each solver run; its `on_answer` gets every whole answer and says if it is valid."""

    def __init__(self, solve: Callable[[Run], Result], run: Run, count: int) -> None:
        self.solve, self.run, self.matrix, self.count = solve, run, run.matrix, count
        self.by_column = run.matrix.rows.tocsc()

    def improve(self, values: Floats) -> None:
        """Decide a few slices afresh, more of them while that is quick, until it stops helping."""
        rng, until = Random(self.run.seed), time.monotonic() + self.run.seconds
        size, fruitless = 2, 0
        while fruitless < FRUITLESS_STEPS and (left := min(until - time.monotonic(), self.run.clock.left())) > 0:
            seconds = min(max(STEP_S, self.run.seconds / 10), left)
            result = self._solve_for(rng.sample(range(self.count), size), values, seconds)
            size = min(size + 1, self.count - 1) if result.proved else max(size * 2 // 3, 1)
            fruitless += 1
            found = result.values
            if found is not None and self._rank(found) < self._rank(values) and self.run.on_answer(found):
                values, fruitless = found, 0

    def _rank(self, values: Floats) -> list[float]:
        return [float(f"{costs @ values:.8g}") for name, (costs, _) in self.matrix.goals.items() if name != "bandwidth"]

    def _solve_for(self, positions: list[int], values: Floats, seconds: float) -> Result:
        matrix = self.matrix
        free = np.isin(matrix.owner, [*positions, SHARED])
        if not free.any():
            return Result(values, True)
        rows, held = self.by_column[:, free].tocsr(), matrix.rows @ np.where(free, 0, values)
        kept = np.diff(rows.indptr) > 0
        part = replace(
            matrix,
            rows=rows[kept],
            row_lower=(matrix.row_lower - held)[kept],
            row_upper=(matrix.row_upper - held)[kept],
            upper=matrix.upper[free],
            is_integer=matrix.is_integer[free],
        )
        run = replace(self.run, matrix=part, costs=self._blended(free), start=values[free], seconds=seconds)
        result = self.solve(replace(run, on_answer=lambda _: None, is_rough=True))
        if result.values is None:
            return Result(values, False)
        found = values.copy()
        found[free] = np.where(part.is_integer, np.round(result.values), result.values)
        return Result(found, result.proved)

    def _blended(self, free: Mask) -> Floats:
        """The goals as one, each far outweighing the next. Bandwidth counts only beside at most one other."""
        goals = [costs[free] for costs, _ in self.matrix.goals.values() if costs[free].any()]
        blend = np.zeros(free.sum())
        for costs in reversed(goals[: max(len(goals) - 1, 2)]):
            largest = np.sort(np.abs(blend) * self.matrix.upper[free])[-30:].sum()
            blend += costs / goal_unit(costs) * max(largest, 1)
        return np.clip(blend, -1e12, 1e12)
