"""Offers for a slice with sources: more replicas, or fewer sources."""

from collections import Counter
from collections.abc import Mapping, Set

from app.algorithms.explain import edits
from app.algorithms.explain.prober import Offer, Prober
from app.model.decision import ReasonCode
from app.model.errors import listed
from app.model.limits import MAX_REPLICAS
from app.model.plan import Bid, ChainKey
from app.model.request import SliceRequest
from app.model.verifier import Verified


def without(request: SliceRequest, lost: Set[ChainKey]) -> SliceRequest | None:
    """None if a chain would have no source left."""
    chains = []
    for chain in request.chains:
        left = [source for source in chain.source_nodes if (chain.id, source) not in lost]
        if chain.sources and not left:
            return None
        chains.append(chain.model_copy(update={"sources": left}) if len(left) < len(chain.source_nodes) else chain)
    return request.model_copy(update={"chains": chains})


def names_of(bid: Bid, keys: Set[ChainKey]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(source for key, _, source in bid.instances if key in keys and source))


def more_replicas(prober: Prober) -> Offer | None:
    """As few more as were found to do, function by function."""
    request, functions = prober.bid.request, prober.bid.functions
    visits = Counter(name for _, chain, _ in prober.bid.instances for name in chain.functions)
    limits = {
        name: min(count, MAX_REPLICAS)
        for name, count in visits.items()
        if count > functions[name].max_replicas and not functions[name].distributable
    }
    if request.deploy or not limits or not (found := prober.embed(_with_replicas(request, limits))):
        return None
    for name in limits:
        too_few, limits[name] = functions[name].max_replicas - 1, _replicas(found, name, functions[name].max_replicas)
        while limits[name] - too_few > 1:
            middle = (too_few + limits[name] + 1) // 2 if too_few >= functions[name].max_replicas else too_few + 1
            if fewer := prober.embed(_with_replicas(request, limits | {name: middle})):
                found, limits[name] = fewer, _replicas(fewer, name, functions[name].max_replicas)
            else:
                too_few = middle
    if not (raised := {name: most for name, most in limits.items() if most > functions[name].max_replicas}):
        return None
    message = "; ".join(
        f"{name} has too few replicas: max_replicas is {functions[name].max_replicas}, and it fits with {most}"
        for name, most in raised.items()
    )
    if partly := _partly(prober):
        message += f"; as it is, no place was found for {listed(names_of(prober.bid, partly.plan.unserved))}"
    return Offer("replicas", message, _with_replicas(request, raised), found)


def those_that_fit(prober: Prober) -> Offer | None:
    if not (partly := _partly(prober)) or not (request := without(prober.bid.request, partly.plan.unserved)):
        return None
    if not (found := prober.recheck(request, partly)):
        return None
    names = names_of(prober.bid, partly.plan.unserved)
    code, cause = _what_is_full(prober, partly)
    message = f"no place was found for {len(names)} of its sources ({listed(names)}): {cause}"
    return Offer(code, message, request, found, names)


def _partly(prober: Prober) -> Verified | None:
    optional = frozenset(key for key, chain, _ in prober.bid.instances if chain.sources)
    found = prober.embed(prober.bid.request, may_leave_out=optional) if optional else None
    return found if found and found.plan.unserved else None


def _what_is_full(prober: Prober, partly: Verified) -> tuple[ReasonCode, str]:
    """Where the sources that are left out would go if the slice's functions, or its traffic, took nothing."""
    request, lost = prober.bid.request, partly.plan.unserved
    demands = [*edits.demand_scalings(request, None)][-1:]
    if found := next((prober.embed(scaling.apply(0)) for scaling in demands), None):
        rows = (
            row for each, row in zip(prober.bid.instances, found.embedding["chains"], strict=True) if each.key in lost
        )
        sites = sorted({host for row in rows for host in row["hosts"]})
        return "node_capacity", f"the sites within their reach are full, among them {listed(sites)}"
    rates = [*edits.bandwidth_scalings(request)][-1:]
    if any(prober.embed(scaling.apply(0)) for scaling in rates):
        return "bandwidth", "the links within their reach are full"
    return "combination", "its rules do not all hold together for them"


def _replicas(verified: Verified, name: str, least: int) -> int:
    return max(sum(function == name for function, _ in verified.traffic), least)


def _with_replicas(request: SliceRequest, limits: Mapping[str, int]) -> SliceRequest:
    functions = [
        each.model_copy(update={"max_replicas": limits[each.id]}) if each.id in limits else each
        for each in request.functions
    ]
    return request.model_copy(update={"functions": functions})
