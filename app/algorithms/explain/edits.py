"""The ways in which a request can be loosened."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from app.algorithms.feasibility.obstacles import Obstacle
from app.model.amounts import from_micro, shown, to_micro
from app.model.decision import ReasonCode
from app.model.embedding import RoutedChain
from app.model.errors import listed
from app.model.network import Network
from app.model.request import SliceRequest
from app.model.verifier import Verified

# Up to this many parts are each tried alone, before all are loosened together.
MOST_TRIED_ALONE = 4


def rounded(value: float, digits: int, direction: Callable[[float], int]) -> float:
    """To significant digits, up or down."""
    if not value:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{direction(round(value / step, 6)) * step:.{digits}g}")


def looser_trust(request: SliceRequest, policies: list[str]) -> Iterator[tuple[str, SliceRequest]]:
    trust, changes = request.trust, dict[str, dict[str, Any]]()
    for name in trust.avoid[:MOST_TRIED_ALONE]:
        changes[f"if it may use {name}"] = {"avoid": [other for other in trust.avoid if other != name]}
    if trust.policy and trust.scope == "slice" and len(request.chains) + len(request.links) > 1:
        changes["with trust checked for each chain and link by itself"] = {"scope": "chain"}
    if trust.policy:
        changes |= {f"under policy {name}": {"policy": name} for name in policies[:8] if name != trust.policy}
        changes[f"without policy {trust.policy}"] = {"policy": None}
    if len(trust.avoid) > 1:
        changes["if it avoids no operator"] = {"avoid": []}
    if trust.policy and trust.avoid:
        changes["without any trust rule"] = {"policy": None, "avoid": []}
    for change, fields in changes.items():
        yield change, request.model_copy(update={"trust": trust.model_copy(update=fields)})


def looser_isolation(request: SliceRequest) -> Iterator[tuple[str, SliceRequest]]:
    isolation, changes = request.isolation, dict[str, dict[str, Any]]()
    if isolation.hosts == "dedicated":
        changes["on hosts shared within the tenant"] = {"hosts": "tenant"}
    if isolation.hosts != "shared":
        changes["on shared hosts"] = {"hosts": "shared"}
    if isolation.avoid_slices:
        changes["if it avoids no slice"] = {"avoid_slices": []}
    for change, fields in changes.items():
        yield change, request.model_copy(update={"isolation": isolation.model_copy(update=fields)})


class Limit(NamedTuple):
    """A limit on latency, jitter or hops: of chains[position], of one of its hops, or of links[position]."""

    part: str
    position: int
    hop: int | None
    field: str
    value: float
    what: str
    chain: str | None = None
    ends: tuple[str, str] | None = None

    def describe(self, reached: float) -> str:
        if self.field == "max_hops":
            return f"the shortest route found for {self.what} crosses {reached} links; the limit is {self.value}"
        found = "takes" if self.field == "max_latency_ms" else "has a jitter of"
        numbers = f"{shown(to_micro(reached))} ms; the limit is {shown(to_micro(self.value))}"
        return f"the fastest route found for {self.what} {found} {numbers}"


def limit_choices(request: SliceRequest) -> Iterator[list[Limit]]:
    limits = list(_limits(request))
    if 1 < len(limits) <= MOST_TRIED_ALONE:
        yield from ([limit] for limit in limits)
    if limits:
        yield limits


def _limits(request: SliceRequest) -> Iterator[Limit]:
    for position, chain in enumerate(request.chains):
        if chain.max_latency_ms is not None:
            yield Limit("chains", position, None, "max_latency_ms", chain.max_latency_ms, f"chain {chain.id}", chain.id)
        for hop, rule in enumerate(chain.hops):
            if rule.max_latency_ms is not None:
                what = f"the hop from {rule.start} to {rule.end}"
                yield Limit(
                    "chains",
                    position,
                    hop,
                    "max_latency_ms",
                    rule.max_latency_ms,
                    what,
                    chain.id,
                    (rule.start, rule.end),
                )
    for position, link in enumerate(request.links):
        for field in ("max_latency_ms", "max_jitter_ms", "max_hops"):
            # No hops at all is an affinity rule, not a matter of speed.
            if (value := getattr(link, field)) is not None and (field, value) != ("max_hops", 0):
                yield Limit("links", position, None, field, value, f"the link from {link.source} to {link.target}")


def with_limits(request: SliceRequest, values: Mapping[Limit, float | None]) -> SliceRequest:
    parts: dict[str, list[Any]] = {limit.part: list(getattr(request, limit.part)) for limit in values}
    for limit, value in values.items():
        part, update = parts[limit.part][limit.position], dict[str, Any]({limit.field: value})
        if limit.hop is not None:
            update = {"hops": [r.model_copy(update=update) if at == limit.hop else r for at, r in enumerate(part.hops)]}
        parts[limit.part][limit.position] = part.model_copy(update=update)
    return request.model_copy(update=parts)


def _slower_by(row: RoutedChain, network: Network) -> int:
    """What its backups add to a chain's latency."""
    pairs = ((hop["backup"], *hop["paths"]) for hop in row["hops"] if "backup" in hop)
    latencies = ([sum(network.link_latency[name] for name in path["links"]) for path in pair] for pair in pairs)
    return sum(max(backup - working, 0) for backup, working in latencies)


