"""From the model's variables to plans, and back."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

from app.algorithms.milp.model.parts import Build, ChainPart, Hop, SlicePart
from app.algorithms.milp.model.program import Linear, Variable
from app.algorithms.milp.model.steps import Stop
from app.model.network import Network
from app.model.orders import chain_traffic
from app.model.plan import Path, Plan
from app.model.request_parts import SOURCE, TARGET, Chain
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
    for name, hosts in part.hosts.items():
        plan.hosts.update((name, network.node_ids[node]) for node, host in hosts.items() if value(host) > 0.5)

    def node_of(name: str, chain: Chain | None) -> int:
        end = chain and (chain.target if name == TARGET else chain.source)
        return network.node_index[plan.hosts.get(name) or end or ""]

    for name, chain in part.chains.items():
        stops = [stop for stop, taken in chain.stops.items() if is_on(taken, value)]
        plan.orders[name] = [stop.name for stop in stops[1:-1]]
        traffic = chain_traffic(chain.chain, plan.orders[name], part.bid.functions)
        plan.hops[name] = [
            _read_paths(network, hop, node_of(start, chain.chain), node_of(end, chain.chain), rate, value)
            for hop, (start, end, rate, _) in zip(_hops_between(chain, stops), traffic.hops, strict=True)
        ]
    placed = plan.hosts.keys() | plan.distributed
    for position, (link, hop) in enumerate(zip(part.bid.request.links, part.links, strict=True)):
        if link.source in placed and link.target in placed:
            meant = part.chains[link.chain].chain if link.chain else None
            ends = node_of(link.source, meant), node_of(link.target, meant)
            plan.links[position] = _read_paths(network, hop, *ends, hop.most_rate, value)
    return plan


def _hops_between(chain: ChainPart, stops: Iterable[Stop]) -> list[Hop]:
    return [chain.hop_of[step] for step in pairwise(stops) if step in chain.hop_of]


def _read_paths(network: Network, hop: Hop, start: int, end: int, rate: int, value: Value) -> list[Path]:
    if start == end:
        return [network.path(start, [], rate)]
    flows = hop.by_hosts.get((start, end), hop).flows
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
    return [network.path(start, route, carried) for route, carried in routes.items()]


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
    for name, hosts in part.hosts.items():
        yield from (host for node, host in hosts.items() if build.network.node_ids[node] != plan.hosts.get(name))
    yield from (distributed for name, distributed in part.distributed.items() if name not in plan.distributed)
    routed: list[tuple[Hop, Sequence[Path]]] = [(part.links[at], paths) for at, paths in plan.links.items()]
    for name, chain in part.chains.items():
        stops = _stops_of(chain, plan.orders[name])
        yield from (taken for stop, taken in chain.stops.items() if stop not in stops)
        routed += zip(_hops_between(chain, stops), plan.hops[name], strict=False)
    for hop, paths in routed if routes else ():
        links = {link for path in paths for link in path.links}
        for flow in hop.every_flow():
            yield from (crossed for arc, crossed in flow.arcs.items() if build.network.arc_link[arc] not in links)


def _stops_of(chain: ChainPart, order: Sequence[str]) -> dict[Stop, None]:
    stop = chain.steps[0][0].start
    assert stop.name == SOURCE
    stops = {stop: None}
    for layer, name in zip(chain.steps, [*order, TARGET], strict=True):
        stop = next(step.end for step in layer if step.start == stop and step.end.name == name)
        stops[stop] = None
    return stops
