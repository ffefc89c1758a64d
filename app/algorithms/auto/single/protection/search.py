"""Places a protected slice as if it had no backups, and then seeks each route together with its backup."""

import random
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from app.algorithms.auto.single.embed import WALKS, WIDTH, Embedder
from app.algorithms.auto.single.finding import Finding
from app.algorithms.auto.single.protection.backups import Backups
from app.algorithms.auto.single.protection.links import Leg
from app.algorithms.auto.single.weights import Aim, Weights
from app.algorithms.feasibility.bottleneck import needed_by_every_route
from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import score_on
from app.kernels.paths.disjoint import doubly_joined
from app.model.amounts import to_micro
from app.model.features import unhonoured
from app.model.plan import Bid, Path, Plan
from app.model.protection import Failure, unprotected
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, Violation, verified_or_none, verify

HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter", "distinct_hosts"}
    | {"anti_affinity", "trust", "allow_partial", "max_cost", "copies", "sharing", "distributable", "isolation"}
    | {"return_bandwidth", "sources", "replicas", "avoid", "protection"}
)
# What a route costs with its backup, against one without, when the hosts are chosen.
DEARER = {"dedicated": 2.3, "shared": 1.5}
BRANCHES, BRANCHES_OF_CIRCUIT = 12, 400
PLACEMENTS = 6


def embedder_for(snapshot: Snapshot, bid: Bid, aim: Aim, deadline: float, rng: random.Random | int) -> Embedder:
    suits = bid.request.protection and not unhonoured(HONOURS, bid.request)
    return (ProtectedEmbedder if suits else Embedder)(snapshot, bid, aim, deadline, rng)


def with_backups(snapshot: Snapshot, bid: Bid, plan: Plan, deadline: float) -> Verified | None:
    """A plan that holds without protection, with every backup that it can have. As little as possible moves."""
    weights = Weights(Residual(snapshot, bid), Aim(bid.request.objective))
    protected = Backups(weights, plan, BRANCHES, deadline).run(keeps=True, may_lack=bid.may_lack_backups)
    return verified_or_none(snapshot, bid, protected) if protected else None


