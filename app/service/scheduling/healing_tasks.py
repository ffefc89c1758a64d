"""Embedding one degraded slice again."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from app.algorithms.decide import Outcome, Verdict, cannot_fit
from app.model.claim import Claim
from app.model.holding import as_far_as_it_fits
from app.model.snapshot import Snapshot
from app.model.states import Transition
from app.model.verifier import verified_or_none
from app.service.scheduling.reembedding import Reembedding
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import book, outcome_of
from app.service.slices.placed import at_stored_price, stored_plan, unproved
from app.store import slices
from app.store.database import Connection
from app.store.ledger import Entry
from app.store.slices import SliceRow


class Heal(Reembedding):
    """Tries what the slice had first. With `explain`, a slice that does not fit is told why."""

    state, yields_to_healing = "degraded", False

    def __init__(self, scheduler: Scheduler, id: str, *, quick: bool, explain: bool) -> None:
        super().__init__(scheduler, id)
        self.quick, self.explain, self.beyond_repair = quick, explain, False

    @property
    def awaits_room(self) -> bool:
        return bool(self.outcome and not self.outcome.admits_any and not self.beyond_repair)

    def search(self, snapshot: Snapshot, seconds: float = math.inf) -> Outcome:
        placement = self.placement
        with placement.view(snapshot, self.stays_on()) as view:
            if verified := verified_or_none(view, placement.bid, stored_plan(placement.bid)):
                return outcome_of(Verdict(unproved(placement.slice), verified))
            outcome = placement.search(view, seconds, quick=self.quick, explain=self.explain)
            self.beyond_repair = not outcome.admits_any and cannot_fit(Snapshot(view.network), placement.bid)
        return outcome

    def entries(self, outcome: Outcome) -> list[Entry]:
        slice, verdict = self.placement.slice, outcome.verdicts[0]
        changed: dict[str, Any] = {"decision": verdict.decision}
        if not (verified := verdict.verified):
            return [Entry(slice, None, changed | {"beyond_repair": self.beyond_repair})] if self.explain else []
        if verified.plan is self.placement.bid.present:
            verified = at_stored_price(slice, verified)
        return [Entry(slice, Transition.HEAL, changed, books=verified)]


class PreemptingHeal(Heal):
    """May take what less valuable degraded slices have kept, unless they still run there."""

    def __init__(self, scheduler: Scheduler, id: str, *, quick: bool) -> None:
        super().__init__(scheduler, id, quick=quick, explain=False)
        self._others: list[tuple[SliceRow, Claim]] = []
        self._displaced: list[Entry] = []

    def load(self, connection: Connection) -> bool:
        if not super().load(connection):
            return False
        slice = self.placement.slice
        return self.compete_with(connection, slices.degraded_below(connection, slice.substrate, slice.value))

    def compete_with(self, connection: Connection, degraded: Iterable[SliceRow]) -> bool:
        hooks, value = self.scheduler.service.hooks, self.placement.slice.value
        weaker = [
            row for row in degraded if row.value < value and not any(h.still_runs(connection, row) for h in hooks)
        ]
        self._others = [(row, claim) for row in slices.by_worth(weaker) if (claim := row.parsed_claim())]
        self.rows += [row for row, _ in self._others]
        return bool(self._others)

    def search(self, snapshot: Snapshot, seconds: float = math.inf) -> Outcome:
        with self._without_others(snapshot) as view:
            return self._displacing(view, super().search(view, seconds))

    def confirm(self, snapshot: Snapshot, outcome: Outcome) -> Outcome | None:
        with self._without_others(snapshot) as view:
            again = super().confirm(view, outcome)
            return again and self._displacing(view, again)

    def entries(self, outcome: Outcome) -> list[Entry]:
        return super().entries(outcome) + self._displaced

    @contextmanager
    def _without_others(self, snapshot: Snapshot) -> Iterator[Snapshot]:
        with snapshot.what_if() as view:
            for _, claim in self._others:
                view.release(claim)
            yield view

    def _displacing(self, view: Snapshot, outcome: Outcome) -> Outcome:
        """Note what each of the others is left with."""
        self._displaced = []
        if outcome.admits_any:
            book(view, super().entries(outcome))
            for row, claim in self._others:
                view.book(kept := as_far_as_it_fits(view, claim, may_return=False))
                self._displaced += [Entry(row, None, keeps=kept)] * (kept != claim)
        return outcome
