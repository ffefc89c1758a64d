"""One slice: answer at once; before saying no, search wider and ask the MILP."""

import time
from dataclasses import replace

from app.algorithms.auto.design import search as design
from app.algorithms.auto.single import repair
from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.finding import Finding
from app.algorithms.auto.single.protection.search import embedder_for, with_backups
from app.algorithms.auto.single.weights import Aim
from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import QUICK_S, NeedsTime, Problem, Solution, is_large, objective_of, score, verify_all
from app.model.features import features_of
from app.model.plan import Bid
from app.model.protection import unprotected
from app.model.snapshot import Snapshot
from app.model.verifier import COST_TOLERANCE, Verified

# Of the time limit, what is kept back for explaining a no.
EXPLAINING_SHARE, MOST_EXPLAINING_S = 0.3, 0.3
ROUNDS_BEFORE_MILP, MOST_ROUNDS = 2, 40


def solve_single(problem: Problem) -> Solution:
    answer_by = problem.deadline - min(EXPLAINING_SHARE * problem.time_left(), MOST_EXPLAINING_S)
    first_by = min(problem.deadline, time.monotonic() + QUICK_S) if problem.quick else problem.deadline
    if first_by < problem.deadline and is_large(problem.bids[0].request):
        raise NeedsTime
    repaired = _repaired(problem, first_by)
    if repaired and _serves_all_in_reach(problem, repaired):
        return Solution([repaired.plan], verified=repaired)
    embedder = embedder_for(problem.snapshot, problem.bids[0], Aim(problem.objective), first_by, problem.options.seed)
    found = embedder.find()
    if repaired and not (found.best and found.best.value > repaired.value):
        found.best = repaired
    if not found.best and "quota" in embedder.exceeded and not problem.options.prove:
        return Solution([None])
    if not found.proved:
        _settle_by_bounds(problem, found, Obstacles(embedder.residual, first_by))
    wants_more = found.best is None or problem.options.prove or time.monotonic() > first_by
    if wants_more and not found.proved and first_by < problem.deadline:
        raise NeedsTime
    if not (found.best or found.proved):
        found = _before_saying_no(replace(problem, deadline=answer_by), embedder)
    if found.best and not found.proved and problem.options.prove:
        found = embedder.locate_exactly(problem.deadline) if embedder.coverage else found
    if found.best and not found.proved and problem.options.prove and _suits_milp(problem, embedder):
        found = _better_of(problem, found, milp.solve_exactly(problem, [found.best.plan]))
    bound = (
        objective_of(problem.snapshot, problem.objective, [found.best]) if found.best and found.proved else found.bound
    )
    return Solution([found.best.plan if found.best else None], found.proved, bound, verified=found.best)


def _repaired(problem: Problem, deadline: float) -> Verified | None:
    bid = problem.bids[0]
    if bid.present is None or problem.options.prove:
        return None
    halfway = (time.monotonic() + deadline) / 2
    if bid.request.protection:
        bare = _repaired(replace(problem, bids=[unprotected(bid)]), deadline)
        return bare and with_backups(problem.snapshot, bid, bare.plan, deadline)
    if not features_of(bid.request) <= repair.HONOURS:
        return (
            Embedder(problem.snapshot, bid, Aim(problem.objective), halfway, problem.options.seed)
            .repair_coverage()
            .best
        )

    def search(snapshot: Snapshot, rest: Bid) -> Verified | None:
        embedder = Embedder(snapshot, rest, Aim(problem.objective), halfway, problem.options.seed)
        if (found := embedder.find()).best or found.proved or Obstacles(embedder.residual, halfway).first():
            return found.best
        return embedder.widen(halfway, ROUNDS_BEFORE_MILP).best

    return repair.repair(problem.snapshot, bid, search)


def _serves_all_in_reach(problem: Problem, verified: Verified) -> bool:
    if not (unserved := verified.plan.unserved):
        return True
    return unserved <= Obstacles(Residual(problem.snapshot, problem.bids[0]), problem.deadline).out_of_reach()


def _suits_milp(problem: Problem, embedder: Embedder) -> bool:
    """The whole model of a slice with many sources is often too large to build."""
    return not embedder.coverage or milp.worth_trying(problem)


def _settle_by_bounds(problem: Problem, found: Finding, obstacles: Obstacles) -> None:
    """Prove cheaply that nothing fits, or that functions without traffic could not be hosted for less."""
    request = problem.bids[0].request
    is_plain = problem.objective == "cost" and not (request.chains or request.links or request.allow_partial)
    if found.best is None:
        found.proved = obstacles.first() is not None
    elif is_plain and not found.best.moves and obstacles.first() is None:
        found.bound = obstacles.least_hosting_cost()
        found.proved = found.best.cost <= found.bound * (1 + COST_TOLERANCE)


def _before_saying_no(problem: Problem, embedder: Embedder) -> Finding:
    halfway = time.monotonic() + problem.time_left() / 2
    # A quick attempt gets here only if its whole time limit is short, and then starts no solver.
    if problem.quick:
        return embedder.widen(problem.deadline, MOST_ROUNDS)
    embedder.locate_exactly(halfway)
    found = embedder.widen(halfway if milp.worth_trying(problem) else problem.deadline, ROUNDS_BEFORE_MILP)
    if not (found.best or found.proved) and design.suits(problem):
        plans = design.search(replace(problem, deadline=halfway), None, lambda: False)
        found = _better_of(problem, found, Solution(plans or [None]))
    if found.best or found.proved:
        return found
    if not milp.worth_trying(problem):
        return embedder.widen(problem.deadline, MOST_ROUNDS)
    solving = milp.start_solving(problem)
    for _ in range(MOST_ROUNDS):
        if solving.done() or any(solving.best().plans):
            break
        found = embedder.widen(problem.deadline)
        if found.best or found.proved:
            solving.cancel()
            return found
    return _better_of(problem, found, solving.finish())


def _better_of(problem: Problem, found: Finding, solution: Solution) -> Finding:
    [other] = verify_all(problem, solution.plans)
    if other is None:
        return found if found.best else Finding(proved=solution.optimal)
    best = min(filter(None, (found.best, other)), key=lambda verified: score(problem, [verified]))
    bounds = [bound for bound in (found.bound, solution.bound) if bound is not None]
    return Finding(best, solution.optimal, max(bounds, default=None))
