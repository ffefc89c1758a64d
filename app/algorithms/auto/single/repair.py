"""Embeds a slice again by keeping all of its present plan that still holds, and searching only for the rest."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from app.algorithms.feasibility.rates import at_rates_of
from app.model.amounts import from_micro
from app.model.orders import chain_traffic
from app.model.plan import Bid, Path, Plan
from app.model.request_parts import Chain, Function, Trust
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, verified_or_none

Search = Callable[[Snapshot, Bid], Verified | None]

HONOURS = frozenset(
    {
        *("chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"),
        *("multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"),
        *("distinct_hosts", "anti_affinity", "trust", "max_cost", "copies", "sharing", "distributable", "isolation"),
        *("return_bandwidth", "avoid"),
    }
)


class Route(NamedTuple):
    """What is kept or searched for as one: a virtual link, or a chain with the links that mean its own copies."""

    chain: Chain | None
    links: list[int]


def repair(snapshot: Snapshot, bid: Bid, search: Search) -> Verified | None:
    """None if the broken part finds no place beside the rest, although the whole might fit otherwise."""
    assert bid.present is not None
    present = at_rates_of(bid, bid.present)
    if verified := verified_or_none(snapshot, bid, present):
        return verified
    with snapshot.without_quotas().what_if() as view:
        view.freeze_prices()
        plan = _Repair(view, bid, present).run(search)
    return verified_or_none(snapshot, bid, plan) if plan else None


class _Repair:
    """Each part is put to the verifier as a small request of its own, and booked if it holds."""

    def __init__(self, snapshot: Snapshot, bid: Bid, present: Plan) -> None:
        self.snapshot, self.bid, self.request, self.present = snapshot, bid, bid.request, present
        self.kept = Plan()
        self.stand_ins: dict[str, Function] = {}  # for each kept function, one that is pinned and takes nothing
        self.nodes: set[str] = set()

    def run(self, search: Search) -> Plan | None:
        self._keep_functions()
        broken = [route for route in self._routes() if not self._keep_route(route)]
        moving = [name for name in self.bid.functions if name not in self.stand_ins]
        if not (moving or broken) or not (self.stand_ins or self.kept.hops):
            return None
        apart = [name for group in self.request.apart_groups() if set(group) & set(moving) for name in group]
        rest = self._part(broken, [*moving, *apart], trust=self._trust_beside_kept())
        if not (found := search(self.snapshot, rest)):
            return None
        self._adopt(found.plan, broken)
        return self.kept

    def _keep_functions(self) -> None:
        """The smallest first, so that a node that has shrunk keeps as many as it can."""
        present, traffic = self.present, Counter[tuple[str, str]]()
        unordered = {name for c in self.request.chains if c.id not in present.orders for name in c.flexible}
        for chain in self.request.chains:
            order = present.orders.get(chain.id, chain.functions)
            for name, rate in chain_traffic(chain, order, self.bid.functions).entering.items():
                traffic[name, present.hosts.get(name) or chain.source or ""] += rate
        for function in sorted(self.request.functions, key=lambda function: sum(function.demand.values())):
            name = function.id
            if name in present.hosts and name not in unordered:
                self._keep_function(function, {present.hosts[name]: traffic[name, present.hosts[name]]})
            elif name in present.distributed and name not in unordered:
                self._keep_function(function, {node: rate for (own, node), rate in traffic.items() if own == name})

    def _keep_function(self, function: Function, traffic: dict[str, int]) -> None:
        name, is_central = function.id, function.id in self.present.hosts
        chains = [
            Chain.model_construct(id=node, source=node, functions=[name], bandwidth=from_micro(rate))
            for node, rate in traffic.items()
        ]
        plan = Plan(
            hosts={name: self.present.hosts[name]} if is_central else {},
            distributed=set() if is_central else {name},
            pools={(name, node): pool for node in traffic if (pool := self.present.pools.get((name, node)))},
            orders={node: [name] for node in traffic},
            hops={node: [[Path([node], [], rate)]] for node, rate in traffic.items()},
        )
        if traffic and self._book(self._bid(functions=[function], chains=chains, links=[], anti_affinity=[]), plan):
            self.kept.hosts |= plan.hosts
            self.kept.distributed |= plan.distributed
            self.kept.pools |= plan.pools
            weightless: dict[str, Any] = {
                "demand": {},
                "demand_per_mbps": {},
                "copy_capacity": None,
                "share": "none",
                "load": 0,
            }
            pinned = {"hosts": list(plan.hosts.values()), "distributable": not is_central}
            self.stand_ins[name] = function.model_copy(update=weightless | pinned)

    def _routes(self) -> list[Route]:
        routes = {chain.id: Route(chain, []) for chain in self.request.chains}
        alone = []
        for position, link in enumerate(self.request.links):
            if link.chain and any(self.bid.functions[end].distributable for end in (link.source, link.target)):
                routes[link.chain].links.append(position)
            else:
                alone.append(Route(None, [position]))
        return [*routes.values(), *alone]

    def _keep_route(self, route: Route) -> bool:
        present, names = self.present, self._functions_on([route])
        ids = [route.chain.id] if route.chain else []
        is_routed = all(at in present.links for at in route.links) and all(id in present.hops for id in ids)
        if not is_routed or not self.stand_ins.keys() >= set(names):
            return False
        plan = Plan(
            hosts={name: present.hosts[name] for name in names if name in present.hosts},
            distributed=present.distributed.intersection(names),
            orders={id: present.orders[id] for id in ids},
            hops={id: present.hops[id] for id in ids},
            links={number: present.links[at] for number, at in enumerate(route.links)},
        )
        if holds := self._book(self._part([route]), plan):
            self._adopt(plan, [route])
        return holds

    def _part(self, routes: list[Route], also: Iterable[str] = (), **fields: Any) -> Bid:
        """A request for these routes and functions alone."""
        names, orders = dict.fromkeys([*self._functions_on(routes), *also]), self.present.orders
        # A kept function was booked for the traffic of its present order.
        chains = [
            chain.model_copy(update={"functions": orders[chain.id], "flexible": []}) if chain.id in orders else chain
            for route in routes
            if (chain := route.chain)
        ]
        links = [
            self.request.links[at].model_copy(update={"chain": route.chain and route.chain.id})
            for route in routes
            for at in route.links
        ]
        chained = {name for chain in chains for name in chain.functions}
        functions = [self.stand_ins.get(name) or self.bid.functions[name] for name in names]
        functions = [function for function in functions if function.id in chained or not function.distributable]
        listed = {function.id for function in functions}
        apart = [[name for name in group if name in listed] for group in self.request.anti_affinity]
        return self._bid(functions=functions, chains=chains, links=links, anti_affinity=apart, **fields)

    def _bid(self, **fields: Any) -> Bid:
        request = self.request.model_copy(update=fields | {"max_cost": None})
        moving = (function.id for function in request.functions if function.id not in self.stand_ins)
        hosts = {name: self.bid.present_hosts[name] for name in moving if name in self.bid.present_hosts}
        return replace(self.bid, request=request, present_hosts=hosts, present=None)

    def _functions_on(self, routes: list[Route]) -> list[str]:
        links = [self.request.links[at] for route in routes for at in route.links]
        visited = [name for route in routes if route.chain for name in route.chain.functions]
        return visited + [end for link in links for end in (link.source, link.target)]

    def _book(self, part: Bid, plan: Plan) -> bool:
        if verified := verified_or_none(self.snapshot, part, plan):
            # As a resident, the slice would close its own hosts to the rest of itself.
            self.snapshot.book(replace(verified.claim, hosts=frozenset(), central_hosts=frozenset()))
            self.nodes |= verified.claim.nodes
        return verified is not None

    def _adopt(self, plan: Plan, routes: list[Route]) -> None:
        kept, positions = self.kept, [at for route in routes for at in route.links]
        kept.hosts |= plan.hosts
        kept.distributed |= plan.distributed
        kept.pools |= plan.pools
        kept.orders |= plan.orders
        kept.hops |= plan.hops
        kept.links |= {positions[number]: paths for number, paths in plan.links.items()}

    def _trust_beside_kept(self) -> Trust:
        """The rest must also avoid every operator that one of the kept part distrusts."""
        trust, network = self.request.trust, self.snapshot.network
        if trust.policy is None or trust.scope != "slice":
            return trust
        present = {network.node_operator.item(network.node_index[name]) for name in self.nodes} - {-1}
        trusts = network.trust_matrix(trust.policy)[sorted(present)]
        distrusted = [name for name, at in network.operators.items() if not trusts[:, at].all()]
        return trust.model_copy(update={"avoid": [*trust.avoid, *distrusted]})
