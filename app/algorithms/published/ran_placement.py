"""The state of a RAN heuristic: the functions of all slices, and where each may still go."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from app.algorithms.problem import Problem
from app.algorithms.published.baselines import demand_row, free_on_nodes, resource_weights
from app.model.amounts import limit_to_micro, to_micro
from app.model.network import Floats, Ints
from app.model.plan import Bid, Plan
from app.model.request_parts import Function, VirtualLink


@dataclass(eq=False)
class RanSlice:
    bid: Bid
    plan: Plan = field(default_factory=Plan)
    taken: list[tuple[int, float]] = field(default_factory=list)  # stocks and amounts
    withdrawn: bool = False


@dataclass(eq=False)
class Unit:
    """One function of one slice."""

    slice: RanSlice
    function: Function
    demand: Floats | None  # None if no node has a resource that it needs
    size: float  # the demand as one amount
    links: dict["Unit", list[int]] = field(default_factory=dict)  # by neighbour, positions in the request
    apart: list[list["Unit"]] = field(default_factory=list)
    host: int | None = None


class Placement:
    def __init__(self, problem: Problem) -> None:
        self.snapshot, self.network, self.free = problem.snapshot, problem.snapshot.network, problem.snapshot.free()
        self.weights = resource_weights(self.network, problem.bids)
        self.slices: list[RanSlice] = []
        self.units: list[Unit] = []
        arcs, nodes = self.network.arcs, len(self.network.nodes)
        tails, heads = arcs.tail[self.network.arc_open], arcs.head[self.network.arc_open]
        self.adjacent = np.divmod(np.unique(np.concatenate([tails * nodes + heads, heads * nodes + tails])), nodes)

    def add(self, bid: Bid) -> None:
        owner, units = RanSlice(bid), {}
        for name, function in bid.functions.items():
            demand = demand_row(self.network, {key: to_micro(amount) for key, amount in function.demand.items()})
            units[name] = Unit(owner, function, demand, 0 if demand is None else float(demand @ self.weights))
        for position, link in enumerate(bid.request.links):
            source, target = units[link.source], units[link.target]
            source.links.setdefault(target, []).append(position)
            target.links.setdefault(source, []).append(position)
        for names in bid.request.apart_groups():
            group = [units[name] for name in names]
            for unit in group:
                unit.apart.append(group)
        self.slices.append(owner)
        self.units += units.values()

    def residual(self) -> Floats:
        """Each node's free capacity, as one amount."""
        return (free_on_nodes(self.network, self.free) * self.weights).sum(axis=1) * self.network.can_host

    def room_around(self) -> Floats:
        """Each node's free capacity plus its neighbours'."""
        residual, (nodes, neighbours) = self.residual(), self.adjacent
        return residual + np.bincount(nodes, residual[neighbours], len(residual))

    def candidates(self, unit: Unit) -> Ints:
        """The nodes with room that are, for each placed neighbour, its host or next to it with bandwidth left."""
        if unit.demand is None or unit.slice.withdrawn:
            return np.empty(0, np.int64)
        allowed = self.snapshot.candidates(unit.slice.bid, unit.function)
        allowed &= (free_on_nodes(self.network, self.free) >= unit.demand).all(axis=1)
        allowed[[other.host for group in unit.apart for other in group if other.host is not None]] = False
        for position, host, outgoing in self._placed_links(unit):
            near = np.zeros(len(allowed), np.bool_)
            near[self._arcs(unit.slice.bid.request.links[position], host, outgoing)[1]] = near[host] = True
            allowed &= near
        return np.flatnonzero(allowed)

    def place(self, unit: Unit, node: int) -> bool:
        """Place it on a candidate, unless its links, which each fit there, do not fit together."""
        assert unit.demand is not None
        network, owner, before, paths = self.network, unit.slice, len(unit.slice.taken), {}
        for position, host, outgoing in self._placed_links(unit):
            link, route = owner.bid.request.links[position], []
            if host != node:
                arcs, far_ends = self._arcs(link, host, outgoing)
                parallel = arcs[far_ends == node]
                if not len(parallel):
                    self._give_back(owner, before)
                    return False
                route = [int(parallel[np.argmax(self.free[network.arcs.stock[parallel]])])]
                self._take(owner, network.arcs.stock[route[0]], to_micro(link.bandwidth))
            paths[position] = [network.path(node if outgoing else host, route, to_micro(link.bandwidth))]
        for resource in np.flatnonzero(unit.demand):
            self._take(owner, network.node_stock[node, resource], unit.demand[resource])
        unit.host, owner.plan.hosts[unit.function.id] = node, network.node_ids[node]
        owner.plan.links |= paths
        return True

    def skip(self, unit: Unit) -> None:
        """A slice that must be placed whole gives back all that it holds."""
        if not unit.slice.bid.request.allow_partial:
            self._give_back(unit.slice, 0)
            unit.slice.withdrawn = True

    def plans(self) -> list[Plan | None]:
        def is_enough(each: RanSlice) -> bool:
            least = 1 if each.bid.request.allow_partial else len(each.bid.functions)
            return not each.withdrawn and len(each.plan.hosts) >= least

        return [each.plan if is_enough(each) else None for each in self.slices]

    def _placed_links(self, unit: Unit) -> Iterable[tuple[int, int, bool]]:
        """Each link to a placed neighbour: its position, that neighbour's host, and whether it leaves this unit."""
        links = unit.slice.bid.request.links
        for other, positions in unit.links.items():
            if other.host is not None:
                for position in positions:
                    yield position, other.host, links[position].source == unit.function.id

    def _arcs(self, link: VirtualLink, host: int, towards_host: bool) -> tuple[Ints, Ints]:
        """The arcs at a host that could carry the link now, and their other ends."""
        arcs = self.network.arcs
        if towards_host:
            near = arcs.in_arc[arcs.in_start[host] : arcs.in_start[host + 1]]
        else:
            near = np.arange(arcs.out_start[host], arcs.out_start[host + 1])
        usable = self.network.arc_open[near] & (self.free[arcs.stock[near]] >= to_micro(link.bandwidth))
        usable &= arcs.latency[near] <= limit_to_micro(link.max_latency_ms)
        usable &= arcs.jitter[near] <= limit_to_micro(link.max_jitter_ms)
        near = near[usable & (link.max_hops != 0)]
        return near, (arcs.tail if towards_host else arcs.head)[near]

    def _take(self, owner: RanSlice, stock: int, amount: float) -> None:
        self.free[stock] -= amount
        owner.taken.append((stock, amount))

    def _give_back(self, owner: RanSlice, kept: int) -> None:
        while len(owner.taken) > kept:
            stock, amount = owner.taken.pop()
            self.free[stock] += amount
