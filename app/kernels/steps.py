"""Many step functions of time, side by side in two arrays."""

from typing import NamedTuple

import numpy as np

from app.kernels.jit import kernel
from app.model.network import Floats, Ints

START, SIZE, ROOM = 0, 1, 2


class Steps(NamedTuple):
    """A function is 0 before its first time, and has each level from that level's time until the next."""

    rows: Ints  # [function, START | SIZE | ROOM]: its stretch of the two arrays
    times: Floats
    levels: Ints
    top: Ints  # one number: where the unused rest of the arrays begins


@kernel
def add(steps: Steps, rows: Ints, starts: Floats, ends: Floats, amounts: Ints) -> int:
    """Raise each row by its amount from its start to its end. Returns how many were done before the arrays ran out."""
    for done, row in enumerate(rows):
        if not _make_room(steps, row):
            return done
        first = _split(steps, row, starts[done])
        last = _split(steps, row, ends[done]) if ends[done] < np.inf else steps.rows[row, START] + steps.rows[row, SIZE]
        for at in range(first, last):
            steps.levels[at] += amounts[done]
        if ends[done] < np.inf:
            _merge(steps, row, last)
        _merge(steps, row, first)
    return len(rows)


@kernel
def add_peaks(steps: Steps, places: Ints, start: float, end: float, totals: Ints) -> None:
    """Add each row's highest level from `start` up to `end` to its place among the totals, unless that is negative."""
    for row, place in enumerate(places):
        if place >= 0 and steps.rows[row, SIZE]:
            at, last = _after(steps, row, start), steps.rows[row, START] + steps.rows[row, SIZE]
            peak = steps.levels[at - 1] if at > steps.rows[row, START] else 0
            while at < last and steps.times[at] < end:
                peak, at = max(peak, steps.levels[at]), at + 1
            totals[place] += peak


@kernel
def add_least_peaks(steps: Steps, places: Ints, starts: tuple[float, float], length: float, totals: Ints) -> None:
    """Likewise each row's lowest peak among the windows of this length that start between the two times."""
    times, levels = steps.times, steps.levels
    waiting = np.empty(steps.rows[:, SIZE].max() + 1, np.int64)  # the steps that may yet be a window's highest
    for row, place in enumerate(places):
        first, last = steps.rows[row, START], steps.rows[row, START] + steps.rows[row, SIZE]
        if place < 0 or first == last:
            continue
        at, start = _after(steps, row, starts[0]) - 1, starts[0]
        coming, head, tail, least = max(at, first), 0, 0, np.iinfo(np.int64).max
        while least:
            while coming < last and times[coming] < start + length:
                while tail > head and levels[waiting[tail - 1]] <= levels[coming]:
                    tail -= 1
                waiting[tail], tail, coming = coming, tail + 1, coming + 1
            while head < tail and waiting[head] < at:
                head += 1
            least, at = min(least, levels[waiting[head]] if head < tail else 0), at + 1
            if at == last or times[at] > starts[1]:
                break
            start = times[at]
        totals[place] += least


@kernel
def _after(steps: Steps, row: int, time: float) -> int:
    """Where the row's first time after this one is, or would be."""
    low, high = steps.rows[row, START], steps.rows[row, START] + steps.rows[row, SIZE]
    while low < high:
        middle = (low + high) >> 1
        if steps.times[middle] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _make_room(steps: Steps, row: int) -> bool:
    """For two more steps."""
    start, size, top = steps.rows[row, START], steps.rows[row, SIZE], steps.top[0]
    if size + 2 <= steps.rows[row, ROOM]:
        return True
    room = size + size // 2 + 4
    if top + room > len(steps.times):
        return False
    for at in range(size):
        steps.times[top + at], steps.levels[top + at] = steps.times[start + at], steps.levels[start + at]
    steps.rows[row, START], steps.rows[row, ROOM], steps.top[0] = top, room, top + room
    return True


@kernel
def _split(steps: Steps, row: int, time: float) -> int:
    """Where the step at this time is, which is made if there is none."""
    at, first = _after(steps, row, time), steps.rows[row, START]
    if at > first and steps.times[at - 1] == time:
        return at - 1
    for later in range(first + steps.rows[row, SIZE], at, -1):
        steps.times[later], steps.levels[later] = steps.times[later - 1], steps.levels[later - 1]
    steps.times[at], steps.levels[at] = time, steps.levels[at - 1] if at > first else 0
    steps.rows[row, SIZE] += 1
    return at


@kernel
def _merge(steps: Steps, row: int, at: int) -> None:
    """Remove a step that changes nothing."""
    first = steps.rows[row, START]
    if steps.levels[at] == (steps.levels[at - 1] if at > first else 0):
        steps.rows[row, SIZE] -= 1
        for later in range(at, first + steps.rows[row, SIZE]):
            steps.times[later], steps.levels[later] = steps.times[later + 1], steps.levels[later + 1]
