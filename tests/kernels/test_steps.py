import random

import numpy as np
import pytest

from app.calendar.loads import Loads
from app.model.window import Window

INDEX = {key: key for key in range(12)}


@pytest.mark.parametrize("seed", range(10))
def test_peaks_and_least_peaks_are_those_of_a_table_by_the_hour(seed):
    rng, loads, table, booked = random.Random(seed), Loads(), np.zeros((len(INDEX), 60), np.int64), []
    for _ in range(300):
        if booked and rng.random() < 0.4:
            key, start, end, amount = booked.pop(rng.randrange(len(booked)))
            amount = -amount
        else:
            start = rng.randrange(40)
            booked.append(change := (rng.choice(list(INDEX)), start, start + rng.randint(1, 9), rng.randint(1, 5)))
            key, start, end, amount = change
        loads.add([(key, start, end, amount)])
        table[key, start:end] += amount
        first, more, length = rng.randrange(35), rng.randrange(10), rng.randint(1, 9)
        peaks, least = np.zeros((2, len(INDEX)), np.int64)
        loads.add_peaks(Window.between(first, first + length), INDEX, peaks)
        loads.add_least_peaks(Window.between(first, first + length), float(first + more), INDEX, least)
        by_start = [table[:, at : at + length].max(axis=1) for at in range(first, first + more + 1)]
        assert (peaks.tolist(), least.tolist()) == (by_start[0].tolist(), np.min(by_start, axis=0).tolist())
    loads.add((key, start, end, -amount) for key, start, end, amount in booked)
    assert not loads
