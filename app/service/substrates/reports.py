"""What a substrate holds, and what more would cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from app.calendar.calendar import Calendar
from app.calendar.outlook import Outlook
from app.model.amounts import from_micro
from app.model.network import Network
from app.model.pools import Pool as LivePool
from app.model.snapshot import Snapshot
from app.model.window import Window
from app.service.context import Service
from app.service.errors import not_found
from app.store import substrates
from app.store.accounts import Account

Direction = Literal["forward", "reverse", "both"]


class Load(TypedDict):
    capacity: float
    used: float
    utilization: float


class NodeLoad(TypedDict):
    id: str
    resources: dict[str, Load]


class LinkLoad(Load):
    """`spare` is the part of `used` that is kept for backups."""

    id: str
    direction: Direction
    spare: float


class Utilization(TypedDict):
    revision: int
    nodes: list[NodeLoad]
    links: list[LinkLoad]


class NodePrices(TypedDict):
    id: str
    resources: dict[str, float | None]


class LinkPrice(TypedDict):
    id: str
    direction: Direction
    price: float | None


class Prices(TypedDict):
    """Per unit; null when sold out. Where figures are `withheld` from tenants, a tariff is shown even when it is
    sold out, and a price that follows the load is null."""

    revision: int
    nodes: list[NodePrices]
    links: list[LinkPrice]
    currency: NotRequired[str]
    withheld: NotRequired[bool]


class PoolMember(TypedDict):
    slice: str
    function: str
    tenant: str
    name: str | None
    load: float


class Pool(TypedDict):
    """`demand` is that of one copy."""

    id: str
    node: str
    type: str
    demand: dict[str, float]
    copy_capacity: float
    copies: int
    load: float
    members: list[PoolMember]


class Pools(TypedDict):
    revision: int
    items: list[Pool]


def utilization(service: Service, id: str, window: Window | None = None) -> Utilization:
    """At each stock's peak in the window; by default, now."""
    with _snapshot(service, id, window) as (account, calendar, snapshot):
        network, used = snapshot.network, snapshot.used.tolist()
        spare = calendar.spare_in(window or Window.at(calendar.now)).tolist()[network.node_stock_count :]
    loads = [
        Load(capacity=from_micro(capacity), used=from_micro(amount), utilization=amount / capacity if capacity else 0)
        for capacity, amount in zip(network.capacity.tolist(), used, strict=True)
    ]
    nodes, links = _by_part(network, loads)
    rows = [link | load | {"spare": from_micro(amount)} for (link, load), amount in zip(links, spare, strict=True)]
    return Utilization(revision=account.head.revision, nodes=nodes, links=rows)


def prices(service: Service, id: str, window: Window | None = None, *, for_tenant: bool = False) -> Prices:
    with _snapshot(service, id, window) as (account, _, snapshot):
        substrate = snapshot.network.substrate
        figures, is_shown = snapshot.prices.tolist(), (snapshot.free() > 0).tolist()
    if withheld := for_tenant and substrate.withhold_figures:
        is_shown = [substrate.pricing == "static"] * len(figures)
    nodes, links = _by_part(
        snapshot.network, [price if shown else None for price, shown in zip(figures, is_shown, strict=True)]
    )
    found = Prices(
        revision=account.head.revision, nodes=nodes, links=[link | {"price": price} for link, price in links]
    )
    if substrate.currency:
        found["currency"] = substrate.currency
    if withheld:
        found["withheld"] = True
    return found


def pools(service: Service, id: str) -> Pools:
    with _snapshot(service, id, None, shares=True) as (account, _, snapshot):
        live = sorted((pool for pool in snapshot.pools if pool.members), key=lambda pool: (pool.node, pool.id))
        return Pools(revision=account.head.revision, items=[_pool(pool) for pool in live])


@contextmanager
def _snapshot(
    service: Service, id: str, window: Window | None, shares: bool = False
) -> Iterator[tuple[Account, Calendar, Snapshot]]:
    with service.database.read() as connection:
        if not substrates.head(connection, id):  # an id that is merely asked for takes no place among the accounts
            raise not_found("substrate", id)
        with service.accounts.open(connection, id) as account:
            if account is None:
                raise not_found("substrate", id)
            now = service.clock()
            outlook = Outlook(window or Window.at(now), shares=shares, is_priced_at_peak=True)
            with account.calendar.what_if(now) as calendar, calendar.during(outlook) as snapshot:
                yield account, calendar, snapshot


def _by_part(network: Network, figures: list[Any]) -> tuple[list[Any], list[Any]]:
    """From a figure for each stock: the rows of the nodes, and each link direction's row beside its figure."""
    nodes: dict[str, dict[str, Any]] = {name: {} for name in network.nodes}
    links = []
    for (kind, name, part), figure in zip(network.stock_keys, figures, strict=True):
        if kind == "node":
            nodes[name][part] = figure
        else:
            links.append(({"id": name, "direction": part}, figure))
    return [{"id": name, "resources": resources} for name, resources in nodes.items()], links


def _pool(pool: LivePool) -> Pool:
    return Pool(
        id=pool.id,
        node=pool.node,
        type=pool.kind.type,
        demand={resource: from_micro(amount) for resource, amount in pool.kind.demand},
        copy_capacity=from_micro(pool.kind.copy_capacity),
        copies=pool.copies,
        load=from_micro(pool.load),
        members=[
            PoolMember(
                slice=who.slice_id, function=who.function, tenant=who.tenant, name=who.name, load=from_micro(load)
            )
            for who, load in pool.members.items()
        ],
    )
