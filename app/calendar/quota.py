"""A tenant's quota over time."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from math import inf

from app.model.allowance import Allowance, by_resource
from app.model.window import Window

Step = tuple[float, int, Mapping[str, int]]  # from this time on a footprint counts (1), or no longer does (-1)


@dataclass(frozen=True)
class TimedAllowance:
    """`allowance` counts the slices that began when they were admitted, as if they never ended.

    `steps` is None where only the present matters, as the tenant has no booking.
    """

    allowance: Allowance
    steps: tuple[Step, ...] | None = None

    def during(self, window: Window) -> Allowance:
        if not self.steps:
            return self.allowance
        level, peak = Counter[str](), None
        for time, steps in groupby(sorted(self.steps, key=lambda step: step[0]), lambda step: step[0]):
            if time >= window.end:
                break
            if time > window.start:
                peak = _higher(peak, level)
            for _, sign, footprint in steps:
                level.update({name: sign * amount for name, amount in by_resource(footprint).items()})
        return self.allowance.after(_higher(peak, level))

    def after(self, footprint: Mapping[str, int], window: Window, sign: int) -> "TimedAllowance":
        steps: list[Step] = [(window.end, -sign, footprint)] * (window.end < inf)
        if window.start > -inf:
            return replace(self, steps=(*(self.steps or ()), (window.start, sign, footprint), *steps))
        return TimedAllowance(
            self.allowance.after(footprint, sign), self.steps if self.steps is None else (*self.steps, *steps)
        )


def _higher(peak: dict[str, int] | None, level: Mapping[str, int]) -> dict[str, int]:
    if peak is None:
        return dict(level)
    return {name: max(peak.get(name, 0), level.get(name, 0)) for name in peak.keys() | level.keys()}
