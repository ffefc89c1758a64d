"""A valid design in numbers, and the plans that it stands for."""

from typing import NamedTuple

import numpy as np

from app.algorithms.auto.design.arrays import Arrays
from app.algorithms.auto.design.layout import End, Layout
from app.kernels.annealing.design.pooling import divide
from app.kernels.annealing.design.state import DISTRIBUTED, NOWHERE
from app.kernels.paths.shortest import shortest_path
from app.model.network import Ints
from app.model.plan import Plan


class Design(NamedTuple):
    cost: float
    places: Ints
    routes: list[list[int]]  # the arcs of each flow

    def node_of(self, end: End) -> int:
        return int(self.places[end.function]) if end.function >= 0 and self.places[end.function] >= 0 else end.node


def plans_of(arrays: Arrays, design: Design) -> list[Plan]:
    plans = unpooled_plans(arrays.layout, design._replace(routes=_without_detours(arrays.layout, design)))
    _name_pools(arrays, design, plans)
    return plans


def unpooled_plans(layout: Layout, design: Design) -> list[Plan]:
    network = layout.network
    plans = [Plan(orders=dict(orders.items()), hops={chain: [] for chain in orders}) for orders in layout.orders]
    for item, place in zip(layout.items, design.places, strict=True):
        if place == DISTRIBUTED:
            plans[item.slice].distributed.add(item.function.id)
        else:
            plans[item.slice].hosts[item.function.id] = network.node_ids[place]
    for flow, route in zip(layout.flows, design.routes, strict=True):
        paths = [network.path(design.node_of(flow.start), route, flow.rate)]
        if isinstance(flow.route_of, str):
            plans[flow.slice].hops[flow.route_of].append(paths)
        elif flow.route_of is not None:
            plans[flow.slice].links[flow.route_of] = paths
    return plans


def _name_pools(arrays: Arrays, design: Design, plans: list[Plan]) -> None:
    layout, units = arrays.layout, arrays.pooling.units.copy()
    pooling, place = arrays.pooling._replace(units=units), design.places[units["function"]]
    units["node"] = np.where(
        units["source"] < 0, np.where(place >= 0, place, NOWHERE), np.where(place >= 0, NOWHERE, units["source"])
    )
    pooled = units[(units["kind"] >= 0) & (units["node"] >= 0)]
    for kind, node in sorted(set(zip(pooled["kind"].tolist(), pooled["node"].tolist(), strict=True))):
        cell, node_id = pooling.cells[kind, node], layout.network.node_ids[node]
        names = {at: pool.id for at, pool in enumerate(arrays.live_pools[cell["first_live"] : cell["end_live"]])}
        for seat in pooling.seats[: divide(pooling, kind, node)[1]]:
            item = layout.items[units[seat["unit"]]["function"]]
            fresh = layout.snapshot.pools.fresh_id(item.member.slice_id, item.function.id, node_id)
            plans[item.slice].pools[item.function.id, node_id] = names.setdefault(int(seat["best_pool"]), fresh)


def _without_detours(layout: Layout, design: Design) -> list[list[int]]:
    """Flows keep the detours that they took round others which have since left; fewer links take less bandwidth."""
    network, arcs, routes = layout.network, layout.network.arcs, list(design.routes)
    free, price, spare_latency = layout.free.copy(), layout.snapshot.prices[arcs.stock], list(layout.chain_limits)
    for flow, route in zip(layout.flows, routes, strict=True):
        free[arcs.stock[route]] -= flow.rate
        if flow.chain >= 0:
            processing = layout.items[flow.end.function].processing[design.node_of(flow.end)]
            spare_latency[flow.chain] -= arcs.latency[route].sum() + (processing if flow.end.function >= 0 else 0)
    for at, (flow, route) in enumerate(zip(layout.flows, design.routes, strict=True)):
        if len(route) < 2:
            continue
        free[arcs.stock[route]] += flow.rate
        weight = np.where(network.arc_open & (free[arcs.stock] >= flow.rate), 1.0, np.inf)
        direct = shortest_path(arcs, weight, design.node_of(flow.start), design.node_of(flow.end)) or route
        latency = arcs.latency[direct].sum()
        added = latency - arcs.latency[route].sum()
        in_time = latency <= flow.limit and (flow.chain < 0 or added <= spare_latency[flow.chain])
        if len(direct) < len(route) and in_time and price[direct].sum() <= price[route].sum():
            routes[at] = direct
            if flow.chain >= 0:
                spare_latency[flow.chain] -= added
        free[arcs.stock[routes[at]]] -= flow.rate
    return routes
