"""Who hosts on which node when, for the slices that have a start or an end."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable

from app.model.claim import Claim
from app.model.residents import Group, memberships
from app.model.window import Window


class Windows:
    """Counts the windows that overlap another, without walking through them."""

    __slots__ = ("ends", "starts")

    def __init__(self, starts: Iterable[float] = (), ends: Iterable[float] = ()) -> None:
        self.starts, self.ends = list(starts), list(ends)

    def add(self, window: Window, sign: int) -> None:
        for times, time in ((self.starts, window.start), (self.ends, window.end)):
            if sign > 0:
                insort(times, time)
            else:
                del times[bisect_right(times, time) - 1]

    def overlapping(self, window: Window) -> int:
        return bisect_left(self.starts, window.end) - bisect_right(self.ends, window.start)

    def any_starts_in(self, window: Window) -> bool:
        """Later than it does."""
        return bisect_left(self.starts, window.end) > bisect_right(self.starts, window.start)

    def copy(self) -> "Windows":
        return Windows(self.starts, self.ends)


class Presence:
    def __init__(self) -> None:
        self._windows: dict[Group, dict[str, Windows]] = {}

    def add(self, claim: Claim, sign: int) -> None:
        for group, hosts in memberships(claim):
            nodes = self._windows.setdefault(group, {})
            for host in hosts:
                if (windows := nodes.get(host)) is None:
                    windows = nodes[host] = Windows()
                windows.add(claim.window, sign)
                if not windows.starts:
                    del nodes[host]
            if not nodes:
                del self._windows[group]

    def counts(self, group: Group, window: Window) -> dict[str, int]:
        nodes = self._windows.get(group, {}).items()
        return {node: count for node, windows in nodes if (count := windows.overlapping(window))}

    def copy(self) -> "Presence":
        other = Presence()
        other._windows = {group: {n: own.copy() for n, own in nodes.items()} for group, nodes in self._windows.items()}
        return other
