"""Embedding one degraded slice again."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from app.algorithms.decide import Outcome, Verdict, cannot_fit, out_of_reach
from app.calendar.calendar import Calendar
from app.calendar.holding import as_far_as_it_fits
from app.model.claim import Claim
from app.model.plan import Plan
from app.model.snapshot import Snapshot
from app.model.verifier import Verified
from app.service.scheduling.reembedding import Reembedding
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import book, outcome_of
from app.service.slices.placed import as_far_as_it_serves, at_stored_price, serves_in_part, unproved
from app.store import slices
from app.store.database import Connection
from app.store.ledger import Entry
from app.store.slices import SliceRow


class Heal(Reembedding):
    """Tries what the slice had first. With `explain`, a slice that does not fit is told why."""

    yields_to_healing = False

    def __init__(self, scheduler: Scheduler, id: str, *, quick: bool, explain: bool) -> None:
        super().__init__(scheduler, id)
        self.quick, self.explain, self.beyond_repair = quick, explain, False
        self._standing_plan: Plan | None = None

    def suits(self, slice: SliceRow) -> bool:
        return slice.state == "degraded"

    @property
    def awaits_room(self) -> bool:
        if self.outcome is None or self.beyond_repair:
            return False
        return not (verified := self.outcome.verdicts[0].verified) or bool(verified.plan.unserved)

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        """A place that planned maintenance will take away for a while is better than none."""
        slice = self.placement.slice
        if slice.decision and slice.embedding and serves_in_part(slice):
            nodes = calendar.network.nodes
            if all(name in nodes and nodes[name].status == "down" for name in slice.embedding["unserved"]):
                self.beyond_repair = True
                return outcome_of(Verdict(slice.decision, None))
        window, self.closures = slice.window.from_on(calendar.now), "planned"
        outcome = self._search(calendar, seconds)
        is_planned = any(each.window.overlaps(window) and not each.has_begun for each in calendar.network.maintenance)
        verified = outcome.verdicts[0].verified
        if is_planned and not (verified and not verified.plan.unserved):
            self.closures = "present"
            outcome = self._search(calendar, seconds)
        return outcome

    def _search(self, calendar: Calendar, seconds: float) -> Outcome:
        placement = self.placement
        with placement.view(calendar, self.stays_on(), self.closures) as view:
            bid, standing = as_far_as_it_serves(view, placement.bid)
            self._standing_plan = standing.plan if standing else None
            if standing and not standing.plan.unserved:
                return outcome_of(Verdict(unproved(placement.slice), standing))
            hopeless = out_of_reach(Snapshot(view.network), bid) if bid.may_leave_out else set()
            outcome = outcome_of(Verdict(unproved(placement.slice), None))
            if not (standing and standing.plan.unserved <= hopeless):
                explain = self.explain and not (standing and standing.value)
                outcome = placement.search(
                    view, seconds, quick=self.quick, explain=explain, bid=bid, may_lose_backups=True
                )
            outcome = self._better_than(standing, outcome)
            if best := outcome.verdicts[0].verified or standing:
                self.beyond_repair = best.plan.unserved <= hopeless
            else:
                self.beyond_repair = cannot_fit(Snapshot(view.network), bid)
        return outcome

    def entries(self, outcome: Outcome) -> list[Entry]:
        slice, verdict = self.placement.slice, outcome.verdicts[0]
        if verified := verdict.verified:
            verified = at_stored_price(slice, verified) if verified.plan is self._standing_plan else verified
            return [self.moved(verdict.decision, verified, beyond_repair=self.beyond_repair)]
        changed = {"decision": verdict.decision, "beyond_repair": self.beyond_repair}
        return [Entry(slice, None, changed)] if self.explain else []

    def _better_than(self, standing: Verified | None, outcome: Outcome) -> Outcome:
        """A slice that serves some of its sources moves only to serve more."""
        slice, verdict = self.placement.slice, outcome.verdicts[0]
        if standing is None or slice.embedding is None or slice.decision is None:
            return outcome
        if verdict.verified and len(verdict.verified.plan.unserved) < len(standing.plan.unserved):
            return outcome
        if standing.embedding["unserved"] != slice.embedding.get("unserved") or (
            standing.value and not serves_in_part(slice)
        ):
            return outcome_of(Verdict(unproved(slice), standing))
        is_explained = "reason" in verdict.decision and not standing.value
        return outcome if is_explained else outcome_of(Verdict(slice.decision, None))


class PreemptingHeal(Heal):
    """May take what less valuable degraded slices have kept, unless they still run there."""

    def __init__(self, scheduler: Scheduler, id: str, *, quick: bool) -> None:
        super().__init__(scheduler, id, quick=quick, explain=False)
        self._others: list[tuple[SliceRow, Claim]] = []
        self._displaced: list[Entry] = []

    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        if not super().load(connection, slice):
            return False
        slice = self.placement.slice
        return self.compete_with(connection, slices.degraded_below(connection, slice.substrate, slice.value))

    def compete_with(self, connection: Connection, degraded: Iterable[SliceRow]) -> bool:
        hooks, value = self.scheduler.service.hooks, self.placement.slice.value
        weaker = [
            row
            for row in degraded
            if row.value < value
            and row.window.overlaps(self.placement.slice.window)
            and not any(h.still_runs(connection, row) for h in hooks)
        ]
        self._others = [(row, claim) for row in slices.by_worth(weaker) if (claim := row.parsed_claim())]
        self.rows += [row for row, _ in self._others]
        return bool(self._others)

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        with self._without_others(calendar) as view:
            return self._displacing(view, super().search(view, seconds))

    def confirm(self, calendar: Calendar, outcome: Outcome) -> Outcome | None:
        with self._without_others(calendar) as view:
            again = super().confirm(view, outcome)
            return again and self._displacing(view, again)

    def entries(self, outcome: Outcome) -> list[Entry]:
        return super().entries(outcome) + self._displaced

    @contextmanager
    def _without_others(self, calendar: Calendar) -> Iterator[Calendar]:
        with calendar.what_if() as view:
            for _, claim in self._others:
                view.release(claim)
            yield view

    def _displacing(self, view: Calendar, outcome: Outcome) -> Outcome:
        """Note what each of the others is left with."""
        self._displaced = []
        if outcome.admits_any:
            book(view, super().entries(outcome))
            for row, claim in self._others:
                view.book(kept := as_far_as_it_fits(view, claim, may_return=False))
                self._displaced += [Entry(row, None, keeps=kept)] * (kept != claim)
        return outcome
