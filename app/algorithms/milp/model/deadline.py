"""When the solver's process must stop."""

import time
from collections.abc import Callable

ASK_EVERY_S = 0.01


class GaveUp(Exception):
    """There is no time or no room to go on."""


class Clock:
    def __init__(self, deadline: float, is_interrupted: Callable[[], bool]) -> None:
        self.started = time.monotonic()
        # A little early, so that the last word arrives in time.
        self.deadline = deadline - min(0.005 + 0.02 * (deadline - self.started), 0.25)
        self._is_interrupted, self._asked = is_interrupted, self.started

    def left(self) -> float:
        now = time.monotonic()
        if now > self._asked + ASK_EVERY_S:
            self._asked = now
            if self._is_interrupted():
                self.deadline = now
        return max(self.deadline - now, 0)

    def spent(self) -> float:
        return time.monotonic() - self.started

    def check(self) -> None:
        if not self.left():
            raise GaveUp
