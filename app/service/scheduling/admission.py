"""Deciding a new slice, or a batch of them."""

import math
from typing import Any

from app.algorithms.decide import Outcome, Verdict
from app.model.batch import BatchRequest
from app.model.decision import Decision, Reason
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.states import Transition
from app.service.context import Service
from app.service.scheduling.requests import RequestTask
from app.service.scheduling.task import verified_again
from app.service.slices import job_kinds, reservations
from app.service.slices.lifecycle import close_batch
from app.store import batches, slices, substrates
from app.store.database import Connection, Transaction
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.slices import SliceRow


class Admission(RequestTask):
    bids: list[Bid]

    def load(self, connection: Connection) -> bool:
        self.rows = _pending(connection, self.job)
        self.bids = [Bid(SliceRequest.model_validate(row.request), row.id, row.tenant) for row in self.rows]
        return bool(self.rows)

    def search(self, snapshot: Snapshot, seconds: float = math.inf) -> Outcome:
        return self.decide(snapshot, self.bids, seconds)

    def confirm(self, snapshot: Snapshot, outcome: Outcome) -> Outcome | None:
        return verified_again(snapshot, self.bids, outcome)

    def entries(self, outcome: Outcome) -> list[Entry]:
        now = self.scheduler.service.clock()
        return [_entry(row, verdict, now) for row, verdict in zip(self.rows, outcome.verdicts, strict=True)]


class SliceAdmission(Admission):
    def load(self, connection: Connection) -> bool:
        if is_pending := super().load(connection):
            self.method = self.bids[0].request
        return is_pending


class BatchAdmission(Admission):
    def load(self, connection: Connection) -> bool:
        """A batch is decided even if all its slices have been cancelled."""
        if not (batch := batches.get(connection, self.job.subject)) or batch.state != "pending":
            return False
        super().load(connection)
        self.method = BatchRequest.model_construct(**batch.method, slices=[bid.request for bid in self.bids])
        return True

    def record(self, tx: Transaction, outcome: Outcome) -> None:
        super().record(tx, outcome)
        close_batch(tx, self.job.subject, "decided", outcome.decision, outcome.cost)


def abandon(service: Service, tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    """End a slice or batch that could not be decided."""
    rows, batch = _pending(tx.connection, job), batches.get(tx.connection, job.subject)
    method = batch.method if batch else next((row.request for row in rows), {})
    decision = Decision(algorithm=method.get("algorithm", "auto"), solve_ms=0, optimal=False, reason=reason)
    entries = [Entry(row, Transition.ending_as(state), {"decision": decision, "decided_at": tx.now()}) for row in rows]
    reservations.write(service, tx, substrates.lock(tx, job.substrate), entries)
    if batch:
        close_batch(tx, job.subject, "failed" if state == "failed" else "decided", decision, None)


def _pending(connection: Connection, job: Job) -> list[SliceRow]:
    is_batch = job.kind == job_kinds.BATCH
    rows = slices.of_batch(connection, job.subject) if is_batch else [slices.get(connection, job.subject)]
    return [row for row in rows if row and row.state == "pending"]


def _entry(slice: SliceRow, verdict: Verdict, now: float) -> Entry:
    changed: dict[str, Any] = {"decision": verdict.decision, "decided_at": now}
    if not (verified := verdict.verified):
        return Entry(slice, Transition.REJECT, changed)
    if slice.dry_run:
        return Entry(slice, Transition.FIND_FEASIBLE, changed | {"embedding": verified.embedding})
    duration = slice.request.get("duration_s")
    changed |= {"expires_at": duration and now + duration, "agreed_cost": verified.embedding["cost"]}
    return Entry(slice, Transition.ADMIT, changed, books=verified)
