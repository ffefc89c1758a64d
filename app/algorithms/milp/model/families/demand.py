"""What functions take on their nodes, in whole copies where they come in copies."""

from collections.abc import Iterator
from fractions import Fraction

from app.algorithms.milp.model.families.order import chain_sites
from app.algorithms.milp.model.parts import Build, Presence, SlicePart, merged
from app.algorithms.milp.model.program import Linear, times
from app.algorithms.milp.model.steps import rate_step
from app.model.amounts import MILLION, scaled, to_micro, whole_copies
from app.model.request_parts import Function


def define_demand(build: Build, part: SlicePart) -> list[Presence]:
    """Returns the presences that may pool; their copies are left to the pools."""
    pooling = []
    for function in part.bid.request.functions:
        rounded = _rounded_resources(part, function)
        for presence in _presences(build, part, function):
            for resource, amount in function.demand_per_mbps.items():
                if presence.traffic is None:
                    take_resource(
                        build, presence, resource, scaled(presence.most_traffic, amount) / MILLION, presence.on
                    )
                else:
                    take_resource(build, presence, resource, amount, presence.traffic, presence.most_traffic / MILLION)
                    if resource in rounded:  # it may be rounded down, and the model must not rule that out
                        take_resource(build, presence, resource, -0.5 / MILLION, presence.on)
            if function.share != "none":
                pooling.append(presence)
            elif function.copy_capacity is None:
                take_copies(build, presence, 1, presence.on)
            else:
                define_own_copies(build, presence)
        build.program.clock.check()
    return pooling


def define_own_copies(build: Build, presence: Presence) -> None:
    """copies x copy_capacity >= load; a constant load needs no variable."""
    capacity = presence.function.copy_capacity or 0
    most = whole_copies(most_load(presence), to_micro(capacity))
    if presence.traffic is None:
        take_copies(build, presence, most, presence.on)
        return
    copies = build.program.variable("copies", integer=True, most=most)
    build.program.limit("copies_serve_load", load(presence), capacity * copies)
    take_copies(build, presence, 1, copies, most)


def most_load(presence: Presence) -> int:
    return presence.most_traffic + to_micro(presence.function.load)


def load(presence: Presence) -> Linear:
    if presence.traffic is None:
        return times(most_load(presence) / MILLION, presence.on)
    return presence.traffic + presence.function.load * presence.on


def take_copies(build: Build, presence: Presence, copies: int, term: Linear, most: float = 1) -> None:
    for resource, amount in presence.function.demand.items():
        take_resource(build, presence, resource, copies * amount, term, most)


def take_resource(
    build: Build, presence: Presence, resource: str, amount: float, term: Linear, most: float = 1
) -> None:
    if not amount:
        return
    stock = build.network.stock_index.get(("node", build.network.node_ids[presence.node], resource))
    if stock is None:
        build.lacking[presence.node, resource].append(times(amount, term))
    else:
        build.take(presence.part, stock, amount, term, most)


def _rounded_resources(part: SlicePart, function: Function) -> set[str]:
    """Those of which the function's traffic can need a fraction of a millionth."""
    chains = (chain for chain in part.chains.values() if function.demand_per_mbps and function.id in chain.entering)
    steps: list[Fraction | int] = []
    for chain in {chain.chain.id: chain for chain in chains}.values():
        steps += (
            rate_step(chain.chain, part.bid.functions, chain.steps, function.id),
            to_micro(chain.chain.return_bandwidth),
        )
    per_mbps = function.demand_per_mbps.items()
    return {resource for resource, amount in per_mbps if any(step * to_micro(amount) % MILLION for step in steps)}


def _presences(build: Build, part: SlicePart, function: Function) -> Iterator[Presence]:
    name, index = function.id, build.network.node_index
    chains = [chain for chain in part.chains.values() if name in chain.entering]
    entering = [chain.entering[name] for chain in chains]
    sources = [index.get(chain.chain.source or "", -1) for chain in chains]
    most = [rate if isinstance(rate, int) else rate[0] for rate in entering]
    if name not in part.bid.replicated and all(isinstance(rate, int) for rate in entering):
        for node, host in part.hosts[name].items():
            yield Presence(part, function, node, host, sum(most))
        for node in part.sources.get(name, ()):
            own = sum(rate for rate, source in zip(most, sources, strict=True) if source == node)
            yield Presence(part, function, node, part.distributed[name], own)
        return
    traffic = merged(
        {node: times(rate / MILLION, there) for node, there in chain_sites(build, part, chain, name).items()}
        if isinstance(rate, int)
        else rate[1]
        for rate, chain in zip(entering, chains, strict=True)
    )
    for node, there in part.sites(name).items():
        yield Presence(part, function, node, there, sum(most), traffic[node])
