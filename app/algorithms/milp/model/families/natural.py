"""NS-I: a hop is routed apart for each pair of hosts that its ends can have."""

from dataclasses import replace
from itertools import product

from app.algorithms.milp.model.families.routing import define_routes
from app.algorithms.milp.model.parts import Build, Hop, SlicePart
from app.algorithms.milp.model.program import total
from app.model.network import Mask


def define_natural_routes(build: Build, part: SlicePart, hop: Hop) -> None:
    """pair[m, n] = start[m] x end[n], linearised; each pair has its own paths, which carry the hop if it is 1."""
    program = build.program
    for (first, second), pair in program.variables("pair", product(hop.start, hop.end), integer=True).items():
        program.require("pair_if_start", pair <= hop.start[first])
        program.require("pair_if_end", pair <= hop.end[second])
        program.require("pair_if_both", total([hop.start[first], hop.end[second], -1]) <= pair)
        if first != second:
            usable = hop.usable & (hop.max_hops != 1 or _joins(build, first, second))
            own = replace(hop, start={first: pair}, end={second: pair}, on=pair, usable=usable, flows=[], by_hosts={})
            define_routes(build, part, own)
            hop.by_hosts[first, second] = own


def _joins(build: Build, first: int, second: int) -> Mask:
    return (build.network.arcs.tail == first) & (build.network.arcs.head == second)
