"""Deciding another form of a live slice. If it does not fit, the old one stays whole."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.algorithms.decide import Outcome, Verdict
from app.algorithms.feasibility.rates import at_rates_of
from app.algorithms.large_slices import refusing_large_slices
from app.algorithms.problem import Problem, verify_all
from app.calendar.calendar import Calendar
from app.calendar.holding import replacing
from app.calendar.outlook import Closures, Outlook
from app.model.claim import Claim
from app.model.decision import Decision, Reason
from app.model.embedding import parts_of
from app.model.plan import Bid, Path, Plan
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.states import Transition
from app.model.verifier import Verified, verified_or_none
from app.model.window import ALWAYS, Window
from app.service.context import Service
from app.service.scheduling.requests import RequestTask
from app.service.scheduling.task import outcome_of, verified_again, without_proof
from app.service.slices import reservations
from app.service.slices.placed import stored_bid, stored_plan, unproved, why_unserved
from app.service.slices.submission import name_taken
from app.service.slices.timing import modified_window
from app.store import slices, substrates
from app.store.database import Connection, Transaction
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.slices import SliceRow


class Modification(RequestTask):
    """One that takes no more of anything is held to no budget, and is applied on an overfull part too."""

    @property
    def subject(self) -> str:
        return self.job.subject

    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        if slice is None or slice.change_request is None:
            return False
        self.slice, self.rows, self.claim = slice, [slice], slice.parsed_claim()
        self.bid = _changed_bid(stored_bid(slice), SliceRequest.model_validate(slice.change_request))
        self.method = request = self.bid.request
        self.unbudgeted = replace(self.bid, request=request.model_copy(update={"max_cost": None}))
        return True

    @property
    def window(self) -> Window:
        return modified_window(self.slice, self.bid.request, self.now, "renew" in self.progress)

    @property
    def span(self) -> Window:
        return Window.around([self.window, self.slice.window])

    @property
    def follows_clock(self) -> bool:
        return self.span != ALWAYS

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        started = time.monotonic()
        kept = self.bid.present and self._taking_no_more(calendar, at_rates_of(self.bid, self.bid.present))
        if kept and not kept.embedding["unplaced"]:
            solve_ms = round(1000 * (time.monotonic() - started), 3)
            return outcome_of(
                Verdict(Decision(algorithm=self.method.algorithm, solve_ms=solve_ms, optimal=False), kept)
            )
        before, decide = calendar.used_in(self.window), refusing_large_slices(self.decide, self.claim)
        with self._view(calendar, self.claim) as view:
            # What was proved is the best among embeddings that move as little, not the best of all.
            outcome = without_proof(self.timed(seconds, lambda method: decide(view, [self.bid], method)))
            if outcome.admits_any or self.bid.request.max_cost is None:
                return outcome
            view.limit = np.minimum(view.limit, before)
            within_its_own = self.timed(seconds, lambda method: self.decide(view, [self.unbudgeted], method, False))
        return (within_its_own.admits_any and self.confirm(calendar, without_proof(within_its_own))) or outcome

    def confirm(self, calendar: Calendar, outcome: Outcome) -> Outcome | None:
        verified = outcome.verdicts[0].verified
        if verified and (kept := self._taking_no_more(calendar, verified.plan)):
            return outcome_of(Verdict(outcome.verdicts[0].decision, kept))
        with self._view(calendar, self.claim) as view:
            return verified_again(outcome, partial(verify_all, Problem(view, [self.bid], math.inf)))

    def review(self, connection: Connection, outcome: Outcome) -> Outcome:
        request, slice = self.bid.request, self.slice
        if slice.is_over(self.now) or self.window.end <= self.now:
            reason = Reason(code="not_found", message="its time ran out before the change was decided", proven=False)
            return outcome_of(Verdict({**outcome.decision, "reason": reason}, None))
        if (
            outcome.admits_any
            and request.name != slice.name
            and (taken := name_taken(connection, slice.tenant, [request]))
        ):
            reason = Reason(code="combination", message=taken.message, proven=False)
            return outcome_of(Verdict({**outcome.decision, "reason": reason}, None))
        return outcome

    def entries(self, outcome: Outcome) -> list[Entry]:
        slice, request, verdict = self.slice, self.bid.request, outcome.verdicts[0]
        if not (verified := verdict.verified):
            return [_rejection(slice, verdict.decision["reason"])]
        changed: dict[str, Any] = {
            "name": request.name,
            "value": request.value,
            "request": slice.change_request,
            "decision": verdict.decision,
            "change": {"state": "applied"},
            "change_request": None,
            "agreed_cost": verified.embedding["cost"],
        }
        changed["starts_at"], changed["expires_at"] = self.window.bounds()
        if verified.plan.unserved:
            changed["decision"] = {**verdict.decision, "reason": why_unserved(verified.embedding, None)}
            return [Entry(slice, Transition.MODIFY_DEGRADED, changed, books=verified)]
        if not verified.claim.displaced:
            return [Entry(slice, Transition.MODIFY, changed, books=verified)]
        changed["decision"] = unproved(slice, slice.decision and slice.decision.get("reason"))
        return [Entry(slice, Transition.MODIFY_DEGRADED, changed, books=verified)]

    def _taking_no_more(self, calendar: Calendar, plan: Plan) -> Verified | None:
        if (claim := self.claim) is None or not claim.window.covers(self.window.from_on(self.now)):
            return None
        closures: Closures = "none" if self.slice.is_far_ahead(self.now) else "present"
        with self._view(calendar, claim, closures) as view:
            verified = verified_or_none(view, self.unbudgeted, plan)
        if verified is None and claim.still_runs:
            # It overfills a part itself. It may shrink there, but stays degraded.
            with self._view(calendar, replace(claim, displaced=frozenset(), still_runs=False), closures) as view:
                if verified := verified_or_none(view, self.unbudgeted, plan):
                    verified = replace(
                        verified, claim=replace(verified.claim, displaced=claim.displaced, still_runs=True)
                    )
        is_on_its_parts = verified and (
            not calendar.network.maintenance or verified.claim.parts.among(claim.parts) == verified.claim.parts
        )
        return verified if verified and is_on_its_parts and verified.claim.takes_no_more_than(claim) else None

    @contextmanager
    def _view(self, calendar: Calendar, claim: Claim | None, closures: Closures = "planned") -> Iterator[Snapshot]:
        outlook, tenant = Outlook.of([self.bid], self.window)._replace(closures=closures), self.slice.tenant
        with replacing(calendar, claim, outlook, claim.parts if claim else parts_of(self.slice.embedding)) as view:
            if before := calendar.allowances.get(tenant):
                view.allowances[tenant] = view.allowances[tenant].keeping(before.during(self.window.from_on(self.now)))
            yield view


def abandon(service: Service, tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    if (slice := slices.get(tx.connection, job.subject)) and slice.change_request:
        reservations.write(service, tx, substrates.lock(tx, job.substrate), [_rejection(slice, reason)])


def _rejection(slice: SliceRow, reason: Reason) -> Entry:
    changed = {
        "change": {"state": "rejected", "reason": reason, "request": slice.change_request},
        "change_request": None,
    }
    return Entry(slice, None, changed, event="slice.change_rejected")


def _changed_bid(stored: Bid, request: SliceRequest) -> Bid:
    """The new request, with the present plan. For a new objective only its hosts count.

    Sources that are cut off now may stay so.
    """
    plan, names = stored_plan(stored), {function.id for function in request.functions}
    by_ends: defaultdict[object, list[list[list[Path]]]] = defaultdict(list)
    for position, link in enumerate(stored.request.links):
        if routes := plan.routes_of(position):
            by_ends[link.source, link.target, link.chain].append(routes)
    links = {
        at: found.pop(0)
        for at, link in enumerate(request.links)
        if (found := by_ends[link.source, link.target, link.chain])
    }
    present = replace(plan, links={}, replica_links=links) if request.objective == stored.request.objective else None
    hosts = {name: node for name, node in plan.hosts.items() if name in names}
    return Bid(
        request, stored.id, stored.tenant, hosts, present, stored.may_leave_out if request.is_coverage else frozenset()
    )
