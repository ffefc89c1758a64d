"""The flows whose next stop is one function, as a facility location problem."""

import random
from collections import defaultdict
from math import inf

import numpy as np

from app.algorithms.auto.single.coverage.draft import ANYWHERE, Draft, Flow, Itinerary
from app.algorithms.auto.single.coverage.tails import tails_of
from app.kernels.coverage.facilities import Facilities
from app.kernels.paths.fronts import Ends
from app.model.network import Floats, Ints, Mask

MOST_CELLS, MOST_HOSTS = 4_000_000, 1_500  # of the table; beyond that, hosts are sampled


def by_itinerary(flows: list[Flow]) -> dict[Itinerary, list[Flow]]:
    groups = defaultdict(list)
    for flow in flows:
        groups[flow.itinerary].append(flow)
    return groups


def ends_of(flows: list[Flow], less: float = 0) -> Ends:
    return Ends(np.array([flow.at for flow in flows], np.int64), np.array([flow.slack - less for flow in flows], float))


class Stage:
    def __init__(self, draft: Draft, name: str, flows: list[Flow]) -> None:
        self.draft, self.name, self.groups = draft, name, by_itinerary(flows)
        self.flows = [flow for group in self.groups.values() for flow in group]
        self.replicas, self.terms = draft.replicas[name], draft.replicas[name].terms()
        self.tails = {each: tails_of(draft, each, each.order.index(name)) for each in self.groups}
        self.size = np.array([flow.itinerary.entering[name] for flow in self.flows], np.float64)
        self.room = self._room()
        usable = np.any([tail.least_latency < inf for tail in self.tails.values()], axis=0) & (self.room >= 0)
        self.hosts = self._sampled(usable)
        self.is_whole = len(self.hosts) == usable.sum()
        blocks = [self._costs(*group) for group in self.groups.items()]
        floor, cost = (np.vstack(each) for each in zip(*blocks, strict=True))
        reached = (floor < inf).any(axis=0)
        self.hosts, self.floor, self.cost = self.hosts[reached], floor[:, reached], cost[:, reached]

    def relaxed(self) -> Facilities:
        """No way to serve these flows weighs less than its optimum."""
        return self._facilities(self.floor, self.terms.fixed[self.hosts])

    def facilities(self, opening: Floats | float, rng: random.Random | None) -> Facilities:
        """Where `opening`, by node, is what a new replica brings with it. `rng` shakes the weights."""
        bid, network, is_given = self.draft.bid, self.draft.network, self.replicas.is_open[self.hosts]
        cost, fixed = self.cost, (self.terms.fixed + opening)[self.hosts]
        if rng:
            usual = float(np.mean(cost[cost < inf])) if (cost < inf).any() else 0.0
            cost = cost + np.array([rng.expovariate(1) * (usual or 1) for _ in self.hosts])
        cost, fixed = np.where(is_given | (fixed < inf), cost, inf), np.where(is_given | (fixed == inf), 0.0, fixed)
        if self.draft.weights.aim.objective == "energy":
            fixed = fixed + self._ceiling(cost, fixed) * ~self.draft.active()[self.hosts]
        present = {key: node for key, name, node in bid.present_visits if name == self.name}
        if present or self.name in bid.present_hosts:
            moving = self._ceiling(cost, fixed)
            if self.name in bid.present_hosts:
                fixed = fixed + moving * (self.hosts != network.node_index.get(bid.present_hosts[self.name], -1))
            stays = np.array([network.node_index.get(present.get(flow.key, ""), -1) for flow in self.flows])
            cost = cost + moving * ((stays[:, None] != self.hosts) & (stays[:, None] >= 0))
        return self._facilities(cost, fixed)

    def _facilities(self, cost: Floats, fixed: Floats) -> Facilities:
        return Facilities(
            cost=np.ascontiguousarray(cost),
            by_cost=np.ascontiguousarray(np.argsort(cost, axis=1)),
            size=self.size,
            fixed=fixed,
            room=self.room[self.hosts],
            per_copy=self.terms.per_copy[self.hosts],
            base=self.terms.base[self.hosts],
            copy_capacity=float(self.replicas.copy_capacity),
            is_given=self.replicas.is_open[self.hosts],
            most=self.replicas.function.max_replicas - len(self.replicas.traffic),
            penalty=self._ceiling(cost, fixed),
        )

    def _ceiling(self, cost: Floats, fixed: Floats) -> float:
        """Twice what serving every flow could weigh."""
        copies = np.maximum(self.terms.base[self.hosts], 0) / (self.replicas.copy_capacity or 1) + 1
        opening = np.sort(fixed + self.terms.per_copy[self.hosts] * copies)[-self.replicas.function.max_replicas :]
        return 2 * float(np.max(cost, axis=1, where=cost < inf, initial=0.0).sum() + opening.sum()) or 1.0

    def _costs(self, itinerary: Itinerary, flows: list[Flow]) -> tuple[Floats, Floats]:
        """By [flow, host]: the least that it can weigh from here on, and what a way that keeps the limit weighs."""
        tail, starts, hosts = self.tails[itinerary], ends_of(flows), self.hosts
        on_time = np.where(tail.least_latency[hosts] < inf, -tail.least_latency[hosts], -1.0)
        if flows[0].at == ANYWHERE:
            latency = np.zeros((len(flows), len(hosts)))
            weight = np.where(starts.slack[:, None] + on_time >= 0, 0.0, inf)
        else:
            weight, latency = self.draft.router.table(itinerary.trips[self.name], starts, Ends(hosts, on_time))
        entering = itinerary.entering[self.name]
        weight += np.where(self.room[hosts] >= entering, entering * self.terms.per_traffic[hosts], inf)
        floor = weight + tail.least_weight[hosts]
        if itinerary.max_latency == inf:
            return floor, floor
        is_late = latency + tail.its_latency[hosts] > starts.slack[:, None]
        return floor, np.where(is_late, weight + tail.its_weight[hosts], floor)

    def _room(self) -> Floats:
        """Like flows fit in whole numbers, and no more of them than the links into a host can bring."""
        room, size = self.terms.room, self.size.item(0)
        if not size or (self.size != size).any():
            return room
        count = np.floor(np.minimum(room, size * len(self.flows)) / size)
        trip = next(iter(self.groups)).trips.get(self.name)
        if len(self.groups) == 1 and trip and trip.rate and trip.max_paths == 1:
            arcs, free = self.draft.network.arcs, self.draft.free
            by_arc = free[arcs.stock] // (trip.rate + trip.back * arcs.is_shared)
            by_arc = np.minimum(by_arc, free[arcs.back_stock] // trip.back) if trip.back else by_arc
            arriving = np.bincount(arcs.head, by_arc * (self.draft.residual.arc_free >= 0), len(room))
            count = np.minimum(count, arriving + np.bincount(ends_of(self.flows).nodes, minlength=len(room)))
        return count * size

    def _sampled(self, usable: Mask) -> Ints:
        hosts, most = np.flatnonzero(usable), min(MOST_CELLS // len(self.flows), MOST_HOSTS)
        if len(hosts) <= most:
            return hosts
        # The roomier a node, the likelier it is drawn.
        draw = np.random.default_rng(len(self.flows)).random(len(hosts)) * np.minimum(self.room[hosts] + 1, 1e30)
        return np.sort(hosts[np.argsort(np.where(self.replicas.is_open[hosts], -inf, -draw))[:most]])
