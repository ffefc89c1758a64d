"""Virtual links, as hops to route."""

from collections.abc import Iterator

import numpy as np

from app.algorithms.milp.model.families.placement import usable_arcs
from app.algorithms.milp.model.parts import Build, Hop, Location, SlicePart
from app.algorithms.milp.model.program import Linear, total
from app.model.amounts import limit_to_micro, to_micro
from app.model.plan import replicated_ends
from app.model.request_parts import VirtualLink

Pair = tuple[Location, Location, Linear]  # where a hop starts and ends, and whether it is on


def define_links(build: Build, part: SlicePart) -> None:
    for link in part.bid.request.links:
        rate = to_micro(link.bandwidth)
        usable = usable_arcs(build, part.carriers, rate, link)
        hops = [
            Hop(
                start=start,
                end=end,
                on=on,
                least_rate=rate,
                most_rate=rate,
                usable=usable,
                ends=[(link.source, link.target)],
                back=to_micro(link.return_bandwidth),
                max_paths=link.max_paths,
                max_latency=limit_to_micro(link.max_latency_ms),
                max_jitter=limit_to_micro(link.max_jitter_ms),
                max_hops=np.inf if link.max_hops is None else link.max_hops,
                optional=part.bid.request.allow_partial,
            )
            for start, end, on in _pairs(build, part, link)
        ]
        part.links.append(hops)


def _pairs(build: Build, part: SlicePart, link: VirtualLink) -> Iterator[Pair]:
    """In a partial slice, link_on >= placed[source] + placed[target] - admitted."""
    request, index = part.bid.request, build.network.node_index
    sources = [index[node] for chain in request.chains if chain.id == link.chain for node in chain.source_nodes]
    start, end = part.sites(link.source, sources), part.sites(link.target, sources)
    spread = replicated_ends(request, link, part.distributed)
    if not spread:
        on = part.admitted
        if request.allow_partial:
            on = build.program.variable("link_on")
            both = part.placed[link.source] + part.placed[link.target] - part.admitted
            build.program.require("link_if_placed", both <= on)
        yield start, end, on
    elif link.target not in spread or link.source in part.bid.replicated:
        yield from _from_each(build, start, end)
    else:
        if link.source in spread:  # while it is distributed, its copies choose; otherwise the target's do
            is_distributed = part.distributed[link.source]
            yield from _from_each(build, dict.fromkeys(sources, is_distributed), end)
            start, end = part.hosts[link.source], _unless(build, end, is_distributed)
        yield from ((partner, site, on) for site, partner, on in _from_each(build, end, start))


def _from_each(build: Build, sites: Location, partners: Location) -> Iterator[Pair]:
    """Each site that is in use chooses one partner that is."""
    for node, there in sites.items():
        chosen = build.program.variables("partner", partners, integer=True)
        build.program.require("one_partner", total(chosen.values()) == there)
        for other, choice in chosen.items():
            build.program.require("partner_is_there", choice <= partners[other])
        on = build.program.variable("link_on")
        build.program.require("link_if_placed", on == there)
        yield {node: on}, chosen, on


def _unless(build: Build, sites: Location, choice: Linear) -> Location:
    """sites[n] x (1 - choice)."""
    product = build.program.variables("portion", sites)
    for node, there in sites.items():
        build.program.require("portions_of_node", there - choice <= product[node])
        build.program.require("portions_of_node", product[node] <= there)
        build.program.require("portions_of_node", product[node] + choice <= 1)
    return product
