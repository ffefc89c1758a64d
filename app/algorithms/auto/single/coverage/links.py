"""The virtual links of a draft, and the functions that are in no chain."""

import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from math import inf

import numpy as np

from app.algorithms.auto.single.coverage.draft import Draft
from app.algorithms.auto.single.coverage.router import Trip, without_limit
from app.kernels.paths.shortest import dijkstra
from app.model.amounts import limit_to_micro, to_micro
from app.model.network import Floats, Mask
from app.model.plan import Plan, replicated_ends
from app.model.request_parts import VirtualLink
from app.model.routes import Demand, Violation, checked_route
from app.model.verifier import Verification

MOST_PARTNERS = 3  # that are tried for each replica


class Links:
    def __init__(self, draft: Draft, trusted: list[Mask]) -> None:
        """Each link stays within one of the `trusted` sets of nodes."""
        self.draft, self.trusted, self.request = draft, trusted, draft.bid.request
        chained = {name for chain in self.request.chains for name in chain.functions}
        self.unchained = [name for name in draft.bid.functions if name not in chained]

    def keep(self, present: Plan) -> None:
        """Take again what still holds of the present plan."""
        draft, index = self.draft, self.draft.network.node_index
        for name in self.unchained:
            node = index.get(present.hosts.get(name, ""))
            if node is not None and draft.allowed(name)[node] and draft.replicas[name].fits(node, 0):
                draft.replicas[name].visit(node, 0, 1)
        check = Verification(draft.residual.snapshot, draft.bid, present)
        for position, link in enumerate(self.request.links):
            starts, ends = (set(self._nodes(link, end)) for end in (link.source, link.target))
            for paths in present.routes_of(position):
                start, end = paths[0].nodes[0], paths[0].nodes[-1]
                if index.get(start) in starts and index.get(end) in ends:
                    with suppress(Violation):
                        route = checked_route(draft.network, paths, Demand(start, end, *self._trip(link)[:3]))
                        check.check_link(link, route)
                        if all(amount <= draft.free[draft.network.stock_index[key]] for key, amount in route.taken):
                            draft.take(route)
                            draft.links[position][index[start], index[end]] = paths

    def weights_at(self, name: str) -> Floats:
        """By node, what the function's links would weigh if it had a replica there."""
        total = np.zeros(len(self.draft.network.nodes))
        for link in self.request.links:
            if name in (link.source, link.target) and link.source != link.target:
                total += self._weights_at(link, name == link.source)
        return total

    def complete(self, rng: random.Random | None) -> bool:
        """Place the functions outside the chains, and route every link. False if something does not fit."""
        while waiting := [name for name in self.unchained if not self.draft.replicas[name].traffic]:
            if not self._place(max(waiting, key=self._placed_neighbours), rng):
                return False
        by_size = sorted(enumerate(self.request.links), key=lambda item: -item[1].bandwidth)
        return all(self._route(position, link) for position, link in by_size)

    def _placed_neighbours(self, name: str) -> int:
        pairs = ((link.source, link.target) for link in self.request.links)
        return sum(name in pair and any(self.draft.replicas[end].traffic for end in pair) for pair in pairs)

    def _place(self, name: str, rng: random.Random | None) -> bool:
        draft, own = self.draft, self.draft.replicas[name]
        terms, allowed = own.terms(), draft.allowed(name) & np.any(self.trusted, axis=0)
        copies = np.ceil(np.maximum(terms.base, 0) / (own.copy_capacity or 1))
        weight = terms.fixed + terms.per_copy * copies + self.weights_at(name)
        nodes = np.flatnonzero(allowed & (terms.room >= 0) & (weight < inf))
        weight = weight[nodes] * np.array([rng.uniform(1, 4) if rng else 1 for _ in nodes])
        is_new = ~draft.active()[nodes] & (draft.weights.aim.objective == "energy")
        moves = nodes != draft.network.node_index.get(draft.bid.present_hosts.get(name, ""), -1)
        for node in nodes[np.lexsort((weight, is_new, moves))].tolist():
            if own.fits(node, 0):
                own.visit(node, 0, 1)
                return True
        return False

    def _weights_at(self, link: VirtualLink, is_source: bool) -> Floats | float:
        draft, arcs, trip = self.draft, self.draft.network.arcs, self._trip(link)
        name, other = (link.source, link.target) if is_source else (link.target, link.source)
        nodes, each = self._nodes(link, other), self._each_of(link)
        if each == other and other in replicated_ends(self.request, link, draft.distributed):
            if name in draft.bid.replicated or not nodes:
                return 0.0
            hosts, total = np.flatnonzero(draft.allowed(name)), np.full(len(draft.network.nodes), inf)
            ends = without_limit(hosts), without_limit(nodes)
            table = draft.router.table(trip, *(ends if is_source else ends[::-1]))[0]
            total[hosts] = table.sum(axis=int(is_source))
            return total
        at = np.where(draft.allowed(other) & (not nodes), 0.0, inf)
        at[nodes] = 0.0
        least, weight = at.copy(), draft.router.arc_weights(trip)
        dijkstra(arcs, weight, least, is_source)
        for measure, limit in zip(draft.router.measures, trip.limits, strict=True):
            if limit < inf:
                dijkstra(arcs, np.where(weight < inf, measure, inf), (reach := at.copy()), is_source)
                least[reach > limit] = inf
        return least

    def _route(self, position: int, link: VirtualLink) -> bool:
        """Each node of one end goes to the nearest node of the other."""
        draft, routes, trip = self.draft, self.draft.links[position], self._trip(link)
        is_source = self._each_of(link) == link.source
        own, partners = (self._nodes(link, end) for end in (link.source, link.target)[:: 1 if is_source else -1])
        linked = {pair[not is_source] for pair in routes}
        left = [node for node in own if node not in linked] if partners else []
        for partner, nodes in self._pairings(trip, left, partners, is_source):
            for trusted in self.trusted:
                if some := [node for node in nodes if node not in linked and trusted[node] and trusted[partner]]:
                    found = draft.router.route(trip._replace(nodes=trusted), partner, without_limit(some), is_source)
                    for node, route in zip(some, found, strict=True):
                        if route:
                            routes[(node, partner) if is_source else (partner, node)] = route.paths
                            linked.add(node)
        return linked.issuperset(left)

    def _pairings(
        self, trip: Trip, nodes: list[int], partners: list[int], is_source: bool
    ) -> Iterator[tuple[int, list[int]]]:
        """Each partner with the nodes whose first choice it is, then those whose second, and so on."""
        if len(partners) == 1 or not nodes:
            yield from ((partner, nodes) for partner in partners)
            return
        ends = without_limit(nodes), without_limit(partners)
        table = self.draft.router.table(trip, *(ends if is_source else ends[::-1]))[0]
        for choices in np.argsort(table if is_source else table.T, axis=1).T[:MOST_PARTNERS].tolist():
            groups = defaultdict(list)
            for node, choice in zip(nodes, choices, strict=True):
                groups[partners[choice]].append(node)
            yield from groups.items()

    def _each_of(self, link: VirtualLink) -> str:
        """The end of which every node must be linked."""
        return (replicated_ends(self.request, link, self.draft.distributed) or [link.source])[0]

    def _nodes(self, link: VirtualLink, end: str) -> list[int]:
        sites = self.draft.replicas[end].traffic
        if end not in self.draft.distributed:
            return list(sites)
        [chain] = (chain for chain in self.request.chains if chain.id == link.chain)
        return [node for name in chain.source_nodes if (node := self.draft.network.node_index.get(name, -1)) in sites]

    def _trip(self, link: VirtualLink) -> Trip:
        hops = inf if link.max_hops is None else link.max_hops
        limits = limit_to_micro(link.max_latency_ms), limit_to_micro(link.max_jitter_ms), hops
        rates = to_micro(link.bandwidth), to_micro(link.return_bandwidth)
        return Trip(*rates, link.max_paths, np.any(self.trusted, axis=0), limits)
