"""Carrying a plan over to a request with other rates."""

from app.model.amounts import to_micro
from app.model.orders import chain_traffic, is_allowed
from app.model.plan import Bid, ChainKey, Path, Plan, replicated_ends


def at_rates_of(bid: Bid, plan: Plan) -> Plan:
    """The plan with each path carrying its old share of this request's rates, less all that the request lacks."""
    carried = Plan(
        hosts={name: node for name, node in plan.hosts.items() if name in bid.functions and name not in bid.replicated},
        distributed=plan.distributed & bid.functions.keys(),
        pools={site: pool for site, pool in plan.pools.items() if _shares(bid, site[0])},
    )
    known: dict[tuple[str, ...], list[int] | None] = {}
    for key, chain, _ in bid.instances:
        if (order := plan.orders.get(key)) is None:
            continue
        if (way := (chain.id, *order)) not in known:
            is_kept = is_allowed(chain, order)
            known[way] = [hop.rate for hop in chain_traffic(chain, order, bid.functions).hops] if is_kept else None
        if (rates := known[way]) is None:
            continue
        carried.orders[key] = order
        if len(rates) == len(routes := plan.hops[key]):
            carried.hops[key] = [_carrying(paths, rate) for paths, rate in zip(routes, rates, strict=True)]
        if bid.replicated or plan.replicas:
            _carry_hosts(bid, plan, carried, key)
    for at, link in enumerate(bid.request.links):
        rows = [_carrying(paths, to_micro(link.bandwidth)) for paths in plan.routes_of(at)]
        if rows and replicated_ends(bid.request, link, carried.distributed):
            carried.replica_links[at] = rows
        elif rows:
            carried.links[at] = rows[0]
    carried.unserved = plan.unserved & {key for key, *_ in bid.instances} if plan.unserved else set()
    return carried


def _shares(bid: Bid, name: str) -> bool:
    return name in bid.functions and bid.functions[name].share != "none"


def _carry_hosts(bid: Bid, plan: Plan, carried: Plan, key: ChainKey) -> None:
    """A function may have gained the right to replicas, or lost it."""
    visited = plan.replicas.get(key, {})
    for name in plan.orders[key]:
        if node := visited.get(name) or plan.hosts.get(name):
            if name in bid.replicated:
                carried.replicas.setdefault(key, {})[name] = node
            else:
                carried.hosts.setdefault(name, node)


def _carrying(paths: list[Path], rate: int) -> list[Path]:
    if (before := sum(path.bandwidth for path in paths)) == rate:
        return paths
    others = [path._replace(bandwidth=path.bandwidth * rate // (before or 1)) for path in paths[1:]]
    return [paths[0]._replace(bandwidth=rate - sum(path.bandwidth for path in others)), *others]
