"""A working path and its backup, sought together.

Suurballe's pair is the cheapest that shares no link. Where it breaks another rule, a best-first search branches: on a
failure that cuts both paths, one or the other avoids it; of two operators that distrust each other, one is left out.
"""

import heapq
import time
from collections import defaultdict
from functools import cached_property
from itertools import combinations, count
from math import inf

import numpy as np

from app.algorithms.auto.single.protection.links import Leg, Links, Pair, Route
from app.kernels.paths.disjoint import cheapest_pair
from app.kernels.paths.fronts import Ends, Measure, cheapest_paths
from app.kernels.paths.shortest import shortest_path
from app.model.network import Floats, Mask
from app.model.protection import Failure

CLOSE = 1 + 1e-10  # a bound this near the best leaves nothing to gain
Bans = tuple[frozenset[int], frozenset[int]]  # the arcs that the working path and the backup may not use


class PairSearch:
    def __init__(self, links: Links, leg: Leg, allowed: Mask, is_hurried: bool = False) -> None:
        """With `is_hurried`, it seeks the fastest pair and not the cheapest."""
        self.links, self.leg, self.allowed, self.is_hurried = links, leg, allowed, is_hurried
        self.best: Pair | None = None
        self.weight = inf
        self.is_exact = True  # no better pair has been passed over
        self.in_the_way: list[Failure] = []  # what some working path and its every backup had in common
        self.of_working = self._within(links.working_weights(leg))
        self._last_backup: tuple[set[Failure] | None, Floats] = None, self.of_working
        self._completed: dict[tuple[int, ...], bool] = {}

    @cached_property
    def of_any_backup(self) -> Floats:
        return self._within(self.links.backup_weights(self.leg))

    def run(self, branches: int, deadline: float) -> Pair | None:
        links, leg = self.links, self.leg
        # Another working path seldom shares more, so a slice with many routes does not take the time to look.
        if links.is_shared and self.complete(self._path(self.of_working)) and links.has_many_routes:
            self.is_exact = False
            return self.best
        weight = self.of_working if links.is_shared else np.minimum(self.of_working, self.of_any_backup)
        crossed = cheapest_pair(links.arcs, weight, leg.start, leg.end, links.of_nodes).tolist()
        routes = sorted(_two_paths(links, leg, crossed), key=lambda route: links.arcs.latency[route].sum())
        is_even = not links.is_shared and (self.is_hurried or not links.weights.counts_latency)
        if routes and not links.is_shared:
            self.offer(Pair(*routes))
        floor = float(sum(weight[route].sum() for route in routes)) if is_even else 0.0
        for route in routes if self.weight > floor * CLOSE else ():
            self.complete(route)
        if links.is_shared and self.best:
            self.is_exact = False
        elif self.weight > floor * CLOSE:
            self._branch(branches, deadline, is_even)
        return self.best

    def offer(self, pair: Pair) -> bool:
        """Whether it keeps every rule."""
        links, leg, (working, backup) = self.links, self.leg, pair
        if not (working and backup and links.keeps_limits(leg, working) and links.keeps_limits(leg, backup)):
            return False
        if (failures := links.failures(leg, working)) & links.failures(leg, backup) or self._distrust(pair):
            return False
        weight = float(self.of_working[working].sum() + self._of_backup(failures)[backup].sum())
        if weight < self.weight:
            self.best, self.weight = pair, weight
        return weight < inf

    def complete(self, working: Route | None) -> bool:
        """Offer a working path with its cheapest backup. False if it has none."""
        if not working:
            return False
        if (key := tuple(working)) not in self._completed:
            links, failures = self.links, self.links.failures(self.leg, working)
            weight = self._of_backup(failures)
            if links.residual.trusts is not None:
                weight = np.where(links.trusted_by(links.operators(links.arcs.head[working])), weight, inf)
            backup = self._path(weight, links.cut_by(failures))
            self._completed[key] = backup is not None and self.offer(Pair(working, backup))
        return self._completed[key]

    def _branch(self, branches: int, deadline: float, is_even: bool) -> None:
        """`is_even` says that the two paths weigh alike, so that the first choice between them is none."""
        waiting: list[tuple[float, int, Bans, Route, Route]] = []
        seen, turns = set[Bans](), count()

        def add(bans: Bans, working: Route | None = None, backup: Route | None = None) -> None:
            if bans in seen:
                return
            seen.add(bans)
            working = working or self._path(self.of_working, list(bans[0]))
            if working and (backup := backup or self._path(self.of_any_backup, list(bans[1]))):
                bound = float(self.of_working[working].sum() + self.of_any_backup[backup].sum())
                heapq.heappush(waiting, (bound, next(turns), bans, working, backup))

        add((frozenset(), frozenset()))
        while waiting and waiting[0][0] * CLOSE < self.weight:
            if not branches or time.monotonic() > deadline or (self.links.is_shared and self.best):
                self.is_exact = False
                return
            (_, _, bans, working, backup), branches = heapq.heappop(waiting), branches - 1
            has_backup = self.complete(working)
            if operators := self._distrust(Pair(working, backup)):
                for operator in operators:
                    arcs = np.flatnonzero(self.links.head_operator == operator).tolist()
                    add((bans[0].union(arcs), bans[1].union(arcs)))
            elif failure := self._conflict(working, backup, bans[1], has_backup):
                arcs = self.links.cut_by([failure])
                add((bans[0], bans[1].union(arcs)), working=working)
                if not is_even or bans[0] != bans[1]:
                    add((bans[0].union(arcs), bans[1]), backup=backup)
            elif not self.offer(Pair(working, backup)):  # the spare is too little for this working path's failures
                self.is_exact = False
                for each in sorted(self.links.failures(self.leg, working)):
                    add((bans[0].union(self.links.cut_by([each])), bans[1]), backup=backup)

    def _conflict(self, working: Route, backup: Route, banned: frozenset[int], has_backup: bool) -> Failure | None:
        """A failure that cuts both. Where the working path has no backup, one that is hard to get round."""
        links, leg = self.links, self.leg
        failures = links.failures(leg, working)
        both = failures & links.failures(leg, backup)
        if both and not has_backup:
            weight = self.of_any_backup.copy()
            weight[links.cut_by(failures)] += 1 + weight[weight < inf].sum()
            if hard := failures & links.failures(leg, self._path(weight, list(banned)) or []):
                self.in_the_way += [each for each in sorted(hard) if each not in self.in_the_way]
                both = hard
        return max(sorted(both), key=lambda each: len(links.cut_by([each])), default=None)

    def _distrust(self, pair: Pair) -> tuple[int, int] | None:
        if (trusts := self.links.residual.trusts) is None:
            return None
        operators = self.links.operators(self.links.arcs.head[[*pair.working, *(pair.backup or ())]])
        return next((two for two in combinations(sorted(operators), 2) if not trusts[two]), None)

    def _of_backup(self, failures: set[Failure]) -> Floats:
        if self.links.is_shared and self._last_backup[0] != failures:
            self._last_backup = failures, self._within(self.links.backup_weights(self.leg, failures))
        return self._last_backup[1] if self.links.is_shared else self.of_any_backup

    def _within(self, weight: Floats) -> Floats:
        return np.where(
            self.allowed & (weight < inf), self.links.arcs.latency + 1e-3 if self.is_hurried else weight, inf
        )

    def _path(self, weight: Floats, banned: Route | None = None) -> Route | None:
        """The cheapest within the leg's limits."""
        links, leg = self.links, self.leg
        if banned:
            weight = weight.copy()
            weight[banned] = inf
        route = shortest_path(links.arcs, weight, leg.start, leg.end)
        if route is None or links.keeps_limits(leg, route):
            return route
        end = Ends(np.array([leg.end], np.int64), np.array([inf]))
        for measure, limit in zip(links.measures, leg.limits, strict=True):
            if limit < inf:
                found = cheapest_paths(links.arcs, Measure(weight, measure, float(limit), False), leg.start, end)
                self.is_exact &= found.is_exact
                if found.weight[0] == inf or links.keeps_limits(leg, found.arcs.tolist()):
                    return found.arcs.tolist() or None
        self.is_exact = False
        return None


def _two_paths(links: Links, leg: Leg, crossed: Route) -> list[Route]:
    """A link that is crossed both ways is needed by neither path, and nor is a loop."""
    by_link, leaving = defaultdict(list), defaultdict(list)
    for arc in crossed:
        by_link[links.network.arc_link[arc]].append(arc)
    for arc, *opposite in by_link.values():
        if not opposite:
            leaving[links.arcs.tail.item(arc)].append(arc)
    routes = []
    for _ in range(2 if crossed else 0):
        route, nodes = list[int](), [leg.start]
        while nodes[-1] != leg.end:
            route.append(leaving[nodes[-1]].pop())
            nodes.append(links.arcs.head.item(route[-1]))
            first = nodes.index(nodes[-1])
            route, nodes = route[:first], nodes[: first + 1]
        routes.append(route)
    return routes
