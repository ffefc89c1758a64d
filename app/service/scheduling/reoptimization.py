"""A plan that moves a few live slices to cheaper places, and applying it."""

import hashlib
import math
import time
from dataclasses import replace
from typing import NamedTuple

from app.algorithms.decide import Outcome, Verdict
from app.algorithms.problem import score_on
from app.calendar.calendar import Calendar
from app.calendar.outlook import Outlook
from app.model.decision import Decision
from app.model.embedding import plan_of
from app.model.network import Parts
from app.model.states import SOUND, Transition
from app.model.verifier import Verified, Violation, verified_or_none, verify
from app.service.context import Service
from app.service.errors import Refusal, conflict
from app.service.scheduling.cycle import SubstrateGone, run_cycle
from app.service.scheduling.reembedding import Placement
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Status, Task, book
from app.service.slices.placed import stored_plan
from app.service.substrates.operations import REOPTIMIZE, Move, Operation, conclude, operation_row, read_operation
from app.store import jobs, slices, substrates
from app.store.database import Connection, Transaction
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.schema import Record, dump_json
from app.store.slices import SliceRow

LEAST_GAIN = 1e-6  # relative; less is not worth a move
SURVEY_SHARE = 0.7  # of the time limit


class Better(NamedTuple):
    cost_before: float
    verified: Verified
    decision: Decision

    @property
    def gain(self) -> float:
        return self.cost_before - self.verified.cost


def plan(scheduler: Scheduler, job: Job) -> None:
    """Survey what each slice would gain alone; then take the best moves one by one, each priced after the last."""
    started = time.monotonic()
    with scheduler.database.read_at_one_moment() as connection:
        work = operation_row(connection, job.subject).work
        if not (account := scheduler.accounts.current(connection, job.substrate)):
            raise SubstrateGone
        admitted = [slice for slice in slices.on_substrate(connection, job.substrate, *SOUND) if not slice.ending]
    calendar, gains, complete = account.calendar.copy(scheduler.service.clock()), {}, True
    for slice in sorted(admitted, key=lambda slice: -slice.embedding["cost"] if slice.embedding else 0):
        if not (complete := time.monotonic() < started + SURVEY_SHARE * work["time_limit_s"]):
            break
        if better := _better(Placement(scheduler, slice), calendar):
            gains[slice.id] = better.gain
    moves, steps = list[Move](), []
    for slice in sorted((slice for slice in admitted if slice.id in gains), key=lambda slice: -gains[slice.id]):
        if len(moves) == work["max_moves"] or time.monotonic() > started + work["time_limit_s"]:
            break
        if better := _better(Placement(scheduler, slice), calendar):
            book(calendar, [_move(slice, Verdict(better.decision, better.verified))])
            after = better.verified
            moves.append(
                Move(slice=slice.id, cost_before=better.cost_before, cost_after=after.cost, embedding=after.embedding)
            )
            steps.append({"state": _state_of(slice), "decision": better.decision})
    result = {"moves": moves, "gain": sum(move["cost_before"] - move["cost_after"] for move in moves)}
    with scheduler.database.write() as tx:
        jobs.finish(tx, job)
        basis = {"edition": account.head.edition, "steps": steps}
        conclude(tx, job.subject, "done", result | {"complete": complete}, basis)


def apply_plan(service: Service, id: str) -> Operation:
    with service.database.read() as connection:
        substrate = operation_row(connection, id).substrate
    task = PlanApplication(Scheduler(service), id)
    run_cycle(task.scheduler, substrate, [task])
    if task.status is not Status.DONE:
        raise _stale("other slices keep taking its places")
    return read_operation(service, id)


