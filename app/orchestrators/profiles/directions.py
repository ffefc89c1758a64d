"""A template's uplink and downlink, spread over the nodes where the users are."""

from typing import Any, NamedTuple

from app.algorithms.registry import algorithm_named
from app.model import limits
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.request import SliceRequest
from app.orchestrators.profiles.templates import DOWNLINK, UPLINK

USERS_END = {UPLINK: "source", DOWNLINK: "target"}
Json = dict[str, Any]


class Traffic(NamedTuple):
    """Of one direction, at each node."""

    bandwidth: float
    max_latency_ms: float | None


def why_not_one_chain(request: SliceRequest, network: Network | None) -> str | None:
    """Why one chain with sources could not stand for both directions of a template."""
    chains = {chain.id: chain for chain in request.chains}
    up, down = chains.get(UPLINK), chains.get(DOWNLINK)
    if up is None:
        return "the template has no uplink"
    if not {"sources", "return_bandwidth"} <= algorithm_named(request.algorithm).honours:
        return f"the algorithm {request.algorithm!r} takes no sources"
    if down is None:
        return None
    own = [function for function in request.functions if function.id in up.functions]
    if (
        (up.functions, up.target, up.max_paths) != (down.functions[::-1], down.source, down.max_paths)
        or any(chain.flexible or chain.hops or chain.return_bandwidth for chain in (up, down))
        or any(function.rate_factor != 1 or function.distributable for function in own)
        or any(link.chain in USERS_END for link in request.links)
    ):
        return "the template's downlink is not simply its uplink in reverse"
    if network and any(link.mode == "simplex" for link in network.substrate.links):
        return "the substrate has one-way links"
    return None


def as_one_chain(request: Json, traffic: dict[str, Traffic], nodes: list[str]) -> Json:
    """The downlink becomes the uplink's return traffic, so both keep the tighter of their latencies."""
    bounds = [each.max_latency_ms for each in traffic.values() if each.max_latency_ms is not None]
    [uplink] = [chain for chain in request["chains"] if chain["id"] == UPLINK]
    uplink = _without(uplink, "source") | {"sources": nodes} if nodes else dict(uplink)
    uplink |= _fields(Traffic(traffic[UPLINK].bandwidth, min(bounds, default=None)))
    if DOWNLINK in traffic:
        uplink["return_bandwidth"] = traffic[DOWNLINK].bandwidth
    chains = [uplink if chain["id"] == UPLINK else chain for chain in request["chains"] if chain["id"] != DOWNLINK]
    return request | {"chains": chains}


def as_chains_of_their_own(request: Json, traffic: dict[str, Traffic], nodes: list[str], cause: str | None) -> Json:
    """Each direction once for each node."""
    chains = {chain["id"]: _copies(chain, traffic, nodes) for chain in request["chains"]}
    if sum(map(len, chains.values())) > limits.MAX_CHAINS:
        excess = f"its {len(nodes)} nodes would take more than {limits.MAX_CHAINS} chains"
        raise InvalidInput.at("coverageArea", f"{excess}; each needs chains of its own, as {cause}")
    links = [
        link | {"chain": chain["id"]} if chain else link
        for link in request.get("links", [])
        for chain in chains.get(link.get("chain"), [{}])
    ]
    request = request | {"chains": [chain for copies in chains.values() for chain in copies], "links": links}
    if len(nodes) > 1:
        return request
    # Users at one node need one replica, and their two directions must meet in it.
    elsewhere = {name for chain in request["chains"] if chain["id"] not in USERS_END for name in chain["functions"]}
    functions = [
        each if each["id"] in elsewhere else _without(each, "max_replicas") for each in request.get("functions", [])
    ]
    return request | {"functions": functions}


def _copies(chain: Json, traffic: dict[str, Traffic], nodes: list[str]) -> list[Json]:
    if (direction := chain["id"]) not in USERS_END:
        return [chain]
    chain = chain | _fields(traffic[direction])
    if not nodes:
        return [chain]
    chain = _without(chain, "sources") if direction == UPLINK else chain
    ids = [f"{direction}-{node}" for node in nodes] if len(nodes) > 1 else [direction]
    return [chain | {"id": id, USERS_END[direction]: node} for id, node in zip(ids, nodes, strict=True)]


def _fields(traffic: Traffic) -> Json:
    return {name: value for name, value in traffic._asdict().items() if value is not None}


def _without(part: Json, field: str) -> Json:
    return {name: value for name, value in part.items() if name != field}