class ProtectedEmbedder(Embedder):
    def __init__(self, snapshot: Snapshot, bid: Bid, aim: Aim, deadline: float, rng: random.Random | int) -> None:
        super().__init__(snapshot, bid, aim, deadline, rng)
        self.cause = ""  # of a failure to find backups
        self._bare, self._branches = unprotected(bid), BRANCHES
        self._stuck: list[Leg] = []
        self._in_the_way: list[Failure] = []

    def find(self, walks: int = WALKS, width: int = WIDTH) -> Finding:
        if circuit := self._circuit():
            self._branches = BRANCHES_OF_CIRCUIT
            self._route_circuit(circuit)
        else:
            self._place(lambda embedder: embedder.find(walks, width))
        if not self.finding.best:
            self._explain(walks, width)
        if not (self.finding.best or self.finding.proved or circuit):
            self._place_elsewhere(lambda embedder: embedder.find(walks, width))
        if self.finding.best is None and self.exceeded & {"budget", "quota"} and self.aim != Aim():
            other = ProtectedEmbedder(self.residual.snapshot, self.residual.bid, Aim(), self.deadline, self.rng)
            self.finding.best = other.find(walks, width).best
        return self.finding

    def sample(self) -> Finding:
        if circuit := self._circuit():
            self._protect(circuit)
        elif not self._place(Embedder.sample) and self._stuck:
            self._place_elsewhere(Embedder.sample)
        return self.finding

    def widen(self, until: float, rounds: int = 1) -> Finding:
        self.deadline = until
        for _ in range(rounds):
            if self.finding.best or self.finding.proved or time.monotonic() > until:
                break
            self._branches = min(4 * self._branches, 50 * BRANCHES_OF_CIRCUIT)
            if circuit := self._circuit():
                self._route_circuit(circuit)
                break
            self._place_elsewhere(partial(_found_or_wider, until))
        return self.finding

    def complete(self, kept: Mapping[str, str]) -> Finding:
        self._place(lambda embedder: embedder.complete(kept))
        return self.finding

    def _circuit(self) -> Plan | None:
        """The plan, without its route, of a request that is one chain without functions."""
        request = self.residual.request
        if request.functions or len(request.chains) > 1 or (chain := request.chains[0]).sources is not None:
            return None
        if chain.source == chain.target or chain.hops:
            return None
        path = Path([chain.source or "", chain.target or ""], [], to_micro(chain.bandwidth))
        return Plan(orders={chain.id: []}, hops={chain.id: [[path]]})

    def _route_circuit(self, plan: Plan) -> None:
        backups, found = self._protect(plan), self.finding
        is_cheapest = self.aim.is_exact and self.aim.objective == "cost" and not backups.links.is_shared
        if backups.stuck or (found.best is None and "budget" in self.exceeded and is_cheapest):
            found.proved = backups.is_exact and found.best is None
        elif found.best and self.aim.is_exact:
            found.proved = backups.is_exact and not backups.links.is_shared and self.aim.objective != "energy"

    def _place(self, search: Callable[[Embedder], Finding], bid: Bid | None = None, aim: Aim | None = None) -> bool:
        """Whether the slice found hosts, and its routes their backups."""
        embedder = Embedder(self.residual.snapshot, bid or self._bare, aim or self._aim(), self.deadline, self.rng)
        if placed := search(embedder).best:
            self._protect(placed.plan)
        self.exceeded |= embedder.exceeded
        return self.finding.best is not None

    def _place_elsewhere(self, search: Callable[[Embedder], Finding]) -> None:
        for bid, aim in self._other_placements():
            if time.monotonic() > self.deadline or self._place(search, bid, aim):
                return

    def _other_placements(self) -> Iterator[tuple[Bid, Aim]]:
        """On the rings of its ends; as fast as can be; and then without a host that could not be reached twice."""
        residual, request = self.residual, self._bare.request
        network, hosts = residual.network, {f.id: residual.candidates(f).copy() for f in request.functions}
        usable = residual.arc_free >= 0
        for chain in request.chains:
            ends = [chain.target] if chain.target else chain.end_nodes if chain.sources is None else []
            for end in (network.node_index[end] for end in ends if end in network.nodes):
                on_its_rings = doubly_joined(network.arcs, usable, end)
                for name in chain.functions:
                    hosts[name] &= on_its_rings
        for turn in range(PLACEMENTS):
            functions = [
                each.model_copy(update={"hosts": [network.node_ids[at] for at in np.flatnonzero(hosts[each.id])]})
                for each in request.functions
            ]
            bid = replace(self._bare, request=request.model_copy(update={"functions": functions}))
            self._stuck, is_late = [], any(chain.max_latency_ms is not None for chain in request.chains)
            yield bid, self._aim()
            if not self._stuck:
                return
            yield bid, Aim("latency" if is_late and turn % 2 == 0 else "hops")
            movable = [at for at in self._stuck[0][:2] if any(own[at] and own.sum() > 1 for own in hosts.values())]
            if not movable:
                return
            node = self.rng.choice(movable)
            for own in hosts.values():
                own[node] &= own.sum() == 1

    def _aim(self) -> Aim:
        snapshot, protection = self.residual.snapshot, self.residual.request.protection
        if self.aim.objective != "cost" or protection is None:
            return self.aim
        prices = (snapshot.prices if self.aim.prices is None else self.aim.prices).copy()
        prices[snapshot.network.node_stock_count :] *= DEARER[protection.mode]
        return replace(self.aim, prices=prices)

    def _protect(self, plan: Plan) -> Backups:
        residual, found = self.residual, self.finding
        backups = Backups(Weights(residual, self.aim), plan, self._branches, self.deadline)
        protected = backups.run()
        self._stuck += backups.stuck
        self._in_the_way += [each for each in backups.in_the_way if each not in self._in_the_way]
        try:
            verified = verify(residual.snapshot, residual.bid, protected) if protected else None
        except Violation as violation:
            if violation.code not in ("budget", "quota"):
                raise
            self.exceeded.add(violation.code)
        else:
            answers = filter(None, (found.best, verified))
            found.best = min(
                answers, key=lambda each: score_on(residual.snapshot, self.aim.objective, [each]), default=None
            )
        return backups

    def _explain(self, walks: int, width: int) -> None:
        """Prove that it does not fit: not even without protection, or because one failure cuts every route."""
        snapshot = self.residual.snapshot
        if self._stuck:
            start, end = (snapshot.network.node_ids[node] for node in self._stuck[0][:2])
            self.cause = f"from {start} to {end}, no path and backup were found that have room and keep its limits"
        if self._in_the_way:
            bottleneck = needed_by_every_route(snapshot, self.residual.bid, self._in_the_way, self.deadline)
            if bottleneck:
                self.cause = (
                    f"every route that has room and keeps its limits needs {bottleneck}, so no backup avoids it"
                )
                self.finding.proved = True
        elif not self._stuck and not self.exceeded - {None}:
            found = Embedder(snapshot, self._bare, Aim(), self.deadline, self.rng).find(walks, width)
            self.finding.proved |= found.proved and not found.best


def _found_or_wider(until: float, embedder: Embedder) -> Finding:
    found = embedder.find()
    return found if found.best else embedder.widen(until)
