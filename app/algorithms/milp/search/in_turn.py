"""A first answer for a batch, long before its whole model is built: the model of one slice after another."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from app.algorithms.milp.model.deadline import Clock
from app.algorithms.milp.model.program import Infeasible
from app.algorithms.problem import Problem, Solution
from app.model.plan import Plan
from app.model.verifier import verify

SHARE_OF_TIME = 0.5
REPORT_EVERY_S = 0.1


def plans_in_turn(
    problem: Problem, clock: Clock, solve: Callable[[Problem, float], Solution]
) -> Iterator[list[Plan | None]]:
    """The plans so far, now and then. `solve` is given the seconds after which any answer will do.

    Raises Infeasible if all must fit and one slice cannot even by itself.
    """
    bids, snapshot = problem.bids, problem.snapshot.trial()
    plans: list[Plan | None] = [None] * len(bids)
    order = list(range(len(bids)))
    pooling = any(function.share != "none" for bid in bids for function in bid.request.functions)
    if not pooling:
        order.sort(key=lambda at: -bids[at].request.value)  # pools must be joined in the order of the batch
    until, reported = time.monotonic() + SHARE_OF_TIME * clock.left(), 0.0
    for done, at in enumerate(order):
        if not clock.left():
            break
        alone = replace(problem, snapshot=snapshot, bids=[bids[at]])
        if plan := solve(alone, (until - time.monotonic()) / (len(order) - done)).plans[0]:
            plans[at] = plan
            snapshot.book(verify(snapshot, bids[at], plan).claim)
        elif problem.all_or_nothing:
            by_itself = None if pooling else solve(replace(alone, snapshot=problem.snapshot), 0)
            if by_itself and by_itself.optimal and not any(by_itself.plans):
                raise Infeasible
            return
        if not problem.all_or_nothing and time.monotonic() > reported + REPORT_EVERY_S:
            yield list(plans)
            reported = time.monotonic()
    yield plans
