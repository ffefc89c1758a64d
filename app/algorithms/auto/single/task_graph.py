"""A request in one shape, as a graph of tasks and flows."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from app.algorithms.auto.single.shapes import Shape
from app.model.amounts import limit_to_micro, to_micro
from app.model.orders import chain_traffic
from app.model.plan import Bid
from app.model.request_parts import SOURCE, TARGET, Chain


class Task(NamedTuple):
    function: str | None  # None for the end of a chain
    node: str | None  # given for such an end, and for a distributed copy


class Flow(NamedTuple):
    start: Task
    end: Task
    rate: int
    back: int
    limits: tuple[float, float, float]  # latency, jitter, hops
    max_paths: int
    part: int  # chains are numbered first, then virtual links
    position: int  # among the chain's hops


class TaskGraph:
    def __init__(self, bid: Bid, shape: Shape) -> None:
        request, self.shape = bid.request, shape
        central = {name: Task(name, None) for name in bid.functions if name not in shape.distributed}
        self.traffic = dict.fromkeys(central.values(), 0)
        self.visits: dict[Task, int] = defaultdict(int)
        self.flows: list[Flow] = []
        self.parts: list[list[Task]] = []  # the tasks along each chain and virtual link
        for part, (chain, order) in enumerate(zip(request.chains, shape.orders, strict=True)):
            hops, entering = chain_traffic(chain, order, bid.functions)
            names = [SOURCE] * bool(chain.source) + list(order) + [TARGET] * bool(chain.target)
            self.parts.append([self._task(name, chain) for name in names])
            for name, task in zip(names, self.parts[-1], strict=True):
                self.traffic[task] = self.traffic.get(task, 0) + entering.get(name, 0)
                self.visits[task] += 1
            for position, hop in enumerate(hops):
                start, end = self.parts[-1][position : position + 2]
                back, limits = to_micro(chain.return_bandwidth), (hop.max_latency, inf, inf)
                self.flows.append(Flow(start, end, hop.rate, back, limits, chain.max_paths, part, position))
        chains = {chain.id: chain for chain in request.chains}
        for part, link in enumerate(request.links, len(chains)):
            start = central.get(link.source) or self._task(link.source, chains.get(link.chain or ""))
            end = central.get(link.target) or self._task(link.target, chains.get(link.chain or ""))
            hops_limit = inf if link.max_hops is None else link.max_hops
            limits = limit_to_micro(link.max_latency_ms), limit_to_micro(link.max_jitter_ms), hops_limit
            self.parts.append([start, end])
            rate, back = to_micro(link.bandwidth), to_micro(link.return_bandwidth)
            self.flows.append(Flow(start, end, rate, back, limits, link.max_paths, part, 0))

    def _task(self, name: str, chain: Chain | None) -> Task:
        if chain is not None and name in (SOURCE, TARGET):
            return Task(None, chain.source if name == SOURCE else chain.target)
        return Task(name, chain.source if chain and name in self.shape.distributed else None)
