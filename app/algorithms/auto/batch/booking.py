"""Answers to a batch: the one being worked on, and the best so far."""

from collections.abc import Sequence

from app.algorithms.likeness import kinds_of
from app.algorithms.problem import Problem, Score, score, verify_all
from app.model.amounts import MILLION
from app.model.network import Floats
from app.model.plan import Plan
from app.model.verifier import Verified, Violation, verify


class Booking:
    """Some slices of a batch, booked on a trial of its snapshot."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.snapshot = problem, problem.snapshot.trial()
        self.results: list[Verified | None] = [None] * len(problem.bids)

    @classmethod
    def of(cls, problem: Problem, plans: Sequence[Plan | None]) -> "Booking":
        """Those of the plans that fit, in order."""
        booking = cls(problem)
        for position, plan in enumerate(plans):
            if plan is not None:
                booking.try_plan(position, plan)
        return booking

    def try_plan(self, position: int, plan: Plan) -> None:
        try:
            self.put(position, verify(self.snapshot, self.problem.bids[position], plan))
        except Violation:
            return

    def put(self, position: int, verified: Verified | None) -> None:
        if present := self.results[position]:
            self.snapshot.release(present.claim)
        if verified:
            self.snapshot.book(verified.claim)
        self.results[position] = verified

    def restore(self, earlier: dict[int, Verified | None]) -> None:
        for position in earlier:
            self.put(position, None)
        for position, verified in earlier.items():
            self.put(position, verified)

    def spent(self, prices: Floats) -> float:
        return float((self.snapshot.used - self.problem.snapshot.used) @ prices) / MILLION

    def score(self) -> Score:
        """What a slice pays for pooled copies and shared spare depends on who came before it; the total does not."""
        whole = score(self.problem, [verified for verified in self.results if verified])
        if self.problem.objective != "cost":
            return whole
        nodes = self.snapshot.network.nodes
        closing = sum(nodes[name].closing_cost for each in self.results if each for name in each.claim.closed_hosts)
        return whole._replace(objective=float(f"{self.spent(self.snapshot.prices) + closing:.11g}"))


class Incumbent:
    """The best booking so far. For an all-or-nothing batch it is an answer only once it is whole."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.results: list[Verified | None] = [None] * len(problem.bids)
        self._rank = self._rank_of(self.results, score(problem, []))
        self.kind = kinds_of(problem)

    @property
    def is_answer(self) -> bool:
        return all(self.results) if self.problem.all_or_nothing else any(self.results)

    @property
    def partial_plans(self) -> list[Plan | None]:
        return [verified.plan if verified else None for verified in self.results]

    @property
    def plans(self) -> list[Plan | None]:
        return self.partial_plans if self.is_answer else [None] * len(self.results)

    @property
    def score(self) -> Score:
        return self._rank[1] if self.is_answer else score(self.problem, [])

    def offer(self, plans: Sequence[Plan | None] | None) -> None:
        if plans and any(plans):
            self.consider(Booking.of(self.problem, plans))

    def consider(self, booking: Booking) -> None:
        rank, results = self._rank_of(booking.results, booking.score()), list(booking.results)
        if rank >= self._rank:
            return
        if any(verified and (verified.claim.shares or verified.claim.reserves) for verified in results):
            try:  # budgets must hold when the slices pay in request order
                results = verify_all(self.problem, [verified.plan if verified else None for verified in results])
            except Violation:
                return
        self._rank, self.results = rank, results

    def _rank_of(self, results: Sequence[Verified | None], whole: Score) -> tuple[int, Score]:
        return (results.count(None) if self.problem.all_or_nothing else 0), whole
