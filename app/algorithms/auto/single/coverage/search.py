"""Makes attempts with different shapes, trusted operators and tolls, and keeps what still holds of a present plan."""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.coverage import relaxation
from app.algorithms.auto.single.coverage.draft import ANYWHERE, Draft, Flow, Itinerary
from app.algorithms.auto.single.coverage.links import Links
from app.algorithms.auto.single.coverage.location import Location, locate
from app.algorithms.auto.single.coverage.router import OutOfTime
from app.algorithms.auto.single.coverage.sweep import Sweep
from app.algorithms.auto.single.shapes import Shape, Shapes
from app.algorithms.auto.single.weights import Aim, Weights
from app.algorithms.feasibility.rates import at_rates_of
from app.algorithms.feasibility.residual import Residual
from app.kernels.coverage.facilities import Facilities
from app.model.network import Floats, Mask
from app.model.plan import Plan
from app.model.serving import Serving, still_serving

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "max_cost", "copies", "sharing", "distributable", "isolation"}
    | {"return_bandwidth", "sources", "replicas", "avoid"}
)
SHAPES, MOST_CLIQUES, CLIQUES_TRIED = 6, 200, 4
TOLL_ROUNDS, TOLL_STEP = 4, 0.5
SMALL = 12  # a slice with fewer chains, counted for each source, gets one more attempt for each that it lacks
TIE_BREAK_ONLY = 1e-10


class Attempt(NamedTuple):
    shape: Shape
    clique: int = 0  # which of the sets of operators that trust one another
    confined: dict[str, Mask] | None = None
    tolls: Floats | None = None
    rng: random.Random | None = None
    kept: Serving | None = None


class Drafted(NamedTuple):
    plan: Plan | None  # None if a link, or a chain that must be served, found no place
    weight: float
    draft: Draft


