"""Which chains of a slice with sources or replicas its plan still serves."""

from collections import defaultdict
from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from math import ceil
from typing import NamedTuple

from app.model.claim import host_place, place_of
from app.model.network import StockKey
from app.model.plan import Bid, ChainKey, Plan
from app.model.routes import Violation
from app.model.snapshot import Snapshot
from app.model.verifier import Verification, Visit


class Serving(NamedTuple):
    present: Plan  # as it was given
    plan: Plan
    visits: dict[ChainKey, Visit]  # of the chains that keep their routes
    tally: Verification  # what those take


def still_serving(snapshot: Snapshot, bid: Bid, plan: Plan, *, keep_routes: bool = True) -> Serving:
    """The plan with every chain unserved that breaks a rule. Its virtual links are not checked.

    With `keep_routes` such a chain keeps its route, if that still exists and fits.
    """
    check, unserved = Verification(snapshot, bid, plan), set[ChainKey]()
    visits: dict[ChainKey, Visit] = {}
    for instance in bid.instances:
        unserved.add(instance.key)
        with suppress(Violation):
            visits[instance.key] = check.visit(instance)
            check.check_service(instance, visits[instance.key])
            unserved.remove(instance.key)
    if not keep_routes:
        visits = {key: visit for key, visit in visits.items() if key not in unserved}
    while overfilling := _overfilling(tally := Verification(snapshot, bid, plan), visits, unserved):
        unserved |= overfilling
        visits = {key: visit for key, visit in visits.items() if key not in overfilling}
    return Serving(plan, _with_chains(bid, replace(plan, unserved=unserved), visits.keys()), visits, tally)


def with_dormant_routes(snapshot: Snapshot, bid: Bid, plan: Plan, before: Plan) -> Plan:
    """Each chain that the plan leaves unserved keeps the route that it had before, if that fits beside the rest."""
    dormant = plan.unserved & before.hops.keys()
    merged = replace(
        plan,
        orders=plan.orders | {key: before.orders[key] for key in dormant},
        hops=plan.hops | {key: before.hops[key] for key in dormant},
        replicas=plan.replicas | {key: before.replicas[key] for key in dormant if key in before.replicas},
        pools=before.pools | plan.pools,
    )
    merged = still_serving(snapshot, bid, merged).plan if dormant else plan
    return merged if merged.unserved <= plan.unserved else plan


def _with_chains(bid: Bid, plan: Plan, routed: Set[ChainKey]) -> Plan:
    """The plan with only these chains routed, and without links to the replicas that then go."""
    if len(routed) == len(plan.hops) == len(plan.orders):
        return plan
    plan = replace(
        plan,
        orders={key: order for key, order in plan.orders.items() if key in routed},
        hops={key: hops for key, hops in plan.hops.items() if key in routed},
        replicas={key: hosts for key, hosts in plan.replicas.items() if key in routed},
    )
    chained = {name for chain in bid.request.chains for name in chain.functions}
    sites = {site for site in plan.hosts.items() if site[0] not in chained}
    for key, _, source in bid.instances:
        for name in plan.orders.get(key, ()):
            sites.add((name, plan.hosts.get(name) or plan.replicas.get(key, {}).get(name) or source or ""))

    def joins_sites(position: int, nodes: list[str]) -> bool:
        link = bid.request.links[position]
        return (link.source, nodes[0]) in sites and (link.target, nodes[-1]) in sites

    plan.links = {at: paths for at, paths in plan.links.items() if joins_sites(at, paths[0].nodes)}
    plan.replica_links = {
        at: [paths for paths in rows if joins_sites(at, paths[0].nodes)] for at, rows in plan.replica_links.items()
    }
    return plan


def _overfilling(tally: Verification, visits: dict[ChainKey, Visit], unserved: set[ChainKey]) -> set[ChainKey]:
    """Chains that must give up their reservations: on each overfull stock the unserved, and then the last."""
    snapshot, sites = tally.snapshot, defaultdict[str, list[str]](list)
    for key, visit in visits.items():
        tally.take(visit, key not in unserved)
    for name, node in tally.traffic:
        sites[name].append(node)
    try:
        tally.function_rows(sites)
    except Violation:  # a pool that it may no longer be in
        return set(visits)
    excess: dict[StockKey, float] = {}  # as a share of what the slice takes
    for stock_key, amount in tally.taken().items():
        stock = snapshot.network.stock_index.get(stock_key)
        free = 0 if stock is None else max(snapshot.limit.item(stock) - snapshot.used.item(stock), 0)
        if amount > free:
            place = place_of(stock_key)
            excess[place] = max(excess.get(place, 0), 1 - free / amount)
    users = defaultdict(list)
    for key in sorted(visits, key=unserved.__contains__) if excess else ():
        links = {stock_key for route in visits[key].routes for each in route.with_backup for stock_key, _ in each.taken}
        for place in excess.keys() & links.union(host_place(node) for _, node in visits[key].sites):
            users[place].append(key)
    return {key for place, keys in users.items() for key in keys[-max(ceil(excess[place] * len(keys) - 1e-9), 1) :]}
