"""Bringing an answer within its tenant's quota."""

from dataclasses import replace

from app.algorithms.problem import Problem, Solution, verify_all
from app.model.decision import Reason
from app.model.plan import Plan
from app.model.verifier import Violation, verify


def trim_to_quota(problem: Problem, solution: Solution) -> dict[int, Reason]:
    """Drop the plans that the quota does not cover, keeping the most valuable. Returns why, by position."""
    allowances, dropped = dict(problem.snapshot.allowances), dict[int, Reason]()
    if not allowances:
        return dropped
    results = verify_all(replace(problem, snapshot=problem.snapshot.without_quotas()), solution.plans)
    admitted = [(at, verified) for at, verified in enumerate(results) if verified]
    for at, verified in sorted(admitted, key=lambda pair: -pair[1].value):
        if allowance := allowances.get(tenant := problem.bids[at].tenant):
            if excess := allowance.excess(footprint := verified.claim.footprint()):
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
