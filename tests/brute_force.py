"""The best answer to a tiny problem, by handing every plan to the verifier. It shares nothing with any algorithm."""

from dataclasses import replace
from itertools import combinations, permutations, product
from math import prod

from app.algorithms.problem import score
from app.model.amounts import MILLION, to_micro
from app.model.claim import CopyKind
from app.model.orders import chain_traffic, is_allowed
from app.model.plan import Backup, Path, Plan, replicated_ends
from app.model.request_parts import SOURCE, TARGET
from app.model.verifier import Violation, verify

DISTRIBUTED, UNPLACED = object(), object()


class TooLarge(Exception):
    pass


def best_score(problem, most_tries=4000):
    """The least Score, or None if a lone slice or an all-or-nothing batch does not fit.

    A hop is split over two paths at most, in whole Mbit/s or quarters, so with `splits(problem)` a better answer may
    exist.
    """
    return _Search(problem, most_tries).best()


def splits(problem):
    return any(part.max_paths > 1 for bid in problem.bids for part in (*bid.request.chains, *bid.request.links))


class _Search:
    def __init__(self, problem, most_tries):
        self.problem, self.network, self.tries = problem, problem.snapshot.network, most_tries

    def best(self):
        self.plans = [list(self.plans_for(bid)) for bid in self.problem.bids]
        return min(self.scores(self.problem.snapshot.trial(), 0, []), default=None)

    def spend(self, tries):
        self.tries -= tries
        if self.tries < 0:
            raise TooLarge

    def scores(self, snapshot, position, admitted):
        bids = self.problem.bids
        if position == len(bids):
            yield score(self.problem, admitted)
            return
        if len(bids) > 1 and not self.problem.all_or_nothing:
            yield from self.scores(snapshot, position + 1, admitted)
        for plan in self.plans[position]:
            for pools in pool_choices(snapshot, bids[position], plan):
                self.spend(1)
                try:
                    verified = verify(snapshot, bids[position], replace(plan, pools=pools))
                except Violation:
                    continue
                snapshot.book(verified.claim)
                yield from self.scores(snapshot, position + 1, [*admitted, verified])
                snapshot.release(verified.claim)

    def plans_for(self, bid):
        """Every plan, but for its pools, that might fit beside others."""
        request, hosts = bid.request, [name for name, node in self.network.nodes.items() if node.capacity]
        single = [function for function in request.functions if function.id not in bid.replicated]
        visits = [(key, name) for key, chain, _ in bid.instances for name in chain.functions if name in bid.replicated]
        places = [hosts + [DISTRIBUTED] * f.distributable + [UNPLACED] * request.allow_partial for f in single]
        orders = [[list(o) for o in permutations(c.functions) if is_allowed(c, o)] for _, c, _ in bid.instances]
        pooling = any(function.share != "none" for function in request.functions)
        for chosen, visited, ordered in product(product(*places), product(hosts, repeat=len(visits)), product(*orders)):
            placed = Plan(
                hosts={f.id: place for f, place in zip(single, chosen, strict=True) if isinstance(place, str)},
                distributed={f.id for f, place in zip(single, chosen, strict=True) if place is DISTRIBUTED},
                orders={each.key: order for each, order in zip(bid.instances, ordered, strict=True)},
            )
            for (key, name), node in zip(visits, visited, strict=True):
                placed.replicas.setdefault(key, {})[name] = node
            for plan in self.routed(bid, placed):
                try:
                    verify(self.problem.snapshot, bid, plan)
                except Violation as violation:
                    # These two are checked last, and a pool or shared spare might cure them.
                    cures = ("node_capacity", "budget") * pooling + ("budget",) * bool(request.protection)
                    if violation.code not in cures:
                        continue
                yield plan

    def routed(self, bid, placed):
        legs = []
        for key, chain, source in bid.instances:
            node = dict.fromkeys([SOURCE, *placed.distributed], source) | {TARGET: chain.target}
            node |= placed.hosts | placed.replicas.get(key, {})
            for hop in chain_traffic(chain, placed.orders[key], bid.functions).hops:
                legs.append((key, self.routes(bid, node[hop.start], node[hop.end], hop.rate, chain.max_paths)))
        spread = [replicated_ends(bid.request, link, placed.distributed) for link in bid.request.links]
        for position, link in enumerate(bid.request.links):
            starts, ends = (sites_of(bid, placed, end, link.chain) for end in (link.source, link.target))
            choices = [[(start, end) for end in ends] for start in starts if ends]
            if spread[position] == [link.target]:
                choices = [[(starts[0], end)] for end in ends]
            rate = to_micro(link.bandwidth)
            legs += [
                (position, [r for pair in pairs for r in self.routes(bid, *pair, rate, link.max_paths)])
                for pairs in choices
            ]
        self.spend(max(prod(len(routes) for _, routes in legs), 1))
        for routes in product(*(routes for _, routes in legs)):
            plan = replace(placed, hops={key: [] for key in placed.orders}, links={}, replica_links={})
            for (owner, _), route in zip(legs, routes, strict=True):
                if not isinstance(owner, int):
                    plan.hops[owner].append(route)
                elif spread[owner]:
                    plan.replica_links.setdefault(owner, []).append(route)
                else:
                    plan.links[owner] = route
            yield plan

    def routes(self, bid, start, end, rate, max_paths):
        paths = list(self.paths([start], [], end))
        if bid.request.protection and start != end:
            pairs = (pair for pair in permutations(paths, 2) if set(pair[0][1]).isdisjoint(pair[1][1]))
            return [[Path(*path, rate, Backup(*backup))] for path, backup in pairs]
        routes = [[Path(*path, rate)] for path in paths]
        step = MILLION if MILLION <= rate <= 32 * MILLION else -(-rate // 4) or 1
        for first, second in combinations(paths, 2) if max_paths > 1 else ():
            routes += [[Path(*first, part), Path(*second, rate - part)] for part in range(step, rate, step)]
        return routes

    def paths(self, nodes, links, end):
        if nodes[-1] == end:
            yield nodes, links
            return
        for link, tail, head in self.network.crossings:
            if tail == nodes[-1] and head not in nodes:
                yield from self.paths([*nodes, head], [*links, link], end)


def sites_of(bid, plan, name, meant=None):
    """The nodes that a function runs on; if it is distributed, those of the chain that is meant."""
    if name in plan.distributed:
        chains = [chain for chain in bid.request.chains if name in chain.functions and meant in (None, chain.id)]
        return sorted({source for chain in chains for source in chain.source_nodes})
    return sorted({hosts[name] for hosts in (plan.hosts, *plan.replicas.values()) if name in hosts})


def pool_choices(snapshot, bid, plan):
    """Each function that shares starts a pool, or joins a live one or one that an earlier function starts."""
    shared = [function for function in bid.request.functions if function.share != "none"]
    sharing = [(f.id, node, CopyKind.of(f)) for f in shared for node in sites_of(bid, plan, f.id)]
    pools, choices = [(pool.id, pool.node, pool.kind) for pool in snapshot.pools], []
    for name, node, kind in sharing:
        pools.append((snapshot.pools.fresh_id(bid.id, name, node), node, kind))
        choices.append([((name, node), pool) for pool, *alike in pools if alike == [node, kind]])
    return map(dict, product(*choices))
