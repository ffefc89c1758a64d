"""The one entry point: the service, `solve`, the simulator and the benchmarks all decide through it."""

import shutil
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from app.algorithms.auto.single.protection.search import with_backups
from app.algorithms.explain.reasons import explain_rejections
from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import QUICK_S, Algorithm, Options, Problem, is_large, verify_solution
from app.algorithms.quota import solve_within_quota
from app.algorithms.registry import algorithm_named
from app.model.areas import resolved
from app.model.batch import JointRequest
from app.model.decision import Decision, Reason
from app.model.errors import Fault, InvalidInput, refuse
from app.model.features import FEATURES, unhonoured
from app.model.fields import within
from app.model.plan import Bid, ChainKey, Plan
from app.model.protection import unprotected
from app.model.references import reference_faults
from app.model.request import Method, SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, verified_or_none

SLICE_TIME_LIMIT_S = 2
BATCH_TIME_LIMIT_S = 10
# An algorithm that used all its time still owes reasons. A decision may run over by a tenth, or 50 ms.
OVERTIME_SHARE, OVERTIME_S = 0.03, 0.005


class Verdict(NamedTuple):
    """One slice's part of an outcome. `verified` is None for a rejection, whose decision has the reason."""

    decision: Decision
    verified: Verified | None


class Outcome(NamedTuple):
    decision: Decision
    verdicts: list[Verdict]

    @property
    def admits_any(self) -> bool:
        return any(verdict.verified for verdict in self.verdicts)

    @property
    def value(self) -> float:
        return sum(verdict.verified.value for verdict in self.verdicts if verdict.verified)

    @property
    def cost(self) -> float:
        return float(f"{sum(verdict.verified.cost for verdict in self.verdicts if verdict.verified):.12g}")


def check(snapshot: Snapshot, bids: Sequence[Bid], method: Method) -> list[Bid]:
    """Raise InvalidInput unless the algorithm exists, takes the options and honours every request.

    `method` is the request itself for one slice, else the batch or scenario. Only the snapshot's network matters.
    Returns the bids as they are to be decided: with the nodes that their areas match now.
    """
    bids = [_with_areas(snapshot, bid, method, position) for position, bid in enumerate(bids)]
    algorithm, problem = _pose(snapshot, bids, method, time.monotonic())
    if method.objective not in algorithm.objectives:
        taken = ", ".join(algorithm.objectives)
        raise InvalidInput.at("objective", f"{algorithm.name} cannot honour {method.objective}; it takes {taken}")
    if problem.options.prove and not algorithm.can_prove:
        raise InvalidInput.at("options.prove", f"{algorithm.name} is a heuristic and proves nothing; use auto or milp")
    if problem.options.solver == "cbc" and not shutil.which("cbc"):
        raise InvalidInput.at("options.solver", "cbc is not installed; on Debian, run: apt-get install coinor-cbc")
    for position, bid in enumerate(bids):
        faults = [*reference_faults(bid.request, snapshot.network), *_unhonoured(algorithm, bid)]
        refuse(within(f"slices[{position}]", faults) if isinstance(method, JointRequest) else faults)
    if algorithm.check:
        algorithm.check(problem)
    return bids


def takes_long(method: Method) -> bool:
    """Whether a decision is expected to use its time limit, so that a quick attempt is pointless."""
    if isinstance(method, SliceRequest) and is_large(method):
        return True
    return isinstance(method, JointRequest) or method.algorithm != "auto" or bool(method.options.get("prove"))


def time_limit_s(method: Method) -> float:
    default = BATCH_TIME_LIMIT_S if isinstance(method, JointRequest) else SLICE_TIME_LIMIT_S
    return method.options.get("time_limit_s") or default


def with_time_limit(method: Method, seconds: float) -> Method:
    return method.model_copy(update={"options": method.options | {"time_limit_s": max(seconds, 0.001)}})


