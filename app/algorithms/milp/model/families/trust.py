"""The operators that a slice touches trust one another."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from app.algorithms.milp.model.parts import Build, Hop, Location, SlicePart
from app.algorithms.milp.model.program import Linear, total
from app.model.network import Mask, Network
from app.model.request_parts import Chain, Trust


def trusted_nodes(network: Network, trust: Trust, chains: Iterable[Chain], nodes: Mask) -> Mask:
    """Those of the nodes whose operator is trusted by those at the chains' ends."""
    if trust.policy is None:
        return nodes
    ends = [network.node_index[end] for chain in chains for end in chain.end_nodes]
    return network.trusted_by(trust.policy, set(network.node_operator[ends].tolist()), nodes)


def define_trust(build: Build, part: SlicePart) -> None:
    trust = part.bid.request.trust
    if trust.policy is None:
        return
    trusted = build.network.trust_matrix(trust.policy)
    if trust.scope == "slice":
        _define_scope(build, part, trusted, part.carriers, part.hops(), _single_sites(part))
        return
    for hops, carriers in [(chain.hops, chain.carriers) for chain in part.chains.values()]:
        _define_scope(build, part, trusted, carriers, hops, [end for hop in hops for end in (hop.start, hop.end)])
    for hop in part.link_hops():
        _define_scope(build, part, trusted, part.carriers, [hop], [hop.start, hop.end])


def _single_sites(part: SlicePart) -> list[Location]:
    """Locations that each add up to at most 1."""
    visits = [visit for chain in part.chains.values() for visit in chain.visits.values()]
    return visits + [hosts for name, hosts in part.hosts.items() if name not in part.bid.replicated]


def _define_scope(
    build: Build, part: SlicePart, trusted: Mask, carriers: Mask, hops: Sequence[Hop], locations: Sequence[Location]
) -> None:
    """involved[o] >= each host on o and each path entering o; involved[o] + involved[p] <= 1 without trust.

    The operators at a chain's ends need no variable: those whom they distrust are no carriers.
    """
    program, arcs, operator_of = build.program, build.network.arcs, build.network.node_operator
    present = sorted(set(operator_of[carriers].tolist()) - {-1})
    distrusting = [pair for pair in combinations(present, 2) if not trusted[pair]]
    involved = program.variables("involved", sorted({each for pair in distrusting for each in pair}), integer=True)
    if not involved:
        return
    for first, second in distrusting:
        program.require("distrust", involved[first] + involved[second] <= part.admitted)
    for location in locations:
        hosted = defaultdict(list)
        for node, there in location.items():
            hosted[int(operator_of[node])].append(there)
        for operator in involved.keys() & hosted.keys():
            program.require("hosts_involve", total(hosted[operator]) <= involved[operator])
    enters = (
        (operator_of[arcs.tail] != operator_of[arcs.head]) & np.isin(operator_of[arcs.head], list(involved))
    ).tolist()
    heads = arcs.head.tolist()
    for flow in (flow for hop in hops for flow in hop.flows_with_backup):
        entering: defaultdict[int, list[Linear]] = defaultdict(list)
        for arc, crossed in flow.arcs.items():
            if enters[arc]:
                entering[heads[arc]].append(crossed)
        for node, crossings in entering.items():
            program.require("paths_involve", total(crossings) <= involved[int(operator_of[node])])
