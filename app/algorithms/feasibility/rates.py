"""Carrying a plan over to a request with other rates."""

from dataclasses import replace

from app.model.amounts import to_micro
from app.model.orders import chain_traffic, is_allowed
from app.model.plan import Bid, Path, Plan


def at_rates_of(bid: Bid, plan: Plan) -> Plan:
    """The plan with each path carrying its old share of this request's rates, less all that the request lacks."""
    orders, hops = {}, {}
    for chain in bid.request.chains:
        if chain.id in plan.orders and is_allowed(chain, order := plan.orders[chain.id]):
            orders[chain.id], wanted = order, chain_traffic(chain, order, bid.functions).hops
            if len(wanted) == len(routes := plan.hops[chain.id]):
                hops[chain.id] = [_carrying(paths, hop.rate) for paths, hop in zip(routes, wanted, strict=True)]
    sharing = {function.id for function in bid.request.functions if function.share != "none"}
    return replace(
        plan,
        hosts={name: node for name, node in plan.hosts.items() if name in bid.functions},
        distributed=plan.distributed & bid.functions.keys(),
        pools={site: pool for site, pool in plan.pools.items() if site[0] in sharing},
        orders=orders,
        hops=hops,
        links={at: _carrying(paths, to_micro(bid.request.links[at].bandwidth)) for at, paths in plan.links.items()},
    )


def _carrying(paths: list[Path], rate: int) -> list[Path]:
    before = sum(path.bandwidth for path in paths) or 1
    others = [path._replace(bandwidth=path.bandwidth * rate // before) for path in paths[1:]]
    return [paths[0]._replace(bandwidth=rate - sum(path.bandwidth for path in others)), *others]
