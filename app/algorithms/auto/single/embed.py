"""Finds an embedding for one slice without a MILP: by the exact engine, the beam search or the coverage search."""

import random
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import cycle, islice

import numpy as np

from app.algorithms.auto.single import graph
from app.algorithms.auto.single.chain import ChainSearch, chain_legs
from app.algorithms.auto.single.coverage import search as coverage
from app.algorithms.auto.single.coverage.search import CoverageSearch, Drafted
from app.algorithms.auto.single.finding import Finding
from app.algorithms.auto.single.graph import GraphSearch
from app.algorithms.auto.single.quota_aims import heeding_quota
from app.algorithms.auto.single.shapes import Shape, Shapes
from app.algorithms.auto.single.task_graph import TaskGraph
from app.algorithms.auto.single.weights import Aim, Weights
from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import objective_of, score_on
from app.model.amounts import from_micro
from app.model.features import unhonoured
from app.model.plan import Bid, Plan
from app.model.serving import with_dormant_routes
from app.model.snapshot import Snapshot
from app.model.verifier import COST_TOLERANCE, Verified, Violation, verified_or_none, verify

WALKS = 40
SAMPLE_WALKS, SAMPLE_WIDTH = 4, 8
LONG_CHAIN = 24
SHAPES = 12
# Sparing what is scarce buys later slices their room. Congestion prices do much of that by themselves.
SCARCITY_AT_STATIC_PRICES, SCARCITY, SCARCITY_AS_TIE_BREAK = 0.5, 0.1, 1e-10
# A beam costs about its width times its flows times the arcs: well under a millisecond, and about ten.
CHEAP_WORK, MOST_WORK = 80_000, 1_500_000
NARROW_WIDTH, WIDTH, WIDTH_WHEN_LARGE, MOST_WIDTH = 5, 24, 48, 512
CAUTION_WHEN_HARD = 8
RESTARTS = 6  # in the same time, narrow beams in shaken orders fit more hard slices than one wide beam
MOST_BEAM_CELLS = 20_000_000
MOST_BLUR = 1e-8  # of the objective
NEAR_BOUND, IMPROVING_SHARE = 1.002, 0.3  # when further drafts are not worth their time


