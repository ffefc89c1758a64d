"""The order of each chain, and the hops and rates that follow from it (SE-FO)."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from app.algorithms.milp.model.families.placement import usable_arcs
from app.algorithms.milp.model.parts import Build, ChainPart, Hop, Location, SlicePart, merged
from app.algorithms.milp.model.program import Linear, times, total
from app.algorithms.milp.model.steps import Step, Stop, has_exact_rates
from app.model.amounts import MILLION, to_micro
from app.model.request_parts import SOURCE, TARGET

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


def define_order(build: Build, part: SlicePart, chain: ChainPart) -> None:
    """A unit flow through the chain's steps picks the order; a fixed order needs no variable."""
    taken = _define_steps(build, part, chain)
    _define_before(build, chain)
    _define_distributed_first(build, part, taken)
    where = _locate_stops(build, part, chain)
    rates = _define_rates(build, part, chain, taken) if chain.steps[0][0].end.entering is None else {}
    if not has_exact_rates(chain.chain, part.bid.functions, chain.steps):
        build.program.is_exact = False
    _note_entering(build, part, chain, where, rates)
    for position, layer in enumerate(chain.steps):
        if (position or chain.chain.source) and (position < len(chain.steps) - 1 or chain.chain.target):
            _define_hops(build, chain, position, {step: taken[step] for step in layer}, where, rates)


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def chain_sites(build: Build, part: SlicePart, chain: ChainPart, name: str) -> Location:
    """Where the chain meets a function, or one of its own ends."""
    if name in chain.visits:
        return chain.visits[name]
    index = build.network.node_index
    if name not in (SOURCE, TARGET):
        return part.sites(name, [index[chain.chain.source]] if chain.chain.source else [])
    end = chain.chain.source if name == SOURCE else chain.chain.target
    if end is not None and not chain.carriers[index[end]]:
        build.program.require("open_ends", part.admitted == 0)
    return {} if end is None else {index[end]: part.admitted}


def _define_steps(build: Build, part: SlicePart, chain: ChainPart) -> dict[Step, Linear]:
    program, taken = build.program, {}
    chain.stops[chain.steps[0][0].start] = part.admitted
    for layer in chain.steps:
        leaving, arriving = grouped(layer, lambda step: step.start), grouped(layer, lambda step: step.end)
        if len(arriving) == 1:
            chain.stops |= dict.fromkeys(arriving, part.admitted)
        else:
            chain.stops |= program.variables("stop", arriving, integer=True)
        if len(layer) == 1:
            taken[layer[0]] = part.admitted
            continue
        taken |= program.variables("step", layer)
        for stop, steps in (leaving | arriving).items():
            program.require("step_balance", total(taken[step] for step in steps) == chain.stops[stop])
    return taken


def _define_before(build: Build, chain: ChainPart) -> None:
    """By each position, the later function has come only if the earlier one came before."""
    if len(chain.chain.flexible) < 2:
        return
    stops = grouped(chain.stops, lambda stop: stop.name)
    for first, second in chain.chain.before:
        for position in sorted({stop.position for stop in stops[second]}):
            later = total(chain.stops[stop] for stop in stops[second] if stop.position <= position)
            earlier = total(chain.stops[stop] for stop in stops[first] if stop.position < position)
            build.program.require("before", later <= earlier)


def _define_distributed_first(build: Build, part: SlicePart, taken: dict[Step, Linear]) -> None:
    for (first, second), steps in grouped(taken, lambda step: (step.start.name, step.end.name)).items():
        if first != SOURCE and second in part.distributed:
            gained = part.distributed[second] - part.distributed.get(first, 0)
            build.program.require("distributed_first", gained + total(taken[step] for step in steps) <= part.admitted)


def _locate_stops(build: Build, part: SlicePart, chain: ChainPart) -> dict[Stop, Location]:
    """Dividing a function's location among its stops also makes it take exactly one."""
    where: dict[Stop, Location] = {}
    for name, stops in grouped(chain.stops, lambda stop: stop.name).items():
        sites = chain_sites(build, part, chain, name)
        if name == TARGET:
            where |= {stop: dict.fromkeys(sites, chain.stops[stop]) for stop in stops}
            continue
        where |= build.split(sites, {stop: chain.stops[stop] for stop in stops})
        if len(stops) == 1 and chain.stops[stops[0]] is not part.admitted:
            build.program.require("only_stop", chain.stops[stops[0]] == part.admitted)
    return where