def decide(
    snapshot: Snapshot, bids: Sequence[Bid], method: Method, *, quick: bool = False, explain: bool = True
) -> Outcome:
    """Decide bids that `check` has returned, leaving the snapshot as it is.

    A name that the substrate has lost since is a rejection. With `quick`, `auto` raises NeedsTime rather than spend
    more than some tens of milliseconds. Without `explain`, a rejection gets only a reason that costs no search.
    """
    started = time.monotonic()
    algorithm, problem = _pose(snapshot, bids, method, started, quick)
    if algorithm.instead and (other := algorithm.instead(problem)):
        algorithm = algorithm_named(other)
    kept, reasons = [], {}
    for at, bid in enumerate(bids):
        if lost := _lost_reference(snapshot, bid):
            reasons[at] = lost
        else:
            kept.append(at)
    overall: Decision = {"algorithm": algorithm.name, "solve_ms": 0, "optimal": False}
    admitted: dict[int, Verified | None] = {}
    if kept and not (reasons and problem.all_or_nothing):
        problem = replace(problem, bids=[bids[at] for at in kept]) if reasons else problem
        solution, over_quota = solve_within_quota(algorithm, problem)
        if problem.all_or_nothing and None in solution.plans:
            solution.plans = [None] * len(kept)
        results = verify_solution(problem, solution)
        admitted = dict(zip(kept, results, strict=True))
        if not all(results):
            late = replace(problem, deadline=problem.deadline + max(OVERTIME_SHARE * time_limit_s(method), OVERTIME_S))
            explained = explain_rejections(late, solution, results, over_quota, search=explain)
            reasons |= {kept[at]: reason for at, reason in explained.items()}
        overall["optimal"] = solution.optimal and any(results)
        if solution.bound is not None and any(results):
            overall["bound"] = float(f"{solution.bound:.12g}")
        if solution.value_bound is not None and isinstance(method, JointRequest):
            overall["value_bound"] = solution.value_bound
    overall["solve_ms"] = round(1000 * (time.monotonic() - started), 3)
    return Outcome(
        overall, [_verdict(overall, admitted.get(at), reasons.get(at), len(bids)) for at in range(len(bids))]
    )


def decide_one(snapshot: Snapshot, bid: Bid, *, quick: bool = False, explain: bool = True) -> Verdict:
    return decide(snapshot, [bid], bid.request, quick=quick, explain=explain).verdicts[0]


def protect(snapshot: Snapshot, bid: Bid, plan: Plan) -> Verified | None:
    """A placed slice with every backup that it can have; None if its plan does not hold even without them."""
    if not verified_or_none(snapshot, unprotected(bid), plan):
        return None
    return with_backups(snapshot, replace(bid, may_lack_backups=True), plan, time.monotonic() + SLICE_TIME_LIMIT_S)


def cannot_fit(snapshot: Snapshot, bid: Bid) -> bool:
    """Whether a quick proof shows that the slice does not fit."""
    deadline = time.monotonic() + QUICK_S
    return bool(_lost_reference(snapshot, bid) or Obstacles(Residual(snapshot, bid), deadline).first())


def out_of_reach(snapshot: Snapshot, bid: Bid) -> set[ChainKey]:
    """The chains that a quick proof shows cannot be served, whatever becomes of the others."""
    return Obstacles(Residual(snapshot, bid), time.monotonic() + QUICK_S).out_of_reach()


def _with_areas(snapshot: Snapshot, bid: Bid, method: Method, position: int) -> Bid:
    try:
        request = resolved(bid.request, snapshot.network)
    except InvalidInput as error:
        raise error.under(f"slices[{position}]") if isinstance(method, JointRequest) else error from None
    return bid if request is bid.request else replace(bid, request=request)


def _pose(
    snapshot: Snapshot, bids: Sequence[Bid], method: Method, started: float, quick: bool = False
) -> tuple[Algorithm, Problem]:
    algorithm = algorithm_named(method.algorithm)
    try:
        options = algorithm.options.parse(method.options) if method.options else _defaults(algorithm.options)
    except InvalidInput as error:
        raise error.under("options") from None
    is_batch, deadline = isinstance(method, JointRequest), started + time_limit_s(method)
    all_or_nothing = isinstance(method, JointRequest) and method.all_or_nothing
    return algorithm, Problem(snapshot, bids, deadline, method.objective, options, all_or_nothing, is_batch, quick)


@cache
def _defaults(options: type[Options]) -> Options:
    return options.parse({})


def _unhonoured(algorithm: Algorithm, bid: Bid) -> Iterator[Fault]:
    for name in unhonoured(algorithm.honours, bid.request):
        feature = FEATURES[name]
        able = " and ".join(other for other in ("auto", "milp") if name in algorithm_named(other).honours)
        advice = f"; {able} can" if able else ""
        yield Fault(feature.field, f"{algorithm.name} cannot honour {name} ({feature.meaning}){advice}")


def _lost_reference(snapshot: Snapshot, bid: Bid) -> Reason | None:
    """A chain's end or a trust policy that is gone. A lost entry of `hosts` or `avoid` only narrows the choice."""
    for fault in reference_faults(bid.request, snapshot.network):
        if fault.path.startswith("chains") and not (bid.may_leave_out and ".sources" in fault.path):
            return Reason(code="no_host", message=str(fault), proven=True)
        if fault.path == "trust.policy":
            return Reason(code="trust", message=str(fault), proven=True)
    return None


def _verdict(overall: Decision, verified: Verified | None, reason: Reason | None, batch_size: int) -> Verdict:
    decision = overall.copy()
    decision.pop("value_bound", None)
    if batch_size > 1:
        decision.pop("bound", None)
    if verified is None:
        decision["optimal"] = False
        decision["reason"] = reason or Reason(
            code="outranked", message="another slice of the batch cannot fit", proven=False
        )
    return Verdict(decision, verified)
