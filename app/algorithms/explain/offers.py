"""Loosens one thing about a request at a time, and finds how little is enough."""

import math
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.explain import edits
from app.algorithms.feasibility.obstacles import Obstacle
from app.algorithms.feasibility.rates import at_rates_of
from app.model.claim import Party
from app.model.decision import ReasonCode
from app.model.plan import Bid
from app.model.request import Objective, SliceRequest
from app.model.residents import Residents
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, verified_or_none

PROBE_WALKS, PROBE_WIDTH = 12, 8
LEAST_FACTOR = 1e-6
CLOSE_ENOUGH = 1.02


class Offer(NamedTuple):
    code: ReasonCode
    message: str
    request: SliceRequest | None  # None where nothing that the tenant can change would help
    verified: Verified


class Prober:
    """Tries variants of one request, quickly."""

    def __init__(self, snapshot: Snapshot, bid: Bid, deadline: float) -> None:
        self.snapshot, self.bid, self.deadline = snapshot, replace(bid, present_hosts={}), deadline
        self.last_was_proved = False

    def embed(self, request: SliceRequest, objective: Objective = "cost") -> Verified | None:
        self.last_was_proved = False
        if time.monotonic() > self.deadline:
            return None
        bid = replace(self.bid, request=request)
        embedder = Embedder(self.snapshot.without_quotas(), bid, Aim(objective), self.deadline, random.Random(0))
        found = embedder.find(PROBE_WALKS, PROBE_WIDTH)
        if found.best and self.snapshot.allowances and not verified_or_none(self.snapshot, bid, found.best.plan):
            return None
        self.last_was_proved = found.proved
        return found.best

    def recheck(self, request: SliceRequest, verified: Verified) -> Verified | None:
        """The same hosts and routes for a variant of the request, if they do."""
        bid = replace(self.bid, request=request)
        return verified_or_none(self.snapshot, bid, at_rates_of(bid, verified.plan))


def nearest_offer(prober: Prober, obstacle: Obstacle | None) -> Offer | None:
    """The obstacle's own kind is tried first; then rules, which cost the tenant least to give up; then amounts."""
    ways: dict[str, Callable[[], Offer | None]] = {
        "budget": lambda: _budget(prober),
        "trust": lambda: _trust(prober),
        "isolation": lambda: _isolation(prober),
        "latency": lambda: _latency(prober),
        "amounts": lambda: _amounts(prober),
    }
    if obstacle and obstacle.code == "no_host":
        return None
    if obstacle and obstacle.code == "node_capacity":
        ways = {"first": lambda: _shrunk(prober, edits.demand_scalings(prober.bid.request, obstacle))} | ways
    elif obstacle and obstacle.code == "bandwidth":
        ways = {"first": lambda: _shrunk(prober, edits.bandwidth_scalings(prober.bid.request))} | ways
    elif obstacle and obstacle.code in ways:
        ways = {"first": ways.pop(obstacle.code)} | ways
    return next(filter(None, (way() for way in ways.values())), None)


def _budget(prober: Prober) -> Offer | None:
    request = prober.bid.request
    if request.max_cost is None or not (found := prober.embed(request.model_copy(update={"max_cost": None}))):
        return None
    cheapest = "the cheapest embedding" if prober.last_was_proved else "the cheapest embedding found"
    enough = request.model_copy(update={"max_cost": edits.rounded(found.cost, 6, math.ceil)})
    message = f"{cheapest} costs {found.cost:.6g}; the budget is {request.max_cost:.6g}"
    return Offer("budget", message, enough, found) if prober.recheck(enough, found) and found.cost <= 1e9 else None


def _trust(prober: Prober) -> Offer | None:
    for change, request in edits.looser_trust(prober.bid.request, list(prober.snapshot.network.substrate.trust)):
        if found := prober.embed(request):
            return Offer(
                "trust",
                f"no embedding was found among operators that the slice may use together; it fits {change}",
                request,
                found,
            )
    return None