class CoverageSearch:
    def __init__(self, residual: Residual, aim: Aim, deadline: float, rng: random.Random) -> None:
        self.residual, self.bid, self.deadline, self.rng = residual, residual.bid, deadline, rng
        self.exact = self.weights = Weights(residual, aim)
        if aim.objective != "cost" or not self.exact.rate.all():
            self.weights = Weights(residual, replace(aim, scarcity=TIE_BREAK_ONLY))
        self.shapes = Shapes(residual, self.weights, deadline)
        self._relaxation: relaxation.Relaxation | None = None
        self._located: list[tuple[Facilities, Location]] = []
        self._tolls = np.zeros(len(residual.free))

    def bound(self) -> float:
        """On the weight of an embedding that serves every chain; infinite if there is none."""
        with suppress(OutOfTime):
            if relaxation.applies(self.exact):
                self._relaxation = relaxation.Relaxation(self.exact, self.deadline)
                return self._relaxation.bound(lambda problem: self._locate(problem, self.deadline))
        return 0.0

    def exact_bound(self, deadline: float) -> tuple[float, Iterator[Drafted]]:
        """After `bound`: a better one from a solver, and drafts on the hosts that it chose."""
        bound, hosts = self._relaxation.exact_bound(deadline) if self._relaxation else (0.0, {})
        return bound, self._with_tolls(Attempt(next(self.shapes.first(1)), confined=hosts)) if hosts else iter(())

    def repairs(self) -> Iterator[Drafted]:
        """Drafts that keep every chain of the present plan that still holds."""
        kept = still_serving(self.residual.snapshot, self.bid, self.present, keep_routes=False)
        if not kept.visits:
            return
        orders = {key if isinstance(key, str) else key[0]: tuple(order) for key, order in kept.plan.orders.items()}
        first = next(self.shapes.first(1)).orders
        chosen = tuple(orders.get(chain.id, own) for chain, own in zip(self.bid.request.chains, first, strict=True))
        for clique in range(min(len(self._cliques), CLIQUES_TRIED)):
            yield from self._with_tolls(Attempt(Shape(chosen, frozenset(kept.plan.distributed)), clique, kept=kept))

    def drafts(self) -> Iterator[Drafted]:
        for shape in self.shapes.first(SHAPES):
            for clique in range(min(len(self._cliques), CLIQUES_TRIED)):
                yield from self._with_tolls(Attempt(shape, clique))
                if confined := self._planned_hosts(Attempt(shape, clique)):
                    yield from self._with_tolls(Attempt(shape, clique, confined))
        # Looking ahead does not see the slice's functions compete for hosts, and small attempts are cheap.
        for _ in range(SMALL - len(self.bid.instances) if len(self.bid.functions) > 1 else 0):
            yield from self.shaken()

    def shaken(self) -> Iterator[Drafted]:
        """Other drafts each time. Tolls go on rising where links were full."""
        shape = self.rng.choice(list(self.shapes.first(SHAPES)))
        shape = self.shapes.near(shape, self.rng) if self.shapes.has_choice and self.rng.random() < 0.5 else shape
        is_calm = self._tolls.any() and self.rng.random() < 0.5
        attempt = Attempt(shape, self.rng.randrange(MOST_CLIQUES), None, self._tolls, None if is_calm else self.rng)
        return self._with_tolls(
            attempt._replace(confined=self._planned_hosts(attempt) if self.rng.random() < 0.5 else None)
        )

    def _with_tolls(self, attempt: Attempt) -> Iterator[Drafted]:
        """While the slice's own routes fill links, make those dearer and try again."""
        with suppress(OutOfTime):
            for _ in range(TOLL_ROUNDS):
                yield (drafted := self._attempt(attempt))
                denied = drafted.draft.router.denied
                if not denied.any():
                    break
                step = TOLL_STEP * self._usual_crossing * (denied > 0) * (1 + denied / denied.max())
                self._tolls = step if attempt.tolls is None else attempt.tolls + step
                attempt = attempt._replace(tolls=self._tolls)

    def _attempt(self, attempt: Attempt) -> Drafted:
        sweep, flows = self._begin(attempt)
        draft, served = sweep.draft, sweep.run(flows)
        lost = {key for key, *_ in self.bid.instances} - draft.kept.hops.keys() - {flow.key for flow in served}
        is_whole = lost <= self.bid.may_leave_out and len(lost) < len(self.bid.instances)
        plan = draft.plan(served) if is_whole and sweep.links.complete(attempt.rng) else None
        return Drafted(plan, draft.weight, draft)

    def _begin(self, attempt: Attempt) -> tuple[Sweep, list[Flow]]:
        """A draft with all that is kept, and the flows that are to join it."""
        bid, index, kept = self.bid, self.residual.network.node_index, attempt.kept
        draft = Draft(
            self.weights, attempt.shape.distributed, kept.plan if kept else Plan(), attempt.tolls, self.deadline
        )
        draft.router.check_time()
        draft.confined, trusted = attempt.confined or {}, self._cliques
        if bid.request.trust.scope == "slice" and len(trusted) > 1:
            used = [index[node] for node in kept.tally.nodes_in_service] if kept else []
            trusted = [each for each in trusted if each[used].all()] or trusted
            trusted = [trusted[attempt.clique % len(trusted)]]
        links = Links(draft, trusted)
        if kept:
            draft.keep(kept)
            links.keep(kept.present)
        orders = {chain.id: order for chain, order in zip(bid.request.chains, attempt.shape.orders, strict=True)}
        itineraries, flows = dict[tuple[str, int], Itinerary](), []
        for key, chain, source in bid.instances:
            if key in draft.kept.hops or not all(end in index for end in (source, chain.target) if end):
                continue
            ends = [index[end] for end in (source, chain.target) if end]
            if choices := [at for at, nodes in enumerate(trusted) if all(map(nodes.item, ends))]:
                choice = choices[attempt.clique % len(choices)]
                if (chain.id, choice) not in itineraries:
                    itineraries[chain.id, choice] = Itinerary(bid, chain, orders[chain.id], trusted[choice])
                own = itineraries[chain.id, choice]
                flows.append(Flow(key, own, index[source] if source else ANYWHERE, own.max_latency))
        return Sweep(draft, links, self._locate, attempt.rng), flows

    def _planned_hosts(self, attempt: Attempt) -> dict[str, Mask] | None:
        """Looking ahead takes a later function to be wherever it is wanted. So place the scarcest one beforehand."""
        functions, spread = self.bid.functions, attempt.shape.distributed
        later = [name for order in attempt.shape.orders for name in [each for each in order if each not in spread][1:]]
        if not later:
            return None
        name = min(later, key=lambda name: functions[name].max_replicas)
        orders = tuple(order[order.index(name) :] if name in order else order for order in attempt.shape.orders)
        with suppress(OutOfTime):
            sweep, flows = self._begin(attempt._replace(shape=Shape(orders, frozenset())))
            if (own := [flow for flow in flows if name in flow.itinerary.order]) and sweep.stage(name, own):
                return {name: sweep.draft.replicas[name].is_open}
        return None

    def _locate(self, problem: Facilities, deadline: float) -> Location:
        """The first stage of the first attempt is usually the very problem that gave the bound."""
        for known, found in self._located:
            if all(
                np.array_equal(np.asarray(first), np.asarray(second))
                for first, second in zip(known, problem, strict=True)
            ):
                return found
        self._located = [*self._located[-1:], (problem, locate(problem, deadline))]
        return self._located[-1][1]

    @cached_property
    def present(self) -> Plan:
        return at_rates_of(self.bid, self.bid.present or Plan())

    @cached_property
    def _usual_crossing(self) -> float:
        rate = max(chain.bandwidth for chain in self.bid.request.chains) * 1e6
        return float(np.mean(self.weights.arc + rate * self.weights.rate)) or 1.0

    @cached_property
    def _cliques(self) -> list[Mask]:
        """The largest sets of nodes whose operators all trust one another, the one with most nodes first."""
        residual, operator = self.residual, self.residual.network.node_operator
        present = np.unique(operator[residual.carriers & (operator >= 0)])
        if residual.trusts is None or not len(present):
            return [residual.carriers]
        import networkx as nx

        cliques = islice(nx.find_cliques(nx.from_numpy_array(residual.trusts[np.ix_(present, present)])), MOST_CLIQUES)
        masks = [residual.carriers & np.isin(operator, [-1, *present[clique]]) for clique in cliques]
        return sorted(masks, key=lambda nodes: -nodes.sum())
