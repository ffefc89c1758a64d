"""Brings a model's numbers into the range where a solver's proofs hold.

A solver's tolerances are absolute, near 1e-6, while amounts span fifteen powers of ten and costs far more. Whatever is
changed here only admits more answers or makes them cheaper, so a bound on the result is a bound on the model.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from app.model.network import Floats, Ints, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# In the solver's units, how far it may miss the optimum: its tolerance, and the rounding of its largest cost.
NOISE, NOISE_PER_COST = 2e-6, 1e-14
# The most that a cost may be at first; and once an answer is known, what that weighs and the most that a cost may be.
MOST_COST, FITTED_ANSWER, MOST_FITTED_COST = 1e13, 1e5, 1e9
NEGLIGIBLE = 1e-9  # of a row's size


class Scale(NamedTuple):
    """A goal as the solver gets it."""

    unit: float
    costs: Floats

    @classmethod
    def of(cls, costs: Floats, unit: float, most: float = MOST_COST) -> "Scale":
        """A vast cost is cut, unless a negative one might have to cancel it."""
        if (costs < 0).any():
            unit, most = max(unit, float(np.abs(costs).max()) / MOST_COST), np.inf
        return cls(unit, np.minimum(costs / unit, most))

    @classmethod
    def fitted(cls, costs: Floats, answer: float) -> "Scale":
        """The scale at which a positive answer is told from one that is a billionth less."""
        return cls.of(costs, answer / FITTED_ANSWER, MOST_FITTED_COST)

    @property
    def noise(self) -> float:
        return self.unit * (NOISE + NOISE_PER_COST * float(np.abs(self.costs).max(initial=0)))

    def bound(self, solvers_bound: float) -> float:
        return solvers_bound * self.unit - self.noise


class Rows(NamedTuple):
    """lower <= entries @ x <= upper"""

    entries: "csr_array"
    lower: Floats
    upper: Floats


def conditioned(rows: Rows, most: Floats, is_integer: Mask, negligible: float = NEGLIGIBLE) -> Rows:
    """The rows over variables from 0 to `most`, without the entries that dwarf the others or vanish beside them."""
    entries, height = rows.entries.astype(np.float64), len(rows.upper)
    row = np.repeat(np.arange(height), np.diff(entries.indptr))
    most, is_integer = most[entries.indices], is_integer[entries.indices]

    def most_of(sizes: Floats) -> Floats:
        """By row, what the positive ones can add up to."""
        return np.bincount(row, np.maximum(sizes, 0) * most, height).astype(np.float64)

    # Each row as `data @ x <= limit`. One with two sides has no entry cut.
    sign, is_one_sided = np.where(np.isinf(rows.upper), -1.0, 1.0), np.isinf(rows.lower) | np.isinf(rows.upper)
    data, limit = sign[row] * entries.data, np.where(sign > 0, rows.upper, -rows.lower)
    # A whole variable that by itself meets its row, or overfills it, does so with a smaller entry too.
    excess = np.where(is_one_sided, np.maximum(most_of(data) - limit, 0), np.inf)
    data = np.where(is_integer, np.maximum(data, -2 * excess[row]), data)
    room = limit + most_of(-data)
    room[~is_one_sided | (room < 0)] = np.inf
    cut = np.minimum(data, room[row] * np.where(is_integer, 2, 1e6))
    data = np.where((room[row] == 0) & (data > 0), 1 - limit[row], cut) * sign[row]

    size = np.minimum(_by_row(np.maximum, np.abs(data), row, np.zeros(height)), np.where(room > 0, room, np.inf))
    dropped = np.where(np.abs(data) * np.maximum(most, 1) < negligible * size[row], data, 0)
    data -= dropped
    scale = _row_scales(np.abs(data[data != 0]), row[data != 0], size)
    entries.data = data * scale[row]
    entries.eliminate_zeros()
    return Rows(entries, (rows.lower - most_of(dropped)) * scale, (rows.upper + most_of(-dropped)) * scale)


def _row_scales(sizes: Floats, row: Ints, row_size: Floats) -> Floats:
    """Rows of tiny or huge amounts are brought near 1, but neither an entry nor the limit is made to vanish."""
    largest = _by_row(np.maximum, sizes, row, np.zeros(len(row_size)))
    smallest = _by_row(np.minimum, sizes, row, np.full(len(row_size), np.inf))
    largest[largest == 0] = 1
    scale = np.maximum(np.clip(largest, 1, 1024) / largest, np.minimum(1, 1e-3 / smallest))
    return np.minimum(np.maximum(scale, 1 / np.where(row_size > 0, row_size, np.inf)), 1e9 / largest)


def _by_row(choose: np.ufunc, sizes: Floats, row: Ints, chosen: Floats) -> Floats:
    choose.at(chosen, row, sizes)
    return chosen
