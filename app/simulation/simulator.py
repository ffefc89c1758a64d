"""Slices arrive, are decided for good, and leave."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from app.algorithms.decide import check, decide
from app.algorithms.large_slices import refusing_large_slices
from app.calendar.calendar import Calendar
from app.calendar.outlook import Outlook
from app.model.claim import Claim
from app.model.network import Floats, Network
from app.model.plan import Bid
from app.model.request import Method
from app.model.substrate import Substrate
from app.model.verifier import Verified
from app.model.window import ALWAYS, Window
from app.simulation.offline import warm_up
from app.simulation.workloads import Arrival


class Record(NamedTuple):
    """What became of one arrival, and the utilization just after."""

    time: float
    type: str
    reason: str | None  # a reason code; None if admitted
    solve_ms: float
    cost: float
    node_utilization: float
    link_utilization: float
    revenue: float  # what it asks for, times its lifetime
    resource_cost: float  # likewise what it takes: its bandwidth counts on every link that it crosses


@dataclass
class Result:
    records: list[Record] = field(default_factory=list)
    # Means over the stocks and over the time from the first counted arrival to the last
    node_utilization: float = 0
    link_utilization: float = 0
    duration: float = 0  # to the last arrival, from the last uncounted one or else from time 0

    @property
    def admitted(self) -> int:
        return sum(record.reason is None for record in self.records)

    @property
    def acceptance(self) -> float:
        return self.admitted / len(self.records)

    @property
    def revenue(self) -> float | None:
        return revenue_rate(self.records, self.duration)

    @property
    def revenue_to_cost(self) -> float | None:
        return revenue_to_cost(self.records)

    def blocking(self, slice_type: str) -> float | None:
        """The share of this type's arrivals that was rejected; None if none came."""
        rejected = [record.reason is not None for record in self.records if record.type == slice_type]
        return sum(rejected) / len(rejected) if rejected else None

    def reasons(self, slice_type: str | None = None) -> Counter[str]:
        return Counter(each.reason for each in self.records if each.reason and slice_type in (None, each.type))

    def solve_ms(self, percentile: float = 50) -> float:
        return float(np.percentile([record.solve_ms for record in self.records], percentile))


def revenue_rate(records: Sequence[Record], duration: float) -> float | None:
    """Virne's long-term average revenue; None if no time passed."""
    return sum(record.revenue for record in records) / duration if duration else None


def revenue_to_cost(records: Sequence[Record]) -> float | None:
    """Virne's long-term revenue-to-cost ratio; None if nothing was taken."""
    cost = sum(record.resource_cost for record in records)
    return sum(record.revenue for record in records) / cost if cost else None


def simulate(
    substrate: Substrate,
    arrivals: Iterable[Arrival],
    method: Method,
    *,
    uncounted: int = 0,
    explain: bool = True,
    on_decision: Callable[[], None] = lambda: None,
) -> Result:
    """Decide each arrival by `method`, as the service would. The first `uncounted` only fill the network.

    Without `explain`, rejections get only the reasons that cost no search. Raises InvalidInput.
    """
    warm_up(method.algorithm)
    calendar, result = Calendar(Network(substrate)), Result()
    meter, counted_from = _Meter(calendar), 0.0
    admit = refusing_large_slices(partial(decide, explain=explain))
    due: list[tuple[float, int, Claim | None]] = []  # each end, and each start that is still to come
    for number, arrival in enumerate(arrivals):
        while due and due[0][0] <= arrival.time:
            calendar.now, _, claim = heapq.heappop(due)
            if claim:
                calendar.release(claim)
            meter.read()
        calendar.now, start = arrival.time, arrival.time + (arrival.lead or 0)
        end = start + min(arrival.lifetime, arrival.request.duration_s or arrival.lifetime)
        window = ALWAYS if arrival.lead is None else Window(start, end)
        bids = check(calendar.standing, [Bid(arrival.request, f"arrival-{number}")], method)
        with calendar.during(
            Outlook.of(bids, window, method.objective)._replace(is_priced_at_peak=bool(arrival.lead))
        ) as view:
            verdict = admit(view, bids, method).verdicts[0]
        if verified := verdict.verified:
            calendar.book(claim := replace(verified.claim, window=window))
            heapq.heappush(due, (end, 2 * number + 1, claim))
            if arrival.lead:
                heapq.heappush(due, (start, 2 * number, None))
        meter.read()
        if number == uncounted:
            meter.restart()
        if number < uncounted:
            counted_from = arrival.time
        else:
            reason, cost = (None, verified.cost) if verified else (verdict.decision["reason"]["code"], 0.0)
            solve_ms = verdict.decision["solve_ms"]
            (node_use, link_use), (asked, taken) = meter.now.tolist(), _resources(verified) if verified else (0, 0)
            earned, spent = asked * (end - start), taken * (end - start)
            result.records.append(
                Record(arrival.time, arrival.type, reason, solve_ms, cost, node_use, link_use, earned, spent)
            )
            result.duration = arrival.time - counted_from
        on_decision()
    result.node_utilization, result.link_utilization = meter.mean().tolist()
    return result


def _resources(verified: Verified) -> tuple[float, float]:
    """The functions' demands plus the bandwidth of each hop and virtual link: once, and once for each link crossed."""
    embedding = verified.embedding
    demand = sum(amount for function in embedding["functions"] for amount in function["demand"].values())
    hops = [hop for chain in embedding["chains"] for hop in chain["hops"]]
    routes = [*(hop["paths"] for hop in hops), *(link["paths"] for link in embedding["links"])]
    asked = sum(path["bandwidth"] for paths in routes for path in paths)
    return demand + asked, demand + sum(path["bandwidth"] * len(path["links"]) for paths in routes for path in paths)


class _Meter:
    """Integrates the mean utilization of node stocks, and of link stocks, over time."""

    def __init__(self, calendar: Calendar) -> None:
        network, self.calendar = calendar.network, calendar
        is_node = np.arange(len(network.capacity)) < network.node_stock_count
        counted = np.array([is_node, ~is_node]) & (network.capacity > 0)
        self.weights = counted / np.maximum(network.capacity, 1) / np.maximum(counted.sum(axis=1, keepdims=True), 1)
        self.now, self.time = np.zeros(2), 0.0
        self.restart()

    def restart(self) -> None:
        self.area, self.start = np.zeros(2), self.time

    def read(self) -> None:
        """The usage has just changed."""
        time = self.calendar.now
        self.area += self.now * (time - self.time)
        self.now, self.time = (self.weights * self.calendar.used_in(Window.at(time))).sum(axis=1), time

    def mean(self) -> Floats:
        return self.area / (self.time - self.start) if self.time > self.start else self.now
