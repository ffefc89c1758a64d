"""A step function of time for each of many keys."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from app.kernels import steps
from app.kernels.steps import SIZE, START, Steps
from app.model.network import Floats, Ints
from app.model.window import Window

Change = tuple[Hashable, float, float, int]  # a key, from when until when, and by how much


class Loads:
    def __init__(self) -> None:
        self._row_of: dict[Any, int] = {}
        self._spare_rows: list[int] = []
        self._steps = Steps(np.zeros((8, 3), np.int64), np.empty(64), np.empty(64, np.int64), np.zeros(1, np.int64))
        self._index: Mapping[Any, int] = {}
        self._places = np.full(8, -1, np.int64)  # by row, its key's place in that index

    def __bool__(self) -> bool:
        return bool(self._row_of)

    def add(self, changes: Iterable[Change]) -> None:
        if not (listed := [change for change in changes if change[3] and change[1] < change[2]]):
            return
        keys, starts, ends, amounts = zip(*listed, strict=True)
        rows = np.array([self._row(key) for key in keys], np.int64)
        columns: tuple[Any, ...] = (
            rows,
            np.array(starts, np.float64),
            np.array(ends, np.float64),
            np.array(amounts, np.int64),
        )
        done = 0
        while (done := done + steps.add(self._steps, *(column[done:] for column in columns))) < len(rows):
            self._repack()
        for key in {key for key, size in zip(keys, self._steps.rows[rows, SIZE].tolist(), strict=True) if not size}:
            self._spare_rows.append(self._row_of.pop(key))

    def add_peaks(self, window: Window, index: Mapping[Any, int], totals: Ints) -> None:
        """To each key's place in the index."""
        steps.add_peaks(self._steps, self._placed(index), window.start, window.end, totals)

    def add_least_peaks(self, first: Window, last_start: float, index: Mapping[Any, int], totals: Ints) -> None:
        """Among the windows as long as the first that start from then until `last_start`."""
        starts = first.start, last_start
        steps.add_least_peaks(self._steps, self._placed(index), starts, first.end - first.start, totals)

    def within(self, key: Hashable, window: Window) -> tuple[Floats, Ints]:
        """The times from which the key has each level in the window; the first is the window's start."""
        start, size = self._steps.rows[self._row_of[key], [START, SIZE]] if key in self._row_of else (0, 0)
        times, levels = self._steps.times[start : start + size], self._steps.levels[start : start + size]
        first, last = np.searchsorted(times, window.start, "right"), np.searchsorted(times, window.end)
        return np.append(window.start, times[first:last]), np.append(
            levels[first - 1] if first else 0, levels[first:last]
        )

    def differences(self, other: "Loads") -> list[Any]:
        """The keys whose functions are not the same in both."""
        always, keys = Window(), self._row_of.keys() | other._row_of.keys()
        pairs = ((key, self.within(key, always), other.within(key, always)) for key in keys)
        return sorted(key for key, ours, theirs in pairs if not all(map(np.array_equal, ours, theirs)))

    def copy(self) -> "Loads":
        other = Loads()
        other._row_of, other._spare_rows = dict(self._row_of), list(self._spare_rows)
        other._steps, other._index, other._places = copy.deepcopy(self._steps), self._index, self._places.copy()
        return other

    def _row(self, key: Hashable) -> int:
        if (row := self._row_of.get(key)) is None:
            row = self._row_of[key] = self._spare_rows.pop() if self._spare_rows else len(self._row_of)
            if row == len(self._places):
                self._places = np.pad(self._places, (0, row), constant_values=-1)
                self._steps = self._steps._replace(rows=np.pad(self._steps.rows, ((0, row), (0, 0))))
            self._places[row] = self._index.get(key, -1)
        return row

    def _placed(self, index: Mapping[Any, int]) -> Ints:
        if index is not self._index:
            self._index = index
            self._places[list(self._row_of.values())] = [index.get(key, -1) for key in self._row_of]
        return self._places

    def _repack(self) -> None:
        """Into larger arrays, without the stretches that rows have grown out of."""
        old, rooms = self._steps, self._steps.rows[:, steps.ROOM]
        starts, total = np.cumsum(rooms) - rooms, int(rooms.sum())
        taken, length = np.arange(total) + np.repeat(old.rows[:, START] - starts, rooms), 3 * total + 64
        times, levels = np.empty(length), np.empty(length, np.int64)
        times[:total], levels[:total], old.rows[:, START] = old.times[taken], old.levels[taken], starts
        self._steps = Steps(old.rows, times, levels, np.array([total], np.int64))


def warm_up() -> None:
    loads, totals = Loads(), np.zeros(1, np.int64)
    loads.add([("key", 0.0, 1.0, 1)])
    loads.add_peaks(Window(0.0, 1.0), {"key": 0}, totals)
    loads.add_least_peaks(Window(0.0, 1.0), 1.0, {"key": 0}, totals)
