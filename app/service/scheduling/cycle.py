"""Deciding while others decide too: search outside any transaction, and check again under the substrate's lock."""

import math
import time
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import NamedTuple

from sqlalchemy import Connection

from app.algorithms import decide
from app.algorithms.decide import Outcome, Verdict
from app.algorithms.problem import NeedsTime, Problem, verify_all
from app.model.decision import Decision
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.model.verifier import Violation
from app.service.scheduling.searcher import Bench, with_time_limit
from app.service.slices.submission import patient_lane
from app.store import jobs, substrates
from app.store.accounts import Account
from app.store.database import Transaction
from app.store.jobs import Job
from app.store.substrates import Head

LOSSES_BEFORE_LOCKING = 2
LOCKED_SEARCH_S = 0.25


class SubstrateGone(Exception):
    """It was deleted after the job was stored."""


class Question(NamedTuple):
    snapshot: Snapshot
    bids: list[Bid]
    method: Method


class Case(ABC):
    """One job that ends in a decision."""

    def __init__(self, bench: Bench, job: Job) -> None:
        self.bench, self.service, self.job = bench, bench.service, job

    def reading(self) -> AbstractContextManager[Connection]:
        return self.bench.database.read_at_one_moment()

    @abstractmethod
    def pose(self, connection: Connection, account: Account) -> Question:
        """What is to be decided as things stand. It is asked before the search, and again under the lock."""

    @abstractmethod
    def commit(self, tx: Transaction, locked: Head, question: Question, outcome: Outcome) -> None:
        """Write an outcome that holds for the question. Raises Violation to have it decided again."""

    def run(self) -> None:
        bench, job, losses = self.bench, self.job, 0
        self.spent_s = (job.progress or {}).get("spent_s", 0)
        while True:
            with self.reading() as connection:
                account = self._account(connection)
                asked = self.pose(connection, account)
            # A search after a lost race has the whole time limit again, lest the race be why it finds nothing.
            method = asked.method
            if self.spent_s and not losses:
                method = with_time_limit(method, decide.time_limit_s(method) - self.spent_s)
            try:
                outcome = self._search(asked._replace(method=method), quick=job.lane == jobs.QUICK)
            except NeedsTime:
                with bench.database.write(durable=False) as tx:
                    jobs.requeue(tx, job, patient_lane(asked.method), {"spent_s": self.spent_s})
                return
            try:
                with bench.database.write() as tx:
                    self._settle(tx, account.head, asked, outcome, may_search=losses >= LOSSES_BEFORE_LOCKING)
                return
            except Violation:
                losses += 1

    def _settle(self, tx: Transaction, read: Head, asked: Question, outcome: Outcome, may_search: bool) -> None:
        locked = substrates.lock(tx, self.job.substrate)
        jobs.finish(tx, self.job)
        account = self._account(tx.connection, locked)
        question = self.pose(tx.connection, account)
        if [bid.id for bid in question.bids] != [bid.id for bid in asked.bids]:
            raise Violation("malformed", "a slice was cancelled")
        if account.head != read:
            try:
                outcome = verified_again(question, outcome)
            except Violation:
                if not (may_search and (found := self._search_under_lock(question, outcome))):
                    raise
                outcome = found
        self.commit(tx, account.head, question, outcome)

    def _search_under_lock(self, question: Question, lost: Outcome) -> Outcome | None:
        """So that a job is not outrun for ever. The search is brief, so it counts only if brevity cost nothing."""
        brief = with_time_limit(question.method, min(LOCKED_SEARCH_S, decide.time_limit_s(question.method)))
        try:
            outcome = self._search(question._replace(method=brief), quick=self.job.lane == jobs.QUICK)
        except NeedsTime:
            return None
        is_proved = all(verdict.decision.get("reason", {}).get("proven") for verdict in outcome.verdicts)
        as_good = _value(outcome) >= _value(lost) > 0 and not question.method.options.get("prove")
        return outcome if is_proved or outcome.decision["optimal"] or as_good else None

    def _search(self, question: Question, quick: bool) -> Outcome:
        started, before = time.monotonic(), self.spent_s
        try:
            outcome = self.bench.decide(*question, quick=quick)
        finally:
            self.spent_s += time.monotonic() - started
        if before:
            for decision in (outcome.decision, *(verdict.decision for verdict in outcome.verdicts)):
                decision["solve_ms"] = round(1000 * self.spent_s, 3)
        return outcome

    def _account(self, connection: Connection, locked: Head | None = None) -> Account:
        if not (account := self.bench.accounts.current(connection, self.job.substrate, locked)):
            raise SubstrateGone
        return account


def verified_again(question: Question, outcome: Outcome) -> Outcome:
    """The same plans on the question's snapshot, at its prices. Raises Violation."""
    plans = [verdict.verified.plan if verdict.verified else None for verdict in outcome.verdicts]
    results = verify_all(Problem(question.snapshot, question.bids, math.inf), plans)
    pairs = list(zip(outcome.verdicts, results, strict=True))
    same_cost = all(not old.verified or not new or old.verified.cost == new.cost for old, new in pairs)
    if same_cost:
        return Outcome(outcome.decision, [Verdict(old.decision, new) for old, new in pairs])
    return Outcome(without_proof(outcome.decision), [Verdict(without_proof(old.decision), new) for old, new in pairs])


def without_proof(decision: Decision) -> Decision:
    plain = decision.copy()
    plain["optimal"] = False
    plain.pop("bound", None)
    plain.pop("value_bound", None)
    return plain


def _value(outcome: Outcome) -> float:
    return sum(verdict.verified.value for verdict in outcome.verdicts if verdict.verified)
