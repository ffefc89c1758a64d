"""Virtual links, as hops to route."""

import numpy as np

from app.algorithms.milp.model.families.order import chain_sites
from app.algorithms.milp.model.families.placement import usable_arcs
from app.algorithms.milp.model.parts import Build, Hop, SlicePart
from app.model.amounts import limit_to_micro, to_micro


def define_links(build: Build, part: SlicePart) -> None:
    """In a partial slice, link_on >= placed[source] + placed[target] - admitted."""
    request = part.bid.request
    for link in request.links:
        chain, rate, on = part.chains.get(link.chain or ""), to_micro(link.bandwidth), part.admitted
        if request.allow_partial:
            on = build.program.variable("link_on")
            both = part.placed[link.source] + part.placed[link.target] - part.admitted
            build.program.require("link_if_placed", both <= on)
        hop = Hop(
            start=chain_sites(build, part, chain, link.source),
            end=chain_sites(build, part, chain, link.target),
            on=on,
            least_rate=rate,
            most_rate=rate,
            usable=usable_arcs(build, part.carriers, rate, link.max_paths),
            ends=[(link.source, link.target)],
            max_paths=link.max_paths,
            max_latency=limit_to_micro(link.max_latency_ms),
            max_jitter=limit_to_micro(link.max_jitter_ms),
            max_hops=np.inf if link.max_hops is None else link.max_hops,
            optional=request.allow_partial,
        )
        part.links.append(hop)
