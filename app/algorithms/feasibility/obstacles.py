"""Quick proofs that a slice cannot fit: conditions that every embedding must meet, each checked by itself."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from math import inf, prod
from typing import NamedTuple

import numpy as np

from app.algorithms.feasibility.causes import why_lacking, why_no_host, why_no_route
from app.algorithms.feasibility.residual import Need, Residual
from app.kernels.paths.distances import lower_distances
from app.kernels.paths.shortest import dijkstra, widen
from app.model.amounts import MILLION, limit_to_micro, shown, to_micro
from app.model.decision import ReasonCode
from app.model.errors import listed
from app.model.features import unhonoured
from app.model.network import Floats, Mask
from app.model.orders import chain_traffic
from app.model.plan import ChainKey
from app.model.request_parts import TARGET, Chain, Function, VirtualLink
from app.model.verifier import COST_TOLERANCE

# A feature that gives a slice more ways to fit, as sharing or partial placement does, can make a condition false.
HONOURS = frozenset(
    {"chains", "several_chains", "chain_ends", "open_chains", "chain_latency", "hop_latency", "flexible_order"}
    | {"multipath", "unchained_functions", "links", "long_links", "link_hops", "link_latency", "link_jitter"}
    | {"distinct_hosts", "anti_affinity", "trust", "allow_partial", "max_cost", "copies", "sharing", "distributable"}
    | {"isolation", "return_bandwidth", "sources", "replicas", "protection", "avoid"}
)
ROUNDING = 1e-13  # relative; what a sum of millionths may lose once it is too large for a float to hold exactly


class Obstacle(NamedTuple):
    code: ReasonCode
    message: str
    function: str | None = None
    resource: str | None = None
    cut_off: frozenset[ChainKey] = frozenset()  # the chains from the sources that it concerns
    share: float | None = None  # of the bandwidth, what the widest route has free


class Passage(NamedTuple):
    """A trip at no less than `rate` to one of `nodes`, where it then takes `processing`."""

    rate: float
    nodes: Mask
    processing: Floats | float = 0.0
    back: int = 0


class Obstacles:
    def __init__(self, residual: Residual, deadline: float) -> None:
        self.residual, self.deadline = residual, deadline
        self.request, self.network = residual.request, residual.network
        self.needs: dict[str, Need] = {}
        self.hosts: dict[str, Mask] = {}  # where each function fits by itself

    def first(self) -> Obstacle | None:
        if unhonoured(HONOURS, self.request):
            return None
        if self.request.allow_partial:
            found = [self._of_function(function) for function in self.request.functions]
            return found[0] if all(found) else None
        if optional := self.residual.bid.may_leave_out:
            lost = self.out_of_reach()
            if lost <= optional and len(lost) < len(self.residual.bid.instances):
                return None
        for obstacle in self._all():
            if obstacle or time.monotonic() > self.deadline:
                return obstacle
        return None

    def least_hosting_cost(self) -> float:
        """A bound on the cost; call it after `first` has found nothing."""
        prices, total = np.append(self.residual.snapshot.prices, 0.0), 0.0
        for name in self._counted_alone():
            costs = [
                amount * prices[self.residual.stocks(resource)]
                for resource, amount in self.needs[name].amounts().items()
            ]
            total += float(np.sum(costs, axis=0)[self.hosts[name]].min()) / MILLION if costs else 0.0
        return total

    def out_of_reach(self) -> set[ChainKey]:
        """The chains that no embedding serves, whatever becomes of the others."""
        if unhonoured(HONOURS, self.request):
            return set()
        for function in self.request.functions:
            self.hosts[function.id] = self.residual.candidates(function) | function.distributable
        lost, self.hosts = {key for chain in self.request.chains for key, _ in self._stranded(chain)}, {}
        return lost

    def _all(self) -> Iterator[Obstacle | None]:
        yield from map(self._of_ends, self.request.chains)
        yield from map(self._of_function, self.request.functions)
        yield from map(self._of_group, self.request.apart_groups())
        yield self._of_total_demand()
        yield from map(self._of_chain, self.request.chains)
        yield from self._of_crowded_hosts()
        yield from map(self._of_link, self.request.links)
        budget = self.request.max_cost
        if budget is not None and (least := self.least_hosting_cost()) > budget * (1 + 2 * COST_TOLERANCE):
            yield Obstacle("budget", f"its functions alone cost at least {least:.6g}; the budget is {budget:.6g}")

    def _of_ends(self, chain: Chain) -> Obstacle | None:
        if not (closed := self._closed(chain.end_nodes)):
            return None
        if chain.sources is None or chain.target in closed:
            return self._of_end(chain, closed[-bool(chain.sources)])
        return _of_sources(chain, closed, self._of_end(chain, closed[0]))

    def _closed(self, nodes: list[str]) -> list[str]:
        index, is_open = self.network.node_index, self.residual.carriers.item
        return [name for name in nodes if name not in index or not is_open(index[name])]

    def _of_end(self, chain: Chain, name: str) -> Obstacle:
        node, policy = self.network.nodes.get(name), self.request.trust.policy
        if node is None or not self.network.can_carry[self.network.node_index[name]]:
            return Obstacle("no_host", f"{name}, an end of chain {chain.id}, is {node.status if node else 'gone'}")
        if node.operator in self.request.trust.avoid:
            return Obstacle(
                "trust", f"{name}, an end of chain {chain.id}, belongs to {node.operator}, which is avoided"
            )
        return Obstacle(
            "trust", f"under {policy}, {node.operator} at {name} and the operator of another end distrust each other"
        )

    def _of_function(self, function: Function) -> Obstacle | None:
        residual, network, name = self.residual, self.network, function.id
        own = [chain for chain in self.request.chains if name in chain.functions]
        rates = [self._least_rates[chain.id][name] + to_micro(chain.return_bandwidth) for chain in own]
        traffic = sum(rate * max(len(chain.source_nodes), 1) for rate, chain in zip(rates, own, strict=True))
        at_sources = np.zeros(len(residual.carriers), np.bool_)
        if function.distributable:
            at_sources = residual.only(*(source for chain in own for source in chain.source_nodes))
        able = network.can_host & network.runs(function.kind) & (network.matches(function) | at_sources)
        if not able.any():
            return Obstacle("no_host", why_no_host(network, function))
        if not (able & residual.carriers).any():
            return Obstacle(
                "trust", f"every node that could host {name} belongs to an operator that the slice may not use"
            )
        allowed = residual.candidates(function) | (able & residual.carriers & at_sources)
        if not allowed.any():
            return Obstacle("isolation", f"isolation closes every node that could host {name}")
        need = self.needs[name] = residual.need(
            function, min(rates) if function.distributable or name in residual.bid.replicated else traffic
        )
        self.hosts[name] = residual.fitting(need, allowed)
        if self.hosts[name].any():
            return None
        if residual.fitting(need, able & residual.carriers).any():
            return Obstacle("isolation", f"isolation closes every node that has room for {name}")
        if residual.fitting(need, able).any():
            return Obstacle(
                "trust", f"every node with room for {name} belongs to an operator that the slice may not use"
            )
        for resource, amounts in need.amounts().items():
            if ((residual.stocks(resource) < 0) & (amounts > 0))[allowed].all():
                return Obstacle("node_capacity", why_lacking(network, function, resource), name, resource)
        for resource, amounts in need.amounts().items():
            free = residual.free[residual.stocks(resource)]
            if (amounts > free)[allowed].all():
                roomiest = np.where(allowed, free - amounts, -inf).argmax()
                numbers = f"needs {shown(amounts[roomiest])} {resource}; the most that a possible host has free is"
                return Obstacle("node_capacity", f"{name} {numbers} {shown(free[roomiest])}", name, resource)
        wanted = " and ".join(f"{shown(amounts.max())} {resource}" for resource, amounts in need.amounts().items())
        return Obstacle("node_capacity", f"{name} needs {wanted}, and no possible host has all of that free", name)

    def _of_group(self, group: list[str]) -> Obstacle | None:
        """The k functions with the fewest hosts need k hosts between them."""
        with_room, possible = np.zeros((2, len(self.residual.carriers)), np.bool_)
        for count, name in enumerate(sorted(group, key=lambda name: self.hosts[name].sum()), 1):
            function = self.residual.bid.functions[name]
            with_room |= self.hosts[name]
            possible |= self.hosts[name] | (self.network.can_host & self.network.able(function))
            if with_room.sum() < count:
                if possible.sum() < count:
                    return Obstacle(
                        "no_host",
                        f"{count} functions must be on different nodes, and only {possible.sum()} can run them",
                    )
                if (
                    self.residual.snapshot.residents.closed_to(self.residual.party)
                    or not self.residual.carriers[possible].all()
                ):
                    return Obstacle(
                        "combination",
                        f"{count} functions must be apart, and only {with_room.sum()} open nodes have room",
                    )
                return Obstacle(
                    "node_capacity",
                    f"{count} functions must be on different nodes, and only {with_room.sum()} have room",
                )
        return None

    def _of_total_demand(self) -> Obstacle | None:
        totals, anywhere = Counter[str](), np.any([*self.hosts.values()], axis=0)
        for name in self._counted_alone():
            amounts = self.needs[name].amounts()
            totals.update({resource: int(amounts[resource][self.hosts[name]].min()) for resource in amounts})
        for resource, total in totals.items():
            if total > (free := self.residual.free[self.residual.stocks(resource)][anywhere].sum()) * (1 + ROUNDING):
                message = (
                    f"the functions need {shown(total)} {resource} in all; their possible hosts have {shown(free)} free"
                )
                return Obstacle("node_capacity", message, None, resource)
        return None

    def _of_chain(self, chain: Chain) -> Obstacle | None:
        what, source = f"chain {chain.id}", chain.source
        stranded = [source for _, source in self._stranded(chain)] if chain.sources else []
        if chain.sources:
            if not stranded:
                return None
            what, source = f"{what} from {stranded[0]}", stranded[0]
        start = self.residual.only(source) if source else self.residual.carriers
        limits = {"latency": limit_to_micro(chain.max_latency_ms)}
        for passages in self._passages(chain):
            if obstacle := self._of_route(what, start, passages, limits):
                return (
                    _of_sources(chain, stranded, self._if_only_full(chain, start) or obstacle) if stranded else obstacle
                )
        return None

    def _if_only_full(self, chain: Chain, start: Mask) -> Obstacle | None:
        """A source that would be in reach if the sites near it, or the links to them, had room."""
        residual, latency, limit = self.residual, self.network.arcs.latency, limit_to_micro(chain.max_latency_ms)
        source, with_room = self.network.node_ids[start.argmax()], self.hosts
        self.hosts = {
            name: hosts | residual.candidates(residual.bid.functions[name]) for name, hosts in with_room.items()
        }
        ways, self.hosts = list(self._passages(chain)), with_room
        if all(self._least(start, way, latency, residual.arc_room(way[0].back)) < limit + 1 for way in ways if way):
            reach, able = np.where(start, 0.0, inf), np.any([stop.nodes for way in ways for stop in way], axis=0)
            dijkstra(self.network.arcs, np.where(residual.arc_free >= 0, latency, inf), reach, False)
            full = np.flatnonzero(
                able & (reach <= limit) & ~np.all([with_room[name] for name in chain.functions], axis=0)
            )
            nearest = [self.network.node_ids[node] for node in full[np.argsort(reach[full])].tolist()]
            return Obstacle("node_capacity", f"the sites within reach of {source} are full: {listed(nearest)}")
        empty = ([stop._replace(rate=0) for stop in way] for way in self._passages(chain))
        if limit < inf and all(self._least(start, way, latency, residual.arc_free) <= limit for way in empty):
            return Obstacle(
                "bandwidth", f"every route from {source} within {shown(limit)} ms has a link that is too full"
            )
        return None

    def _stranded(self, chain: Chain) -> list[tuple[ChainKey, str]]:
        """The sources from which the chain has no route within its limit. One search backwards finds them all."""
        least, index = np.zeros(len(self.network.nodes)), self.network.node_index
        for passages in self._passages(chain):
            reach = np.zeros(len(least))
            for rate, nodes, processing, back in reversed(passages):
                reach = np.where(nodes, reach + processing, inf)
                usable = self.residual.arc_room(back) >= rate
                dijkstra(self.network.arcs, np.where(usable, self.network.arcs.latency, inf), reach, True)
            least = np.maximum(least, reach)
        is_in_reach = self.residual.carriers & (least < inf) & (least <= limit_to_micro(chain.max_latency_ms))
        lost = [name for name in chain.source_nodes if name not in index or not is_in_reach.item(index[name])]
        return [((chain.id, name) if chain.sources else chain.id, name) for name in lost]

    def _passages(self, chain: Chain) -> Iterator[list[Passage]]:
        """Flexible functions are taken one at a time, as their place among the others is open."""
        rates, residual = self._least_rates[chain.id], self.residual
        # The widest path of a split hop may carry next to nothing back.
        back = to_micro(chain.return_bandwidth) * (chain.max_paths == 1)
        is_flexible = len(chain.flexible) > 1
        fixed = [name for name in chain.functions if not is_flexible or name not in chain.flexible]
        for visits in [fixed, *([name] for name in chain.flexible if is_flexible)]:
            stops = [(name, self.hosts[name], self.network.processing(residual.bid.functions[name])) for name in visits]
            passages = [Passage(rates[name] / chain.max_paths, hosts, taking, back) for name, hosts, taking in stops]
            if chain.target:
                passages.append(Passage(rates[TARGET] / chain.max_paths, residual.only(chain.target), 0.0, back))
            yield passages

    def _of_link(self, link: VirtualLink) -> Obstacle | None:
        if (self.hosts[link.source] & self.hosts[link.target]).any():
            return None
        limits = {
            "latency": limit_to_micro(link.max_latency_ms),
            "jitter": limit_to_micro(link.max_jitter_ms),
            "hops": inf if link.max_hops is None else link.max_hops,
        }
        back = to_micro(link.return_bandwidth) * (link.max_paths == 1)
        passage = Passage(to_micro(link.bandwidth) / link.max_paths, self.hosts[link.target], 0.0, back)
        return self._of_route(
            f"the link from {link.source} to {link.target}", self.hosts[link.source], [passage], limits
        )

    def _of_route(self, what: str, start: Mask, passages: list[Passage], limits: dict[str, float]) -> Obstacle | None:
        arcs, arc_free = self.network.arcs, self.residual.arc_room(passages[0].back if passages else 0)
        measures = {"latency": arcs.latency, "jitter": arcs.jitter, "hops": np.ones(len(arc_free))}
        for kind, limit in limits.items():
            least = self._least(start, passages, measures[kind], arc_free) if kind == "latency" or limit < inf else 0
            if least == inf:
                return self._of_no_route(what, start, passages)
            if least > limit and kind == "hops":
                return Obstacle(
                    "latency", f"the shortest route for {what} crosses {least:.0f} links; the limit is {limit}"
                )
            if least > limit:
                found = (
                    f"the fastest route for {what} takes" if kind == "latency" else f"the least jitter for {what} is"
                )
                return Obstacle("latency", f"{found} {shown(least)} ms; the limit is {shown(limit)}")
        return None

    def _of_no_route(self, what: str, start: Mask, passages: list[Passage]) -> Obstacle:
        network, arc_free = self.network, self.residual.arc_free
        unlimited, stops = [passage._replace(rate=0) for passage in passages], [passage.nodes for passage in passages]
        width = np.where(start, inf, -1.0)
        for passage in passages:
            widen(network.arcs, arc_free, float(passage.rate), width)
            width = np.where(passage.nodes, width, -1.0)
        if (widest := float(width.max())) == inf:
            two_way = np.where(network.arc_open & (network.arcs.back_stock >= 0), 0.0, -1.0)
            if self._least(start, unlimited, network.arcs.latency, two_way) == inf:
                return Obstacle("bandwidth", why_no_route(network, what, start, stops, both_ways=True))
            back = shown(passages[0].back)
            return Obstacle(
                "bandwidth", f"no route for {what} has room for {back} Mbit/s flowing back over the same links"
            )
        if widest < 0:
            if self._least(start, unlimited, network.arcs.latency, np.where(network.arc_open, 0.0, -1.0)) < inf:
                return Obstacle("trust", f"every route for {what} crosses an operator that the slice may not use")
            return Obstacle("bandwidth", why_no_route(network, what, start, stops, both_ways=False))
        needed = min(passage.rate for passage in passages if passage.rate > widest)
        message = f"{what} needs {shown(needed)} Mbit/s on one path; the widest route has {shown(widest)} free"
        return Obstacle("bandwidth", message, share=widest / needed)

    def _least(self, start: Mask, passages: list[Passage], measure: Floats, arc_free: Floats) -> float:
        reach = np.where(start, 0.0, inf)
        for rate, nodes, processing, _ in passages:
            if time.monotonic() > self.deadline:
                return 0.0
            lower_distances(self.network.arcs, np.where(arc_free >= rate, measure, inf), reach, False, len(reach))
            reach = np.where(nodes, reach + processing, inf)
        return float(reach.min())

    def _of_crowded_hosts(self) -> Iterator[Obstacle]:
        """Traffic between functions that must be apart has to cross the links of their hosts."""
        groups, traffic = [set(group) for group in self.request.apart_groups()], Counter[str]()
        for link in self.request.links if groups else ():
            if link.chain is None and any(link.source in group and link.target in group for group in groups):
                traffic.update(dict.fromkeys((link.source, link.target), to_micro(link.bandwidth)))
        arcs, residual, nodes = self.network.arcs, np.maximum(self.residual.arc_free, 0), len(self.residual.carriers)
        around = np.bincount(arcs.tail, residual, nodes) + np.bincount(arcs.head, residual * ~arcs.is_shared, nodes)
        for name, total in traffic.most_common():
            if name not in self.residual.bid.replicated and total > (most := around[self.hosts[name]].max()) * (
                1 + ROUNDING
            ):
                wanted = f"{name} exchanges {shown(total)} Mbit/s with functions on other nodes"
                yield Obstacle("bandwidth", f"{wanted}; the links of a possible host have at most {shown(most)} free")

    def _counted_alone(self) -> list[str]:
        """Functions whose needs add up: not those that might share copies with one another."""
        overlap = self.residual.has_like_sharers()
        return [name for name in self.hosts if not overlap or self.residual.bid.functions[name].share == "none"]

    @cached_property
    def _least_rates(self) -> dict[str, dict[str, int]]:
        """By chain, the least rate that can enter each function, and the target."""
        functions, rates = self.residual.bid.functions, {}
        for chain in self.request.chains:
            if len(chain.flexible) > 1:
                stated = min([chain.bandwidth, *(rule.bandwidth for rule in chain.hops if rule.bandwidth is not None)])
                factors = [functions[name].rate_factor for name in chain.functions]
                lowest = to_micro(stated) * prod(min(factor, 1) for factor in factors)
                rounding = sum(factor < 1 for factor in factors)
                rates[chain.id] = dict.fromkeys([*chain.functions, TARGET], max(int(lowest) - rounding, 0))
            else:
                hops, entering = chain_traffic(chain, chain.functions, functions)
                forward = {name: rate - to_micro(chain.return_bandwidth) for name, rate in entering.items()}
                rates[chain.id] = forward | {TARGET: hops[-1].rate if chain.target else 0}
        return rates


def _of_sources(chain: Chain, sources: list[str], first: Obstacle) -> Obstacle:
    """`first` is what stands in the way of the first of them."""
    which = f"{len(sources)} of the {len(chain.source_nodes)} sources of chain {chain.id} cannot be served"
    cut_off = frozenset((chain.id, source) for source in sources)
    return first._replace(message=f"{which} ({listed(sources)}): {first.message}", cut_off=cut_off)
