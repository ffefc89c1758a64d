"""Large-neighbourhood search: take some slices out, put them and the left-out ones back, keep what is no worse."""

import math
import random
import time
from collections.abc import Callable, Iterable

from app.algorithms.auto.batch.booking import Booking, Incumbent
from app.algorithms.auto.batch.columns import Columns
from app.algorithms.auto.single.protection.search import embedder_for
from app.algorithms.auto.single.weights import Aim
from app.algorithms.problem import Problem
from app.model.plan import Plan
from app.model.verifier import Verified

MOST_REMOVED, MOST_NEWCOMERS = 5, 3
# Of a typical slice's value, use of stocks and objective, the losses that are accepted about one time in three.
VALUE_TEMPERATURE, USE_TEMPERATURE, OBJECTIVE_TEMPERATURE = 0.15, 0.1, 0.02


class Neighbourhoods:
    def __init__(
        self,
        problem: Problem,
        possible: list[int],
        incumbent: Incumbent,
        columns: Columns,
        rng: random.Random,
        should_stop: Callable[[], bool],
    ) -> None:
        self.problem, self.possible, self.incumbent, self.columns = problem, possible, incumbent, columns
        self.rng, self.should_stop = rng, should_stop

    def has_all_value(self, bound: float) -> bool:
        results = self.incumbent.results
        if not self._wanting(results):
            return True
        return not self.problem.all_or_nothing and bound > 0 and -self.incumbent.score.lost_value >= bound

    def admit_more(self, booking: Booking, until: float, bound: float) -> None:
        """Among bookings of equal value, prefer the one that leaves most of what is scarce."""
        rng, prices = self.rng, self.columns.prices(0)
        for position, verified in enumerate(booking.results):
            if verified:
                self.columns.add(position, verified)
        self.incumbent.consider(booking)
        while time.monotonic() < until and not self.should_stop() and not self.has_all_value(bound):
            worth, use = self._worth(booking), booking.spent(prices)
            admitted = sum(map(bool, booking.results)) or 1
            earlier = self._rebuild(booking, Aim(prices=self.columns.prices(rng.choice((0.05, 0.3, 0.8)))), True)
            loss = (worth - self._worth(booking)) / (self.columns.worth.mean() or 1.0)
            excess = (
                loss / VALUE_TEMPERATURE
                if abs(loss) > 1e-9
                else (booking.spent(prices) - use) * admitted / (USE_TEMPERATURE * use or 1)
            )
            if loss < 1e-9:
                self.incumbent.consider(booking)
            if excess > 0 and rng.random() > math.exp(-excess):
                booking.restore(earlier)

    def polish(self, booking: Booking, until: float) -> None:
        """Improve the objective, and take more value where it turns up."""
        rng, problem, current = self.rng, self.problem, booking.score()
        while time.monotonic() < until and not self.should_stop():
            aim = Aim(problem.objective)
            if problem.objective == "cost" and rng.random() < 0.3:
                aim = Aim(prices=booking.snapshot.prices * self.columns.shake(0.2))
            count = booking.results.count(None)
            earlier = self._rebuild(booking, aim, with_newcomers=rng.random() < 0.3)
            found = booking.score()
            slack = 1 - OBJECTIVE_TEMPERATURE / len(self.possible) * math.log(1 - rng.random())
            last = "energy_latency" if problem.objective == "energy" else "objective"
            tolerated = current._replace(**{last: slack * getattr(current, last)})
            lost_one = problem.all_or_nothing and booking.results.count(None) > count
            if lost_one or found[:4] > tolerated[:4]:
                booking.restore(earlier)
                continue
            current = found
            self.incumbent.consider(booking)

    def _rebuild(self, booking: Booking, aim: Aim, with_newcomers: bool) -> dict[int, Verified | None]:
        """Returns what the changed positions held before."""
        rng, results = self.rng, booking.results
        wanting = self._wanting(results) if with_newcomers else []
        newcomers = rng.sample(wanting, min(len(wanting), rng.randint(1, MOST_NEWCOMERS)))
        nodes = self._contested_nodes(booking, newcomers[:1], aim)
        removed = self._choose_removed(booking, nodes)
        earlier = {position: results[position] for position in (*newcomers, *removed)}
        for position in removed:
            self._remove(booking, position, nodes)
        order = list(earlier)
        if rng.random() < 0.5:
            rng.shuffle(order)
        else:
            order[len(newcomers) :] = rng.sample(order[len(newcomers) :], len(order) - len(newcomers))
        refused = set()
        for position in order:
            if self.incumbent.kind[position] not in refused and not self._insert(booking, position, aim):
                refused.add(self.incumbent.kind[position])
        return earlier

    def _contested_nodes(self, booking: Booking, newcomers: list[int], aim: Aim) -> set[str]:
        """Where a newcomer would go if it were alone, or else the place of some admitted slice."""
        rng, problem = self.rng, self.problem
        if newcomers and rng.random() < 0.5 and not problem.bids[newcomers[0]].request.allow_partial:
            alone = embedder_for(problem.snapshot, problem.bids[newcomers[0]], aim, problem.deadline, rng).sample().best
            if alone:
                self.columns.add(newcomers[0], alone)
                return set(alone.claim.nodes)
        admitted = [verified for verified in booking.results if verified]
        if not admitted:
            return set()
        claim = rng.choice(admitted).claim
        nodes = sorted(claim.hosts or claim.nodes)
        return set(rng.sample(nodes, rng.randint(1, min(len(nodes), 6))))

    def _choose_removed(self, booking: Booking, nodes: set[str]) -> list[int]:
        rng = self.rng
        closeness = {
            position: (len(nodes & verified.claim.nodes) + 2 * len(nodes & verified.claim.hosts) + 0.3) * rng.random()
            for position, verified in enumerate(booking.results)
            if verified
        }
        return sorted(closeness, key=closeness.__getitem__, reverse=True)[: rng.randint(1, MOST_REMOVED)]

    def _remove(self, booking: Booking, position: int, nodes: set[str]) -> None:
        """A partial slice gives up only its functions on these nodes, and some of their neighbours."""
        verified, request = booking.results[position], self.problem.bids[position].request
        booking.put(position, None)
        if verified and request.allow_partial and self.rng.random() < 0.9:
            hosts = verified.plan.hosts
            gone = {f.id for f in request.functions if f.id not in hosts or hosts[f.id] in nodes}
            gone |= {
                end
                for v in request.links
                if {v.source, v.target} & gone and self.rng.random() < 0.5
                for end in (v.source, v.target)
            }
            links = {
                at: paths
                for at, paths in verified.plan.links.items()
                if not {request.links[at].source, request.links[at].target} & gone
            }
            kept = {name: node for name, node in hosts.items() if name not in gone}
            pools = {key: pool for key, pool in verified.plan.pools.items() if key[0] in kept}
            booking.try_plan(position, Plan(hosts=kept, pools=pools, links=links))

    def _insert(self, booking: Booking, position: int, aim: Aim) -> bool:
        problem, present = self.problem, booking.results[position]
        booking.put(position, None)
        embedder = embedder_for(booking.snapshot, problem.bids[position], aim, problem.deadline, self.rng)
        found = (embedder.complete(present.plan.hosts) if present else embedder.sample()).best
        booking.put(position, found if found and (not present or found.value >= present.value) else present)
        if found:
            self.columns.add(position, found)
        return found is not None

    def _wanting(self, results: list[Verified | None]) -> list[int]:
        return [at for at in self.possible if (verified := results[at]) is None or verified.embedding["unplaced"]]

    def _worth(self, booking: Booking) -> float:
        placed: Iterable[int] = (
            0 if verified is None else len(verified.plan.hosts) if bid.request.allow_partial else 1
            for bid, verified in zip(self.problem.bids, booking.results, strict=True)
        )
        return float(self.columns.worth @ list(placed))
