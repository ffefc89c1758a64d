"""Looking ahead: what is left of a chain from each node, if no other chain took any room."""

from math import inf
from typing import NamedTuple

import numpy as np

from app.algorithms.auto.single.coverage.draft import Draft, Itinerary
from app.kernels.paths.fronts import summed_along
from app.kernels.paths.shortest import dijkstra
from app.model.amounts import MILLION
from app.model.network import Floats
from app.model.request_parts import TARGET


class Tail(NamedTuple):
    """By node, along the cheapest way on and along the fastest. Fixed demands are left out."""

    least_weight: Floats
    its_latency: Floats
    least_latency: Floats
    its_weight: Floats


def tails_of(draft: Draft, itinerary: Itinerary, start: int) -> Tail:
    """From arriving at the function at this position, with its processing but without what it takes."""
    network, order = draft.network, itinerary.order
    target = itinerary.chain.target
    nothing = np.where(itinerary.nodes & (draft.residual.only(target) if target else True), 0.0, inf)
    tail = Tail(nothing, nothing, nothing, nothing)
    if target:
        tail = _before_hop(draft, itinerary, TARGET, tail)
    for position in range(len(order) - 1, start - 1, -1):
        name = order[position]
        allowed, processing = draft.allowed(name) & itinerary.nodes, network.processing(draft.bid.functions[name])
        weight = processing / MILLION * draft.weights.counts_latency
        if position > start:
            terms, entering = draft.replicas[name].terms(), itinerary.entering[name]
            allowed &= terms.room >= entering
            # Traffic may find idle room in a copy that runs already.
            idle = terms.per_copy * (terms.base < 0) / (draft.replicas[name].copy_capacity or 1)
            weight = weight + entering * np.maximum(terms.per_traffic - idle, 0)
        added = weight, processing, processing, weight
        tail = Tail(*(np.where(allowed, after + own, inf) for after, own in zip(tail, added, strict=True)))
        if position > start and name not in draft.distributed:
            tail = _before_hop(draft, itinerary, name, tail)
    return tail


def _before_hop(draft: Draft, itinerary: Itinerary, end: str, tail: Tail) -> Tail:
    arcs, trip = draft.network.arcs, itinerary.trips[end]
    draft.router.check_time()
    weight = draft.router.arc_weights(trip)
    latency = np.where(weight < inf, arcs.latency, inf)
    least_weight, least_latency = tail.least_weight.copy(), tail.least_latency.copy()
    its_latency = summed_along(arcs, dijkstra(arcs, weight, least_weight, True), latency, tail.its_latency)
    its_weight = summed_along(arcs, dijkstra(arcs, latency, least_latency, True), weight, tail.its_weight)
    before = Tail(least_weight, its_latency, least_latency, its_weight)
    if trip.limits[0] == inf:
        return before
    nearest = np.where(tail.least_latency < inf, 0.0, inf)
    dijkstra(arcs, latency, nearest, True)
    return Tail(*(np.where(nearest <= trip.limits[0], each, inf) for each in before))
