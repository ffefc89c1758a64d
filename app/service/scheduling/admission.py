"""Deciding a new slice, or a batch of them."""

import time
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, select

from app.algorithms.decide import Outcome, Verdict
from app.model.batch import BatchRequest
from app.model.decision import Decision, Reason
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.service.scheduling.cycle import Case, Question, verified_again, without_proof
from app.service.scheduling.searcher import Bench
from app.service.slices import reservations
from app.service.tenants.quotas import Allowance
from app.store import ledger, slices
from app.store.accounts import Account
from app.store.database import Transaction
from app.store.jobs import Job, LeaseLost
from app.store.ledger import Entry
from app.store.slices import SliceRow
from app.store.substrates import Head
from app.store.tables import core


class SliceCase(Case):
    slice: SliceRow | None = None

    def reading(self) -> AbstractContextManager[Connection]:
        return self.bench.database.read()

    def pose(self, connection: Connection, account: Account) -> Question:
        # A pending slice changes only by being cancelled, which ends the lease; so it is read once.
        if self.slice is None:
            self.slice = slices.get(connection, self.job.subject)
            if self.slice is None:
                raise LeaseLost
            self.bid = _bid(self.slice)
        return Question(account.snapshot, [self.bid], self.bid.request)

    def commit(self, tx: Transaction, locked: Head, question: Question, outcome: Outcome) -> None:
        assert self.slice is not None
        outcome = _within_quota(tx, [self.slice], question, outcome, all_or_nothing=False)
        reservations.write(self.service, tx, locked, [_entry(self.slice, outcome.verdicts[0])])


class BatchCase(Case):
    def __init__(self, bench: Bench, job: Job) -> None:
        super().__init__(bench, job)
        self.bids: dict[str, Bid] = {}

    def pose(self, connection: Connection, account: Account) -> Question:
        self.members = _pending_members(connection, self.job)
        self.bids = self.bids or {slice.id: _bid(slice) for slice in self.members}
        bids = [self.bids[slice.id] for slice in self.members]
        stated = connection.execute(select(core.batches.c.method).where(core.batches.c.id == self.job.subject))
        self.batch = BatchRequest.model_construct(**stated.scalar_one(), slices=[bid.request for bid in bids])
        return Question(account.snapshot, bids, self.batch)

    def commit(self, tx: Transaction, locked: Head, question: Question, outcome: Outcome) -> None:
        outcome = _within_quota(tx, self.members, question, outcome, self.batch.all_or_nothing)
        entries = [_entry(slice, verdict) for slice, verdict in zip(self.members, outcome.verdicts, strict=True)]
        reservations.write(self.service, tx, locked, entries)
        _close_batch(tx, self.job, "decided", outcome.decision, outcome.cost)


def abandon(tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    """End a slice or batch that could not be decided."""
    is_batch, now = job.kind == "batch", time.time()
    members = _pending_members(tx.connection, job) if is_batch else [slices.get(tx.connection, job.subject)]
    stated = select(core.batches.c.method).where(core.batches.c.id == job.subject)
    method = tx.execute(stated).scalar() or next((slice.request for slice in members if slice), {})
    decision = Decision(algorithm=method.get("algorithm", "auto"), solve_ms=0, optimal=False, reason=reason)
    for slice in filter(None, members):
        ended = slices.update(tx, slice, state=state, decision=decision, decided_at=now, ended_at=now)
        ledger.announce(tx, f"slice.{state}", ended)
    if is_batch:
        _close_batch(tx, job, "failed" if state == "failed" else "decided", decision, None)


def _bid(slice: SliceRow) -> Bid:
    return Bid(SliceRequest.model_validate(slice.request), slice.id, slice.tenant)


def _pending_members(connection: Connection, job: Job) -> list[SliceRow]:
    return slices.find(connection, core.slices.c.batch == job.subject, core.slices.c.state == "pending")


def _close_batch(tx: Transaction, job: Job, state: str, decision: Decision, cost: float | None) -> None:
    closed = {"state": state, "decision": decision, "cost": cost, "decided_at": time.time()}
    tx.execute(core.batches.update().where(core.batches.c.id == job.subject).values(closed))
    data = {"batch": job.subject, "cost": cost, "algorithm": decision["algorithm"], "solve_ms": decision["solve_ms"]}
    tx.emit(f"batch.{state}", tenant=job.tenant, substrate=job.substrate, data=data)
    tx.wake(job.subject)


def _entry(slice: SliceRow, verdict: Verdict) -> Entry:
    now, verified = time.time(), verdict.verified
    changed: dict[str, Any] = {"decision": verdict.decision, "decided_at": now}
    if verified and not slice.dry_run:
        duration = slice.request.get("duration_s")
        changed |= {"state": "admitted", "expires_at": duration and now + duration}
        return Entry(slice, "slice.admitted", changed, books=verified)
    state = "feasible" if verified else "rejected"
    changed |= {"state": state, "ended_at": now, "embedding": verified and verified.embedding}
    return Entry(slice, f"slice.{state}", changed)


def _within_quota(
    tx: Transaction, members: list[SliceRow], question: Question, outcome: Outcome, all_or_nothing: bool
) -> Outcome:
    """Reject what the tenant's quota does not cover, keeping the most valuable."""
    verdicts = dict(zip((slice.id for slice in members), outcome.verdicts, strict=True))
    admitted = [(slice, verified) for slice in slices.by_worth(members) if (verified := verdicts[slice.id].verified)]
    if not admitted:
        return outcome
    allowance = Allowance(tx, members[0].tenant)
    refused = {slice.id: reason for slice, verified in admitted if (reason := allowance.take(slice, verified.claim))}
    if not refused:
        return outcome
    if all_or_nothing:
        together = Reason(code="quota", message="the whole batch would exceed the tenant's quota", proven=False)
        refused = {slice.id: together for slice, _ in admitted} | refused
    for id, verdict in verdicts.items():
        verdicts[id] = replace(verdict, decision=without_proof(verdict.decision))
        if id in refused:
            verdicts[id] = Verdict({**verdicts[id].decision, "reason": refused[id]}, None)
    # The others may have counted on pooled copies that a refused slice would have paid for.
    return verified_again(question, Outcome(without_proof(outcome.decision), list(verdicts.values())))
