"""Every embedding found is a column of a packing problem. Its LP prices the stocks; its MILP recombines them."""

import random
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from app.algorithms.auto.single.protection.search import embedder_for
from app.algorithms.auto.single.weights import Aim
from app.algorithms.problem import Problem, score
from app.model.amounts import MILLION
from app.model.features import unhonoured
from app.model.network import Floats
from app.model.plan import Plan
from app.model.verifier import Verified

if TYPE_CHECKING:
    import highspy

# Not sharing or protection, as pooled copies and spare do not add up; nor partial slices, whose embeddings are too
# many for a few to stand for.
HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "max_cost", "copies", "distributable", "isolation"}
    | {"return_bandwidth", "sources", "replicas", "avoid"}
)
MOST_COLUMNS = 20_000
MOST_RECOMBINED = 1_500
SMOOTHING = 0.5


class Columns:
    def __init__(self, problem: Problem, possible: list[int], kind: list[int], rng: random.Random) -> None:
        self.problem, self.kind, self.rng = problem, kind, rng
        self.free = problem.snapshot.free()
        self.counts = Counter(kind[position] for position in possible)
        self.kind_row = {first: len(self.free) + row for row, first in enumerate(self.counts)}
        requests = problem.requests
        self.is_useful = not unhonoured(HONOURS, *requests)
        self.worth = np.array([1.0 if problem.all_or_nothing else request.value for request in requests], np.float64)
        self.worth /= self.worth.max() or 1.0
        # By unit: a stock is worth the more, the less there is of it. The LP's prices come on top.
        self.plain_prices: Floats = MILLION / np.maximum(self.free, 1)
        self.duals: Floats = np.zeros(len(self.free))
        self._columns: list[tuple[int, Plan, np.ndarray, Floats]] = []
        self._objective: list[float] = []
        self._known: dict[object, int] = {}
        self._lp, self._in_lp = self._model(), 0
        self._reduced = np.zeros(0)

    def add(self, position: int, verified: Verified) -> int | None:
        """Returns the column's number."""
        amounts, first = verified.claim.amounts, self.kind[position]
        key = first, frozenset(amounts.items())
        if key not in self._known and self.is_useful and len(self._columns) < MOST_COLUMNS:
            index = self.problem.snapshot.network.stock_index
            stocks = np.array([index[stock] for stock in amounts], np.int32)
            shares = np.array([*amounts.values()]) / self.free[stocks]
            self._known[key] = len(self._columns)
            self._objective.append(score(self.problem, [verified]).objective)
            self._columns.append(
                (first, verified.plan, np.append(stocks, self.kind_row[first]), np.append(shares, 1.0))
            )
        return self._known.get(key)

    def prices(self, noise: float) -> Floats:
        """What a search for room should avoid, shaken."""
        return (self.duals + 0.02 * self.plain_prices) * self.shake(noise)

    def shake(self, noise: float) -> Floats:
        return np.random.default_rng(self.rng.getrandbits(32)).lognormal(0, noise, len(self.free))

    def generate(self, until: float, should_stop: Callable[[], bool]) -> None:
        """Embed each kind at the LP's prices, and solve again, until the time is up or nothing new is found."""
        problem, idle = self.problem, 0
        while idle < 3 and time.monotonic() < until and not should_stop():
            self._solve_lp(until)
            before = len(self._columns)
            for first in [*self.counts] * max(1, 6 // len(self.counts)):
                aim = Aim(prices=self.prices(0.15))
                embedder = embedder_for(problem.snapshot, problem.bids[first], aim, until, self.rng)
                if verified := embedder.sample().best:
                    self.add(first, verified)
            idle = idle + 1 if len(self._columns) == before else 0

    def recombine(self, start: Sequence[Verified | None], until: float, polishing: bool = False) -> list[Plan | None]:
        """The best packing of the most promising columns; `start` if none better is found in time.

        When `polishing`, the objective counts too, all of it for less than the least valuable slice.
        """
        import highspy

        numbers = [self.add(position, verified) for position, verified in enumerate(start) if verified]
        taken = Counter(number for number in numbers if number is not None)
        fallback = [verified.plan if verified else None for verified in start]
        if None in numbers or not self._solve_lp(until):
            return fallback
        objective = np.array(self._objective)
        spent = sum(objective[number] * times for number, times in taken.items())
        charge = objective * (0.5 * self.worth[self.worth > 0].min(initial=1) / spent if polishing and spent else 0)
        chosen = list({*np.argsort(charge - self._reduced)[:MOST_RECOMBINED].tolist(), *taken})
        model = self._model()
        self._append(model, chosen, charge[chosen])
        model.changeColsIntegrality(len(chosen), np.arange(len(chosen), dtype=np.int32), np.ones(len(chosen), np.uint8))
        model.setSolution(
            len(chosen), np.arange(len(chosen), dtype=np.int32), np.array([float(taken[c]) for c in chosen])
        )
        model.setOptionValue("presolve", "on")
        model.setOptionValue("time_limit", max(until - time.monotonic(), 0.001))
        model.run()
        if model.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return fallback
        waiting: dict[int, list[Plan]] = {}
        for column, times in zip(chosen, model.getSolution().col_value, strict=True):
            first, plan, _, _ = self._columns[column]
            waiting.setdefault(first, []).extend([plan] * round(times))
        return [waiting[first].pop() if waiting.get(first) else None for first in self.kind]

    def _solve_lp(self, until: float) -> bool:
        import highspy

        self._append(self._lp, range(self._in_lp, len(self._columns)))
        self._in_lp = len(self._columns)
        # HiGHS counts its limit over all runs of one model.
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + max(until - time.monotonic(), 0.001))
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        solution = self._lp.getSolution()
        self._reduced = -np.array(solution.col_dual)
        duals = np.abs(solution.row_dual[: len(self.free)]) * self.plain_prices
        self.duals = SMOOTHING * self.duals + (1 - SMOOTHING) * duals
        return True

    def _model(self) -> "highspy.Highs":
        """Rows: each stock, as a share of what is free; each kind, with its number of bids."""
        import highspy

        model = highspy.Highs()
        for option, value in (("output_flag", False), ("threads", 1), ("presolve", "off")):
            model.setOptionValue(option, value)
        upper = np.append(np.ones(len(self.free)), [*self.counts.values()])
        none = np.zeros(0, np.int32)
        model.addRows(len(upper), np.full(len(upper), -highspy.kHighsInf), upper, 0, none, none, np.zeros(0))
        return model

    def _append(self, model: "highspy.Highs", numbers: Sequence[int], charge: Floats | float = 0) -> None:
        import highspy

        if not numbers:
            return
        firsts, _, rows, shares = zip(*(self._columns[number] for number in numbers), strict=True)
        starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
        lower, upper = np.zeros(len(numbers)), np.full(len(numbers), highspy.kHighsInf)
        indices = np.concatenate(rows).astype(np.int32)
        model.addCols(
            len(numbers),
            charge - self.worth[list(firsts)],
            lower,
            upper,
            starts[-1],
            starts[:-1],
            indices,
            np.concatenate(shares),
        )
