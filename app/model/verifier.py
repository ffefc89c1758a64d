"""Checks a plan against every rule, and derives its embedding, claim and cost. It trusts no algorithm."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from operator import itemgetter
from typing import NamedTuple

from app.model.allowance import footprint
from app.model.amounts import from_micro, limit_to_micro, scaled, to_micro, whole_copies
from app.model.charges import charges_for
from app.model.claim import Claim, CopyKind, Member, Party, Share
from app.model.embedding import Embedding, PlacedFunction, RoutedChain, RoutedHop, RoutedLink
from app.model.network import StockKey
from app.model.orders import Hop, Traffic, chain_traffic, is_allowed
from app.model.plan import Bid, ChainInstance, Path, Plan, replicated_ends
from app.model.pools import Pool
from app.model.request_parts import SOURCE, TARGET, Chain, Function, VirtualLink
from app.model.routes import (
    Demand,
    Route,
    Violation,
    check_apart,
    check_latency,
    check_open,
    checked_route,
    protected_route,
)
from app.model.snapshot import Snapshot
from app.model.spare import Reserve

COST_TOLERANCE = 1e-9  # relative; sums of floats differ by this much with their order

_NODE, _AMOUNT, _COST = itemgetter(1), itemgetter(1), itemgetter("cost")


@dataclass(slots=True)
class Verified:
    """Treat it as frozen."""

    plan: Plan
    embedding: Embedding
    claim: Claim
    footprint: dict[str, int]  # what it counts against a quota
    cost: float
    value: float  # the request's; times the functions placed if it is partial, or the share of its chains served
    crossings: int  # physical links, counted once for each path that crosses them
    latency: int  # of all chains and virtual links
    bandwidth: int  # summed over all crossings
    moves: int  # functions that left their present host, and chains that left their present replica
    traffic: Mapping[tuple[str, str], int]  # entering each function on each of its nodes
    basis: tuple[int, Bid]  # the snapshot's id, and the bid

    def is_for(self, snapshot: Snapshot, bid: Bid, plan: Plan) -> bool:
        """Ask only about a snapshot that has lived, unchanged, since before this was verified."""
        return self.basis[0] == id(snapshot) and self.basis[1] is bid and self.plan is plan


def verify(snapshot: Snapshot, bid: Bid, plan: Plan) -> Verified:
    """Raises Violation unless the plan keeps every rule and fits beside what the snapshot holds."""
    return Verification(snapshot, bid, plan).run()


def verified_or_none(snapshot: Snapshot, bid: Bid, plan: Plan) -> Verified | None:
    try:
        return verify(snapshot, bid, plan)
    except Violation:
        return None


class Visit(NamedTuple):
    """One chain from one source, as far as it can be checked by itself."""

    row: RoutedChain
    sites: list[tuple[str, str]]  # each function, with its node
    hops: list[Hop]
    entering: Mapping[str, int]
    routes: list[Route]
    latency: int


class Verification:
    def __init__(self, snapshot: Snapshot, bid: Bid, plan: Plan) -> None:
        self.snapshot, self.network = snapshot, snapshot.network.avoiding(bid.request.avoid)
        self.bid, self.request, self.plan = bid, bid.request, plan
        self.is_coverage, self.party = bid.is_coverage, Party.of(bid)
        self.amounts: defaultdict[StockKey, int] = defaultdict(int)
        self.pooled_amounts: defaultdict[StockKey, int] = defaultdict(int)
        self.pools: dict[str, Pool] = {}
        self.shares: list[Share] = []
        self.reserves: list[Reserve] = []
        self.protection, self.lacks_backups = self.request.protection, False
        self.traffic: dict[tuple[str, str], int] = {}
        self.in_service: set[tuple[str, str]] = set()  # not the replicas that are only kept for unserved chains
        self.nodes: set[str] = set()
        self.nodes_in_service: set[str] = set()
        self.links_crossed: list[str] = []
        self.latency = self.bandwidth = 0
        self._traffic_of: dict[tuple[str, ...], Traffic] = {}
        self._routes: dict[tuple[int, Demand], Route] = {}  # sources share the hops that follow a replica
        self._fit_to_host: set[tuple[str, str]] = set()
        self._trusted: frozenset[str] | None = None  # a lone chain's nodes are the whole slice's too

    def run(self) -> Verified:
        request, plan = self.request, self.plan
        self._check_names()
        chains = [self.chain(instance) for instance in self.bid.instances]
        sites = self._sites()
        central = hosts = frozenset(map(_NODE, self.traffic))
        if plan.distributed:
            central = frozenset(node for name, node in self.traffic if name not in plan.distributed)
        self._check_neighbours(sites, central)
        links = self._links(sites)
        rows = self.function_rows(sites)
        self._check_trust(self.nodes_in_service, is_whole=True)
        claim = Claim(
            party=self.party,
            amounts=dict(filter(_AMOUNT, self.amounts.items())),
            shares=tuple(self.shares),
            central_hosts=central,
            hosts=hosts,
            nodes=hosts.union(self.nodes, self.nodes_in_service),
            links=frozenset(self.links_crossed),
            reserves=tuple(self.reserves),
        )
        charges = charges_for(self.snapshot, self.taken(), claim.closed_hosts)
        cost, counted = sum(map(_COST, charges), 0.0), footprint(claim, self.network)
        if request.max_cost is not None and cost > request.max_cost * (1 + COST_TOLERANCE):
            raise Violation("budget", f"it costs {cost:.6g}; the budget is {request.max_cost:.6g}")
        allowance = self.snapshot.allowances.get(self.bid.tenant)
        if allowance and (excess := allowance.excess(counted)):
            raise Violation("quota", excess)
        unplaced = [name for name in self.bid.functions if name not in sites] if request.allow_partial else []
        embedding: Embedding = {
            "cost": float(f"{cost:.12g}"),
            "functions": rows,
            "unplaced": unplaced,
            "chains": chains,
            "links": links,
            "charges": charges,
        }
        if self.protection:
            embedding["protected"] = not self.lacks_backups
        share: float = len(sites) if request.allow_partial else 1
        if plan.unserved:
            cut_off = (each.source or each.chain.id for each in self.bid.instances if each.key in plan.unserved)
            embedding["unserved"], share = list(dict.fromkeys(cut_off)), 1 - len(plan.unserved) / len(chains)
        return Verified(
            plan=plan,
            embedding=embedding,
            claim=claim,
            footprint=counted,
            cost=cost,
            value=request.value * share,
            crossings=len(self.links_crossed),
            latency=self.latency,
            bandwidth=self.bandwidth,
            moves=self._moves(sites) if self.bid.present or self.bid.present_hosts else 0,
            traffic=self.traffic,
            basis=(id(self.snapshot), self.bid),
        )

    def _moves(self, sites: Mapping[str, list[str]]) -> int:
        replicas = self.plan.replicas
        moved = sum(key in replicas and replicas[key][name] != node for key, name, node in self.bid.present_visits)
        return moved + sum(name in sites and node not in sites[name] for name, node in self.bid.present_hosts.items())

    def _check_names(self) -> None:
        plan, functions = self.plan, self.bid.functions
        if not (plan.hosts.keys() | plan.distributed) <= functions.keys() - self.bid.replicated:
            raise Violation("malformed", "a function is placed that the request does not have, or that has replicas")
        for name in plan.distributed:
            if not functions[name].distributable or name in plan.hosts:
                raise Violation("malformed", f"{name} may not be distributed")
        if not plan.unserved <= self.bid.may_leave_out:
            raise Violation("malformed", "a chain is left unserved")
        if len(plan.hops.keys() | plan.unserved) != len(self.bid.instances):
            raise Violation("malformed", "the routes are not those of the request's chains")

    def chain(self, instance: ChainInstance) -> RoutedChain:
        """Check one chain, and take what it needs."""
        is_served = instance.key not in self.plan.unserved
        if not is_served and instance.key not in self.plan.hops:
            return self._chain_row(instance, list(instance.chain.functions), [], [], 0) | {"unserved": True}
        visit = self.visit(instance)
        if is_served:
            self.check_service(instance, visit)
        self.take(visit, is_served)
        return visit.row if is_served else visit.row | {"unserved": True}

    def visit(self, instance: ChainInstance) -> Visit:
        """Only that its order, hosts and routes are well formed."""
        (key, chain, source), plan, network = instance, self.plan, self.network
        order, routes = plan.orders.get(key), plan.hops.get(key)
        if order is None or routes is None:
            raise Violation("malformed", f"chain {chain.id} has no order or no routes")
        hops, entering = self._chain_traffic(chain, order)
        if len(routes) != len(hops):
            raise Violation("malformed", f"chain {chain.id} has {len(hops)} hops, not {len(routes)}")
        at, latency, replicas = {SOURCE: source or "", TARGET: chain.target or ""}, 0, plan.replicas.get(key, {})
        hosts = []
        for name in order:
            function = self.bid.functions[name]
            host = (
                source
                if name in plan.distributed
                else (replicas if name in self.bid.replicated else plan.hosts).get(name)
            )
            if host is None:
                raise Violation("malformed", f"{name} is not placed")
            if host not in network.nodes:
                raise Violation("no_host", f"{host} cannot host {name}: it is gone")
            at[name] = host
            hosts.append(host)
            latency += to_micro(network.nodes[host].processing_ms.get(function.kind, function.processing_ms))
        back, checked = to_micro(chain.return_bandwidth), []
        routed: list[RoutedHop] = []
        for hop, paths in zip(hops, routes, strict=True):
            route = self._route(paths, Demand(at[hop.start], at[hop.end], hop.rate, back, chain.max_paths))
            latency += route.latency
            checked.append(route)
            routed.append({"from": hop.start, "to": hop.end, "paths": route.shown})
            if route.backup:
                [routed[-1]["backup"]] = route.backup.shown
        row = self._chain_row(instance, list(order), hosts, routed, latency)
        return Visit(row, list(zip(order, hosts, strict=True)), hops, entering, checked, latency)

    def check_service(self, instance: ChainInstance, visit: Visit) -> None:
        """The rules that a chain must keep in order to carry traffic."""
        chain, latency = instance.chain, visit.latency
        for site in visit.sites:
            self._check_host(*site)
        for hop, route in zip(visit.hops, visit.routes, strict=True):
            self._check_route(route)
            if (slower := route.slower) > hop.max_latency:
                check_latency(f"the hop from {hop.start} to {hop.end}", slower, hop.max_latency)
            latency += slower - route.latency
        if latency > (limit := limit_to_micro(chain.max_latency_ms)):
            check_latency(f"chain {chain.id}" + f" from {instance.source}" * bool(chain.sources), latency, limit)
        if self.request.trust.policy or self.request.trust.avoid:
            nodes = set(map(_NODE, visit.sites))
            for route in visit.routes:
                nodes.update(route.nodes, route.backup.nodes if route.backup else ())
            self._check_trust(nodes)

    def _check_route(self, route: Route) -> None:
        check_open(self.network, route)
        if self.protection and route.backup:
            check_open(self.network, route.backup)
            check_apart(self.network, route, route.backup, self.protection.nodes)
        elif self.protection and route.links and not self.bid.may_lack_backups:
            raise Violation("protection", f"the path from {route.nodes[0]} to {route.nodes[-1]} has no backup")

    def take(self, visit: Visit, is_served: bool) -> None:
        for site in visit.sites:
            self.traffic[site] = self.traffic.get(site, 0) + visit.entering[site[0]]
        for route in visit.routes:
            self._take_with_backup(route, is_served)
        if is_served:
            self.in_service.update(visit.sites)
            self.latency += visit.latency

    def _chain_traffic(self, chain: Chain, order: list[str]) -> Traffic:
        if (key := (chain.id, *order)) not in self._traffic_of:
            if not is_allowed(chain, order):
                raise Violation("malformed", f"chain {chain.id} has no allowed order")
            central = [name not in self.plan.distributed for name in order] if self.plan.distributed else []
            if central != sorted(central):
                raise Violation("malformed", f"in chain {chain.id} the distributed functions do not come first")
            self._traffic_of[key] = chain_traffic(chain, order, self.bid.functions)
        return self._traffic_of[key]

    def _chain_row(
        self, instance: ChainInstance, order: list[str], hosts: list[str], hops: list[RoutedHop], latency: int
    ) -> RoutedChain:
        row = RoutedChain(id=instance.chain.id, order=order, latency_ms=from_micro(latency), hops=hops)
        if self.is_coverage:
            row["hosts"] = hosts
            if instance.source is not None:
                row["source"] = instance.source
        return row

    def _sites(self) -> dict[str, list[str]]:
        """The nodes that each placed function runs on."""
        visited: dict[str, list[str]] = {}
        for name, node in self.traffic:
            visited.setdefault(name, []).append(node)
        chains, sites = self.request.chains, {}
        chained = {name for chain in chains for name in chain.functions} if self.plan.unserved else visited
        for name, function in self.bid.functions.items():
            if name in visited:
                sites[name] = visited[name]
            elif name in chained:
                continue  # all its chains are unserved
            elif host := self.plan.hosts.get(name):
                self._check_host(name, host)
                sites[name], self.traffic[name, host] = [host], 0
                self.in_service.add((name, host))
            elif not self.request.allow_partial:
                raise Violation("malformed", f"{name} is not placed")
            if len(sites.get(name, ())) > 1 and name not in self.plan.distributed:
                replicas = sum((name, node) in self.in_service for node in sites[name])
                if replicas > function.max_replicas:
                    raise Violation("replicas", f"{name} has {replicas} replicas; the limit is {function.max_replicas}")
        if self.request.allow_partial and not sites:
            raise Violation("malformed", "no function is placed")
        self.nodes_in_service.update(map(_NODE, self.in_service))
        return sites

    def _check_host(self, name: str, host: str) -> None:
        if (name, host) in self._fit_to_host:
            return
        function, node = self.bid.functions[name], self.network.nodes.get(host)
        if node is None or not self.network.can_host[self.network.node_index[host]]:
            cause = "is gone" if node is None else f"is {node.status}" if node.capacity else "only forwards"
            raise Violation("no_host", f"{host} cannot host {name}: it {cause}")
        if node.functions is not None and function.kind not in node.functions:
            raise Violation("no_host", f"{host} cannot run {function.kind}")
        if name not in self.plan.distributed:
            if function.hosts is not None and host not in function.hosts:
                raise Violation("no_host", f"{host} is not among the hosts of {name}")
            if not function.selector.items() <= node.labels.items():
                raise Violation("no_host", f"{host} lacks the labels that {name} selects")
        self._fit_to_host.add((name, host))

    def _check_neighbours(self, sites: dict[str, list[str]], central: frozenset[str]) -> None:
        for group in self.request.apart_groups():
            nodes = [node for name in group for node in sites.get(name, ()) if (name, node) in self.in_service]
            if len(set(nodes)) < len(nodes):
                raise Violation("no_host", "functions that must be apart share a node")
        if closed := self.snapshot.residents.closed_to(self.party) & central:
            raise Violation("isolation", f"isolation forbids hosting on {min(closed)}")

    def _links(self, sites: dict[str, list[str]]) -> list[RoutedLink]:
        plan, rows, expected = self.plan, [], 0
        chains = {chain.id: chain for chain in self.request.chains} if self.request.links else {}
        for position, link in enumerate(self.request.links):
            ends = [self._link_end(name, chains.get(link.chain or ""), sites) for name in (link.source, link.target)]
            if self.is_coverage and (spread := replicated_ends(self.request, link, plan.distributed)):
                routes, expected = plan.replica_links.get(position, []), expected + (position in plan.replica_links)
            else:
                spread, routes = [], [plan.links[position]] if position in plan.links else []
                expected += len(routes)
            self._check_pairs(link, spread, ends, routes)
            for paths in routes:
                rows.append(self._link(link, paths))
                if self.is_coverage:
                    rows[-1]["position"] = position
        if expected != len(plan.links) + len(plan.replica_links):
            raise Violation("malformed", "the routes are not those of the request's links")
        return rows

    def _link_end(self, name: str, chain: Chain | None, sites: dict[str, list[str]]) -> list[str]:
        if name not in self.plan.distributed:
            return sites.get(name, [])
        assert chain is not None  # validation requires a chain wherever an end can be distributed
        return [node for node in chain.source_nodes if (name, node) in self.traffic]

    def _check_pairs(
        self, link: VirtualLink, spread: list[str], ends: list[list[str]], routes: list[list[Path]]
    ) -> None:
        """Each node of the end that has several is linked to one node of the other; the source's, if both have."""
        if len(routes) == 1 and routes[0] and ends == [routes[0][0].nodes[:1], routes[0][0].nodes[-1:]] and ends[0]:
            return  # the usual link, between two nodes; `_link` holds its other paths to the same ends
        side = 1 if spread == [link.target] else 0
        names, nodes = (link.source, link.target), [set(ends[0]), set(ends[1])]
        pairs = [(paths[0].nodes[0], paths[0].nodes[-1]) for paths in routes if paths and paths[0].nodes]
        linked = {pair[side]: pair[1 - side] for pair in pairs}
        if len(linked) < len(routes) or not all(start in nodes[0] and end in nodes[1] for start, end in pairs):
            raise Violation("malformed", f"a path does not lead from {link.source} to {link.target}")
        partners = {node for node in ends[1 - side] if (names[1 - side], node) in self.in_service}
        for node in ends[side] if partners else ():
            if (names[side], node) in self.in_service and linked.get(node) not in partners:
                raise Violation("malformed", f"the link from {link.source} to {link.target} does not reach {node}")

    def _link(self, link: VirtualLink, paths: list[Path]) -> RoutedLink:
        start, end = paths[0].nodes[0], paths[0].nodes[-1]
        demand = Demand(start, end, to_micro(link.bandwidth), to_micro(link.return_bandwidth), link.max_paths)
        route = self._route(paths, demand)
        if is_served := (link.source, start) in self.in_service and (link.target, end) in self.in_service:
            self.check_link(link, route)
            self.latency += route.latency
        self._take_with_backup(route, is_served)
        row = RoutedLink(
            source=link.source, target=link.target, latency_ms=from_micro(route.latency), paths=route.shown
        )
        if route.backup:
            [row["backup"]] = route.backup.shown
        return row

    def check_link(self, link: VirtualLink, route: Route) -> None:
        what = f"the link from {link.source} to {link.target}"
        self._check_route(route)
        check_latency(what, route.slower, limit_to_micro(link.max_latency_ms))
        is_limited = link.max_hops is not None or link.max_jitter_ms is not None
        for links in (path["links"] for each in route.with_backup for path in each.shown) if is_limited else ():
            if link.max_hops is not None and len(links) > link.max_hops:
                raise Violation("latency", f"{what} crosses {len(links)} links; the limit is {link.max_hops}")
            if link.max_jitter_ms is not None:
                jitter = sum(to_micro(self.network.links[name].jitter_ms) for name in links)
                check_latency(f"the jitter of {what}", jitter, to_micro(link.max_jitter_ms))
        if self.request.trust.avoid or self.request.trust.policy:
            self._check_trust({node for each in route.with_backup for node in each.nodes})

    def _route(self, paths: list[Path], demand: Demand) -> Route:
        if self.protection:
            return protected_route(self.network, paths, demand, self.protection.nodes)
        if not self.is_coverage:
            return checked_route(self.network, paths, demand)
        if (key := (id(paths), demand)) not in self._routes:
            self._routes[key] = checked_route(self.network, paths, demand)
        return self._routes[key]

    def _take_route(self, route: Route, is_served: bool, is_shared: bool = False) -> None:
        amounts = self.amounts
        for key, amount in () if is_shared else route.taken:
            amounts[key] += amount
        (self.nodes_in_service if is_served else self.nodes).update(route.nodes)
        self.links_crossed += route.links
        self.bandwidth += route.bandwidth

    def _take_with_backup(self, route: Route, is_served: bool) -> None:
        self._take_route(route, is_served)
        if self.protection and route.backup:
            is_shared, taken = self.protection.mode == "shared", tuple(each for each in route.backup.taken if each[1])
            self._take_route(route.backup, is_served, is_shared)
            self.reserves.append(Reserve(taken, tuple(sorted(route.failures)) if is_shared else ()))
        elif route.links and is_served:
            self.lacks_backups = True

    def function_rows(self, sites: Mapping[str, list[str]]) -> list[PlacedFunction]:
        return [self._row(self.bid.functions[name], node) for name, nodes in sites.items() for node in nodes]

    def _row(self, function: Function, node: str) -> PlacedFunction:
        """Take what one function needs on one node."""
        traffic = self.traffic[function.id, node]
        row: PlacedFunction = {"id": function.id, "node": node, "demand": {}}
        load, copies, pooled = traffic + to_micro(function.load), 1, function.share != "none"
        if pooled:
            row["pool"], copies = self._join_pool(function, node, load)
        elif (function.id, node) in self.plan.pools:
            raise Violation("isolation", f"{function.id} does not consent to sharing")
        elif function.copy_capacity is not None:
            copies = whole_copies(load, to_micro(function.copy_capacity))
        if function.copy_capacity is not None:
            row["copies"] = copies
        per_copy, per_mbps, demand = function.demand, function.demand_per_mbps, row["demand"]
        for resource in per_copy | per_mbps:
            own = scaled(traffic, per_mbps[resource]) if resource in per_mbps else 0
            in_copies = copies * to_micro(per_copy[resource]) if resource in per_copy else 0
            self.amounts["node", node, resource] += own if pooled else own + in_copies
            demand[resource] = from_micro(own + in_copies)
        if function.id in self.plan.distributed:
            row["distributed"] = True
        return row

    def _join_pool(self, function: Function, node: str, load: int) -> tuple[str, int]:
        """The pool's id, and the copies that this load adds to it."""
        live, kind, member = self.snapshot.pools, CopyKind.of(function), Member.of(self.bid, function)
        name = self.plan.pools.get((function.id, node)) or live.fresh_id(self.bid.id, function.id, node)
        if name not in self.pools:
            self.pools[name] = live.by_id[name].without_members() if name in live.by_id else Pool(name, node, kind)
        pool = self.pools[name]
        if (pool.node, pool.kind) != (node, kind):
            raise Violation("malformed", f"{function.id} on {node} is unlike the functions in its pool")
        if name in live.by_id and not live.by_id[name].welcomes(member):
            raise Violation("isolation", f"not every member of its pool consents to share with {function.id}")
        before = pool.copies
        pool.load += load
        self.shares.append(Share(name, node, kind, member, load))
        for key, amount in self.shares[-1].copy_amounts.items():
            self.pooled_amounts[key] += amount * (pool.copies - before)
        return name, pool.copies - before

    def _check_trust(self, nodes: set[str], is_whole: bool = False) -> None:
        """Of one chain or link, or of the whole slice."""
        trust = self.request.trust
        if not (trust.avoid or trust.policy) or nodes == self._trusted:
            return
        operator_of = self.network.operator_of
        operators = {operator_of[node] for node in nodes if node in operator_of}
        if avoided := operators.intersection(trust.avoid):
            raise Violation("trust", f"operator {min(avoided)} is to be avoided")
        if trust.policy is not None and trust.policy not in self.network.trusted_pairs:
            raise Violation("trust", f"the substrate has no trust policy {trust.policy}")
        if trust.policy is not None and (not is_whole or trust.scope == "slice"):
            for first, second in combinations(sorted(operators), 2):
                if frozenset((first, second)) not in self.network.trusted_pairs[trust.policy]:
                    raise Violation("trust", f"{first} and {second} do not trust each other under {trust.policy}")
            self._trusted = frozenset(nodes)

    def taken(self) -> dict[StockKey, int]:
        """With the copies that it adds to pools, and the shared spare that it adds to links."""
        if not (self.pooled_amounts or self.reserves):
            return self.amounts
        added = (
            self.pooled_amounts | self.snapshot.spare.added_by(self.reserves) if self.reserves else self.pooled_amounts
        )
        return self.amounts | {key: amount + self.amounts.get(key, 0) for key, amount in added.items()}