def reached(limit: Limit, verified: Verified, network: Network) -> float:
    """The figure that an embedding has where the limit applies; a hop counts at the slower of its paths."""
    if limit.part == "links":
        paths = [path for paths in verified.plan.routes_of(limit.position) for path in paths]
        routes = [each.links for path in paths for each in (path, path.backup) if each]
    else:
        rows = [row for row in verified.embedding["chains"] if row["id"] == limit.chain]
        if limit.hop is None:
            return from_micro(max(to_micro(row["latency_ms"]) + _slower_by(row, network) for row in rows))
        hops = (hop for row in rows for hop in row["hops"] if (hop["from"], hop["to"]) == limit.ends)
        routes = [path["links"] for hop in hops for path in (*hop["paths"], hop.get("backup")) if path]
    if limit.field == "max_hops":
        return max(map(len, routes), default=0)
    measure = limit.field.removeprefix("max_")
    totals = (sum(to_micro(getattr(network.links[name], measure)) for name in links) for links in routes)
    return from_micro(max(totals, default=0))


class Scaling(NamedTuple):
    """Multiplies some amounts of a request."""

    code: ReasonCode
    what: str
    parts: Mapping[Any, tuple[str, float]]  # each with its name and its amount
    scale: Callable[[set[Any], float], SliceRequest]

    @property
    def largest(self) -> float:
        return max(amount for _, amount in self.parts.values())

    def apply(self, factor: float) -> SliceRequest:
        return self.scale(set(self.parts), factor)

    def only(self, keys: Collection[Any]) -> "Scaling":
        parts = {key: part for key, part in self.parts.items() if key in keys}
        return self._replace(what=listed([name for name, _ in parts.values()], 3), parts=parts)

    def describe(self, factor: float) -> str:
        short = "links have" if self.code == "bandwidth" else "nodes have"
        figures = f"{shown(to_micro(self.largest * factor))} in place of {shown(to_micro(self.largest))}"
        return f"the {short} too little free; it fits with {factor * 100:.3g}% of {self.what} ({figures})"

    def tidy(self, factor: float, digits: int, direction: Callable[[float], int] = math.floor) -> float:
        """A factor near this one that makes the largest amount a round figure."""
        return rounded(self.largest * factor, digits, direction) / self.largest


def bandwidth_scalings(request: SliceRequest) -> Iterator[Scaling]:
    parts: dict[tuple[str, int], tuple[str, float]] = {}
    for position, chain in enumerate(request.chains):
        largest = max([chain.bandwidth, chain.return_bandwidth, *(rule.bandwidth or 0 for rule in chain.hops)])
        parts["chains", position] = f"the bandwidth of chain {chain.id}", largest
    for position, link in enumerate(request.links):
        parts["links", position] = (
            f"the bandwidth from {link.source} to {link.target}",
            max(link.bandwidth, link.return_bandwidth),
        )
    yield from _scalings("bandwidth", "every bandwidth", parts, partial(_scale_bandwidth, request))


def demand_scalings(request: SliceRequest, obstacle: Obstacle | None) -> Iterator[Scaling]:
    """By function and resource. What the obstacle points to comes first."""
    parts: dict[tuple[str, str], tuple[str, float]] = {
        (function.id, resource): (f"the {resource} of {function.id}", amount)
        for function in request.functions
        for resource, amount in (function.demand_per_mbps | function.demand).items()
    }
    scale = partial(_scale_demand, request)
    if obstacle and (obstacle.function or obstacle.resource):
        pointed = {
            k: v for k, v in parts.items() if obstacle.function in (None, k[0]) and obstacle.resource in (None, k[1])
        }
        what = f"the {obstacle.resource or 'demand'} of {obstacle.function or 'every function'}"
        if len(pointed) < len(parts):
            yield from _scalings("node_capacity", what, pointed, scale, alone=False)
    yield from _scalings("node_capacity", "every demand", parts, scale, alone=not obstacle)


def _scalings(
    code: ReasonCode,
    what: str,
    parts: Mapping[Any, tuple[str, float]],
    scale: Callable[..., SliceRequest],
    alone: bool = True,
) -> Iterator[Scaling]:
    parts = {key: part for key, part in parts.items() if part[1]}
    if len(parts) == 1 or (alone and len(parts) <= MOST_TRIED_ALONE):
        for key, part in sorted(parts.items(), key=lambda item: -item[1][1]):
            yield Scaling(code, part[0], {key: part}, scale)
    if len(parts) > 1:
        yield Scaling(code, what, parts, scale)


def _scale_bandwidth(request: SliceRequest, chosen: set[tuple[str, int]], factor: float) -> SliceRequest:
    def scaled(part: Any) -> Any:
        rates = {field: getattr(part, field, None) for field in ("bandwidth", "return_bandwidth")}
        update = {field: round(rate * factor, 6) for field, rate in rates.items() if rate}
        return part.model_copy(
            update=update | ({"hops": [*map(scaled, part.hops)]} if getattr(part, "hops", None) else {})
        )

    return request.model_copy(
        update={
            field: [scaled(part) if (field, at) in chosen else part for at, part in enumerate(getattr(request, field))]
            for field in {field for field, _ in chosen}
        }
    )


def _scale_demand(request: SliceRequest, chosen: set[tuple[str, str]], factor: float) -> SliceRequest:
    def scaled(name: str, amounts: dict[str, float]) -> dict[str, float]:
        return {key: round(amount * factor, 6) if (name, key) in chosen else amount for key, amount in amounts.items()}

    functions = [
        function.model_copy(
            update={
                field: scaled(function.id, amounts)
                for field in ("demand", "demand_per_mbps")
                if (amounts := getattr(function, field))
            }
        )
        for function in request.functions
    ]
    return request.model_copy(update={"functions": functions})
