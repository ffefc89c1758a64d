"""Turns a layout into the arrays that the kernels work on."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from heapq import nlargest
from typing import Any

import numpy as np

from app.algorithms.auto.design.layout import Item, Layout, distances
from app.algorithms.auto.design.scales import Scales
from app.kernels.annealing.design import state
from app.kernels.annealing.design.state import NOWHERE, Choices, Hosting, Pooling, Records, Roads, Traffic
from app.model.network import Ints
from app.model.pools import Pool

LIVE_POOLS_PER_HOST = 3  # for each function, those with the most spare capacity
CACHED_CELLS = 2**17
MOST_ARCS_IN_ROUTE = 64


class Arrays:
    """Nothing is placed yet. Costs are counted in the scales' `cost`."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.kinds = {kind: at for at, kind in enumerate(dict.fromkeys(i.kind for i in layout.items if i.kind))}
        self.units = [(at, unit) for at, item in enumerate(layout.items) for unit in item.units]
        self.live_pools: list[Pool] = []
        self.scales = Scales(layout)
        self.pooling, self.hosting, self.choices = self._pooling(), self._hosting(), self._choices()
        self.roads, self.traffic = self._roads(), self._traffic()

    def _pooling(self) -> Pooling:
        layout, random = self.layout, np.random.default_rng(0)
        items = layout.items
        units = _records(
            state.UNIT,
            function=[at for at, _ in self.units],
            kind=[self.kinds[kind] if unit.remainder and (kind := items[at].kind) else -1 for at, unit in self.units],
            source=[unit.source for _, unit in self.units],
            remainder=[unit.remainder for _, unit in self.units],
            key=random.integers(2**62, size=len(self.units)),
            node=NOWHERE,
        )
        members = np.lexsort((-units["remainder"], units["kind"]))
        starts = np.searchsorted(units["kind"][members], np.arange(len(self.kinds) + 1))
        capacity = [kind.copy_capacity for kind in self.kinds]
        cells = np.zeros((len(self.kinds), len(layout.network.node_ids)), state.CELL)
        cells["key"] = 1
        for cell, pools in self._live_pools().items():
            cells[cell] = random.integers(2**62), 0, len(self.live_pools), len(self.live_pools) + len(pools)
            self.live_pools += pools.values()
        welcomes = [[i.kind == pool.kind and pool.welcomes(i.member) for i in items] for pool in self.live_pools]
        return Pooling(
            units=units,
            kinds=_records(state.KIND, capacity=capacity, first_member=starts[:-1], end_member=starts[1:]),
            cells=cells,
            members=members,
            consent=np.array([[a.kind == b.kind and a.member.agrees_with(b.member) for b in items] for a in items]),
            live_spare=_ints([pool.spare for pool in self.live_pools]),
            live_welcomes=np.array(welcomes, np.bool_).reshape(-1, len(items)),
            seats=np.zeros(len(units), state.SEAT),
            pool_load=np.zeros(len(units) + len(self.live_pools), np.int64),
            known=np.zeros((CACHED_CELLS, 2), np.int64),
        )

    def _live_pools(self) -> dict[tuple[int, int], dict[str, Pool]]:
        """By cell, the live pools whose spare capacity could be of use."""
        chosen: defaultdict[tuple[int, int], dict[str, Pool]] = defaultdict(dict)
        node_index = self.layout.network.node_index
        for item in self.layout.items:
            if item.kind is None:
                continue
            by_node = defaultdict(list)
            for pool in self.layout.snapshot.pools.open_to(item.member, item.kind):
                if pool.spare and pool.node in node_index:
                    by_node[node_index[pool.node]].append(pool)
            for node, pools in by_node.items():
                roomiest = nlargest(LIVE_POOLS_PER_HOST, pools, key=lambda pool: pool.spare)
                chosen[self.kinds[item.kind], node].update((pool.id, pool) for pool in roomiest)
        return chosen

    def _hosting(self) -> Hosting:
        layout, items = self.layout, self.layout.items
        slices = [item.slice for item in items]
        units, hosts = _starts([len(i.units) for i in items]), _starts([i.hosts.sum() for i in items])
        related = _starts([len(others) for item in items for others in (item.earlier, item.later)])
        functions = _records(
            state.FUNCTION,
            slice=slices,
            rank=_ranks(items),
            first_unit=units[:-1],
            end_unit=units[1:],
            first_sibling=np.searchsorted(slices, slices),
            end_sibling=np.searchsorted(slices, slices, side="right"),
            first_host=hosts[:-1],
            end_host=hosts[1:],
            first_earlier=related[:-1:2],
            first_later=related[1::2],
            end_later=related[2::2],
            may_centralize=[item.may_centralize for item in items],
            may_distribute=[item.may_distribute for item in items],
            place=NOWHERE,
            wanted=NOWHERE,
        )
        stocks = np.zeros(layout.node_free.shape, state.STOCK)
        stocks["free"], stocks["price"] = layout.node_free, self.scales.node_prices
        return Hosting(
            functions=functions,
            own=np.array([unit.own for _, unit in self.units]),
            per_copy=np.array([layout.by_resource(kind.demand) for kind in self.kinds]).reshape(-1, stocks.shape[1]),
            stocks=stocks,
            resource_scale=self.scales.resources,
            hosted=np.zeros((len(stocks), len(layout.bids)), np.int64),
            avoids=layout.avoids,
        )

    def _choices(self) -> Choices:
        items = self.layout.items
        return Choices(
            hosts=np.concatenate([np.flatnonzero(item.hosts) for item in items]),
            allowed=np.array([item.hosts for item in items]),
            related=_ints([other for item in items for other in (*item.earlier, *item.later)]),
            moved=np.zeros(len(items), np.int64),
        )

    def _roads(self) -> Roads:
        layout, network, arcs = self.layout, self.layout.network, self.layout.network.arcs
        prices = self.scales.link_prices
        has_prices = bool(prices[arcs.stock].any())
        remaining = np.zeros(layout.latency.shape, state.REMAINING)
        # Finite, and yet well beyond the latency of any route.
        remaining["latency"] = np.minimum(layout.latency, arcs.latency.sum() + 10 * self.scales.latency)
        remaining["hops"] = distances(network, np.ones(len(arcs.tail)))
        remaining["price"] = distances(network, prices[arcs.stock]) if has_prices else 0
        latency = np.where(network.arc_open, arcs.latency, np.inf)
        return Roads(
            arcs=_records(state.ARC, tail=arcs.tail, head=arcs.head, stock=arcs.stock, latency=latency),
            out_start=arcs.out_start,
            stocks=_records(state.STOCK, free=layout.free, price=prices),
            remaining=remaining,
            labels=np.zeros(len(remaining) + 1, state.LABEL),
            heap_keys=np.zeros(len(arcs.tail) + 1),
            heap_items=np.zeros(len(arcs.tail) + 1, np.int64),
            rate_scale=self.scales.rate,
            has_prices=has_prices,
        )

    def _traffic(self) -> Traffic:
        layout, flows = self.layout, self.layout.flows
        incident: list[list[int]] = [[] for _ in layout.items]
        for at, flow in enumerate(flows):
            # A plain circuit goes with the first function, so that the first move routes it.
            for function in {flow.start.function, flow.end.function} - {-1} or {0}:
                incident[function].append(at)
        records = _records(
            state.FLOW,
            start_function=[flow.start.function for flow in flows],
            start_node=[flow.start.node for flow in flows],
            end_function=[flow.end.function for flow in flows],
            end_node=[flow.end.node for flow in flows],
            chain=[flow.chain for flow in flows],
            start=NOWHERE,
            rate=[flow.rate for flow in flows],
            limit=[min(flow.limit, layout.network.arcs.latency.sum()) for flow in flows],
        )
        _, first, counts = np.unique(records["chain"], return_index=True, return_counts=True)
        chained = slice(len(first) - len(layout.chain_limits), None)
        routes = np.zeros((len(flows), min(len(layout.latency), MOST_ARCS_IN_ROUTE)), np.int32)
        return Traffic(
            flows=records,
            chains=_records(
                state.CHAIN, first_flow=first[chained], end_flow=(first + counts)[chained], limit=layout.chain_limits
            ),
            incident_start=_starts([len(own) for own in incident]),
            incident=_ints([at for own in incident for at in own]),
            processing=np.array([item.processing for item in layout.items]),
            routes=routes,
            old_routes=routes.copy(),
            touched=np.zeros(len(flows), np.int64),
            latency_scale=self.scales.latency,
        )


def _ranks(items: list[Item]) -> list[int]:
    """Like functions of different slices get one rank; ranks follow the chains, and then the other functions."""
    seen, ranks, of_item = Counter[tuple[int, str]](), dict[tuple[str, int], int](), [0] * len(items)
    for at in sorted(
        range(len(items)), key=lambda at: (not items[at].earlier + items[at].later, len(items[at].earlier))
    ):
        kind = items[at].function.kind
        seen[items[at].slice, kind] += 1
        of_item[at] = ranks.setdefault((kind, seen[items[at].slice, kind]), len(ranks))
    return of_item


def _records(dtype: np.dtype[Any], **fields: Any) -> Records:
    records = np.zeros(len(next(iter(fields.values()))), dtype)
    for name, values in fields.items():
        records[name] = values
    return records


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, np.int64)


def _starts(sizes: Sequence[int]) -> Ints:
    return np.cumsum([0, *sizes], dtype=np.int64)
