"""Loosens one thing about a request at a time, and finds how little is enough."""

import math
from collections.abc import Callable
from dataclasses import replace

from app.algorithms.explain import edits, sources
from app.algorithms.explain.prober import Offer, Prober
from app.algorithms.explain.shrinking import shrunk, smaller_amounts
from app.algorithms.feasibility.obstacles import Obstacle
from app.model.claim import Party
from app.model.protection import unprotected
from app.model.request import Objective
from app.model.request_parts import Protection
from app.model.residents import Residents


def nearest_offer(prober: Prober, obstacle: Obstacle | None) -> Offer | None:
    """The obstacle's own kind is tried first; then rules, which cost the tenant least to give up; then amounts."""
    ways: dict[str, Callable[[], Offer | None]] = {
        "budget": lambda: _budget(prober),
        "trust": lambda: _trust(prober),
        "isolation": lambda: _isolation(prober),
        "latency": lambda: _latency(prober),
        "amounts": lambda: smaller_amounts(prober),
    }
    if obstacle and obstacle.cut_off and (offer := _beside_cut_off(prober, obstacle)):
        return offer
    if obstacle and obstacle.code == "no_host":
        return None
    protection = prober.bid.request.protection
    if protection and not obstacle and (offer := _less_protection(prober, protection)):
        return offer
    if prober.bid.request.is_coverage and (not obstacle or obstacle.code in ("node_capacity", "combination")):
        for way in (_budget, _isolation, sources.more_replicas, sources.those_that_fit):
            if offer := way(prober):
                return offer
    if obstacle and obstacle.code == "node_capacity":
        ways = {"first": lambda: shrunk(prober, edits.demand_scalings(prober.bid.request, obstacle))} | ways
    elif obstacle and obstacle.code == "bandwidth":
        ways = {"first": lambda: shrunk(prober, edits.bandwidth_scalings(prober.bid.request), obstacle.share)} | ways
    elif obstacle and obstacle.code in ways:
        ways = {"first": ways.pop(obstacle.code)} | ways
    return next(filter(None, (way() for way in ways.values())), None)


def within_quota(prober: Prober) -> Offer | None:
    """For a request that fits the network."""
    for _, request in edits.looser_isolation(prober.bid.request):
        if found := prober.embed(request):
            return Offer("quota", "", request, found)
    return smaller_amounts(prober)


def _beside_cut_off(prober: Prober, obstacle: Obstacle) -> Offer | None:
    """The request without the sources that the obstacle concerns, and with whatever else the rest must give up."""
    if not (request := sources.without(prober.bid.request, obstacle.cut_off)):
        return None
    names = sources.names_of(prober.bid, obstacle.cut_off)
    if found := prober.embed(request):
        return Offer(obstacle.code, "", request, found, names)
    rest = Prober(prober.snapshot, replace(prober.bid, request=request), prober.deadline)
    further = rest.obstacle()
    if not (offer := nearest_offer(rest, further)):
        return None
    causes = filter(None, (further and further.message, offer.message))
    message = f"without them, {'; '.join(causes)}"
    return offer._replace(code=obstacle.code, message=message, sources=(*names, *offer.sources))


def _less_protection(prober: Prober, protection: Protection) -> Offer | None:
    request = prober.bid.request
    offered = unprotected(prober.bid).request
    if not (found := prober.embed(offered)):
        return None
    if dearer := _budget(prober):
        return dearer._replace(code="protection", message=f"with its backups, {dearer.message}")
    if prober.embed(request):  # it was another algorithm that failed, or the quota
        return None
    cause, change = prober.why_no_backup or "no backups were found that keep its limits", "without protection"
    for words, less in (
        ("with shared protection", protection.model_copy(update={"mode": "shared"})),
        ("without protection against node failures", protection.model_copy(update={"nodes": False})),
    ):
        variant = request.model_copy(update={"protection": less})
        if less != protection and (other := prober.embed(variant)):
            change, offered, found = words, variant, other
            break
    return Offer("protection", f"{cause}; it fits {change}", offered, found)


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
