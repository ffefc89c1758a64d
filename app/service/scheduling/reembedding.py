"""Finding another embedding for a slice that has one. Neither its budget nor a quota applies."""

import math
from abc import abstractmethod
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cached_property, partial

from app.algorithms.decide import SLICE_TIME_LIMIT_S, Outcome, Verdict, protect, time_limit_s
from app.algorithms.problem import NeedsTime, Problem, verify_all
from app.calendar.calendar import Calendar
from app.calendar.holding import replacing
from app.calendar.outlook import Closures, Outlook
from app.model.claim import Claim
from app.model.decision import Decision, Reason
from app.model.embedding import parts_of
from app.model.network import Parts
from app.model.plan import Bid
from app.model.protection import unprotected, with_paths, without_backup
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.model.states import SOUND, Transition
from app.model.verifier import Verified, verify
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Task, book, outcome_of, verified_again, without_proof
from app.service.slices.placed import stored_bid, why_unserved
from app.store.database import Connection
from app.store.ledger import Entry
from app.store.slices import SliceRow


class Placement:
    """A slice as it is placed now."""

    def __init__(self, scheduler: Scheduler, slice: SliceRow) -> None:
        self.scheduler, self.slice = scheduler, slice

    @cached_property
    def claim(self) -> Claim | None:
        return self.slice.parsed_claim()

    @cached_property
    def parts(self) -> Parts:
        return self.claim.parts if self.claim else parts_of(self.slice.embedding)

    @cached_property
    def bid(self) -> Bid:
        """Where its functions may not move, each is confined to where it is."""
        bid = stored_bid(self.slice)
        if all(hooks.may_move(self.slice) for hooks in self.scheduler.service.hooks):
            return bid
        functions = []
        for function in bid.request.functions:
            host = bid.present_hosts.get(function.id)
            pin = {"hosts": [host], "distributable": False} if host else {"hosts": []}
            functions.append(function.model_copy(update=pin))
        return replace(bid, request=bid.request.model_copy(update={"functions": functions}))

    @cached_property
    def ends(self) -> frozenset[str]:
        return frozenset(end for chain in self.bid.request.chains for end in chain.end_nodes)

    def view(
        self, calendar: Calendar, stays_on: Parts, closures: Closures = "planned"
    ) -> AbstractContextManager[Snapshot]:
        """Its traffic must be able to leave its ends and hosts by another link, even where they are draining."""
        outlook = Outlook.of([self.bid], self.slice.window)._replace(closures=closures)
        return replacing(calendar, self.claim, outlook, stays_on, self.ends | stays_on.hosts)

    def search(
        self,
        view: Snapshot,
        seconds: float,
        *,
        quick: bool = False,
        explain: bool = True,
        bid: Bid | None = None,
        may_lose_backups: bool = False,
    ) -> Outcome:
        """For its own bid, or a variant of it. With `may_lose_backups`, to be served comes before being protected."""
        bid = replace(bid or self.bid, may_lack_backups=False)
        limit = min(time_limit_s(bid.request), SLICE_TIME_LIMIT_S, seconds)
        method = Method(objective=bid.request.objective, options={"time_limit_s": limit})
        if bid.request.protection and may_lose_backups:
            return self._protected_if_possible(view, seconds, bid, quick, explain)
        outcome = without_proof(self.scheduler.decide(view, [bid], method, quick=quick, explain=explain))
        verified, present = outcome.verdicts[0].verified, self.slice.embedding
        if (
            verified
            and present
            and self.slice.state in SOUND
            and set(verified.embedding["unplaced"]) - set(present["unplaced"])
        ):
            reason = Reason(code="node_capacity", message="not all its placed functions fit elsewhere", proven=False)
            return outcome_of(Verdict({**outcome.decision, "reason": reason}, None))
        return outcome

    def _protected_if_possible(self, view: Snapshot, seconds: float, bid: Bid, quick: bool, explain: bool) -> Outcome:
        outcome = self.search(view, seconds, quick=quick, explain=explain, bid=unprotected(bid))
        if not (bare := outcome.verdicts[0].verified):
            return outcome
        verified = protect(view, bid, bare.plan) or verify(
            view, replace(bid, may_lack_backups=True), with_paths(bare.plan, without_backup)
        )
        if not verified.embedding["protected"]:
            with suppress(NeedsTime):
                if (whole := self.search(view, seconds, quick=True, explain=False, bid=bid)).value >= verified.value:
                    verified = whole.verdicts[0].verified or verified
        return outcome_of(Verdict(outcome.decision, verified))


class Reembedding(Task):
    closures: Closures = "planned"  # that its latest search kept

    def __init__(self, scheduler: Scheduler, id: str) -> None:
        super().__init__(scheduler)
        self.id = id

    @property
    def subject(self) -> str:
        return self.id

    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        return self.use(slice)

    def use(self, slice: SliceRow | None) -> bool:
        if slice is None or slice.ending or slice.is_over(self.scheduler.service.clock()) or not self.suits(slice):
            return False
        self.rows, self.placement = [slice], Placement(self.scheduler, slice)
        return True

    @abstractmethod
    def suits(self, slice: SliceRow) -> bool:
        """Whether the slice is still in a state that calls for this task."""

    def stays_on(self) -> Parts:
        """The draining parts that its latest search was allowed."""
        return self.placement.parts

    def confirm(self, calendar: Calendar, outcome: Outcome) -> Outcome | None:
        verified = outcome.verdicts[0].verified
        bid = replace(self.placement.bid, may_leave_out=frozenset(verified.plan.unserved if verified else ()))
        with self.placement.view(calendar, self.stays_on(), self.closures) as view:
            return verified_again(outcome, partial(verify_all, Problem(view, [bid], math.inf)))

    def moved(self, decision: Decision, verified: Verified, cause: str | None = None, **changed: object) -> Entry:
        slice = self.placement.slice
        if verified.plan.unserved:
            changed["decision"] = {**decision, "reason": why_unserved(verified.embedding, cause)}
            return Entry(slice, Transition.MOVE_DEGRADED, changed, books=verified)
        transition = Transition.MOVE if slice.state in SOUND else Transition.HEAL
        return Entry(slice, transition, {"decision": decision}, books=verified)


def rehearse(task: Task, calendar: Calendar, rows: dict[str, SliceRow]) -> None:
    """Do a task on a copy of a calendar, and of its slices by id, in place of the ledger."""
    task.outcome = task.search(calendar, math.inf)
    book(calendar, entries := task.entries(task.outcome))
    rows |= {entry.slice.id: entry.applied(task.scheduler.service.clock()) for entry in entries}
