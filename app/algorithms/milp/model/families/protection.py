"""A backup for each hop that no failure cuts together with it, and the spare that shared backups need."""

from collections import defaultdict
from dataclasses import replace

from app.algorithms.milp.model.families.routing import by_node, define_routes, narrow_arcs
from app.algorithms.milp.model.parts import Build, Hop, SlicePart
from app.algorithms.milp.model.program import Linear, times, total
from app.model.amounts import MILLION
from app.model.network import Mask
from app.model.protection import LINK, Failure, every_failure, parts_lost


def define_backup(build: Build, part: SlicePart, hop: Hop, carriers: Mask) -> None:
    """After the hop's own route. cut[working] + cut[backup] <= 1, unless the failure takes an end."""
    network, protection, arcs = (
        build.network.avoiding(part.bid.request.avoid),
        part.bid.request.protection,
        build.network.arcs,
    )
    assert protection is not None
    backup = hop.backup = replace(hop, optional=False, flows=[])
    if protection.mode == "shared":  # it may use a full link, so what latency ruled out before may be within reach
        backup.reserved, backup.window = [], None
        backup.usable = network.arc_open & carriers[arcs.tail] & carriers[arcs.head]
        backup.usable &= arcs.back_stock >= 0 if hop.back else True
        narrow_arcs(build, backup)
    define_routes(build, part, backup)
    routes = [each.flows[0].arcs for each in (hop, backup)]
    entering = [by_node(arcs.head, route) for route in routes]
    for failure in every_failure(network, protection.nodes):
        lost = parts_lost(network, failure)
        nodes, crossed = [network.node_index[name] for name in sorted(lost.nodes)], network.arcs_of(sorted(lost.links))
        ways = [
            [*(route[arc] for arc in crossed if arc in route), *(each for node in nodes for each in into.get(node, ()))]
            for route, into in zip(routes, entering, strict=True)
        ]
        if not ways[0]:
            continue
        cut, other = (_any(build, own, failure) for own in ways)
        takes_end = total(end.get(node, 0) for node in nodes for end in (hop.start, hop.end))
        if ways[1]:
            build.program.require("backup_apart", cut + other <= 1 + takes_end)
        for stock, rate, share in backup.reserved or ():
            switched = build.program.variable("switched")
            build.program.require("switched_if_cut", share + cut - takes_end - 1 <= switched)
            part.switched.setdefault(stock, {}).setdefault(failure, []).append(times(rate, switched))


def define_spare(build: Build) -> None:
    """level + added >= each failure's need. Before the quotas, against which a slice's own spare counts in full."""
    spare, program = build.snapshot.spare, build.program
    switched = defaultdict[int, defaultdict[Failure, list[Linear]]](lambda: defaultdict(list))
    most = defaultdict[int, float](float)
    for part in (part for part in build.parts if part.switched):
        for stock, rate, _ in (each for hop in part.hops() if hop.backup for each in hop.backup.reserved or ()):
            most[stock] += rate
        for stock, own in part.switched.items():
            for failure, terms in own.items():
                switched[stock][failure] += terms
        _define_alone(build, part, most)
    for stock, needs in switched.items():
        key, added = build.network.stock_keys[stock], times(most[stock], program.variable("spare"))
        for failure, terms in needs.items():
            unneeded = spare.level.get(key, 0) - spare.need(failure).get(key, 0)
            program.limit("spare_covers", total(terms), unneeded / MILLION + added)
        build.usage[stock].append(added)
        build.most_usage[stock] += most[stock]
        (build.spare_cost if len(build.parts) > 1 else build.parts[0].cost).append(build.prices[stock] * added)


def _define_alone(build: Build, part: SlicePart, most: dict[int, float]) -> None:
    """What a slice of a batch pays depends on those before it, so its budget must cover its spare in full."""
    has_budget = len(build.parts) > 1 and part.bid.request.max_cost is not None
    has_quota = part.bid.tenant in build.snapshot.allowances
    build.program.is_exact &= not has_budget
    for stock, own in part.switched.items() if has_budget or has_quota else ():
        alone = times(most[stock], build.program.variable("spare_alone"))
        for terms in own.values():
            build.program.limit("spare_alone_covers", total(terms), alone)
        part.taken += [(stock, alone)] * has_quota
        if has_budget:
            part.cost.append(build.prices[stock] * alone)
            build.spare_cost.append(-build.prices[stock] * alone)


def _any(build: Build, crossings: list[Linear], failure: Failure) -> Linear:
    if len(crossings) < 2 or failure.startswith(LINK):
        return total(crossings)
    cut = build.program.variable("cut")
    for crossing in crossings:
        build.program.require("cut_if_crossed", crossing <= cut)
    return cut
