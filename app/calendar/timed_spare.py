"""Backups of slices with a start or an end. At each moment a link has the spare that its worst failure then needs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import numpy as np

from app.calendar.loads import Change, Loads
from app.model.network import Floats, Ints, Network, StockKey
from app.model.protection import Failure
from app.model.spare import Amounts, Earlier, Reserve, Spare, dedicated_of, needs_of
from app.model.window import ALWAYS, Window


class TimedSpare:
    def __init__(self) -> None:
        self._needs: dict[Failure, Loads] = {}  # by stock
        self._failures: dict[StockKey, Counter[Failure]] = {}  # how many slices need the stock for each
        self._less_extra = Loads()  # minus what the level exceeds the standing one by, so that its peak is the least
        self.reserved = Loads()  # that excess, and the dedicated backups

    @property
    def is_shared(self) -> bool:
        return bool(self._failures)

    def add(self, reserves: Iterable[Reserve], window: Window, sign: int, standing: Spare) -> list[Change]:
        """Returns what that changes on the links."""
        self.reserved.add((key, *window, sign * amount) for key, amount in dedicated_of(reserves).items())
        needs, rows = needs_of(reserves), dict[Failure, list[Change]]()
        for key, own in needs.items():
            counts = self._failures.setdefault(key, Counter())
            for failure, amount in own.items():
                rows.setdefault(failure, []).append((key, *window, sign * amount))
                counts[failure] += sign
                if not counts[failure]:
                    del counts[failure]
            if not counts:
                del self._failures[key]
        for failure, changes in rows.items():
            self._needs.setdefault(failure, Loads()).add(changes)
            if not self._needs[failure]:
                del self._needs[failure]
        refitted = (self._refit(key, window, standing, own if sign > 0 else None) for key, own in needs.items())
        return self._note([change for changes in refitted for change in changes])

    def beside(self, reserves: Iterable[Reserve], standing: Spare) -> list[Change]:
        """After a slice that is always there has come or gone."""
        keys = needs_of(reserves).keys() & self._failures.keys()
        return self._note([change for key in keys for change in self._refit(key, ALWAYS, standing, None)])

    def during(self, window: Window, standing: Spare, network: Network) -> Spare:
        """Each stock's least level, and each failure's greatest need of that."""
        level = Counter(standing.level)
        level.subtract(_peaks(self._less_extra, window, network))

        @cache
        def need(failure: Failure) -> Amounts:
            needs = Counter(standing.need(failure))
            needs.update(_peaks(self._needs[failure], window, network) if failure in self._needs else {})
            return {key: min(amount, level[key]) for key, amount in needs.items()}

        return Spare(level, standing.dedicated, earlier=Earlier(level, need))

    def less_extra(self, key: StockKey, window: Window) -> tuple[Floats, Ints]:
        return self._less_extra.within(key, window)

    def copy(self) -> "TimedSpare":
        other = TimedSpare()
        other._needs = {failure: loads.copy() for failure, loads in self._needs.items()}
        other._failures = {key: counts.copy() for key, counts in self._failures.items()}
        other._less_extra, other.reserved = self._less_extra.copy(), self.reserved.copy()
        return other

    def _refit(
        self, key: StockKey, window: Window, standing: Spare, risen: Mapping[Failure, int] | None
    ) -> Iterator[Change]:
        """If only some failures need more than before, the others need not be looked at."""
        failures = list(self._failures.get(key, ()) if risen is None else risen)
        rows = [self.less_extra(key, window), *(self._needs[failure].within(key, window) for failure in failures)]
        times, (less, *needs) = aligned(rows)
        extra, always = -less * (risen is not None), standing.by_stock.get(key, {})
        for failure, need in zip(failures, needs, strict=True):
            extra = np.maximum(extra, need + always.get(failure, 0) - standing.level.get(key, 0))
        starts = times.tolist()
        for start, end, change in zip(starts, [*starts[1:], window.end], (extra + less).tolist(), strict=True):
            yield key, start, end, change

    def _note(self, changes: list[Change]) -> list[Change]:
        self.reserved.add(changes)
        self._less_extra.add((key, start, end, -change) for key, start, end, change in changes)
        return changes


def aligned(rows: list[tuple[Floats, Ints]]) -> tuple[Floats, list[Ints]]:
    """Step functions of one window, on the times of them all."""
    times = np.unique(np.concatenate([own for own, _ in rows]))
    return times, [levels[np.searchsorted(own, times, "right") - 1] for own, levels in rows]


def _peaks(loads: Loads, window: Window, network: Network) -> dict[StockKey, int]:
    totals = np.zeros(len(network.stock_keys), np.int64)
    loads.add_peaks(window, network.stock_index, totals)
    stocks = np.flatnonzero(totals)
    return dict(zip(map(network.stock_keys.__getitem__, stocks.tolist()), totals[stocks].tolist(), strict=True))
