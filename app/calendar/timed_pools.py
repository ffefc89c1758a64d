"""Pools that have members with a start or an end. At each moment a pool has the copies that its load then needs."""

from collections.abc import Iterator

import numpy as np

from app.calendar.loads import Change, Loads
from app.model.amounts import whole_copies
from app.model.claim import Member, Share
from app.model.pools import Pool, Pools
from app.model.window import Window


class TimedPools:
    def __init__(self) -> None:
        self.members: dict[str, dict[Member, tuple[Share, Window]]] = {}  # by pool
        self._loads = Loads()

    def add(self, share: Share, window: Window, sign: int, standing: int) -> Iterator[Change]:
        """Returns what that changes on the node. `standing` is the load of the members that are always there."""
        changes = list(self._copies_added(share, window, standing, sign * share.load, 0))
        self._loads.add([(share.pool, *window, sign * share.load)])
        if sign > 0:
            self.members.setdefault(share.pool, {})[share.member] = share, window
        else:
            del self.members[share.pool][share.member]
            if not self.members[share.pool]:
                del self.members[share.pool]
        return iter(changes)

    def beside(self, share: Share, sign: int, standing: int) -> Iterator[Change]:
        """For a member that is always there: what it changes beyond the copies that the standing members need."""
        capacity, load = share.kind.copy_capacity, sign * share.load
        counted = whole_copies(standing + load, capacity) - whole_copies(standing, capacity)
        return self._copies_added(share, Window(), standing, load, counted)

    def during(self, window: Window, standing: Pools, fullest: Window) -> Pools:
        """Each has the members that overlap the window, and its most copies and least spare in `fullest`."""
        found = {pool.id: pool.copy() for pool in standing}
        for id, members in self.members.items():
            first, _ = next(iter(members.values()))
            pool = found.setdefault(id, Pool(id, first.node, first.kind))
            loads, capacity = self._loads.within(id, fullest)[1] + pool.load, first.kind.copy_capacity
            for share, own in members.values():
                if own.overlaps(window):
                    pool.add(share.member, share.load)
            pool.load = whole_copies(int(loads.max()), capacity) * capacity - int((-loads % capacity).min())
        return Pools(found.values())

    def copy(self) -> "TimedPools":
        other = TimedPools()
        other.members, other._loads = {id: dict(own) for id, own in self.members.items()}, self._loads.copy()
        return other

    def _copies_added(self, share: Share, window: Window, standing: int, load: int, counted: int) -> Iterator[Change]:
        (times, loads), capacity = self._loads.within(share.pool, window), share.kind.copy_capacity
        added = -(standing + loads) // capacity - -(standing + loads + load) // capacity - counted
        differs = np.append(True, added[1:] != added[:-1])
        starts = times[differs].tolist()
        for start, end, copies in zip(starts, [*starts[1:], window.end], added[differs].tolist(), strict=True):
            yield from ((key, start, end, copies * amount) for key, amount in share.copy_amounts.items())
