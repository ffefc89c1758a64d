"""Checks a plan against every rule, and derives its embedding, claim and cost. It trusts no algorithm."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

from app.model.amounts import MILLION, from_micro, limit_to_micro, scaled, shown, to_micro, whole_copies
from app.model.claim import Claim, CopyKind, Member, Party, Share
from app.model.embedding import Embedding, PlacedFunction, RoutedChain, RoutedHop, RoutedLink, RoutedPath
from app.model.network import StockKey
from app.model.orders import chain_traffic, is_allowed
from app.model.plan import Bid, Path, Plan
from app.model.pools import Pool
from app.model.request_parts import SOURCE, TARGET, Chain, Function, VirtualLink
from app.model.snapshot import Snapshot

COST_TOLERANCE = 1e-9  # relative; sums of floats differ by this much with their order


class Violation(Exception):
    """A plan breaks a rule. `code` is a reason code, or `malformed`; `stock` is the one that would overflow."""

    def __init__(self, code: str, message: str, stock: StockKey | None = None) -> None:
        super().__init__(code, message, stock)
        self.code, self.message, self.stock = code, message, stock

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Verified:
    plan: Plan
    embedding: Embedding
    claim: Claim
    cost: float
    value: float  # the request's value; for a partial request, times the functions placed
    crossings: int  # physical links, counted once for each path that crosses them
    latency: int  # of all chains and virtual links
    bandwidth: int  # summed over all crossings
    moves: int  # functions that left their present host


def verify(snapshot: Snapshot, bid: Bid, plan: Plan) -> Verified:
    """Raises Violation unless the plan keeps every rule and fits beside what the snapshot holds."""
    return _Verification(snapshot, bid, plan).run()


def verified_or_none(snapshot: Snapshot, bid: Bid, plan: Plan) -> Verified | None:
    try:
        return verify(snapshot, bid, plan)
    except Violation:
        return None


class _Verification:
    def __init__(self, snapshot: Snapshot, bid: Bid, plan: Plan) -> None:
        self.snapshot, self.network = snapshot, snapshot.network
        self.bid, self.request, self.plan = bid, bid.request, plan
        self.chains = {chain.id: chain for chain in self.request.chains}
        self.amounts: defaultdict[StockKey, int] = defaultdict(int)
        self.pooled_amounts: defaultdict[StockKey, int] = defaultdict(int)
        self.pools: dict[str, Pool] = {}
        self.shares: list[Share] = []
        self.traffic: defaultdict[tuple[str, str], int] = defaultdict(int)
        self.touched: list[set[str]] = []  # by each chain and virtual link
        self.links_crossed: list[str] = []
        self.latency = self.bandwidth = 0

    def run(self) -> Verified:
        request, plan = self.request, self.plan
        sites = self._sites()
        self._check_neighbours(sites)
        chains = [self._chain(chain) for chain in request.chains]
        routed = {at: link for at, link in enumerate(request.links) if link.source in sites and link.target in sites}
        if plan.links.keys() != routed.keys() or plan.hops.keys() != self.chains.keys():
            raise Violation("malformed", "the routes are not those of the request's chains and links")
        links = [self._link(link, plan.links[position]) for position, link in routed.items()]
        rows = [self._row(self.bid.functions[name], node) for name, nodes in sites.items() for node in nodes]
        hosts = frozenset(row["node"] for row in rows)
        nodes = hosts.union(*self.touched)
        self._check_trust(nodes)
        cost = self._checked_cost()
        claim = Claim(
            party=Party.of(self.bid),
            amounts={key: amount for key, amount in self.amounts.items() if amount},
            shares=tuple(self.shares),
            central_hosts=frozenset(plan.hosts.values()),
            hosts=hosts,
            nodes=nodes,
            links=frozenset(self.links_crossed),
        )
        allowance = self.snapshot.allowances.get(self.bid.tenant)
        if allowance and (excess := allowance.excess(claim.footprint())):
            raise Violation("quota", excess)
        unplaced = [name for name in self.bid.functions if name not in sites]
        return Verified(
            plan=plan,
            embedding=Embedding(
                cost=float(f"{cost:.12g}"), functions=rows, unplaced=unplaced, chains=chains, links=links
            ),
            claim=claim,
            cost=cost,
            value=request.value * (len(sites) if request.allow_partial else 1),
            crossings=len(self.links_crossed),
            latency=self.latency,
            bandwidth=self.bandwidth,
            moves=sum(name in sites and node not in sites[name] for name, node in self.bid.present_hosts.items()),
        )

    def _sites(self) -> dict[str, list[str]]:
        """The nodes that each placed function runs on."""
        plan, sites = self.plan, {}
        if not (plan.hosts.keys() | plan.distributed) <= self.bid.functions.keys():
            raise Violation("malformed", "a function is placed that the request does not have")
        for name, function in self.bid.functions.items():
            if name in plan.distributed:
                if not function.distributable or name in plan.hosts:
                    raise Violation("malformed", f"{name} may not be distributed")
                sources = (chain.source or "" for chain in self.request.chains if name in chain.functions)
                sites[name] = list(dict.fromkeys(sources))
            elif name in plan.hosts:
                sites[name] = [plan.hosts[name]]
            elif not self.request.allow_partial:
                raise Violation("malformed", f"{name} is not placed")
            for node in sites.get(name, ()):
                self._check_host(function, node)
        if self.request.allow_partial and not sites:
            raise Violation("malformed", "no function is placed")
        return sites

    def _check_host(self, function: Function, name: str) -> None:
        node = self.network.nodes.get(name)
        if node is None or not self.network.can_host[self.network.node_index[name]]:
            raise Violation("no_host", f"{name} cannot host {function.id}: it is gone, closed or only forwards")
        if node.functions is not None and function.kind not in node.functions:
            raise Violation("no_host", f"{name} cannot run {function.kind}")
        if function.id in self.plan.distributed:
            return
        if function.hosts is not None and name not in function.hosts:
            raise Violation("no_host", f"{name} is not among the hosts of {function.id}")
        if not function.selector.items() <= node.labels.items():
            raise Violation("no_host", f"{name} lacks the labels that {function.id} selects")

    def _check_neighbours(self, sites: dict[str, list[str]]) -> None:
        for group in self.request.apart_groups():
            nodes = [node for name in group for node in sites.get(name, ())]
            if len(set(nodes)) < len(nodes):
                raise Violation("no_host", "functions that must be apart share a node")
        if closed := self.snapshot.residents.closed_to(Party.of(self.bid)).intersection(self.plan.hosts.values()):
            raise Violation("isolation", f"isolation forbids hosting on {min(closed)}")

    def _node_of(self, name: str, chain: Chain | None) -> str:
        if name in self.plan.hosts:
            return self.plan.hosts[name]
        assert chain is not None  # validation requires a chain wherever an end can be distributed
        return (chain.target if name == TARGET else chain.source) or ""

    def _chain(self, chain: Chain) -> RoutedChain:
        order, routes = self.plan.orders.get(chain.id), self.plan.hops.get(chain.id)
        if order is None or routes is None or not is_allowed(chain, order):
            raise Violation("malformed", f"chain {chain.id} has no allowed order")
        central = [name not in self.plan.distributed for name in order]
        if central != sorted(central):
            raise Violation("malformed", f"in chain {chain.id} the distributed functions do not come first")
        hops, entering = chain_traffic(chain, order, self.bid.functions)
        if len(routes) != len(hops):
            raise Violation("malformed", f"chain {chain.id} has {len(hops)} hops, not {len(routes)}")
        at = {name: self._node_of(name, chain) for name in (SOURCE, *order, TARGET)}
        self.touched.append({at[name] for name in order})
        latency, routed = 0, list[RoutedHop]()
        for name in order:
            function = self.bid.functions[name]
            self.traffic[name, at[name]] += entering[name]
            latency += to_micro(self.network.nodes[at[name]].processing_ms.get(function.kind, function.processing_ms))
        for hop, paths in zip(hops, routes, strict=True):
            delay = self._route(paths, at[hop.start], at[hop.end], hop.rate, chain.max_paths)
            _check_latency(f"the hop from {hop.start} to {hop.end}", delay, hop.max_latency)
            latency += delay
            routed.append({"from": hop.start, "to": hop.end, "paths": _shown_paths(paths)})
        _check_latency(f"chain {chain.id}", latency, limit_to_micro(chain.max_latency_ms))
        self.latency += latency
        return RoutedChain(id=chain.id, order=list(order), latency_ms=from_micro(latency), hops=routed)

    def _link(self, link: VirtualLink, paths: list[Path]) -> RoutedLink:
        chain, what = self.chains.get(link.chain or ""), f"the link from {link.source} to {link.target}"
        ends = self._node_of(link.source, chain), self._node_of(link.target, chain)
        self.touched.append(set())
        latency = self._route(paths, *ends, to_micro(link.bandwidth), link.max_paths)
        _check_latency(what, latency, limit_to_micro(link.max_latency_ms))
        for path in paths:
            if link.max_hops is not None and len(path.links) > link.max_hops:
                raise Violation("latency", f"{what} crosses {len(path.links)} links; the limit is {link.max_hops}")
            if link.max_jitter_ms is not None:
                jitter = sum(to_micro(self.network.links[name].jitter_ms) for name in path.links)
                _check_latency(f"the jitter of {what}", jitter, to_micro(link.max_jitter_ms))
        self.latency += latency
        return RoutedLink(
            source=link.source, target=link.target, latency_ms=from_micro(latency), paths=_shown_paths(paths)
        )

    def _route(self, paths: list[Path], start: str, end: str, rate: int, max_paths: int) -> int:
        """Take the bandwidth of one hop, and return the latency of its slowest path."""
        network, slowest = self.network, 0
        if not 1 <= len(paths) <= max_paths:
            raise Violation("malformed", f"{len(paths)} paths where 1 to {max_paths} are allowed")
        if sum(path.bandwidth for path in paths) != rate or any(path.bandwidth < 0 for path in paths):
            raise Violation("malformed", f"the paths from {start} to {end} do not carry {shown(rate)} Mbit/s")
        for nodes, links, bandwidth in paths:
            if len(nodes) != len(links) + 1 or nodes[0] != start or nodes[-1] != end:
                raise Violation("malformed", f"a path does not lead from {start} to {end}")
            for crossing in zip(links, nodes, nodes[1:], strict=False):
                if crossing not in network.crossings or crossing[0] in network.closed_links:
                    raise Violation("bandwidth", "link {} is not open from {} to {}".format(*crossing))
                self.amounts[network.crossings[crossing]] += bandwidth
            if start not in network.nodes or not network.closed_nodes.isdisjoint(nodes):
                closed = min(network.closed_nodes.intersection(nodes), default=start)
                raise Violation("bandwidth", f"node {closed} is gone or closed")
            self.touched[-1].update(nodes)
            self.links_crossed += links
            self.bandwidth += bandwidth * len(links)
            slowest = max(slowest, sum(map(network.link_latency.__getitem__, links)))
        return slowest

    def _row(self, function: Function, node: str) -> PlacedFunction:
        """Take what one function needs on one node."""
        traffic = self.traffic[function.id, node]
        row = PlacedFunction(id=function.id, node=node, demand={})
        own = {resource: scaled(traffic, amount) for resource, amount in function.demand_per_mbps.items()}
        load, copies, pooled = traffic + to_micro(function.load), 1, function.share != "none"
        if pooled:
            row["pool"], copies = self._join_pool(function, node, load)
        elif (function.id, node) in self.plan.pools:
            raise Violation("isolation", f"{function.id} does not consent to sharing")
        elif function.copy_capacity is not None:
            copies = whole_copies(load, to_micro(function.copy_capacity))
        if function.copy_capacity is not None:
            row["copies"] = copies
        for resource in function.demand | own:
            in_copies = copies * to_micro(function.demand.get(resource, 0))
            self.amounts["node", node, resource] += own.get(resource, 0) + (0 if pooled else in_copies)
            row["demand"][resource] = from_micro(own.get(resource, 0) + in_copies)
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

    def _check_trust(self, nodes: frozenset[str]) -> None:
        trust = self.request.trust
        if trust.avoid and (avoided := self._operators(nodes).intersection(trust.avoid)):
            raise Violation("trust", f"operator {min(avoided)} is to be avoided")
        if trust.policy is None:
            return
        if trust.policy not in self.network.trusted_pairs:
            raise Violation("trust", f"the substrate has no trust policy {trust.policy}")
        for scope in self.touched if trust.scope == "chain" else [set(nodes)]:
            for first, second in combinations(sorted(self._operators(scope)), 2):
                if frozenset((first, second)) not in self.network.trusted_pairs[trust.policy]:
                    raise Violation("trust", f"{first} and {second} do not trust each other under {trust.policy}")

    def _operators(self, nodes: Iterable[str]) -> set[str]:
        return {operator for node in nodes if (operator := self.network.nodes[node].operator)}

    def _checked_cost(self) -> float:
        """Check that everything taken fits, and that the slice can pay for it."""
        network, snapshot, cost = self.network, self.snapshot, 0.0
        taken = self.amounts | {key: amount + self.amounts.get(key, 0) for key, amount in self.pooled_amounts.items()}
        for key, amount in taken.items():
            if not amount:
                continue
            stock = network.stock_index.get(key)
            if stock is None or amount > snapshot.limit.item(stock) - snapshot.used.item(stock):
                code = "node_capacity" if key[0] == "node" else "bandwidth"
                raise Violation(code, f"{key[0]} {key[1]} ({key[2]}) lacks room for {shown(amount)}", key)
            cost += snapshot.prices.item(stock) * amount / MILLION
        budget = self.request.max_cost
        if budget is not None and cost > budget * (1 + COST_TOLERANCE):
            raise Violation("budget", f"it costs {cost:.6g}; the budget is {budget:.6g}")
        return cost


def _check_latency(what: str, latency: int, limit: float) -> None:
    if latency > limit:
        raise Violation("latency", f"{what} takes {shown(latency)} ms; the limit is {shown(limit)}")


def _shown_paths(paths: list[Path]) -> list[RoutedPath]:
    return [RoutedPath(nodes=nodes, links=links, bandwidth=from_micro(bandwidth)) for nodes, links, bandwidth in paths]
