"""Repeating a random step until it succeeds, within the time limit."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class OutOfTime(Exception):
    pass


class Attempts(NamedTuple):
    tries: int
    deadline: float

    def first_success(self, attempt: Callable[[], T | None]) -> T | None:
        for _ in range(self.tries):
            self.watch_clock()
            if (result := attempt()) is not None:
                return result
        return None

    def watch_clock(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime
