"""A plan that moves a few live slices to cheaper places, and applying it."""

import hashlib
import math
import time
from typing import NamedTuple

from app.algorithms.problem import Problem, score
from app.model.decision import Decision
from app.model.embedding import plan_of
from app.model.request import SliceRequest
from app.model.verifier import Verified, Violation
from app.service.context import Service
from app.service.errors import Refusal, conflict
from app.service.scheduling.cycle import SubstrateGone
from app.service.scheduling.reembedding import Mover
from app.service.scheduling.searcher import Bench
from app.service.slices import reservations
from app.service.substrates.operations import REOPTIMIZE, Move, Operation, conclude, operation_resource, operation_row
from app.store import jobs, slices, substrates
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.schema import dump_json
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


def plan(bench: Bench, job: Job) -> None:
    """Survey what each slice would gain alone; then take the best moves one by one, each priced after the last."""
    started = time.monotonic()
    with bench.database.read_at_one_moment() as connection:
        work = operation_row(connection, job.subject).work
        if not (account := bench.accounts.current(connection, job.substrate)):
            raise SubstrateGone
        admitted = [slice for slice in slices.on_substrate(connection, job.substrate, "admitted") if not slice.ending]
    mover, gains, complete = Mover(bench.service, account.snapshot), {}, True
    for slice in sorted(admitted, key=lambda slice: -slice.embedding["cost"] if slice.embedding else 0):
        if not (complete := time.monotonic() < started + SURVEY_SHARE * work["time_limit_s"]):
            break
        if better := _better(bench, mover, slice):
            gains[slice.id] = better.gain
    moves, steps = list[Move](), []
    for slice in sorted((slice for slice in admitted if slice.id in gains), key=lambda slice: -gains[slice.id]):
        if len(moves) == work["max_moves"] or time.monotonic() > started + work["time_limit_s"]:
            break
        if better := _better(bench, mover, slice):
            mover.move(slice, better.verified)
            costs = better.cost_before, better.verified.cost
            moves.append(
                Move(slice=slice.id, cost_before=costs[0], cost_after=costs[1], embedding=better.verified.embedding)
            )
            steps.append({"state": _state_of(slice), "decision": better.decision})
    result = {"moves": moves, "gain": sum(move["cost_before"] - move["cost_after"] for move in moves)}
    with bench.database.write() as tx:
        jobs.finish(tx, job)
        basis = {"edition": account.head.edition, "steps": steps}
        conclude(tx, job.subject, "done", result | {"complete": complete}, basis)


def apply_plan(service: Service, id: str) -> Operation:
    """Other slices may have come and gone, as long as every move still fits and the plan still gains."""
    with service.database.write() as tx:
        locked = substrates.lock(tx, operation_row(tx.connection, id).substrate)
        row = operation_row(tx.connection, id)
        if row.state == "applied":
            raise _stale("it has been applied")
        if (row.kind, row.state) != (REOPTIMIZE, "done"):
            raise conflict("not_a_plan", "only a finished reoptimization can be applied")
        if locked is None or list(locked.edition) != row.work["edition"]:
            raise _stale("the substrate has changed")
        with service.accounts.open(tx.connection, locked.id, locked) as account:
            assert account is not None
            mover = Mover(service, account.snapshot)
        entries, gain = [], 0.0
        for move, step in zip(row.result["moves"], row.work["steps"], strict=True):
            slice = slices.get(tx.connection, move["slice"])
            if slice is None or _state_of(slice) != step["state"]:
                raise _stale(f"{move['slice']} has changed")
            try:
                new_plan = plan_of(SliceRequest.model_validate(slice.request), move["embedding"])
                verified = mover.check(slice, new_plan, may_stay=False)
                gain += mover.as_it_is(slice).cost - verified.cost
            except Violation as violation:
                raise _stale(f"{slice.id} no longer fits its new place ({violation})") from None
            mover.move(slice, verified)
            entries.append(Entry(slice, "slice.moved", {"decision": step["decision"]}, books=verified))
        if entries and gain <= 0:
            raise _stale("at today's prices it gains nothing")
        reservations.write(service, tx, locked, entries)
        conclude(tx, id, "applied", {"gain": gain})
        return operation_resource(operation_row(tx.connection, id))


def _better(bench: Bench, mover: Mover, slice: SliceRow) -> Better | None:
    """A cheaper place that is no worse by the slice's own objective."""
    try:
        present = mover.as_it_is(slice)
        verdict = mover.search(bench, slice, may_stay=False, explain=False, anew=True)
        if not verdict.verified:
            return None
        verified = mover.check(slice, verdict.verified.plan, may_stay=False)
    except Violation:
        return None
    problem = Problem(mover.snapshot, [], math.inf, slice.request.get("objective", "cost"))
    before, after = (score(problem, [each])._replace(moves=0, bandwidth=0) for each in (present, verified))
    is_better = after <= before and verified.cost < present.cost * (1 - LEAST_GAIN)
    return Better(present.cost, verified, verdict.decision) if is_better else None


def _state_of(slice: SliceRow) -> str:
    return hashlib.sha256(dump_json([slice.state, slice.ending, slice.request, slice.embedding])).hexdigest()


def _stale(cause: str) -> Refusal:
    return conflict("stale_plan", f"the plan is stale: {cause}; ask for a new one")
