"""Runs the annealing again and again, ever longer, from fresh starts and from the best design so far."""

import random
from collections.abc import Callable

import numpy as np

from app.algorithms.auto.design.arrays import Arrays
from app.algorithms.auto.design.design import Design
from app.kernels.annealing.design.annealing import Ledger, Schedule, anneal
from app.kernels.annealing.design.state import COST, DISTRIBUTED, TERMS, State
from app.model.network import Ints

# Temperatures are in typical costs of a copy, and lengths in steps per function.
FRESH_HEAT, WARM_HEAT, COLD = (0.5, 1.0, 2.5), (0.15, 0.3), 0.01
LEAST_SIZE = 8  # fewer functions get as many steps, as the weights need them to settle
FIRST_LENGTH, GROWTH, LONGEST = 100, 1.15, 6_000
# (rise, fall) of the weights: each pair keeps the search among valid designs for a different share of the time.
REWEIGHING = ((1.02, 0.98), (1.02, 0.995), (1.005, 0.995))
WORK_PER_SLOT = 3e8  # steps x flows x arcs between two looks at the clock
SAME_COST = 1e-7


class Annealer:
    def __init__(self, arrays: Arrays, seed: int) -> None:
        self.arrays, self.random = arrays, random.Random(seed)
        routes = arrays.traffic.routes
        self.ledger = Ledger(
            totals=np.zeros((2, TERMS)),
            saved=np.zeros((2, TERMS)),
            weights=np.ones(TERMS),
            best_cost=np.full(1, np.inf),
            best_routes=routes.copy(),
            best_lengths=np.zeros(len(routes), np.int64),
        )
        self.best: Design | None = None
        self._first_weight, self._most_weight = 1.0, 1_000 * arrays.scales.dearest
        self._slot = int(np.clip(WORK_PER_SLOT / (1 + len(routes) * len(arrays.roads.arcs)), 32, 4_000))

    def search(
        self, start: Ints | None, agreeing: int, failing: int, enough: float, should_stop: Callable[[], bool]
    ) -> Design | None:
        """Ends early once `agreeing` fresh runs have reached the best cost, or the first `failing` found nothing."""

        def is_over() -> bool:
            cost = min(self.ledger.best_cost[0], self.best.cost if self.best else np.inf)
            return cost <= enough + SAME_COST or should_stop()

        length, costs = float(FIRST_LENGTH), list[float]()
        if start is not None:
            self.run(start, length, WARM_HEAT[0], is_over)
        while not is_over():
            costs.append(self.run(self.fresh_start(), length, self.random.choice(FRESH_HEAT), is_over))
            length = min(length * GROWTH, LONGEST)
            if self.best is None:
                if len(costs) >= failing:
                    break
                continue
            if sum(cost <= self.best.cost + SAME_COST for cost in costs) >= agreeing:
                break
            self.run(self.best.places, length, self.random.choice(WARM_HEAT), is_over)
            length = min(length * GROWTH, LONGEST)
        return self.best

    def fresh_start(self) -> Ints:
        """Each slice together on a random host, as far as its functions may go there."""
        items = self.arrays.layout.items
        liking = 1 + np.random.default_rng(self.random.getrandbits(32)).random(self.arrays.hosting.hosted.shape)
        places = [
            np.argmax(liking[:, item.slice] * item.hosts) if item.may_centralize else DISTRIBUTED for item in items
        ]
        return np.array(places, np.int64)

    def run(self, places: Ints, length: float, hot: float, should_stop: Callable[[], bool]) -> float:
        """Cool down once. Returns the cost of the best valid design on the way, or infinity."""
        arrays, ledger = self.arrays, self.ledger
        arrays.hosting.functions["wanted"], arrays.choices.moved[:] = places, np.arange(len(places))
        ledger.weights[COST + 1 :], ledger.best_cost[0] = self._first_weight, np.inf
        steps, listed, (rise, fall) = (
            int(length * max(len(places), LEAST_SIZE)),
            len(places),
            self.random.choice(REWEIGHING),
        )
        for done in range(0, steps, self._slot):
            if should_stop():
                break
            slot = min(self._slot, steps - done)
            first, last = (hot * (COLD / hot) ** (step / steps) for step in (done, done + slot))
            schedule = Schedule(slot, first, last, rise, fall, self._most_weight)
            state = State(arrays.hosting, arrays.pooling, arrays.choices, arrays.traffic, arrays.roads)
            anneal(state, ledger, schedule, listed, self.random.getrandbits(31))
            listed = 0
        cost = float(ledger.best_cost[0])
        # A short run cannot raise the weights far, so after one without a valid design the next starts higher.
        self._first_weight = max(self._first_weight / 1.5, 1) if cost < np.inf else 3 * self._first_weight
        self._first_weight = 1.0 if self._first_weight > self._most_weight else self._first_weight
        if cost < (self.best.cost - SAME_COST if self.best else np.inf):
            lengths = ledger.best_lengths.tolist()
            routes = [route[:end] for route, end in zip(ledger.best_routes.tolist(), lengths, strict=True)]
            self.best = Design(cost, arrays.hosting.functions["best"].copy(), routes)
        return cost
