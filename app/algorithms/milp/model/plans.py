"""From the model's variables to plans, and back."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

from app.algorithms.milp.model.parts import Build, ChainPart, Hop, Location, SlicePart
from app.algorithms.milp.model.program import Linear, Variable
from app.algorithms.milp.model.steps import Stop
from app.model.network import Network
from app.model.orders import chain_traffic
from app.model.plan import Backup, Path, Plan, replicated_ends
from app.model.request_parts import SOURCE, TARGET
from app.model.verifier import Violation

Value = Callable[[Variable], float]


def read_plans(build: Build, value: Value) -> list[Plan | None]:
    plans = [_read_plan(build, part, value) if is_on(part.admitted, value) else None for part in build.parts]
    for pool in build.pools:
        name = pool.live_id
        for member in (member for member, joined in pool.members if is_on(joined, value)):
            node, plan = build.network.node_ids[member.node], plans[member.part.position]
            name = name or build.snapshot.pools.fresh_id(member.part.bid.id, member.function.id, node)
            if plan:
                plan.pools[member.function.id, node] = name
    return plans


def is_on(choice: Linear, value: Value) -> bool:
    return bool(choice if isinstance(choice, int) else value(choice) > 0.5)


def _read_plan(build: Build, part: SlicePart, value: Value) -> Plan:
    network, plan = build.network, Plan()
    plan.distributed = {name for name, distributed in part.distributed.items() if value(distributed) > 0.5}
    for name in part.hosts.keys() - part.bid.replicated:
        plan.hosts.update((name, network.node_ids[node]) for node in _nodes_on(part.hosts[name], value))
    for key, chain in part.chains.items():
        stops = [stop for stop, taken in chain.stops.items() if is_on(taken, value)]
        plan.orders[key] = [stop.name for stop in stops[1:-1]]
        if chain.visits:
            plan.replicas[key] = {
                f: network.node_ids[at] for f in chain.visits for at in _nodes_on(chain.visits[f], value)
            }
        hosts = plan.hosts | plan.replicas.get(key, {}) | {TARGET: chain.chain.target}
        node = {name: network.node_index.get(hosts.get(name) or chain.chain.source or "", -1) for name, *_ in stops}
        traffic = chain_traffic(chain.chain, plan.orders[key], part.bid.functions)
        plan.hops[key] = [
            _read_paths(network, hop, node[start], node[end], rate, value)
            for hop, (start, end, rate, _) in zip(_hops_between(chain, stops), traffic.hops, strict=True)
        ]
    for position, (link, hops) in enumerate(zip(part.bid.request.links, part.links, strict=True)):
        routes = [
            _read_paths(network, hop, start, end, hop.most_rate, value)
            for hop in hops
            for start in _nodes_on(hop.start, value)
            for end in _nodes_on(hop.end, value)
        ]
        if replicated_ends(part.bid.request, link, plan.distributed):
            plan.replica_links[position] = routes
        elif routes:
            [plan.links[position]] = routes
    return plan


def _nodes_on(location: Location, value: Value) -> list[int]:
    return [node for node, there in location.items() if evaluated(there, value) > 0.5]


def evaluated(term: Linear, value: Value) -> float:
    """A number, a variable or a sum of them."""
    if isinstance(term, int):
        return term
    return value(term) if term.is_variable_type() else sum(evaluated(part, value) for part in term.args)


def _hops_between(chain: ChainPart, stops: Iterable[Stop]) -> list[Hop]:
    return [chain.hop_of[step] for step in pairwise(stops) if step in chain.hop_of]


def _read_paths(network: Network, hop: Hop, start: int, end: int, rate: int, value: Value) -> list[Path]:
    if start == end:
        return [network.path(start, [], rate)]
    flows = sorted(hop.flows, key=lambda flow: 0 if flow.share is None else -value(flow.share))
    shares = [1.0 if flow.share is None else value(flow.share) for flow in flows]
    rates = [round(rate * share / (sum(shares) or 1)) for share in shares]
    rates[0] += rate - sum(rates)
    routes = Counter[tuple[int, ...]]()
    for flow, carried in zip(flows, rates, strict=True):
        if carried or not routes:
            marked = (arc for arc, crossed in flow.arcs.items() if value(crossed) > 0.5)
            # A share that is only the solver's noise has no path; it goes with the largest.
            route = _route(network, marked, start, end) or next(iter(routes), None)
            if route is None:
                raise Violation("malformed", "the solver's arcs form no path")
            routes[route] += carried
    paths = [network.path(start, route, carried) for route, carried in routes.items()]
    if hop.backup:
        [other] = _read_paths(network, hop.backup, start, end, rate, value)
        return [paths[0]._replace(backup=Backup(other.nodes, other.links))]
    return paths


def _route(network: Network, marked: Iterable[int], start: int, end: int) -> tuple[int, ...] | None:
    """A path over the marked arcs, without the loops that cost the solver nothing."""
    leaving = defaultdict(list)
    for arc in marked:
        leaving[int(network.arcs.tail[arc])].append(arc)
    routes: dict[int, tuple[int, ...]] = {start: ()}
    waiting = deque([start])
    while waiting:
        node = waiting.popleft()
        for arc in leaving[node]:
            if (head := int(network.arcs.head[arc])) not in routes:
                routes[head] = (*routes[node], arc)
                waiting.append(head)
    return routes.get(end)


def unused_variables(build: Build, part: SlicePart, plan: Plan | None, routes: bool) -> Iterator[Variable]:
    if plan is None:
        yield part.admitted
        return
    names, sites = build.network.node_ids, {*plan.hosts.items()}.union(*(at.items() for at in plan.replicas.values()))
    for name, hosts in part.hosts.items():
        yield from (host for node, host in hosts.items() if (name, names[node]) not in sites)
    yield from (distributed for name, distributed in part.distributed.items() if name not in plan.distributed)
    routed: list[tuple[Hop, Sequence[Path]]] = []
    for at, hops in enumerate(part.links):
        if taken := [path for row in plan.routes_of(at) for path in row]:
            routed += [(hop, taken) for hop in hops]
    for key, chain in part.chains.items():
        for name, visits in chain.visits.items():
            yield from (visit for node, visit in visits.items() if names[node] != plan.replicas[key][name])
        stops = _stops_of(chain, plan.orders[key])
        yield from (taken for stop, taken in chain.stops.items() if stop not in stops)
        routed += zip(_hops_between(chain, stops), plan.hops[key], strict=False)
    for hop, paths in routed if routes else ():
        links = {link for path in paths for each in (path, path.backup) if each for link in each.links}
        for flow in hop.flows_with_backup:
            yield from (crossed for arc, crossed in flow.arcs.items() if build.network.arc_link[arc] not in links)


def _stops_of(chain: ChainPart, order: Sequence[str]) -> dict[Stop, None]:
    stop = chain.steps[0][0].start
    assert stop.name == SOURCE
    stops = {stop: None}
    for layer, name in zip(chain.steps, [*order, TARGET], strict=True):
        stop = next(step.end for step in layer if step.start == stop and step.end.name == name)
        stops[stop] = None
    return stops
