"""A problem's functions, units and flows, numbered and with every choice that is open to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.kernels.paths.shortest import shortest_tree
from app.model.amounts import limit_to_micro, scaled, to_micro, whole_copies
from app.model.claim import CopyKind, Member, Party
from app.model.network import Floats, Mask, Network
from app.model.orders import allowed_orders, chain_traffic
from app.model.plan import Bid
from app.model.request_parts import SOURCE, Chain, Function
from app.model.residents import may_be_neighbours
from app.model.snapshot import Snapshot

CENTRAL = -1


class Unit(NamedTuple):
    """One function on one node: on its host, or distributed at one source."""

    source: int  # or CENTRAL
    own: Floats  # by resource: all but the pooled remainder
    remainder: int  # the load beyond whole copies, if the function shares


class End(NamedTuple):
    function: int  # or -1 for the end of a chain
    node: int  # where the end is unless its function is central


class Flow(NamedTuple):
    slice: int
    start: End
    end: End
    rate: int
    max_paths: int
    limit: float
    chain: int  # or -1
    route_of: str | int | None  # a chain's id or a link's position; None only counts a first function's processing


@dataclass
class Item:
    """A function of one slice."""

    slice: int
    function: Function
    member: Member
    kind: CopyKind | None  # None unless it shares
    hosts: Mask
    processing: Floats
    units: list[Unit] = field(default_factory=list)  # the central one first
    earlier: list[int] = field(default_factory=list)  # these are distributed whenever it is
    later: list[int] = field(default_factory=list)
    may_distribute: bool = False
    may_centralize: bool = False


class Layout:
    def __init__(self, snapshot: Snapshot, bids: Sequence[Bid]) -> None:
        self.snapshot, self.network, self.bids = snapshot, snapshot.network, bids
        network = self.network
        self.free = snapshot.free()
        # One more resource, which no node has, stands for all those that the substrate lacks.
        self.node_stock = np.pad(network.node_stock, ((0, 0), (0, 1)), constant_values=-1)
        self.node_free = np.append(self.free, 0)[self.node_stock]
        self.node_price = np.append(snapshot.prices, 0)[self.node_stock]
        self.latency = distances(network, network.arcs.latency)
        self.items: list[Item] = []
        self.flows: list[Flow] = []
        self.chain_limits: list[float] = []
        self.orders: list[dict[str, list[str]]] = []
        for position, bid in enumerate(bids):
            self._add_slice(position, bid)
        parties = [Party.of(bid) for bid in bids]
        self.avoids: Mask = np.array([[a is not b and not may_be_neighbours(a, b) for b in parties] for a in parties])

    @property
    def has_choices(self) -> bool:
        """False if some function can run nowhere, or a chain's end is closed."""
        fixed = [end.node for flow in self.flows for end in (flow.start, flow.end) if end.function < 0]
        placeable = all(item.may_centralize or item.may_distribute for item in self.items)
        return placeable and bool(self.network.can_carry[fixed].all())

    def by_resource(self, amounts: Sequence[tuple[str, int]]) -> Floats:
        row = np.zeros(self.node_stock.shape[1])
        for resource, amount in amounts:
            row[self.network.resources.get(resource, -1)] += amount
        return row

    def _add_slice(self, position: int, bid: Bid) -> None:
        import networkx as nx

        index = {name: len(self.items) + at for at, name in enumerate(bid.functions)}
        for function in bid.request.functions:
            kind = CopyKind.of(function) if function.share != "none" else None
            hosts, processing = self.snapshot.candidates(bid, function), self.network.processing(function)
            self.items.append(Item(position, function, Member.of(bid, function), kind, hosts, processing))
        self.orders.append({chain.id: next(allowed_orders(chain)) for chain in bid.request.chains})
        traffic: dict[str, dict[int, int]] = {name: {} for name in index}
        sources, precedence = {}, nx.DiGraph()
        precedence.add_nodes_from(index.values())
        for chain in bid.request.chains:
            source = sources[chain.id] = self._node(chain.source)
            for name, rate in self._add_chain(position, chain, index).items():
                traffic[name][source] = traffic[name].get(source, 0) + rate
            precedence.add_edges_from(pairwise(index[name] for name in self.orders[-1][chain.id]))
        for at, link in enumerate(bid.request.links):
            start, end = (End(index[name], sources.get(link.chain or "", -1)) for name in (link.source, link.target))
            rate, limit = to_micro(link.bandwidth), limit_to_micro(link.max_latency_ms)
            self.flows.append(Flow(position, start, end, rate, link.max_paths, limit, -1, at))
        for name, at in index.items():
            self._add_units(self.items[at], traffic[name])
        alone = {at: (self.items[at].may_distribute, self.items[at].may_centralize) for at in index.values()}
        for at in index.values():
            item = self.items[at]
            item.earlier, item.later = sorted(nx.ancestors(precedence, at)), sorted(nx.descendants(precedence, at))
            item.may_distribute &= all(alone[other][0] for other in item.earlier)
            item.may_centralize &= all(alone[other][1] for other in item.later)

    def _add_chain(self, position: int, chain: Chain, index: dict[str, int]) -> dict[str, int]:
        """Returns the rate that enters each function."""
        order, number = self.orders[position][chain.id], len(self.chain_limits)
        source, target, limit = self._node(chain.source), self._node(chain.target), limit_to_micro(chain.max_latency_ms)
        hops, entering = chain_traffic(chain, order, self.bids[position].functions)
        ends = {name: End(index[name], source) for name in order} | {SOURCE: End(-1, source)}
        self.chain_limits.append(limit)
        if source < 0:
            self.flows.append(Flow(position, ends[order[0]], ends[order[0]], 0, 1, np.inf, number, None))
        for hop in hops:
            start, end = ends[hop.start], ends.get(hop.end, End(-1, target))
            self.flows.append(Flow(position, start, end, hop.rate, chain.max_paths, hop.max_latency, number, chain.id))
        detour = (self.latency[:, source] if source >= 0 else 0) + (self.latency[target] if target >= 0 else 0)
        for name in order:
            self.items[index[name]].hosts &= np.isfinite(detour) & (detour <= limit)
        return entering

    def _add_units(self, item: Item, traffic: dict[int, int]) -> None:
        function = item.function
        item.units.append(self._unit(function, CENTRAL, sum(traffic.values())))
        item.hosts &= (item.units[0].own <= self.node_free).all(axis=1)
        item.may_centralize = bool(item.hosts.any())
        if function.distributable:
            item.units += [self._unit(function, source, rate) for source, rate in traffic.items()]
            able = self.network.can_host & self.network.runs(function.kind)
            item.may_distribute = all(
                able[unit.source] and (unit.own <= self.node_free[unit.source]).all() for unit in item.units[1:]
            )

    def _unit(self, function: Function, source: int, traffic: int) -> Unit:
        copies, remainder, load = 1, 0, traffic + to_micro(function.load)
        if function.copy_capacity is not None and function.share == "none":
            copies = whole_copies(load, to_micro(function.copy_capacity))
        elif function.copy_capacity is not None:
            copies, remainder = divmod(load, to_micro(function.copy_capacity))
        amounts = [(resource, copies * to_micro(amount)) for resource, amount in function.demand.items()]
        amounts += [(resource, scaled(traffic, amount)) for resource, amount in function.demand_per_mbps.items()]
        return Unit(source, self.by_resource(amounts), remainder)

    def _node(self, name: str | None) -> int:
        return -1 if name is None else self.network.node_index[name]


def distances(network: Network, weight: Floats) -> Floats:
    """[to, from], over the open arcs."""
    usable = np.where(network.arc_open, weight, np.inf)
    return np.array([shortest_tree(network.arcs, usable, node, True)[0] for node in range(len(network.node_ids))])