def _isolation(prober: Prober) -> Offer | None:
    snapshot, bid = prober.snapshot, prober.bid
    if not snapshot.residents.closed_to(Party.of(bid)):
        return None
    for change, request in edits.looser_isolation(bid.request):
        if found := prober.embed(request):
            return Offer("isolation", f"its isolation closes the hosts that it needs; it fits {change}", request, found)
    unisolated = snapshot.trial()
    unisolated.residents = Residents()
    found = Prober(unisolated, bid, prober.deadline).embed(bid.request)
    message = "the isolation of other slices closes the hosts that it needs"
    return Offer("isolation", message, None, found) if found else None


def _latency(prober: Prober) -> Offer | None:
    request = prober.bid.request
    for limits in edits.limit_choices(request):
        objective: Objective = "hops" if all(limit.field == "max_hops" for limit in limits) else "latency"
        if found := prober.embed(edits.with_limits(request, dict.fromkeys(limits)), objective):
            reached = {limit: edits.reached(limit, found, prober.snapshot.network) for limit in limits}
            raised = {limit: value for limit, value in reached.items() if value > limit.value}
            enough = edits.with_limits(request, raised)
            if raised and prober.recheck(enough, found):
                message = "; ".join(limit.describe(value) for limit, value in list(raised.items())[:3])
                return Offer("latency", message, enough, found)
    return None


def _amounts(prober: Prober) -> Offer | None:
    """Whichever of bandwidth and demand needs the smaller cut. Less traffic can mean less demand: that wins ties."""
    request = prober.bid.request
    by_bandwidth = _shrink(prober, edits.bandwidth_scalings(request), LEAST_FACTOR)
    at_least = by_bandwidth.factor / CLOSE_ENOUGH if by_bandwidth else LEAST_FACTOR
    return _offer_of(_shrink(prober, edits.demand_scalings(request, None), at_least) or by_bandwidth)


class _Shrunk(NamedTuple):
    scaling: edits.Scaling
    factor: float
    verified: Verified


def _shrunk(prober: Prober, scalings: Iterator[edits.Scaling]) -> Offer | None:
    return _offer_of(_shrink(prober, scalings, LEAST_FACTOR))


def _offer_of(shrunk: _Shrunk | None) -> Offer | None:
    if shrunk is None:
        return None
    scaling, factor, verified = shrunk
    return Offer(scaling.code, scaling.describe(factor), scaling.apply(factor), verified)


def _shrink(prober: Prober, scalings: Iterator[edits.Scaling], least: float) -> _Shrunk | None:
    """The largest factor, from `least` up, at which one of the scalings fits. A later one must do clearly better."""
    best = None
    for scaling in scalings:
        best = _bisect(prober, scaling, best.factor * 1.1 if best else least) or best
    return best


def _bisect(prober: Prober, scaling: edits.Scaling, least: float) -> _Shrunk | None:
    low, high, best = least, 1.0, None
    factor = max(least, 0.7)  # most requests miss by little, so look near the top first
    while least < 1 and time.monotonic() < prober.deadline:
        if found := prober.embed(scaling.apply(factor)):
            low, best = factor, _Shrunk(scaling, factor, found)
        else:
            high = factor
        if high <= low * (CLOSE_ENOUGH if best else 1):
            break
        factor = max(math.sqrt(low * high), high / 16) if best else max(least, 0.3) if high > 0.3 else least
    if best is None or (best.factor == LEAST_FACTOR and high > 0.01):
        return None  # the latter ran out of time before it came anywhere near
    # What this embedding leaves of its tightest stock usually gives the exact figure.
    snapshot, kind = prober.snapshot, "link" if scaling.code == "bandwidth" else "node"
    free, stock = snapshot.free(), snapshot.network.stock_index
    headroom = [free[stock[key]] / amount for key, amount in best.verified.claim.amounts.items() if key[0] == kind]
    exact = best.factor * min(headroom, default=1.0)
    for factor in (scaling.tidy(exact, 5, round), scaling.tidy(exact, 3), scaling.tidy(best.factor, 3)):
        request = scaling.apply(factor)
        if factor < 1 and (found := prober.recheck(request, best.verified) or prober.embed(request)):
            return _Shrunk(scaling, factor, found)
    return best
