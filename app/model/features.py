"""What a request can ask for. Every search lists the features that it honours, and is never given another.

Each list names its features one by one and is its own, so that a new feature is honoured by none until it is added.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from app.model.request import SliceRequest


class Feature(NamedTuple):
    field: str
    meaning: str
    is_used: Callable[[SliceRequest], object]


def _has_unchained_function(request: SliceRequest) -> bool:
    chained = {name for chain in request.chains for name in chain.functions}
    return len(chained) < len(request.functions)


FEATURES = {
    "chains": Feature("chains", "service chains", lambda r: r.chains),
    "several_chains": Feature("chains", "more than one chain", lambda r: len(r.chains) > 1),
    "chain_ends": Feature(
        "chains", "a chain's source or target", lambda r: any(c.has_source or c.target for c in r.chains)
    ),
    "open_chains": Feature(
        "chains", "a chain without a source or target", lambda r: any(not (c.has_source and c.target) for c in r.chains)
    ),
    "chain_latency": Feature(
        "chains", "a chain's max_latency_ms", lambda r: any(c.max_latency_ms is not None for c in r.chains)
    ),
    "hop_latency": Feature(
        "chains",
        "a hop's max_latency_ms",
        lambda r: any(hop.max_latency_ms is not None for c in r.chains for hop in c.hops),
    ),
    "flexible_order": Feature("chains", "flexible order", lambda r: any(len(c.flexible) > 1 for c in r.chains)),
    "multipath": Feature(
        "chains",
        "max_paths above 1",
        lambda r: any(c.max_paths > 1 for c in r.chains) or any(link.max_paths > 1 for link in r.links),
    ),
    "sources": Feature(
        "chains", "a chain with several sources", lambda r: any(c.sources is not None for c in r.chains)
    ),
    "replicas": Feature("functions", "max_replicas above 1", lambda r: r.replicated()),
    "return_bandwidth": Feature(
        "chains",
        "traffic that flows back",
        lambda r: any(c.return_bandwidth for c in r.chains) or any(link.return_bandwidth for link in r.links),
    ),
    "unchained_functions": Feature("functions", "a function outside every chain", _has_unchained_function),
    "links": Feature("links", "virtual links", lambda r: r.links),
    "long_links": Feature(
        "links",
        "a virtual link that may cross several links (no max_hops of 0 or 1)",
        lambda r: r.links and any(link.max_hops not in (0, 1) for link in r.links),
    ),
    "link_hops": Feature(
        "links", "a virtual link's max_hops", lambda r: r.links and any(v.max_hops is not None for v in r.links)
    ),
    "link_latency": Feature(
        "links",
        "a virtual link's max_latency_ms",
        lambda r: r.links and any(v.max_latency_ms is not None for v in r.links),
    ),
    "link_jitter": Feature(
        "links",
        "a virtual link's max_jitter_ms",
        lambda r: r.links and any(v.max_jitter_ms is not None for v in r.links),
    ),
    "distinct_hosts": Feature("distinct_hosts", "distinct hosts", lambda r: r.distinct_hosts),
    "anti_affinity": Feature("anti_affinity", "anti-affinity groups", lambda r: r.anti_affinity),
    "trust": Feature("trust", "a trust policy or avoided operators", lambda r: r.trust.policy or r.trust.avoid),
    "allow_partial": Feature("allow_partial", "partial placement", lambda r: r.allow_partial),
    "max_cost": Feature("max_cost", "a budget", lambda r: r.max_cost is not None),
    "copies": Feature("functions", "whole copies (copy_capacity)", lambda r: any(f.copy_capacity for f in r.functions)),
    "sharing": Feature("functions", "shared functions", lambda r: any(f.share != "none" for f in r.functions)),
    "distributable": Feature(
        "functions", "distributable functions", lambda r: any(f.distributable for f in r.functions)
    ),
    "isolation": Feature(
        "isolation", "host isolation", lambda r: r.isolation.hosts != "shared" or r.isolation.avoid_slices
    ),
    "protection": Feature("protection", "backup paths", lambda r: r.protection),
    "avoid": Feature("avoid", "avoided nodes, links or risk groups", lambda r: r.avoid),
}


def features_of(request: SliceRequest) -> set[str]:
    return {name for name, feature in FEATURES.items() if feature.is_used(request)}


def unhonoured(honours: frozenset[str], *requests: SliceRequest) -> list[str]:
    """The features outside the list that any of the requests uses."""
    used = []
    for name in _outside(honours, len(FEATURES)):
        for request in requests:
            if FEATURES[name].is_used(request):
                used.append(name)
                break
    return used


@cache
def _outside(honours: frozenset[str], _known: int) -> list[str]:
    """Worked out anew if a feature is added."""
    return sorted(FEATURES.keys() - honours)
