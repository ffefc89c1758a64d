"""What is proved about each goal. The solver's bounds count only as far as the verifier's figures bear them out."""

import math

from app.algorithms.problem import Problem, Score
from app.model.amounts import MILLION, from_micro, to_micro
from app.model.verifier import COST_TOLERANCE


class Bounds:
    def __init__(self, problem: Problem) -> None:
        self.by_goal: dict[str, float] = {}
        values = [(to_micro(r.value), len(r.functions) if r.allow_partial else 1) for r in problem.requests]
        # In millionths. Goals without a step are proved to a relative gap.
        self._floors = {"lost_value": -sum(value * times for value, times in values)}
        self._steps = {"lost_value": math.gcd(*(value for value, _ in values)) or 1, "moves": MILLION}
        if problem.objective in ("hops", "energy"):
            self._steps["objective"] = MILLION

    def step(self, name: str) -> float:
        """What the goal's values are whole multiples of, or 0."""
        return from_micro(self._steps.get(name, 0))

    def lift(self, name: str, bound: float) -> bool:
        """Returns whether the bound is better than the one known."""
        if is_better := self.by_goal.get(name, -math.inf) < bound < math.inf:
            self.by_goal[name] = bound
        return is_better

    def least(self, name: str, best: Score | None) -> float:
        floor = self._floors.get(name, 0)
        bound = max(self.by_goal.get(name, -math.inf) * MILLION, floor)
        if step := self._steps.get(name):
            bound = max(math.ceil(bound / step - 1e-4 - 1e-13 * abs(bound / step)) * step, floor)
        # An answer that beats the solver's bound shows it to be wrong.
        is_refuted = best and from_micro(bound) > part_in(name, best) * (1 if step else 1 + COST_TOLERANCE)
        return from_micro(floor if is_refuted else bound)

    def is_met(self, name: str, best: Score | None) -> bool:
        gap = 0 if name in self._steps else COST_TOLERANCE
        return best is not None and self.least(name, best) >= part_in(name, best) * (1 - gap)


def part_in(name: str, score: Score) -> float:
    """An answer's part in a goal, in the model's units."""
    part: float = getattr(score, name)
    return from_micro(part) if name in ("energy_latency", "bandwidth") else part
