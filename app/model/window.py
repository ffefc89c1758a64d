"""When a slice holds its embedding, and when parts of a substrate are out of service."""

from collections.abc import Iterable
from math import inf, nextafter
from typing import NamedTuple


class Window(NamedTuple):
    """From its start up to, but not including, its end. A slice that began when it was admitted has no start."""

    start: float = -inf
    end: float = inf

    @classmethod
    def at(cls, moment: float) -> "Window":
        return cls(moment, nextafter(moment, inf))

    @classmethod
    def around(cls, windows: Iterable["Window"]) -> "Window":
        starts, ends = zip(*windows, strict=True)
        return cls(min(starts), max(ends))

    def overlaps(self, other: "Window") -> bool:
        return self.start < other.end and other.start < self.end

    def covers(self, other: "Window") -> bool:
        return self.start <= other.start and other.end <= self.end

    def from_on(self, now: float) -> "Window":
        """What is left of it; the present moment, if nothing is."""
        return Window(max(self.start, now), self.end) if self.end > now else Window.at(now)

    def bounds(self) -> tuple[float | None, float | None]:
        """As they are stored."""
        return self.start if self.start > -inf else None, self.end if self.end < inf else None

    @classmethod
    def between(cls, start: float | None, end: float | None) -> "Window":
        return cls(-inf if start is None else float(start), inf if end is None else float(end))


ALWAYS = Window()


class Maintenance(NamedTuple):
    id: str
    nodes: tuple[str, ...]
    links: tuple[str, ...]
    window: Window
    has_begun: bool = False  # the slices that were still on its parts have been degraded
