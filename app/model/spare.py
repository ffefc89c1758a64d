"""The account of what is reserved for backups."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from app.model.network import StockKey
from app.model.protection import Failure

K = TypeVar("K")
Amounts = Mapping[StockKey, int]


class Reserve(NamedTuple):
    """What one backup carries once it takes over."""

    amounts: tuple[tuple[StockKey, int], ...]
    failures: tuple[Failure, ...]  # that switch to it; none for a dedicated one, which its claim's amounts include


def needs_of(reserves: Iterable[Reserve]) -> dict[StockKey, dict[Failure, int]]:
    """What each failure switches onto each stock."""
    needs: dict[StockKey, dict[Failure, int]] = {}
    for amounts, failures in reserves:
        for key, amount in amounts if failures else ():
            own = needs.setdefault(key, {})
            for failure in failures:
                own[failure] = own.get(failure, 0) + amount
    return needs


def dedicated_of(reserves: Iterable[Reserve]) -> Counter[StockKey]:
    totals = Counter[StockKey]()
    for amounts, failures in reserves:
        for key, amount in () if failures else amounts:
            totals[key] += amount
    return totals


class Earlier(NamedTuple):
    """The shared spare that a calendar has throughout a window, and how much of it a failure may need."""

    level: Amounts
    need: Callable[[Failure], Amounts]


@dataclass(frozen=True)
class Spare:
    """A value: booking gives another, which shares the rows that did not change. Its size follows the pairs of a
    failure and a stock that are in use, however many slices use each."""

    level: Amounts = field(default_factory=dict)  # the most that any one failure switches onto each stock
    dedicated: Amounts = field(default_factory=dict)
    by_stock: Mapping[StockKey, Mapping[Failure, int]] = field(default_factory=dict)
    by_failure: Mapping[Failure, Amounts] = field(default_factory=dict)
    earlier: Earlier | None = None  # in `level`, but in neither table

    def need(self, failure: Failure) -> Amounts:
        own = self.by_failure.get(failure, {})
        if self.earlier is None:
            return own
        before = self.earlier.need(failure)
        return {**before, **{key: amount + before.get(key, 0) for key, amount in own.items()}} if own else before

    def added_by(self, reserves: Iterable[Reserve]) -> dict[StockKey, int]:
        """By how much the shared ones among them raise the level."""
        added = {}
        for key, needs in needs_of(reserves).items():
            there = self.by_stock.get(key, {})
            most = max(amount + there.get(each, 0) + self._earlier(each, key) for each, amount in needs.items())
            if most > self.level.get(key, 0):
                added[key] = most - self.level.get(key, 0)
        return added

    def after(self, reserves: tuple[Reserve, ...], sign: int) -> tuple["Spare", dict[StockKey, int]]:
        """With the reserves booked or released; and how each level changes."""
        spare, changes = self, dict[StockKey, int]()
        if dedicated := dedicated_of(reserves):
            spare = replace(spare, dedicated=_summed(self.dedicated, dedicated, sign))
        if not (needs := needs_of(reserves)):
            return spare, changes
        by_stock, by_failure, rows = dict(self.by_stock), dict(self.by_failure), dict[Failure, dict[StockKey, int]]()
        for key, own in needs.items():
            there = by_stock[key] = _summed(by_stock.get(key, {}), own, sign)
            if self.earlier:
                levels = (amount + self._earlier(each, key) for each, amount in there.items())
                level = max([self.earlier.level.get(key, 0), *levels])
            else:
                level = max(there.values(), default=0)
            changes[key] = level - self.level.get(key, 0)
            if not there:
                del by_stock[key]
            for failure, amount in own.items():
                rows.setdefault(failure, {})[key] = amount
        for failure, amounts in rows.items():
            by_failure[failure] = _summed(by_failure.get(failure, {}), amounts, sign)
            if not by_failure[failure]:
                del by_failure[failure]
        return replace(spare, level=_summed(self.level, changes, 1), by_stock=by_stock, by_failure=by_failure), changes

    def _earlier(self, failure: Failure, key: StockKey) -> int:
        return self.earlier.need(failure).get(key, 0) if self.earlier else 0


def _summed(totals: Mapping[K, int], changes: Mapping[K, int], sign: int) -> dict[K, int]:
    found = dict(totals)
    for key, amount in changes.items():
        if total := found.pop(key, 0) + sign * amount:
            found[key] = total
    return found
