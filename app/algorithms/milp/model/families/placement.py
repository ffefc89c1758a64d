"""Which slices are admitted, and where their functions run."""

import numpy as np

from app.algorithms.milp.model.families.trust import trusted_nodes
from app.algorithms.milp.model.parts import Build, ChainPart, SlicePart, merged
from app.algorithms.milp.model.program import total
from app.algorithms.milp.model.reach import NEVER, Window
from app.algorithms.milp.model.steps import chain_steps
from app.model.amounts import limit_to_micro, scaled, to_micro, whole_copies
from app.model.network import Floats, Mask
from app.model.plan import Bid
from app.model.request_parts import SOURCE, TARGET, Chain, Function, VirtualLink


def add_slice(build: Build, bid: Bid) -> SlicePart:
    problem, position = build.problem, len(build.parts)
    forced = problem.all_or_nothing or len(problem.bids) == 1
    admitted = 1 if forced else build.program.variable("admitted", integer=True)
    carriers, request = build.snapshot.carriers(bid), bid.request
    if request.trust.scope == "slice":
        carriers = trusted_nodes(build.network, request.trust, request.chains, carriers)
    part = SlicePart(position, bid, admitted, carriers)
    steps = {chain.id: chain_steps(chain, bid.functions) for chain in request.chains}
    for key, listed, source in bid.instances:
        chain = listed.model_copy(update={"source": source, "sources": None})
        own = trusted_nodes(build.network, request.trust, [chain], carriers)
        part.chains[key] = ChainPart(chain, steps[chain.id], own)
        build.program.clock.check()
    build.parts.append(part)
    return part


def define_placement(build: Build, part: SlicePart) -> None:
    """sum over nodes of host[f, n] + distributed[f] = placed[f], which is `admitted` unless the slice is partial."""
    program, request = build.program, part.bid.request
    for number, (name, nodes) in enumerate(_candidates(build, part).items()):
        listed = np.flatnonzero(nodes).tolist()
        part.hosts[name] = program.variables("host", listed, integer=True, name=(part.position, number))
        if name in part.sources:
            part.distributed |= program.variables("distributed", [name], integer=True)
        part.placed[name] = program.variable("placed", integer=True) if request.allow_partial else part.admitted
        if name in part.bid.replicated:
            _define_replicas(build, part, name)
            continue
        somewhere = total(part.hosts[name].values()) + part.distributed.get(name, 0)
        program.require("one_host", somewhere == part.placed[name])
        if request.allow_partial:
            program.require("placed_if_admitted", part.placed[name] <= part.admitted)
    if request.allow_partial:
        program.require("something_placed", part.admitted <= total(part.placed.values()))


def _define_replicas(build: Build, part: SlicePart, name: str) -> None:
    """Each chain visits one replica, and each replica serves a chain: visit[c, n] <= host[n] <= sum of visit[c, n]."""
    program, hosts = build.program, part.hosts[name]
    chains = [chain for chain in part.chains.values() if name in chain.candidates]
    for chain in chains:
        chain.visits[name] = program.variables("visit", np.flatnonzero(chain.candidates[name]).tolist(), integer=True)
        program.require("one_replica", total(chain.visits[name].values()) == part.admitted)
        for node, visit in chain.visits[name].items():
            program.require("visit_if_hosted", visit <= hosts[node])
    for node, visits in merged(chain.visits[name] for chain in chains).items():
        program.require("replica_serves", hosts[node] <= visits)
    program.require("most_replicas", total(hosts.values()) <= part.bid.functions[name].max_replicas * part.admitted)


def define_apart(build: Build, part: SlicePart) -> None:
    """On each node, at most one function of a group."""
    for group in part.bid.request.apart_groups():
        sites = [part.sites(name) for name in group]
        for node in sorted(set().union(*sites)):
            if len(there := [site[node] for site in sites if node in site]) > 1:
                build.program.require("apart", total(there) <= part.admitted)


def usable_arcs(build: Build, carriers: Mask, least_rate: int, flow: Chain | VirtualLink) -> Mask:
    arcs, back = build.network.arcs, to_micro(flow.return_bandwidth)
    needed, needed_back = (least_rate, back) if flow.max_paths == 1 and build.prunes else (min(least_rate, 1), 0)
    usable = build.network.arc_open & carriers[arcs.tail] & carriers[arcs.head] & (build.free[arcs.stock] >= needed)
    return usable & (arcs.back_stock >= 0) & (build.free[arcs.back_stock] >= needed_back) if back else usable


