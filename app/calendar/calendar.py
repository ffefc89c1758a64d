"""All that is promised on one substrate, at every moment."""

import copy
from bisect import bisect_right, insort
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from math import inf

import numpy as np

from app.calendar.loads import Loads
from app.calendar.outlook import Outlook
from app.calendar.presence import Presence, Windows
from app.calendar.quota import TimedAllowance
from app.calendar.timed_pools import TimedPools
from app.calendar.timed_spare import TimedSpare, aligned
from app.model.allowance import footprint
from app.model.claim import Claim
from app.model.copying import QuickCopy
from app.model.network import Ints, Network, StockKey
from app.model.residents import Residents, groups_for
from app.model.snapshot import Snapshot
from app.model.window import ALWAYS, Window


class Calendar(QuickCopy):
    """Slices with neither a start nor an end are in a plain snapshot, so they cost nothing here.

    Algorithms never see a calendar, but the snapshot that it gives for a window.
    """

    def __init__(self, network: Network) -> None:
        self.standing, self.now = Snapshot(network), -inf
        self.allowances: dict[str, TimedAllowance] = {}
        self.loads, self.windows = Loads(), Windows()
        self._presence, self.pools, self.spare = Presence(), TimedPools(), TimedSpare()
        self._holds: list[tuple[float, str, Claim]] = []  # by the time when they lapse
        self._lingering: list[tuple[float, str, Claim]] = []  # by their end
        self._undo: list[tuple[Claim, int]] | None = None

    @property
    def network(self) -> Network:
        return self.standing.network

    @property
    def changes_later(self) -> bool:
        """Whether any moment to come has less room than the present."""
        starts = self.windows.starts
        return bool(starts and starts[-1] > self.now) or any(
            each.window.start > self.now for each in self.network.maintenance
        )

    def book(self, claim: Claim) -> None:
        if claim.lapses_at > self.now:
            self._count(claim, 1)

    def release(self, claim: Claim) -> None:
        if claim.lapses_at > self.now:
            self._count(claim, -1)

    @contextmanager
    def what_if(self, now: float | None = None) -> Iterator["Calendar"]:
        """Like a copy, at a cost that does not grow with the slices. This one is unusable until it ends.

        From `now` on, the holds that have lapsed take nothing, whether or not anybody has noticed yet.
        """
        with self.standing.what_if() as standing:
            view = copy.copy(self)
            view.standing, view.allowances = standing, dict(self.allowances)
            undo: list[tuple[Claim, int]] = []
            view._undo = undo
            try:
                if now is not None:
                    for claim in _until(self._holds, now):
                        view.release(claim)
                    view.now = now
                yield view
            finally:
                view._undo = None
                is_timed = self.pools.members or self.spare.is_shared
                if undo and (is_timed or any(claim.window != ALWAYS or claim.lapses_at < inf for claim, _ in undo)):
                    for claim, sign in reversed(undo):
                        view._count(claim, -sign)

    @contextmanager
    def during(self, outlook: Outlook) -> Iterator[Snapshot]:
        """Each stock at its peak in what is left of the window. What is booked on it is forgotten at the end."""
        window = outlook.window.from_on(self.now)
        with self._with_overrunning(window) as calendar, calendar.standing.what_if() as view:
            view.allowances = {tenant: each.during(window) for tenant, each in self.allowances.items()}
            view.network = self.network_in(outlook)
            if self.windows.starts:
                self.loads.add_peaks(window, view.network.stock_index, view.used)
                is_as_now = window.start == self.now and self.windows.starts[-1] <= self.now
                view.price_at(None if outlook.is_priced_at_peak or is_as_now else self.used_in(Window.at(self.now)))
                view.residents = self._residents(window, outlook)
                # While slices only leave, what fits at the start fits throughout, with all that it shares then.
                fullest = window if self.windows.any_starts_in(window) else Window.at(window.start)
                if outlook.shares and self.pools.members:
                    view.pools = self.pools.during(window, view.pools, fullest)
                if outlook.shares and self.spare.is_shared:
                    view.spare = self.spare.during(fullest, view.spare, view.network)
            yield view

    def used_in(self, window: Window) -> Ints:
        """The peak of each stock."""
        with self._with_overrunning(window := window.from_on(self.now)) as calendar:
            used = calendar.standing.used.copy()
            if self.loads:
                self.loads.add_peaks(window, self.network.stock_index, used)
        return used

    def peak_of(self, key: StockKey, window: Window, *, with_shared_spare: bool = True) -> int:
        window, standing = window.from_on(self.now), self.standing.used.item(self.network.stock_index[key])
        if with_shared_spare:
            return standing + int(self.loads.within(key, window)[1].max())
        _, (loads, less) = aligned([self.loads.within(key, window), self.spare.less_extra(key, window)])
        return standing - self.standing.spare.level.get(key, 0) + int((loads + less).max())

    def spare_in(self, window: Window) -> Ints:
        """The peak of what each stock keeps for backups, shared or dedicated."""
        spare, keys = self.standing.spare, self.network.stock_keys
        totals = np.array([spare.level.get(key, 0) + spare.dedicated.get(key, 0) for key in keys], np.int64)
        self.spare.reserved.add_peaks(window.from_on(self.now), self.network.stock_index, totals)
        return totals

    def move_to(self, network: Network) -> None:
        self.standing.move_to(network)

    def withhold(self, amounts: Mapping[StockKey, int]) -> None:
        self.standing.withhold(amounts)

    def copy(self, now: float | None = None) -> "Calendar":
        other = copy.copy(self)
        other.standing, other.allowances, other._undo = self.standing.copy(), dict(self.allowances), None
        other.loads, other.windows = self.loads.copy(), self.windows.copy()
        other._presence, other.pools, other.spare = self._presence.copy(), self.pools.copy(), self.spare.copy()
        other._holds, other._lingering = list(self._holds), list(self._lingering)
        if now is not None:
            for claim in _until(self._holds, now):
                other.release(claim)
            other.now = now
        return other

    def _with_overrunning(self, window: Window) -> AbstractContextManager["Calendar"]:
        """A deployment that is past its end takes its room at the present moment, until it is torn down."""
        if window.start > self.now or not (overrunning := _until(self._lingering, self.now)):
            return nullcontext(self)
        return self._with_now(overrunning)

    @contextmanager
    def _with_now(self, overrunning: list[Claim]) -> Iterator["Calendar"]:
        with self.what_if() as view:
            for claim in overrunning:
                view.release(claim)
                view.book(replace(claim, window=Window.at(self.now), lingers=False))
            yield view

    def network_in(self, outlook: Outlook) -> Network:
        window = outlook.window.from_on(self.now)
        if outlook.closures == "none":
            return self.network.all_up()
        if not self.network.maintenance:
            return self.network
        own = (each for each in self.network.maintenance if each.window.overlaps(window))
        return self.network.during(tuple(each for each in own if each.has_begun or outlook.closures == "planned"))

    def _residents(self, window: Window, outlook: Outlook) -> Residents:
        groups = {group for party in outlook.parties for group in groups_for(party)}
        groups.update([("active",)] * outlook.counts_active)
        return self.standing.residents.with_guests({group: self._presence.counts(group, window) for group in groups})

    def _count(self, claim: Claim, sign: int) -> None:
        if allowance := self.allowances.get(claim.party.tenant):
            self.allowances[claim.party.tenant] = allowance.after(footprint(claim, self.network), claim.window, sign)
        if self._undo is not None:
            self._undo.append((claim, sign))
        if claim.lapses_at < inf:
            _list(self._holds, claim.lapses_at, claim, sign)
        held, pools = claim.held(), self.standing.pools.by_id
        loads = {share.pool: pools[share.pool].load if share.pool in pools else 0 for share in held.shares}
        if claim.window == ALWAYS:
            for share in held.shares if self.pools.members else ():
                self.loads.add(self.pools.beside(share, sign, loads[share.pool]))
                loads[share.pool] += sign * share.load
            (self.standing.book if sign > 0 else self.standing.release)(claim)
            if held.reserves and self.spare.is_shared:
                self.loads.add(self.spare.beside(held.reserves, self.standing.spare))
            return
        changes = [
            change for share in held.shares for change in self.pools.add(share, claim.window, sign, loads[share.pool])
        ]
        changes += self.spare.add(held.reserves, claim.window, sign, self.standing.spare) if held.reserves else []
        self.loads.add([*((key, *claim.window, sign * amount) for key, amount in held.amounts.items()), *changes])
        self._presence.add(held, sign)
        self.windows.add(claim.window, sign)
        if claim.lingers and claim.window.end < inf:
            _list(self._lingering, claim.window.end, claim, sign)


def _list(claims: list[tuple[float, str, Claim]], time: float, claim: Claim, sign: int) -> None:
    if sign > 0:
        insort(claims, (time, claim.party.id, claim), key=lambda entry: entry[:2])
    else:
        del claims[bisect_right(claims, (time, claim.party.id), key=lambda entry: entry[:2]) - 1]


def _until(claims: list[tuple[float, str, Claim]], now: float) -> list[Claim]:
    return [claim for *_, claim in claims[: bisect_right(claims, now, key=lambda entry: entry[0])]] if claims else []
