"""Deciding a new slice, or a batch of them."""

import math
import time
from typing import Any

from app.algorithms.decide import Outcome, Verdict, time_limit_s
from app.algorithms.explain.reasons import HELD_BACK
from app.algorithms.over_time import decide_in_windows, verify_in_windows
from app.calendar.calendar import Calendar
from app.model.batch import BatchRequest
from app.model.decision import Decision, Reason
from app.model.plan import Bid
from app.model.request import Method, SliceRequest
from app.model.states import Transition
from app.model.window import ALWAYS, Window
from app.service.context import Service
from app.service.scheduling.requests import RequestTask
from app.service.scheduling.task import verified_again, without_proof
from app.service.slices import job_kinds, reservations
from app.service.slices.lifecycle import close_batch
from app.store import batches, slices, substrates
from app.store.database import Connection, Transaction
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.slices import SliceRow

OVER = Reason(code="combination", message="its window ended before it was decided", proven=True)


class Admission(RequestTask):
    bids: list[Bid]

    @property
    def windows(self) -> list[Window]:
        return [bid.request.window(self.now) for bid in self.bids]

    @property
    def span(self) -> Window:
        return Window.around(self.windows) if self.bids else ALWAYS

    @property
    def follows_clock(self) -> bool:
        return any(bid.request.end_at or bid.request.duration_s for bid in self.bids)

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        return self.timed(seconds, lambda method: self._search(calendar, method))

    def confirm(self, calendar: Calendar, outcome: Outcome) -> Outcome | None:
        return verified_again(outcome, lambda plans: verify_in_windows(calendar, self.bids, self.windows, plans))

    def review(self, connection: Connection, outcome: Outcome) -> Outcome:
        is_over = [window.end <= self.now for window in self.windows] if self.follows_clock else []
        if not any(is_over):
            return outcome
        all_go = isinstance(self.method, BatchRequest) and self.method.all_or_nothing
        verdicts = [
            Verdict({**each.decision, "reason": OVER if over else HELD_BACK}, None) if over or all_go else each
            for each, over in zip(outcome.verdicts, is_over, strict=True)
        ]
        return without_proof(Outcome(outcome.decision, verdicts))

    def entries(self, outcome: Outcome) -> list[Entry]:
        return [_entry(*each, self.now) for each in zip(self.rows, self.bids, outcome.verdicts, strict=True)]

    def _use(self, rows: list[SliceRow]) -> None:
        self.rows, self.bids = rows, [Bid(SliceRequest.model_validate(row.request), row.id, row.tenant) for row in rows]

    def _search(self, calendar: Calendar, method: Method) -> Outcome:
        windows, deadline = self.windows, time.monotonic() + time_limit_s(method)
        outcome = decide_in_windows(calendar, self.bids, windows, method, self.decide)
        if len(self.bids) == 1:
            self.add_earliest_start(calendar, self.bids[0], windows[0], outcome, deadline)
        return outcome


class SliceAdmission(Admission):
    @property
    def subject(self) -> str:
        return self.job.subject

    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        if slice is None or slice.state != "pending":
            return False
        self._use([slice])
        self.method = self.bids[0].request
        return True


class BatchAdmission(Admission):
    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        """A batch is decided even if all its slices have been cancelled."""
        if not (batch := batches.get(connection, self.job.subject)) or batch.state != "pending":
            return False
        self._use(_pending(connection, self.job))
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


def _entry(slice: SliceRow, bid: Bid, verdict: Verdict, now: float) -> Entry:
    changed: dict[str, Any] = {"decision": verdict.decision, "decided_at": now}
    if not (verified := verdict.verified):
        return Entry(slice, Transition.REJECT, changed)
    if slice.dry_run:
        return Entry(slice, Transition.FIND_FEASIBLE, changed | {"embedding": verified.embedding})
    changed["agreed_cost"] = verified.embedding["cost"]
    if (window := bid.request.window(now)) != ALWAYS:
        changed["starts_at"], changed["expires_at"] = window.bounds()
    if hold_s := bid.request.hold_s:
        changed["held_until"] = now + hold_s
    return Entry(slice, Transition.ADMIT, changed, books=verified)
