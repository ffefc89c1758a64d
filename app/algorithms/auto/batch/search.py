"""A batch: start from the slices decided one by one, then improve while the MILP looks for a proof beside it."""

import math
import random
import time
from dataclasses import replace

from app.algorithms.auto.batch import adjacent
from app.algorithms.auto.batch.booking import Booking, Incumbent
from app.algorithms.auto.batch.bounds import most_value
from app.algorithms.auto.batch.columns import Columns
from app.algorithms.auto.batch.neighbourhoods import Neighbourhoods
from app.algorithms.auto.design import search as design
from app.algorithms.auto.single.protection.search import embedder_for
from app.algorithms.auto.single.search import solve_single
from app.algorithms.auto.single.weights import Aim
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Problem, Solution
from app.model.plan import Plan
from app.model.verifier import COST_TOLERANCE

# Shares of the time limit: what is kept for verifying and explaining, and how much may go to admitting more.
FINISHING_SHARE, VALUE_SHARE = 0.02, 0.8
ROUNDS = 5
# Of a round. Recombining finds most gains, but only when its MILP gets past the root.
GENERATING_SHARE, RECOMBINING_SHARE = 0.25, 0.55


def solve_batch(problem: Problem) -> Solution:
    if len(problem.bids) == 1 and not problem.bids[0].request.allow_partial and not design.suits(problem):
        return solve_single(replace(problem, options=problem.options.model_copy(update={"prove": True})))
    problem = replace(problem, deadline=problem.deadline - FINISHING_SHARE * problem.time_left())
    return _BatchSearch(problem).run()


class _BatchSearch:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rng = problem, random.Random(problem.options.seed)
        self.incumbent = Incumbent(problem)
        self.possible, self.value_bound = most_value(problem, self.incumbent.kind)
        self.solving: milp.Solving | None = None

    def run(self) -> Solution:
        problem, incumbent = self.problem, self.incumbent
        impossible = Solution([None] * len(problem.bids), optimal=True, value_bound=0.0)
        if not self.possible or (problem.all_or_nothing and len(self.possible) < len(problem.bids)):
            return impossible
        least_cost = self._design() if design.suits(problem) else None
        if least_cost == math.inf and problem.all_or_nothing:
            return impossible
        if not self._costs_at_most(least_cost):
            exact = self._improve_beside_milp(least_cost)
        else:
            exact = Solution(incumbent.plans)
        found = incumbent.score
        optimal = exact.optimal or self._costs_at_most(least_cost)
        bounds = [exact.bound, least_cost if all(incumbent.results) else None, found.objective if optimal else None]
        bound = max((bound for bound in bounds if bound is not None), default=None)
        return Solution(
            incumbent.plans, optimal, bound and min(bound, found.objective), max(self.value_bound, -found.lost_value)
        )

    def _design(self) -> float | None:
        """Design all slices at once. Returns a bound on the cost of admitting them all, if one can be proved."""
        self.incumbent.offer(design.search(self._for_share(0.25), None, lambda: False))
        enough = self.incumbent.score.objective if all(self.incumbent.results) else math.inf
        return design.bound(self._for_share(0.4), enough)

    def _costs_at_most(self, least_cost: float | None) -> bool:
        """Whether all slices are admitted, at the least that this can cost."""
        is_whole = least_cost is not None and all(self.incumbent.results)
        return is_whole and self.incumbent.score.objective <= (least_cost or 0) * (1 + COST_TOLERANCE)

    def _improve_beside_milp(self, least_cost: float | None) -> Solution:
        problem, incumbent = self.problem, self.incumbent
        # Unless there is a design to prove it starts cold, and so goes the very way that `milp` alone would.
        if milp.worth_trying(problem):
            self.solving = milp.start_solving(problem, incumbent.plans if incumbent.is_answer else None)
        try:
            incumbent.offer(self._one_by_one())
            self._improve(least_cost)
        finally:
            if self.solving:
                self.solving.cancel()
        exact = self.solving.finish() if self.solving else Solution(incumbent.plans)
        self._take_from_milp()
        return exact

    def _for_share(self, share: float, seed: int | None = None) -> Problem:
        problem = self.problem
        options = problem.options if seed is None else problem.options.model_copy(update={"seed": seed})
        return replace(problem, deadline=time.monotonic() + share * problem.time_left(), options=options)

    def _one_by_one(self) -> list[Plan | None]:
        """As the service would decide them in turn, prices rising as they go."""
        problem, snapshot = self.problem, self.problem.snapshot.copy()
        plans: list[Plan | None] = [None] * len(problem.bids)
        widen_until = time.monotonic() + problem.time_left() / 5
        refused = set()
        for position in self.possible:
            bid = problem.bids[position]
            if problem.time_left() <= 0 or self.incumbent.kind[position] in refused:
                continue
            embedder = embedder_for(snapshot, bid, Aim(problem.objective), problem.deadline, self.rng)
            if verified := embedder.find().best or embedder.widen(widen_until).best:
                plans[position] = verified.plan
                snapshot.book(verified.claim)
            else:
                refused.add(self.incumbent.kind[position])
        return plans

    def _improve(self, least_cost: float | None) -> None:
        problem, incumbent = self.problem, self.incumbent

        def is_over() -> bool:
            return self._is_settled() or self._costs_at_most(least_cost)

        columns = Columns(problem, self.possible, incumbent.kind, self.rng)
        search = Neighbourhoods(problem, self.possible, incumbent, columns, self.rng, is_over)
        value_until = time.monotonic() + VALUE_SHARE * problem.time_left()
        if adjacent.suits(problem) and not search.has_all_value(self.value_bound):
            incumbent.offer(adjacent.search(problem, value_until, self.value_bound, is_over))
        for until in _rounds(value_until - time.monotonic()):
            if is_over() or search.has_all_value(self.value_bound) or time.monotonic() > value_until:
                break
            plans = incumbent.partial_plans
            if columns.is_useful:
                span = until - time.monotonic()
                columns.generate(until - (1 - GENERATING_SHARE) * span, is_over)
                plans = columns.recombine(incumbent.results, time.monotonic() + RECOMBINING_SHARE * span)
            search.admit_more(Booking.of(problem, plans), until, self.value_bound)
            self._take_from_milp()
        for turn, until in enumerate(_rounds(problem.time_left())):
            if is_over():
                break
            self._take_from_milp()
            if design.suits(problem) and incumbent.is_answer:
                again = self._for_share(0.8 / (ROUNDS - turn), self.rng.getrandbits(29))
                incumbent.offer(design.search(again, incumbent.plans, is_over, enough=least_cost or 0))
            if turn and columns.is_useful and problem.objective != "energy":
                share = (until - time.monotonic()) / 3
                incumbent.offer(columns.recombine(incumbent.results, time.monotonic() + share, polishing=True))
            search.polish(Booking.of(problem, incumbent.partial_plans), until)

    def _take_from_milp(self) -> None:
        if self.solving:
            exact = self.solving.best()
            self.incumbent.offer(exact.plans)
            if exact.value_bound is not None:
                self.value_bound = min(self.value_bound, exact.value_bound)

    def _is_settled(self) -> bool:
        return self.problem.time_left() <= 0 or bool(
            self.solving and self.solving.done() and self.solving.best().optimal
        )


def _rounds(seconds: float) -> list[float]:
    """When each round is to end."""
    now = time.monotonic()
    return [now + seconds * turn / ROUNDS for turn in range(1, ROUNDS + 1)]