def least_demand(part: SlicePart, function: Function) -> dict[str, int]:
    """What the function takes on its node at the very least, when it is not distributed."""
    traffic = (min if function.id in part.bid.replicated else sum)(
        min((step.least_rate for layer in chain.steps for step in layer if step.end.name == function.id), default=0)
        + to_micro(chain.chain.return_bandwidth)
        for chain in part.chains.values()
        if function.id in chain.chain.functions
    )
    copies = 1
    if function.copy_capacity:
        load, capacity = traffic + to_micro(function.load), to_micro(function.copy_capacity)
        copies = whole_copies(load, capacity) if function.share == "none" else load // capacity
    return {
        resource: copies * to_micro(function.demand.get(resource, 0))
        + scaled(traffic, function.demand_per_mbps.get(resource, 0))
        for resource in function.demand | function.demand_per_mbps
    }


def has_room(build: Build, demand: dict[str, int]) -> Mask:
    network = build.network
    room = np.ones(len(network.nodes), np.bool_)
    for resource, amount in demand.items():
        if amount and resource not in network.resources:
            room[:] = False
        elif amount:
            stocks = network.node_stock[:, network.resources[resource]]
            room &= (stocks >= 0) & (build.free[stocks] >= amount)
    return room


def _candidates(build: Build, part: SlicePart) -> dict[str, Mask]:
    """The nodes where each function could run. It also notes which functions can be distributed."""
    network, candidates = build.network, {}
    for name, function in part.bid.functions.items():
        allowed = build.snapshot.candidates(part.bid, function) & part.carriers
        candidates[name] = allowed & has_room(build, least_demand(part, function) if build.prunes else {})
        if function.distributable:
            chains = (each.chain for each in part.chains.values() if name in each.chain.functions)
            sources = list(dict.fromkeys(network.node_index[chain.source or ""] for chain in chains))
            if (network.can_host & network.runs(function.kind) & part.carriers)[sources].all():
                part.sources[name] = sources
        build.program.clock.check()
    for chain in part.chains.values():
        _narrow(build, part, chain, candidates)
    for name in part.bid.replicated:
        candidates[name] = np.any([c.candidates[name] for c in part.chains.values() if name in c.candidates], axis=0)
    return candidates


def _narrow(build: Build, part: SlicePart, chain: ChainPart, candidates: dict[str, Mask]) -> None:
    """Find the chain's latency windows, and drop the candidates that lie outside them."""
    network, reach, limit = build.network, build.reach, limit_to_micro(chain.chain.max_latency_ms)
    delay: dict[str, Floats] = {}
    for end, node in ((SOURCE, chain.chain.source), (TARGET, chain.chain.target)):
        delay[end] = np.zeros(reach.size) if node is None else reach.at([network.node_index[node]])
    for name in chain.chain.functions:
        allowed = candidates[name] | (delay[SOURCE] == 0 if name in part.sources else False)
        delay[name] = np.where(allowed & chain.carriers, network.processing(part.bid.functions[name]), np.inf)
    names = [{step.end.name for step in layer} for layer in chain.steps]
    stay = [delay[SOURCE], *(np.min([delay[name] for name in layer], axis=0) for layer in names)]
    usable = [
        usable_arcs(build, chain.carriers, min(step.least_rate for step in layer), chain.chain) for layer in chain.steps
    ]
    arrive, remain = [np.zeros(reach.size)], [np.zeros(reach.size)]
    for hop in range(len(usable)):
        arrive.append(reach.distances(usable[hop], arrive[-1] + stay[hop]))
        remain.append(reach.distances(usable[-1 - hop], remain[-1] + stay[-1 - hop], backward=True))
        build.program.clock.check()
    remain.reverse()
    chain.windows = [Window(arrive[at] + stay[at], remain[at + 1] + stay[at + 1], limit) for at in range(len(usable))]
    fits = {name: np.zeros(reach.size, np.bool_) for name in chain.chain.functions}
    for at, layer in enumerate(names[:-1], 1):
        for name in layer:
            fits[name] |= arrive[at] + delay[name] + remain[at] <= min(limit, NEVER)
    for name, nodes in fits.items() if build.prunes else ():
        (chain.candidates if name in part.bid.replicated else candidates)[name] = candidates[name] & nodes