def _define_rates(build: Build, part: SlicePart, chain: ChainPart, taken: dict[Step, Linear]) -> dict[Step, Linear]:
    """Where the orders give too many rates to list, the rate flows along the steps, scaled by each function."""
    program, rates = build.program, dict[Step, Linear]()
    arriving: dict[Stop, list[Step]] = {}
    for layer in chain.steps:
        for stop, steps in grouped(layer, lambda step: step.start).items():
            if stop.name == SOURCE:
                rates |= {step: times(step.most_rate / MILLION, taken[step]) for step in steps}
                continue
            least = min(step.least_rate for step in arriving[stop]) / MILLION
            most = max(step.most_rate for step in arriving[stop]) / MILLION
            brought = program.variables("rate_brought", steps, most=most)
            program.require("rate_balance", total(brought.values()) == total(rates[step] for step in arriving[stop]))
            factor = part.bid.functions[stop.name].rate_factor
            for step in steps:
                program.require("rate_if_taken", brought[step] <= most * taken[step])
                program.require("rate_if_taken", least * taken[step] <= brought[step])
                stated = times(step.most_rate / MILLION, taken[step])
                rates[step] = stated if step.is_stated else times(factor, brought[step])
        arriving = grouped(layer, lambda step: step.end)
    return rates


def _note_entering(
    build: Build, part: SlicePart, chain: ChainPart, where: dict[Stop, Location], rates: dict[Step, Linear]
) -> None:
    arriving = grouped((step for layer in chain.steps[:-1] for step in layer), lambda step: step.end.name)
    back = to_micro(chain.chain.return_bandwidth)
    for name, steps in arriving.items():
        least, most = min(step.least_rate for step in steps), max(step.most_rate for step in steps)
        function = part.bid.functions[name]
        if least == most or not (function.copy_capacity or function.demand_per_mbps):
            chain.entering[name] = most + back
        elif rates:
            sites, share = (
                chain_sites(build, part, chain, name),
                total(rates[step] for step in steps) * (MILLION / most),
            )
            forward = _scaled(build.weigh(sites, share), most)
            chain.entering[name] = most + back, merged([forward, _scaled(sites, back)]) if back else forward
        else:
            stops = {step.end: step.most_rate + back for step in steps}
            chain.entering[name] = most + back, merged(_scaled(where[stop], rate) for stop, rate in stops.items())


def _scaled(location: Location, rate: int) -> Location:
    return {node: times(rate / MILLION, there) for node, there in location.items()}


def _define_hops(
    build: Build,
    chain: ChainPart,
    position: int,
    taken: dict[Step, Linear],
    where: dict[Stop, Location],
    rates: dict[Step, Linear],
) -> None:
    """Steps at one position share a hop, unless they differ in rate or in having a latency limit."""

    def kind(step: Step) -> tuple[int | None, bool]:
        return step.end.entering, step.max_latency < np.inf

    def ends_by_kind(end_of: Callable[[Step], Stop]) -> dict[Hashable, Location]:
        portions = defaultdict(list)
        for stop, steps in grouped(taken, end_of).items():
            choices = {key: total(taken[step] for step in alike) for key, alike in grouped(steps, kind).items()}
            for key, portion in build.split(where[stop], choices).items() if where[stop] else ():
                portions[key].append(portion)
        return {key: merged(locations) for key, locations in portions.items()}

    starts, ends = ends_by_kind(lambda step: step.start), ends_by_kind(lambda step: step.end)
    kinds = grouped(taken, kind)
    for key, steps in kinds.items():
        least, most = min(step.least_rate for step in steps), max(step.most_rate for step in steps)
        on = chain.stops[chain.steps[0][0].start]
        if len(kinds) > 1:
            on = build.program.variable("hop_on")
            build.program.require("hop_of_steps", on == total(taken[step] for step in steps))
        hop = Hop(
            start=starts.get(key, {}),
            end=ends.get(key, {}),
            on=on,
            least_rate=least,
            most_rate=most,
            usable=usable_arcs(build, chain.carriers, least, chain.chain),
            ends=list(dict.fromkeys((step.start.name, step.end.name) for step in steps)),
            back=to_micro(chain.chain.return_bandwidth),
            max_paths=chain.chain.max_paths,
            rate=total(rates[step] for step in steps) if least < most else None,
            max_latency=max(step.max_latency for step in steps),
            window=chain.windows[position],
        )
        if any(step.max_latency < hop.max_latency for step in steps):
            hop.allowed_latency = total(times(step.max_latency / MILLION, taken[step]) for step in steps)
        chain.hops.append(hop)
        chain.hop_of |= {(step.start, step.end): hop for step in steps}
