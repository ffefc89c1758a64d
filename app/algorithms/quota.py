"""Bringing an answer within its tenant's quota."""

import time
from dataclasses import replace

from app.algorithms.problem import Algorithm, Problem, Solution, verify_all
from app.model.decision import Reason
from app.model.plan import Plan
from app.model.verifier import Violation, verify

FIRST_SHARE = 2 / 3  # of the time, for the search that does not look at the quota


def solve_within_quota(algorithm: Algorithm, problem: Problem) -> tuple[Solution, dict[int, Reason]]:
    """The answer, and by position why the quota refuses a slice, where that is known.

    One slice is first decided without its quota, so that what is proved of a no is true of the network.
    """
    if not problem.snapshot.allowances:
        return algorithm.solve(problem), {}
    if algorithm.heeds_quotas and len(problem.bids) > 1:
        return algorithm.solve(problem), {}
    free = replace(problem, snapshot=problem.snapshot.without_quotas())
    if algorithm.heeds_quotas:
        free = replace(free, deadline=time.monotonic() + FIRST_SHARE * problem.time_left())
    solution = algorithm.solve(free)
    if problem.all_or_nothing and None in solution.plans:
        solution.plans = [None] * len(solution.plans)
    refused = _trim_to_quota(problem, solution)
    if refused and algorithm.heeds_quotas and any((steered := algorithm.solve(problem)).plans):
        return steered, {}
    return solution, refused


def _trim_to_quota(problem: Problem, solution: Solution) -> dict[int, Reason]:
    """Drop the plans that the quota does not cover, keeping the most valuable. Returns why, by position."""
    allowances, dropped = dict(problem.snapshot.allowances), dict[int, Reason]()
    results = verify_all(replace(problem, snapshot=problem.snapshot.without_quotas()), solution.plans)
    admitted = [(at, verified) for at, verified in enumerate(results) if verified]
    for at, verified in sorted(admitted, key=lambda pair: -pair[1].value):
        if allowance := allowances.get(tenant := problem.bids[at].tenant):
            if excess := allowance.excess(footprint := verified.footprint):
                dropped[at] = Reason(code="quota", message=excess, proven=False)
            else:
                allowances[tenant] = allowance.after(footprint)
    if dropped and problem.all_or_nothing:
        together = Reason(code="quota", message="the whole batch would exceed the tenant's quota", proven=False)
        dropped = {at: together for at, _ in admitted} | dropped
    if dropped:
        dropped |= _unaffordable(problem, {at: each.plan for at, each in admitted if at not in dropped})
        solution.plans = [None if at in dropped else plan for at, plan in enumerate(solution.plans)]
        solution.optimal, solution.bound = False, None
    return dropped


def _unaffordable(problem: Problem, plans: dict[int, Plan]) -> dict[int, Reason]:
    """The others may have counted on pooled copies that a dropped slice would have paid for."""
    found = {}
    with problem.snapshot.what_if() as snapshot:
        snapshot.freeze_prices()
        for at, plan in plans.items():
            try:
                snapshot.book(verify(snapshot, problem.bids[at], plan).claim)
            except Violation as violation:
                message = f"without a slice of the batch that the quota refuses, {violation}"
                found[at] = Reason(code="quota", message=message, proven=False)
    return found