class PlanApplication(Task):
    """All its moves or none. Other slices may have come and gone, as long as every move fits and the plan gains."""

    def __init__(self, scheduler: Scheduler, id: str) -> None:
        super().__init__(scheduler)
        self.id, self.gain, self.cause = id, 0.0, ""

    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        row = _applicable(connection, self.id)
        self.moves, self.steps, self.rows = row.result["moves"], row.work["steps"], []
        for move, step in zip(self.moves, self.steps, strict=True):
            slice = slices.get(connection, move["slice"])
            if slice is None or _state_of(slice) != step["state"]:
                raise _stale(f"{move['slice']} has changed")
            self.rows.append(slice)
        return True

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        """There is nothing to search for: a plan that does not fit is refused."""
        if outcome := self._verified(calendar):
            return outcome
        raise _stale(self.cause)

    def confirm(self, calendar: Calendar, outcome: Outcome) -> Outcome | None:
        return self._verified(calendar)

    def entries(self, outcome: Outcome) -> list[Entry]:
        return [_move(slice, verdict) for slice, verdict in zip(self.rows, outcome.verdicts, strict=True)]

    def review(self, connection: Connection, outcome: Outcome) -> Outcome:
        _applicable(connection, self.id)
        return outcome

    def record(self, tx: Transaction, outcome: Outcome) -> None:
        conclude(tx, self.id, "applied", {"gain": self.gain})

    def _verified(self, before: Calendar) -> Outcome | None:
        verdicts, self.gain = [], 0.0
        with before.what_if() as calendar:
            for slice, move, step in zip(self.rows, self.moves, self.steps, strict=True):
                placement = Placement(self.scheduler, slice)
                try:
                    with placement.view(calendar, Parts()) as view:
                        verified = verify(view, placement.bid, plan_of(placement.bid.request, move["embedding"]))
                except Violation as violation:
                    self.cause = f"{slice.id} no longer fits its new place ({violation})"
                    return None
                present = _as_it_is(placement, calendar)
                self.gain += present.cost - verified.cost if present else 0
                verdicts.append(Verdict(step["decision"], verified))
                book(calendar, [_move(slice, verdicts[-1])])
        if verdicts and self.gain <= 0:
            self.cause = "at today's prices it gains nothing"
            return None
        return Outcome(Decision(algorithm="auto", solve_ms=0, optimal=False), verdicts)


def _applicable(connection: Connection, id: str) -> Record:
    row = operation_row(connection, id)
    if row.state == "applied":
        raise _stale("it has been applied")
    if (row.kind, row.state) != (REOPTIMIZE, "done"):
        raise conflict("not_a_plan", "only a finished reoptimization can be applied")
    head = substrates.head(connection, row.substrate)
    if head is None or list(head.edition) != row.work["edition"]:
        raise _stale("the substrate has changed")
    return row


def _better(placement: Placement, calendar: Calendar) -> Better | None:
    """A cheaper place that is no worse by the slice's own objective."""
    if not (present := _as_it_is(placement, calendar)):
        return None
    anew = replace(placement.bid, present_hosts={}, present=None)
    with placement.view(calendar, Parts()) as view:
        verdict = placement.search(view, math.inf, explain=False, bid=anew).verdicts[0]
    if not (verified := verdict.verified):
        return None
    with calendar.during(Outlook.of([anew], placement.slice.window)) as view:
        scores = [score_on(view, anew.request.objective, [each]) for each in (present, verified)]
    before, after = (score._replace(moves=0, bandwidth=0) for score in scores)
    is_better = after <= before and verified.cost < present.cost * (1 - LEAST_GAIN)
    return Better(present.cost, verified, verdict.decision) if is_better else None


def _as_it_is(placement: Placement, calendar: Calendar) -> Verified | None:
    """Its present embedding, at today's prices."""
    with placement.view(calendar, placement.parts) as view:
        return verified_or_none(view, placement.bid, stored_plan(placement.bid))


def _move(slice: SliceRow, verdict: Verdict) -> Entry:
    return Entry(slice, Transition.MOVE, {"decision": verdict.decision}, books=verdict.verified)


def _state_of(slice: SliceRow) -> str:
    return hashlib.sha256(dump_json([slice.state, slice.ending, slice.request, slice.embedding])).hexdigest()


def _stale(cause: str) -> Refusal:
    return conflict("stale_plan", f"the plan is stale: {cause}; ask for a new one")
