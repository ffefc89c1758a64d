"""An embedding while it is being put together."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from app.algorithms.auto.single.coverage.replicas import Replicas
from app.algorithms.auto.single.coverage.router import Routed, Router, Trip
from app.algorithms.auto.single.weights import Weights
from app.model.amounts import limit_to_micro, to_micro
from app.model.network import Floats, Mask
from app.model.orders import chain_traffic
from app.model.plan import Bid, ChainKey, Path, Plan, replicated_ends
from app.model.request_parts import Chain
from app.model.routes import Route
from app.model.serving import Serving

ANYWHERE = -1


class Itinerary:
    """A chain in one order, among the nodes that trust allows."""

    def __init__(self, bid: Bid, chain: Chain, order: tuple[str, ...], nodes: Mask) -> None:
        self.chain, self.order, self.nodes = chain, list(order), nodes
        hops, self.entering = chain_traffic(chain, order, bid.functions)
        back = to_micro(chain.return_bandwidth)
        # By the function, or the target, that each leads to.
        self.trips = {
            hop.end: Trip(hop.rate, back, chain.max_paths, nodes, (hop.max_latency, inf, inf)) for hop in hops
        }
        self.max_latency = limit_to_micro(chain.max_latency_ms)


@dataclass(eq=False, slots=True)
class Flow:
    """One chain from one source, as far as it has come."""

    key: ChainKey
    itinerary: Itinerary
    at: int
    slack: float  # the latency that it may still take
    hosts: list[int] = field(default_factory=list)
    routes: list[Routed] = field(default_factory=list)


class Draft:
    def __init__(
        self, weights: Weights, distributed: frozenset[str], kept: Plan, tolls: Floats | None, deadline: float
    ) -> None:
        self.weights, self.residual, self.distributed, self.kept = weights, weights.residual, distributed, kept
        self.bid, self.network = self.residual.bid, self.residual.network
        self.free = self.residual.free.copy()
        self.router = Router(weights, self.free, tolls, deadline)
        self.replicas = {
            name: Replicas(
                weights, function, self.free, {at: id for (own, at), id in kept.pools.items() if own == name}
            )
            for name, function in self.bid.functions.items()
        }
        self.confined: dict[str, Mask] = {}  # functions whose hosts are chosen beforehand
        self.links: dict[int, dict[tuple[int, int], list[Path]]] = {at: {} for at in range(len(self.bid.request.links))}

    def allowed(self, name: str) -> Mask:
        """Where a chain may meet the function, by every rule but capacity."""
        function, own = self.bid.functions[name], self.replicas[name]
        if name in self.distributed:
            allowed = self.residual.candidates_when_distributed(function)
        elif len(own.traffic) >= function.max_replicas:
            allowed = own.is_open
        else:
            allowed = self.residual.candidates(function) & (self.confined.get(name, True) | own.is_open)
        for group in self.bid.request.apart_groups():
            for other in group if name in group else ():
                if other != name and self.replicas[other].traffic:
                    allowed = allowed & ~self.replicas[other].is_open
        return allowed

    def active(self) -> Mask:
        """The nodes that host anything, of this slice or another."""
        active, index = np.any([each.is_open for each in self.replicas.values()], axis=0), self.network.node_index
        active[[index[name] for name in self.residual.snapshot.residents.active if name in index]] = True
        return active

    def keep(self, serving: Serving) -> None:
        for key, amount in serving.tally.amounts.items():
            if key[0] == "link":
                self.free[self.network.stock_index[key]] -= amount
        for (name, node), traffic in serving.tally.traffic.items():
            self.replicas[name].visit(self.network.node_index[node], traffic, 1)

    def take(self, route: Route) -> None:
        """For a route that is kept."""
        for key, amount in route.taken:
            self.free[self.network.stock_index[key]] -= amount

    def drop(self, flow: Flow) -> None:
        for route in flow.routes:
            self.router.give_back(route)
        for name, host in zip(flow.itinerary.order, flow.hosts, strict=False):
            self.replicas[name].visit(host, -flow.itinerary.entering[name], -1)

    @property
    def weight(self) -> float:
        """Of all that it takes."""
        return float(np.dot(self.residual.free - self.free, self.weights.stock))

    def plan(self, flows: list[Flow]) -> Plan:
        """With these flows beside the kept ones. The other chains are unserved."""
        bid, kept, names = self.bid, self.kept, self.network.node_ids
        plan = Plan({}, set(self.distributed), {}, dict(kept.orders), dict(kept.hops), dict(kept.replicas))
        for flow in flows:
            order = plan.orders[flow.key] = flow.itinerary.order
            plan.hops[flow.key] = [route.paths for route in flow.routes]
            if visited := {f: names[host] for f, host in zip(order, flow.hosts, strict=True) if f in bid.replicated}:
                plan.replicas[flow.key] = visited
        plan.unserved = {key for key, *_ in bid.instances if key not in plan.hops}
        traffic = {(f, names[node]): rate for f, own in self.replicas.items() for node, rate in own.traffic.items()}
        plan.hosts = {name: node for name, node in traffic if name not in bid.replicated | self.distributed}
        plan.pools = {site: pool for site, pool in kept.pools.items() if site in traffic}
        self.residual.join_pools(plan, {site: rate for site, rate in traffic.items() if site not in plan.pools})
        for position, routes in self.links.items():
            if replicated_ends(bid.request, bid.request.links[position], self.distributed):
                plan.replica_links[position] = list(routes.values())
            elif routes:
                [plan.links[position]] = routes.values()
        return plan
