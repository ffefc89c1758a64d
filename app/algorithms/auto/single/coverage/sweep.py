"""One attempt: all flows move on together, function by function, and take their room as they go."""

import random
from collections import defaultdict
from collections.abc import Callable

from app.algorithms.auto.single.coverage.draft import ANYWHERE, Draft, Flow, Itinerary
from app.algorithms.auto.single.coverage.links import Links
from app.algorithms.auto.single.coverage.location import Location
from app.algorithms.auto.single.coverage.router import Routed
from app.algorithms.auto.single.coverage.stage import Stage, by_itinerary, ends_of
from app.kernels.coverage.facilities import Facilities
from app.model.request_parts import TARGET

MOST_REPEATS = 8  # of a stage, for the flows whose routes the others filled


class Sweep:
    def __init__(
        self, draft: Draft, links: Links, locate: Callable[[Facilities, float], Location], rng: random.Random | None
    ) -> None:
        self.draft, self.links, self.locate, self.rng = draft, links, locate, rng

    def run(self, flows: list[Flow]) -> list[Flow]:
        """Those that reach their end. The others give back all that they took."""
        groups = by_itinerary(self.past_distributed(flows))
        while ahead := {each: each.order[len(own[0].hosts) :] for each, own in groups.items() if _goes_on(own)}:
            # It is best to place a function when all its flows have come up to it.
            later = {name for names in ahead.values() for name in names[1:]}
            name = min((names[0] for names in ahead.values()), key=later.__contains__)
            arriving = [flow for each, names in ahead.items() if names[0] == name for flow in groups.pop(each)]
            groups |= by_itinerary(self.stage(name, arriving))
        return [flow for itinerary, own in groups.items() for flow in self._to_target(itinerary, own)]

    def past_distributed(self, flows: list[Flow]) -> list[Flow]:
        draft, through = self.draft, []
        for itinerary, own in by_itinerary(flows).items():
            for name in (name for name in itinerary.order if name in draft.distributed):
                allowed, processing = draft.allowed(name), draft.network.processing(draft.bid.functions[name])
                entering, waiting, own = itinerary.entering[name], own, []
                for flow in waiting:
                    if (
                        allowed[flow.at]
                        and processing[flow.at] <= flow.slack
                        and draft.replicas[name].fits(flow.at, entering)
                    ):
                        draft.replicas[name].visit(flow.at, entering, 1)
                        staying = Routed([draft.network.path(flow.at, (), itinerary.trips[name].rate)], 0, [])
                        own.append(_arrive(flow, flow.at, staying, processing.item(flow.at)))
                    else:
                        draft.drop(flow)
            through += own
        return through

    def stage(self, name: str, flows: list[Flow]) -> list[Flow]:
        """Those that reach a replica of the function."""
        draft, through = self.draft, list[Flow]()
        for _ in range(MOST_REPEATS):
            stage, before = Stage(draft, name, flows), len(through)
            problem = stage.facilities(self.links.weights_at(name), self.rng)
            found = self.locate(problem, draft.router.deadline)
            bound_for, hosts = defaultdict(list), stage.hosts.tolist()
            for flow, host in zip(stage.flows, found.host.tolist(), strict=True):
                if host < len(hosts):
                    bound_for[flow.itinerary, hosts[host]].append(flow)
            for (itinerary, host), own in bound_for.items():
                through += self._to_host(name, host, own, stage.tails[itinerary].least_latency.item(host))
            arrived = set(through)
            flows = [flow for flow in flows if flow not in arrived]
            if len(through) - before in (0, sum(map(len, bound_for.values()))):
                break
        for flow in flows:
            draft.drop(flow)
        return through

    def _to_host(self, name: str, host: int, flows: list[Flow], still_to_take: float) -> list[Flow]:
        draft, itinerary, replicas = self.draft, flows[0].itinerary, self.draft.replicas[name]
        entering, processing = itinerary.entering[name], draft.network.processing(replicas.function).item(host)
        while flows and not replicas.fits(host, entering * len(flows)):
            flows = flows[:-1]
        if flows and flows[0].at != ANYWHERE:
            routes = draft.router.route(itinerary.trips[name], host, ends_of(flows, still_to_take), True)
            flows = [_arrive(flow, host, route, processing) for flow, route in zip(flows, routes, strict=True) if route]
        else:
            flows = [_arrive(flow, host, None, processing) for flow in flows]
        if flows:
            replicas.visit(host, entering * len(flows), len(flows))
        return flows

    def _to_target(self, itinerary: Itinerary, flows: list[Flow]) -> list[Flow]:
        if itinerary.chain.target is None:
            return flows
        draft, through = self.draft, []
        target = draft.network.node_index[itinerary.chain.target]
        for flow, route in zip(
            flows, draft.router.route(itinerary.trips[TARGET], target, ends_of(flows), True), strict=True
        ):
            if route:
                flow.routes.append(route)
                through.append(flow)
            else:
                draft.drop(flow)
        return through


def _goes_on(flows: list[Flow]) -> bool:
    return len(flows[0].hosts) < len(flows[0].itinerary.order)


def _arrive(flow: Flow, host: int, route: Routed | None, processing: float) -> Flow:
    flow.hosts.append(host)
    flow.at, flow.slack = host, flow.slack - processing
    if route:
        flow.routes.append(route)
        flow.slack -= route.latency
    return flow
