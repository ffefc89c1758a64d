"""The paths of each hop, and the bandwidth that they take (node-link, and NS-II where a hop may split)."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from app.algorithms.milp.model.parts import Build, Flow, Hop, Location, SlicePart
from app.algorithms.milp.model.program import Linear, Variable, times, total
from app.algorithms.milp.model.reach import Window
from app.model.amounts import MILLION


def narrow_arcs(build: Build, hop: Hop) -> None:
    """Drop the arcs that no loopless path within the hop's limits can use."""
    arcs, reach = build.network.arcs, build.reach
    starts, ends = reach.at(list(hop.start)), reach.at(list(hop.end))
    usable = hop.usable & (arcs.jitter <= hop.max_jitter) & (arcs.latency <= hop.max_latency) & (hop.max_hops > 0)
    if len(hop.start) == 1:
        usable &= starts[arcs.head] > 0
    if len(hop.end) == 1:
        usable &= ends[arcs.tail] > 0
    if hop.max_hops <= 1:
        usable &= (starts[arcs.tail] == 0) & (ends[arcs.head] == 0)
    elif hop.window is None or hop.max_latency < np.inf:
        usable = reach.within(usable, Window(starts, ends, hop.max_latency))
    if hop.window:
        usable = reach.within(usable, Window(hop.window.before + starts, hop.window.after + ends, hop.window.limit))
    hop.usable = usable


def define_routes(build: Build, part: SlicePart, hop: Hop) -> None:
    listed = np.flatnonzero(hop.usable).tolist()
    paths = hop.max_paths if hop.most_rate and listed else 1
    if paths > 1 and hop.back and hop.rate is not None:  # each path's part of the return traffic would not be linear
        paths, build.program.is_exact = 1, False
    if is_direct(hop):
        _define_direct(build, part, hop, listed)
        return
    if hop.optional:
        hop.start, hop.end = build.weigh(hop.start, hop.on), build.weigh(hop.end, hop.on)
    if paths > 1 or hop.rate is not None:
        _define_split(build, part, hop, listed, paths)
        return
    hop.flows = [Flow(build.program.variables("arc", listed, integer=True))]
    _conserve(build, "path_balance", hop.flows[0].arcs, hop.start, hop.end)
    carry(build, part, hop, hop.flows[0].arcs, hop.flows[0].arcs)


def is_direct(hop: Hop) -> bool:
    return hop.max_hops == 0 or (hop.max_hops == 1 and hop.max_paths == 1)


def by_node(nodes: np.ndarray, arcs: Mapping[int, Variable]) -> dict[int, list[Variable]]:
    """The arcs' variables by their tail or their head, as `nodes` gives it."""
    groups = defaultdict(list)
    for node, variable in zip(nodes[list(arcs)].tolist(), arcs.values(), strict=True):
        groups[node].append(variable)
    return groups


def _define_direct(build: Build, part: SlicePart, hop: Hop, listed: list[int]) -> None:
    """At most one link: an arc, or staying on a node, matches the host of one end to that of the other."""
    program, arcs = build.program, build.network.arcs
    crossed = program.variables("arc", listed, integer=True)
    apart = any(set(hop.ends[0]) <= set(group) for group in part.bid.request.apart_groups())
    stays = program.variables("stay", [] if apart else [node for node in hop.start if node in hop.end])
    matched = []
    for location, nodes in ((hop.start, arcs.tail), (hop.end, arcs.head)):
        touching = by_node(nodes, crossed)
        matched.append({node: total([*touching.get(node, ()), stays.get(node, 0)]) for node in location})
        for node, there in location.items():
            program.require("one_link", matched[-1][node] <= there if hop.optional else matched[-1][node] == there)
    if hop.optional:
        program.require("one_link_if_on", total([*crossed.values(), *stays.values()]) == hop.on)
        hop.start, hop.end = matched
    hop.flows = [Flow(crossed)]
    carry(build, part, hop, crossed, crossed)


def _define_split(build: Build, part: SlicePart, hop: Hop, listed: list[int], paths: int) -> None:
    """Each path has binaries that mark it and a share of the rate that flows only over marked arcs."""
    program = build.program
    shares = program.variables("share", range(paths))
    whole = hop.on if hop.rate is None else hop.rate * (MILLION / hop.most_rate)
    program.require("shares_add_up", total(shares.values()) == whole)
    for larger, smaller in pairwise(shares.values()):
        program.require("largest_share_first", smaller <= larger)
    if hop.rate is None:
        starts, ends = build.split(hop.start, shares), build.split(hop.end, shares)
    else:
        starts, ends = ({at: build.weigh(end, shares[at]) for at in shares} for end in (hop.start, hop.end))
    for path, share in shares.items():
        marked, carried = program.variables("arc", listed, integer=True), program.variables("arc_share", listed)
        # A spare path can repeat the first at no cost, except where crossings are counted.
        if not path or build.problem.objective != "hops":
            _conserve(build, "path_balance", marked, hop.start, hop.end)
        _conserve(build, "share_balance", carried, starts[path], ends[path])
        for node, leaving in by_node(build.network.arcs.tail, marked).items():
            program.require("no_fork", total(leaving) + hop.end.get(node, 0) <= hop.on)
        least = hop.least_rate / hop.most_rate / paths if not path else 0
        for arc in listed:
            program.require("share_on_path", carried[arc] <= marked[arc])
            if least:
                program.require("first_path_carries", least * marked[arc] <= carried[arc])
        hop.flows.append(Flow(marked, share, carried))
        carry(build, part, hop, carried, carried if paths > 1 else marked)


def _conserve(build: Build, family: str, arcs: Mapping[int, Variable], start: Location, end: Location) -> None:
    """On each node, what leaves - what arrives = start - end."""
    terms: dict[int, list[Linear]] = by_node(build.network.arcs.tail, arcs)
    for node, variable in zip(build.network.arcs.head[list(arcs)].tolist(), arcs.values(), strict=True):
        terms[node].append(times(-1, variable))
    for node, there in start.items():
        terms[node].append(times(-1, there))
    for node, there in end.items():
        terms[node].append(there)
    for balance in terms.values():
        build.program.require(family, total(balance) == 0)


def carry(
    build: Build, part: SlicePart, hop: Hop, forward: Mapping[int, Variable], back: Mapping[int, Variable]
) -> None:
    """Given the share of each direction's rate on each arc."""
    arcs = build.network.arcs
    for rate, stocks, shares in ((hop.most_rate, arcs.stock, forward), (hop.back, arcs.back_stock, back)):
        if rate:
            for stock, variable in zip(stocks[list(shares)].tolist(), shares.values(), strict=True):
                if hop.reserved is None:
                    build.take(part, stock, rate / MILLION, variable)
                else:
                    hop.reserved.append((stock, rate / MILLION, variable))
            build.bandwidth.append(times(rate / MILLION, total(shares.values())))
    build.program.clock.check()