class Embedder:
    def __init__(self, snapshot: Snapshot, bid: Bid, aim: Aim, deadline: float, rng: random.Random | int) -> None:
        """`rng` may be a seed; most searches draw nothing, and seeding is slow."""
        self.residual, self.aim, self.deadline, self._rng = Residual(snapshot, bid), aim, deadline, rng
        self.finding = Finding()
        self.best_shape: Shape | None = None
        self._best_weight = np.inf
        self._searches: dict[Shape, GraphSearch] = {}
        self.exceeded: set[str | None] = set()  # `budget` or `quota`, where an embedding has failed only by that
        self._blur = 0.0
        self._rounds, self._wandering = 0, list[Shape]()

    def find(self, walks: int = WALKS, width: int = WIDTH_WHEN_LARGE) -> Finding:
        """The first answer, in milliseconds."""
        if self.residual.bid.is_coverage and self.coverage:
            self._note_bound(self.coverage.bound() if self.aim.is_exact else 0)
            self._draft(self.coverage.drafts())
        self._walk(walks)
        if self.finding.proved and self.finding.best and not self._blur:
            return self.finding
        if self._wants_beam():
            self._beam(width)
        self._sharpen(walks, width)
        self._keep_budget()
        return self._keep_quota()

    def sample(self) -> Finding:
        """An answer for a search that needs thousands: quicker than `find`, and different each time."""
        if self.coverage:
            self._draft(islice(self.coverage.drafts() if self.rng.random() < 0.5 else self.coverage.shaken(), 2))
        if not self.residual.request.apart_groups():  # a walk would put them together, and need many branches
            self._walk(SAMPLE_WALKS)
        if self._wants_beam():
            shapes = self._first_shapes()
            for tried, shape in enumerate(self.rng.sample(shapes, min(len(shapes), 3))):
                if self.finding.best and self.rng.random() < 0.5**tried:
                    break
                self._try(shape, self._affordable(SAMPLE_WIDTH), self.rng)
        self._keep_budget()
        return self._keep_quota()

    def widen(self, until: float, rounds: int = 1) -> Finding:
        """Search in shaken orders and wider than before, for some more rounds or until there is an answer."""
        self.deadline = until
        if self.coverage:
            self.coverage.deadline = until
        for _ in range(rounds):
            if self.finding.best or self.finding.proved or time.monotonic() > until:
                break
            if self.coverage:
                self._draft(self.coverage.shaken())
            shapes = self._first_shapes()
            if shapes and self._rounds >= 2 and self.shapes.has_choice:
                self._wandering = [self.shapes.near(shape, self.rng) for shape in self._wandering or shapes]
                shapes = list(dict.fromkeys(self._wandering))
            for shape in islice(cycle(shapes), RESTARTS):
                if self.finding.best is None:
                    self._try(shape, self._affordable(WIDTH), self.rng, CAUTION_WHEN_HARD)
            width = min(self._affordable(WIDTH) * 4 ** min(1 + self._rounds // 2, 2), MOST_WIDTH, self._widest())
            for shape in shapes:
                self._try(shape, width, self.rng if self._rounds else None, CAUTION_WHEN_HARD)
            if self._rounds == 1 and self.finding.best is None:
                self._walk(10 * WALKS)
            self._rounds += 1
        return self.finding

    def complete(self, kept: Mapping[str, str]) -> Finding:
        """Place the other functions around those kept on their hosts."""
        if self.coverage:
            return self.sample()
        for shape in self._first_shapes(1):
            task_graph = TaskGraph(self.residual.bid, shape)
            self._searches[shape] = GraphSearch(self.residual, self.weights, task_graph, self.deadline, kept)
            self._try(shape, SAMPLE_WIDTH, self.rng)
        return self.finding

    def repair_coverage(self) -> Finding:
        """Keep every chain of the present plan that still holds, and place the others."""
        if self.coverage:
            self._draft(self.coverage.repairs())
            if (best := self.finding.best) and best.plan.unserved:
                plan = with_dormant_routes(self.residual.snapshot, self.residual.bid, best.plan, self.coverage.present)
                self.finding.best = verified_or_none(self.residual.snapshot, self.residual.bid, plan) or best
        return self.finding

    def locate_exactly(self, until: float) -> Finding:
        """After `find`: have a solver choose the first functions' replicas, for a better bound and better hosts."""
        if self.coverage:
            self.deadline = self.coverage.deadline = until
            bound, drafts = self.coverage.exact_bound((time.monotonic() + 3 * until) / 4)
            self._note_bound(bound)
            self._draft(drafts)
        return self.finding

    @property
    def rng(self) -> random.Random:
        if isinstance(self._rng, int):
            self._rng = random.Random(self._rng)
        return self._rng

    @cached_property
    def coverage(self) -> CoverageSearch | None:
        request = self.residual.request
        if self.residual.bid.is_coverage and not unhonoured(coverage.HONOURS, request):
            return CoverageSearch(self.residual, self.aim, self.deadline, self.rng)
        return None

    @cached_property
    def weights(self) -> Weights:
        is_static = self.aim.prices is None and self.residual.network.substrate.pricing == "static"
        scarcity = SCARCITY_AT_STATIC_PRICES if is_static else SCARCITY
        return Weights(self.residual, replace(self.aim, scarcity=scarcity if self._flows() else SCARCITY_AS_TIE_BREAK))

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.residual, self.weights, self.deadline)

    def _first_shapes(self, most: int = SHAPES) -> list[Shape]:
        """Every beam search starts from these. There are none for a request that it does not honour."""
        return [] if unhonoured(graph.HONOURS, self.residual.request) else list(self.shapes.first(most))

    def _wants_beam(self) -> bool:
        splits = any(chain.max_paths > 1 for chain in self.residual.request.chains)
        return not self.finding.proved and (self.finding.best is None or splits)

    def _walk(self, walks: int) -> None:
        if (legs := chain_legs(self.residual, self.aim.objective)) is None:
            return
        now = time.monotonic()
        search = ChainSearch(self.residual, Weights(self.residual, self.aim), legs, now + 0.7 * (self.deadline - now))
        self._blur = max(self._blur, search.weights.blur)
        # Each walk settles one conflict, and a very long chain has more of them than are worth settling.
        found = search.run(walks if len(self.residual.request.functions) <= LONG_CHAIN else 2)
        self.exceeded.add(search.exceeded)
        if found.best or found.proved:
            self.finding, self._best_weight = found, np.inf
        elif found.bound is not None:
            self.finding.bound = max(found.bound, self.finding.bound or 0)

    def _beam(self, width: int) -> None:
        if not (shapes := self._first_shapes()):
            return
        width = self._affordable(width, len(shapes))
        for shape in shapes:
            self._try(shape, width)
        if self.shapes.has_choice and self.best_shape and len(shapes) > 2:
            for _ in range(SHAPES):
                if (shape := self.shapes.near(self.best_shape, self.rng)) not in self._searches:
                    self._try(shape, width)

    def _try(self, shape: Shape, width: int, rng: random.Random | None = None, caution: float = 1) -> None:
        if time.monotonic() > self.deadline:
            return
        residual = self.residual
        if shape not in self._searches:
            if len(self._searches) > 2 * SHAPES or len(self._searches) * self._cells() > MOST_BEAM_CELLS:
                self._searches.clear()
            self._searches[shape] = GraphSearch(residual, self.weights, TaskGraph(residual.bid, shape), self.deadline)
        if time.monotonic() > self.deadline:
            del self._searches[shape]  # it was cut short
            return
        if (found := self._searches[shape].run(width, self.deadline, rng, caution)) is None:
            return
        self._blur = max(self._blur, self.weights.blur)
        if self._is_new_best(*found):
            self.best_shape = shape

    def _draft(self, drafts: Iterable[Drafted]) -> None:
        now, found = time.monotonic(), self.finding
        for plan, weight, _ in () if found.proved else drafts:
            if plan:
                self._is_new_best(
                    plan, weight, self.residual.bid.present is not None or self.residual.has_like_sharers()
                )
                self._note_bound(0)
            if found.best and not found.best.plan.unserved:
                reached = objective_of(self.residual.snapshot, self.aim.objective, [found.best])
                if reached <= NEAR_BOUND * (found.bound or 0):
                    return
            if found.best and time.monotonic() > now + IMPROVING_SHARE * (self.deadline - now):
                return

    def _note_bound(self, weight: float) -> None:
        """`weight` bounds the embeddings that serve every chain."""
        found, bid, objective = self.finding, self.residual.bid, self.aim.objective
        if bid.may_leave_out:
            return
        budget = np.inf if bid.request.max_cost is None else bid.request.max_cost * (1 + 2 * COST_TOLERANCE)
        if weight == np.inf or (objective == "cost" and weight > budget):
            found.proved = found.best is None
        elif objective != "energy":
            found.bound = max(weight, found.bound or 0) or None
            if found.best and not found.best.moves:
                reached = objective_of(self.residual.snapshot, objective, [found.best])
                found.proved = 0 < reached <= (found.bound or 0) * (1 + COST_TOLERANCE)

    def _is_new_best(self, plan: Plan, weight: float, may_fail: bool = False) -> bool:
        """With `may_fail`, the plan rests on estimates of what pools and kept chains leave, and may break a rule."""
        try:
            verified = verify(self.residual.snapshot, self.residual.bid, plan)
        except Violation as violation:
            if violation.code not in ("budget", "quota") and not may_fail:
                raise
            self.exceeded.add(violation.code)
            return False
        best = self.finding.best
        if is_best := best is None or self._rank(verified, weight) < self._rank(best, self._best_weight):
            self.finding.best, self._best_weight = verified, weight
        return is_best

    def _rank(self, verified: Verified, weight: float) -> tuple[float, ...]:
        if self.aim.prices is not None:
            return -verified.value, weight
        return score_on(self.residual.snapshot, self.aim.objective, [verified])

    def _sharpen(self, walks: int, width: int) -> None:
        """If the answer is so cheap that the tie-break or the ranks could have hidden a better one, fit them to it."""
        if not (self._blur and (best := self.finding.best)) or self.aim.prices is not None or self.aim.known:
            return
        residual, objective = self.residual, self.aim.objective
        reached = score_on(residual.snapshot, objective, [best])
        known = from_micro(reached.energy_latency) if objective == "energy" else reached.objective
        if 0 < MOST_BLUR * known < self._blur:
            again = Embedder(residual.snapshot, residual.bid, replace(self.aim, known=known), self.deadline, self.rng)
            if (other := again.find(walks, width).best) and score_on(residual.snapshot, objective, [other]) < reached:
                self.finding.best = other

    def _keep_budget(self) -> None:
        """If all that is best by the aim costs too much, take what is cheapest."""
        bid = self.residual.bid
        sought_cheapest = self.aim.objective == "cost" and self.aim.is_exact and not bid.present_hosts
        if self.finding.best is None and "budget" in self.exceeded and not (sought_cheapest or self.aim.heeds_quota):
            cheapest = self._by_aim(Aim())
            self.finding.proved = cheapest.proved and not cheapest.best

    def _keep_quota(self) -> Finding:
        """If all that is best by the aim exceeds the quota, give the quota as little weight as will keep it."""
        if self.finding.best is None and "quota" in self.exceeded and not self.aim.heeds_quota:
            for aim in heeding_quota(self.residual):
                if not self._by_aim(aim).best:
                    break
        return self.finding

    def _by_aim(self, aim: Aim) -> Finding:
        """Search with another aim, and take what that finds."""
        snapshot, bid = self.residual.snapshot, self.residual.bid
        found = Embedder(snapshot, replace(bid, present_hosts={}), aim, self.deadline, self.rng).find()
        if found.best:
            self._is_new_best(found.best.plan, found.best.cost)
        return found

    def _flows(self) -> int:
        request = self.residual.request
        return len(request.links) + sum(len(chain.functions) + 1 for chain in request.chains)

    def _cells(self) -> int:
        return len(self.residual.request.functions) * len(self.residual.carriers)

    def _affordable(self, width: int, shapes: int = 1) -> int:
        """At most `width`: WIDTH where that is cheap, or one that grows with the flows, as large slices waste most."""
        residual, flows = self.residual, self._flows()
        work = (flows + len(residual.request.functions)) * (len(residual.arc_free) + len(residual.carriers)) * shapes
        wanted = max(min(flows + 2, NARROW_WIDTH), flows**3 // 140)
        return max(1, min(width, max(min(CHEAP_WORK // work, WIDTH), min(wanted, MOST_WORK // work))))

    def _widest(self) -> int:
        residual = self.residual
        per_row = 2 * len(residual.free) + 5 * len(residual.carriers) * min(
            self._flows() + 1, len(residual.request.functions) + 1
        )
        return max(1, MOST_BEAM_CELLS // per_row)
