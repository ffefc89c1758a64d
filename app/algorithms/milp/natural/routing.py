"""Functions on virtual nodes, and flows for every ordered pair of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from app.algorithms.milp.model.families.routing import carry, is_direct, narrow_arcs
from app.algorithms.milp.model.parts import Build, Flow, Hop, Location, SlicePart
from app.algorithms.milp.model.program import Linear, Variable, times, total

Pair = tuple[int, int]


def define_service(build: Build, part: SlicePart, hops: Sequence[Hop], clouds: Mapping[int, int]) -> None:
    """The hops of one chain, or one virtual link. `clouds` has the cloud of each virtual node."""
    hosts: dict[str, Location] = {}
    for hop in hops:
        for name, location in zip(hop.ends[0], (hop.start, hop.end), strict=True):
            if name in part.hosts and name not in hosts:
                hosts[name] = _define_virtual_host(build, location, clouds)
    for node in clouds if len(hosts) > 1 else ():
        build.program.require("one_function", total(own[node] for own in hosts.values()) <= 1)
    for hop in hops:
        first, second = hop.ends[0]
        _define_hop(
            build,
            part,
            hop,
            _define_pairs(build, hosts.get(first, hop.start), hosts.get(second, hop.end), clouds),
            clouds,
        )


def _define_virtual_host(build: Build, location: Location, clouds: Mapping[int, int]) -> Location:
    """The binaries of a cloud's virtual nodes add up to its own, which is 0 where it cannot run the function."""
    hosts, by_cloud = build.program.variables("virtual_host", clouds, integer=True), defaultdict(list)
    for node, cloud in clouds.items():
        by_cloud[cloud].append(hosts[node])
    for cloud, own in by_cloud.items():
        build.program.require("host_of_virtual", total(own) == location.get(cloud, 0))
    return hosts


def _define_pairs(build: Build, start: Location, end: Location, clouds: Mapping[int, int]) -> dict[Pair, Variable]:
    """pair[u, v] = start[u] x end[v], linearised."""
    program = build.program
    pairs = program.variables(
        "pair", ((u, v) for u, v in product(start, end) if u != v or u not in clouds), integer=True
    )
    for (first, second), pair in pairs.items():
        program.require("pair_if_start", pair <= start[first])
        program.require("pair_if_end", pair <= end[second])
        program.require("pair_if_both", total([start[first], end[second], -1]) <= pair)
    return pairs


def _define_hop(
    build: Build, part: SlicePart, hop: Hop, pairs: Mapping[Pair, Variable], clouds: Mapping[int, int]
) -> None:
    """The hop's flows are the sums over the pairs, of which all but one are 0."""
    if is_direct(hop):  # the latency rows expect that only arcs within its limits are left
        narrow_arcs(build, hop)
    program, arcs, real = build.program, build.network.arcs, np.flatnonzero(hop.usable).tolist()
    ties = [tie for node, cloud in clouds.items() for tie in ((cloud, node), (node, cloud))]
    graph = [*zip(arcs.tail[real].tolist(), arcs.head[real].tolist(), strict=True), *ties]
    paths = hop.max_paths if hop.most_rate else 1
    by_path: list[list[Flow]] = [[] for _ in range(paths)]
    for ends, pair in pairs.items():
        for path, flows in enumerate(by_path):
            # A spare path can repeat the first at no cost, except where crossings are counted.
            flows.append(_define_path(build, graph, ends, pair, not path or build.problem.objective != "hops"))
        program.require("shares_add_up", total(flows[-1].share for flows in by_path) == pair)
    for flows in by_path:
        marked = {arc: total(flow.arcs[at] for flow in flows) for at, arc in enumerate(real)}
        carried = {arc: total((flow.carried or {})[at] for flow in flows) for at, arc in enumerate(real)}
        hop.flows.append(Flow(marked, total(flow.share for flow in flows)))
        carry(build, part, hop, carried, carried)
        if is_direct(hop):
            program.require("path_links", total(marked.values()) <= hop.max_hops)


def _define_path(build: Build, graph: Sequence[Pair], ends: Pair, pair: Variable, is_whole: bool) -> Flow:
    """Binaries mark a path between the pair, and its share of the rate flows only over marked arcs."""
    program, numbers = build.program, range(len(graph))
    marked, carried = program.variables("arc", numbers, integer=True), program.variables("arc_share", numbers)
    share, leaving = program.variable("share"), defaultdict(list)
    for arc, (tail, _) in enumerate(graph):
        program.require("arc_if_pair", marked[arc] <= pair)
        program.require("share_on_path", carried[arc] <= marked[arc])
        leaving[tail].append(marked[arc])
    for node, own in leaving.items():
        program.require("no_fork", total(own) <= int(node != ends[1]))
    _conserve(build, "share_balance", graph, carried, ends, share)
    if is_whole:
        _conserve(build, "path_balance", graph, marked, ends, pair)
    return Flow(marked, share, carried)


def _conserve(
    build: Build, family: str, graph: Sequence[Pair], flow: Mapping[int, Variable], ends: Pair, amount: Variable
) -> None:
    """The amount leaves the first end and arrives at the second; an arc back from there closes the flow."""
    terms: defaultdict[int, list[Linear]] = defaultdict(list)
    for (tail, head), variable in (*zip(graph, flow.values(), strict=True), (ends[::-1], amount)):
        if tail != head:
            terms[tail].append(variable)
            terms[head].append(times(-1, variable))
    for balance in terms.values():
        build.program.require(family, total(balance) == 0)
