"""The best answer to a tiny problem, by handing every plan to the verifier. It shares nothing with any algorithm."""

from dataclasses import replace
from itertools import combinations, permutations, product
from math import prod

from app.algorithms.problem import score
from app.model.amounts import MILLION, to_micro
from app.model.claim import CopyKind
from app.model.orders import chain_traffic, is_allowed
from app.model.plan import Path, Plan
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
        request = bid.request
        places = [
            [name for name, node in self.network.nodes.items() if node.capacity]
            + [DISTRIBUTED] * function.distributable
            + [UNPLACED] * request.allow_partial
            for function in request.functions
        ]
        orders = [[o for o in permutations(chain.functions) if is_allowed(chain, o)] for chain in request.chains]
        pooling = any(function.share != "none" for function in request.functions)
        for chosen, ordered in product(product(*places), product(*orders)):
            for plan in self.routed(bid, dict(zip(bid.functions, chosen, strict=True)), ordered):
                try:
                    verify(self.problem.snapshot, bid, plan)
                except Violation as violation:
                    # These two are checked last, and a pool might cure them.
                    if not (pooling and violation.code in ("node_capacity", "budget")):
                        continue
                yield plan

    def routed(self, bid, places, orders):
        request = bid.request
        chains = {chain.id: chain for chain in request.chains}

        def node(name, chain):
            if name == TARGET:
                return chain.target
            return chain.source if name == SOURCE or places[name] is DISTRIBUTED else places[name]

        legs = [
            (chain.id, self.routes(node(hop.start, chain), node(hop.end, chain), hop.rate, chain.max_paths))
            for chain, order in zip(request.chains, orders, strict=True)
            for hop in chain_traffic(chain, order, bid.functions).hops
        ]
        for position, link in enumerate(request.links):
            ends = [node(end, chains.get(link.chain)) for end in (link.source, link.target)]
            if UNPLACED not in ends:
                legs.append((position, self.routes(*ends, to_micro(link.bandwidth), link.max_paths)))
        self.spend(prod(len(routes) for _, routes in legs))
        for routes in product(*(routes for _, routes in legs)):
            taken = list(zip((owner for owner, _ in legs), routes, strict=True))
            yield Plan(
                hosts={name: place for name, place in places.items() if isinstance(place, str)},
                distributed={name for name, place in places.items() if place is DISTRIBUTED},
                orders={name: list(order) for name, order in zip(chains, orders, strict=True)},
                hops={name: [route for owner, route in taken if owner == name] for name in chains},
                links={owner: route for owner, route in taken if isinstance(owner, int)},
            )

    def routes(self, start, end, rate, max_paths):
        paths = list(self.paths([start], [], end))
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


def pool_choices(snapshot, bid, plan):
    """Each function that shares starts a pool, or joins a live one or one that an earlier function starts."""
    sharing = []
    for name, function in bid.functions.items():
        sources = {chain.source for chain in bid.request.chains if name in chain.functions}
        nodes = sorted(sources) if name in plan.distributed else [plan.hosts[name]] if name in plan.hosts else []
        sharing += [(name, node, CopyKind.of(function)) for node in nodes if function.share != "none"]
    pools, choices = [(pool.id, pool.node, pool.kind) for pool in snapshot.pools], []
    for name, node, kind in sharing:
        pools.append((snapshot.pools.fresh_id(bid.id, name, node), node, kind))
        choices.append([((name, node), pool) for pool, *alike in pools if alike == [node, kind]])
    return map(dict, product(*choices))
