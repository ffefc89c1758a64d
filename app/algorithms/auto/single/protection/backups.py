"""Gives each route of a plan its backup, and leaves the hosts as they are."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

from app.algorithms.auto.single.protection.links import Leg, Links, Pair
from app.algorithms.auto.single.protection.pairs import PairSearch
from app.algorithms.auto.single.weights import Weights
from app.model.amounts import limit_to_micro, to_micro
from app.model.network import Mask
from app.model.orders import chain_traffic
from app.model.plan import ChainKey, Path, Plan
from app.model.protection import Failure


@dataclass(eq=False)
class Flow:
    leg: Leg
    pair: Pair
    paths: list[Path]  # its place in the new plan


@dataclass
class Group:
    """A chain from one source, or one route of a virtual link: what keeps one latency limit, and one scope of trust."""

    flows: list[Flow]
    latency: float  # left for its routes
    hosts: set[int]
    is_served: bool = True


class Backups:
    def __init__(self, weights: Weights, plan: Plan, branches: int, deadline: float) -> None:
        """The plan must hold without protection, but its working paths may be left empty."""
        self.links, self.bid, self.branches, self.deadline = Links(weights), weights.residual.bid, branches, deadline
        self.plan = replace(
            plan,
            hops={key: [list(paths) for paths in hops] for key, hops in plan.hops.items()},
            links={at: list(paths) for at, paths in plan.links.items()},
            replica_links={at: [list(paths) for paths in rows] for at, rows in plan.replica_links.items()},
        )
        self.is_exact = True  # each pair is the cheapest for its ends and limits, or there is none
        self.in_the_way: list[Failure] = []
        self.stuck: list[Leg] = []
        self._found: dict[Leg, Pair] = {}
        self._groups = [*self._chains(), *self._virtual_links()]
        self._operators: set[int] = set()

    def run(self, *, keeps: bool = False, may_lack: bool = False) -> Plan | None:
        """With `keeps`, a pair that holds stays, and else its working path if that can have a backup.

        With `may_lack`, a route that can have none goes on without.
        """
        links, offered = self.links, {}
        for flow in (flow for group in self._groups for flow in group.flows):
            offered[flow], flow.pair = flow.pair, Pair(flow.pair.working, None)
            links.take(flow.leg, flow.pair)
        self._operators = {each for group in self._groups for each in self._involved(group, keeps)}
        for group in self._groups:
            before = [flow.pair for flow in group.flows]
            # An unserved chain keeps its working route, and gets a backup again when it returns.
            if group.is_served and not self._protect(group, offered if keeps else {}, keeps):
                if not may_lack:
                    return None
                self._set(group, before)
                for flow in group.flows:
                    self._improve(group, flow, offered[flow], True, False)
            self._operators |= self._involved(group, True)
            for flow in group.flows:
                flow.paths[:] = [links.path_of(flow.leg, flow.pair)]
        return self.plan

    def _protect(self, group: Group, offered: dict[Flow, Pair], may_stay: bool) -> bool:
        """The cheapest pairs, each with all the latency that is left; or else the fastest, made cheaper in turn."""
        before = [flow.pair for flow in group.flows]
        if all(self._improve(group, flow, offered.get(flow), may_stay, False) for flow in group.flows):
            return True
        if len(group.flows) > 1 and group.latency < inf:
            self._set(group, before)
            limit, group.latency = group.latency, inf
            is_whole = all(self._improve(group, flow, None, may_stay, True) for flow in group.flows)
            group.latency = limit
            if is_whole and sum(self.links.latency(flow.pair) for flow in group.flows) <= limit:
                for flow in group.flows:
                    self._improve(group, flow, None, may_stay, False)
                return True
        return False

    def _improve(self, group: Group, flow: Flow, offered: Pair | None, may_stay: bool, is_hurried: bool) -> bool:
        """With `may_stay`, the other flows may keep their working paths, so their operators count."""
        links, leg = self.links, flow.leg
        if leg.start == leg.end:
            return True
        if time.monotonic() > self.deadline:
            self.is_exact = False
            return False
        left = group.latency - sum(links.latency(other.pair) for other in group.flows if other is not flow)
        limited = leg._replace(limits=(min(left, leg.limits[0]), *leg.limits[1:]))
        links.take(leg, flow.pair, -1)
        search = PairSearch(links, limited, self._allowed(group, may_stay), is_hurried)
        like = None if is_hurried or flow.pair.backup else self._found.get(leg)
        is_kept = offered and (search.offer(offered) or search.complete(offered.working))
        if not (is_kept or (like and search.offer(like))):
            search.offer(flow.pair)
            search.run(self.branches, self.deadline)
        self.is_exact &= search.is_exact
        if search.best:
            flow.pair = self._found[leg] = search.best
        else:
            self.stuck.append(leg)
            self.in_the_way += [each for each in search.in_the_way if each not in self.in_the_way]
        links.take(leg, flow.pair)
        return search.best is not None

    def _set(self, group: Group, pairs: list[Pair]) -> None:
        for flow, pair in zip(group.flows, pairs, strict=True):
            self.links.take(flow.leg, flow.pair, -1)
            self.links.take(flow.leg, pair)
            flow.pair = pair

    def _allowed(self, group: Group, may_stay: bool) -> Mask:
        operators = self._involved(group, may_stay)
        return self.links.trusted_by(
            operators | self._operators if self.bid.request.trust.scope == "slice" else operators
        )

    def _involved(self, group: Group, with_working: bool) -> set[int]:
        if self.links.residual.trusts is None or not group.is_served:
            return set()
        pairs = (flow.pair for flow in group.flows if with_working or flow.pair.backup)
        crossed = [arc for pair in pairs for route in pair for arc in route or ()]
        return self.links.operators([*group.hosts, *self.links.arcs.head[crossed]])

    def _chains(self) -> Iterator[Group]:
        plan, network = self.plan, self.links.network
        for key, chain, source in self.bid.instances:
            if key not in plan.hops:
                continue
            hops, back = (
                chain_traffic(chain, plan.orders[key], self.bid.functions).hops,
                to_micro(chain.return_bandwidth),
            )
            flows = [
                self._flow(paths, back, (hop.max_latency, inf, inf))
                for hop, paths in zip(hops, plan.hops[key], strict=True)
            ]
            latency, hosts = limit_to_micro(chain.max_latency_ms), {end for flow in flows for end in flow.leg[:2]}
            for name in plan.orders[key]:
                function, node = self.bid.functions[name], network.nodes[self._host(key, name, source)]
                latency -= to_micro(node.processing_ms.get(function.kind, function.processing_ms))
                hosts.add(network.node_index[node.id])
            yield Group(flows, latency, hosts, key not in plan.unserved)
        yield Group([], inf, {network.node_index[node] for node in plan.hosts.values() if node in network.nodes})

    def _host(self, key: ChainKey, name: str, source: str | None) -> str:
        return self.plan.hosts.get(name) or self.plan.replicas.get(key, {}).get(name) or source or ""

    def _virtual_links(self) -> Iterator[Group]:
        for position, link in enumerate(self.bid.request.links):
            most_hops = inf if link.max_hops is None else link.max_hops
            limits = limit_to_micro(link.max_latency_ms), limit_to_micro(link.max_jitter_ms), most_hops
            for paths in self.plan.routes_of(position):
                flow = self._flow(paths, to_micro(link.return_bandwidth), limits)
                is_open = self.links.is_open[flow.pair.working].all()
                yield Group([flow], inf, set(flow.leg[:2]), bool(is_open or not self.plan.unserved))

    def _flow(self, paths: list[Path], back: int, limits: tuple[float, float, float]) -> Flow:
        [path], index = paths, self.links.network.node_index
        leg = Leg(index[path.nodes[0]], index[path.nodes[-1]], path.bandwidth, back, limits)
        return Flow(leg, self.links.pair_of(path), paths)
