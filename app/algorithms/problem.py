"""The interface of an algorithm: a Problem in, a Solution out."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from pydantic import Field

from app.model.amounts import MILLION, from_micro, to_micro
from app.model.fields import Count, Document, Flag
from app.model.limits import MAX_TIME_LIMIT_S
from app.model.plan import Bid, Plan
from app.model.request import Objective, SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, verify

QUICK_S = 0.06  # the most that a quick attempt spends on searching, and again on explaining
MOST_QUICK_SOURCES = 250


class Options(Document):
    """What every algorithm takes. An algorithm with options of its own subclasses this."""

    time_limit_s: float | None = Field(
        None, gt=0, le=MAX_TIME_LIMIT_S, strict=True, description="2 for a slice and 10 for a batch by default."
    )
    seed: Count = Field(0, description="Seeds every random choice.")
    prove: Flag = Field(False, description="Use the time limit to prove the optimum, or a bound.")
    solver: Literal["highs", "cbc"] = Field("highs", description="The MILP solver, where one is used.")


@dataclass(slots=True)
class Problem:
    """Treat it as frozen."""

    snapshot: Snapshot
    bids: Sequence[Bid]
    deadline: float  # on time.monotonic(); return by then with the best answer so far
    objective: Objective = "cost"
    options: Options = field(default_factory=Options)
    all_or_nothing: bool = False
    is_batch: bool = False  # even of one slice: keep improving until proof or the deadline
    quick: bool = False  # raise NeedsTime rather than search for long

    @property
    def requests(self) -> list[SliceRequest]:
        return [bid.request for bid in self.bids]

    def time_left(self) -> float:
        return self.deadline - time.monotonic()


@dataclass
class Solution:
    """A plan or None for each bid. The plans must verify in this order, each booked before the next."""

    plans: list[Plan | None]
    optimal: bool = False  # proved: no answer admits more value, or as much at a better objective
    bound: float | None = None  # proved: no answer that admits as much value has a lower objective
    value_bound: float | None = None  # proved: no answer admits more value
    verified: Verified | None = None  # what the verifier has just said of a lone plan, so that it is not asked twice


def is_large(request: SliceRequest) -> bool:
    """Whether it has too many sources for a quick attempt."""
    return sum([len(chain.source_nodes) for chain in request.chains if chain.sources]) > MOST_QUICK_SOURCES


class NeedsTime(Exception):
    """A quick attempt could not decide; decide again without `quick`."""


@dataclass(frozen=True)
class Algorithm:
    name: str
    summary: str
    solve: Callable[[Problem], Solution]
    honours: frozenset[str]  # keys of FEATURES
    objectives: tuple[Objective, ...] = get_args(Objective)
    options: type[Options] = Options
    can_prove: bool = False
    heeds_quotas: bool = False  # any other is shown no quota, and loses what exceeds it
    # Raises InvalidInput for what features cannot express, such as a model too large to build. It must be quick.
    check: Callable[[Problem], None] | None = None
    # The name of another algorithm that is to decide this problem, if any. The decision bears that name.
    instead: Callable[[Problem], str | None] | None = None
    # Loads compiled kernels or starts a solver, so that the first decision is as fast as the rest.
    warm_up: Callable[[], None] | None = None


class Score(NamedTuple):
    """Orders answers; the least is the best."""

    lost_value: float  # minus the admitted value
    moves: int
    objective: float  # cost, links crossed, ms of latency, or nodes switched on
    energy_latency: int  # the second part of `energy`
    bandwidth: int


def score(problem: Problem, admitted: Sequence[Verified]) -> Score:
    return score_on(problem.snapshot, problem.objective, admitted)


def objective_of(snapshot: Snapshot, aim: Objective, admitted: Sequence[Verified]) -> float:
    if aim == "cost":
        return float(f"{sum([each.cost for each in admitted]):.11g}")
    if aim == "energy":
        hosts = {node for each in admitted for node in each.claim.hosts}
        return len(hosts.difference(snapshot.residents.active))
    if aim == "hops":
        return sum(each.crossings for each in admitted)
    return sum(each.latency for each in admitted) / MILLION


def score_on(snapshot: Snapshot, aim: Objective, admitted: Sequence[Verified]) -> Score:
    return Score(
        lost_value=-from_micro(sum(to_micro(each.value) for each in admitted)),
        moves=sum(each.moves for each in admitted),
        objective=objective_of(snapshot, aim, admitted),
        energy_latency=sum(each.latency for each in admitted) if aim == "energy" else 0,
        bandwidth=sum(each.bandwidth for each in admitted),
    )


def verify_all(problem: Problem, plans: Sequence[Plan | None]) -> list[Verified | None]:
    """Verify the plans together, at the prices before any of them. Raises Violation."""
    several = len(plans) > 1
    snapshot = problem.snapshot.trial() if several else problem.snapshot
    results: list[Verified | None] = []
    for bid, plan in zip(problem.bids, plans, strict=True):
        verified = None if plan is None else verify(snapshot, bid, plan)
        if verified and several:
            snapshot.book(verified.claim)
        results.append(verified)
    return results


def verify_solution(problem: Problem, solution: Solution) -> list[Verified | None]:
    known, (plan, *others) = solution.verified, solution.plans
    if known and plan and not others and known.is_for(problem.snapshot, problem.bids[0], plan):
        return [known]
    return verify_all(problem, solution.plans)
