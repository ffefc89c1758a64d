"""Tenants' quotas, and the running totals that they are held against."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache
from typing import Any

from sqlalchemy import Connection, bindparam, func, or_, select

from app.model.allowance import by_resource
from app.model.amounts import MILLION
from app.model.limits import MAX_TEXT
from app.model.states import PLACED
from app.store.database import Transaction
from app.store.prepared import Prepared
from app.store.schema import upsert, upsert_in
from app.store.slices import SliceRow
from app.store.substrates import Head
from app.store.tables.core import quotas, substrates, tenant_usage

SLICE_COUNT = "#" * (MAX_TEXT + 1)  # among the totals; no resource can have so long a name

DEFAULT = ""  # in place of a tenant: the quota of all that have none of their own
TENANT_LOCKS = 0x51_1CF

_STATED = Prepared(
    select(quotas.c.tenant, quotas.c.limits).where(
        or_(quotas.c.tenant == bindparam("tenant"), quotas.c.tenant == DEFAULT)
    )
)
_STATED_AND_HEAD = Prepared(
    select(
        select(quotas.c.limits).where(quotas.c.tenant == bindparam("tenant")).scalar_subquery().label("own"),
        select(quotas.c.limits).where(quotas.c.tenant == DEFAULT).scalar_subquery().label("by_default"),
        *(substrates.c[name] for name in Head._fields),
    ).where(substrates.c.id == bindparam("id"))
)
_LOCK = select(func.pg_advisory_xact_lock(TENANT_LOCKS, func.hashtext(bindparam("tenant"))))
_AMOUNT = tenant_usage.c.name, tenant_usage.c.units, tenant_usage.c.millionths
_USAGE = Prepared(select(tenant_usage.c.substrate, *_AMOUNT).where(tenant_usage.c.tenant == bindparam("tenant")))


def stated_for(connection: Connection, tenant: str) -> dict[str, dict[str, Any]]:
    """The tenant's own quota and the DEFAULT, as far as they exist."""
    return {row[0]: row[1] for row in _STATED.rows(connection, {"tenant": tenant})}


def stated_with_head(
    connection: Connection, tenant: str, substrate: str
) -> tuple[dict[str, dict[str, Any]], Head | None]:
    """What `stated_for` and `substrates.head` give, as a rule in one statement."""
    if not (row := _STATED_AND_HEAD.first(connection, {"tenant": tenant, "id": substrate})):
        return stated_for(connection, tenant), None
    return {whose: row[at] for at, whose in enumerate((tenant, DEFAULT)) if row[at] is not None}, Head(*row[2:])


def limits_of(connection: Connection, tenant: str, *, lock: bool = False) -> dict[str, Any] | None:
    """Its own, or else the default. With `lock`, nothing else is counted against them until the commit."""
    stated = stated_for(connection, tenant)
    if stated and lock and connection.dialect.name != "sqlite":  # SQLite has one writer anyway
        connection.execute(_LOCK, {"tenant": tenant})
    return stated.get(tenant, stated.get(DEFAULT))


def all_limits(connection: Connection) -> dict[str, dict[str, Any]]:
    return dict(connection.execute(select(quotas.c.tenant, quotas.c.limits).order_by("tenant")).all())


def put(tx: Transaction, tenant: str, limits: dict[str, Any]) -> None:
    row = upsert(tx.connection, quotas).values(tenant=tenant, limits=limits)
    tx.execute(row.on_conflict_do_update(index_elements=["tenant"], set_={"limits": limits}))


def remove(tx: Transaction, tenant: str) -> bool:
    return bool(tx.execute(quotas.delete().where(quotas.c.tenant == tenant)).rowcount)


def usage_of(connection: Connection, tenant: str, here: str | None = None) -> Counter[str]:
    """Over all substrates, by resource, BANDWIDTH and SLICE_COUNT. Only `here` do closed nodes keep their names."""
    footprints, totals = defaultdict[str, dict[str, int]](dict), Counter[str]()
    for substrate, name, units, millionths in _USAGE.rows(connection, {"tenant": tenant}):
        footprints[substrate][name] = units * MILLION + millionths
    for substrate, summed in footprints.items():
        totals.update(summed if substrate == here else by_resource(summed))
    return +totals


def usage_on(connection: Connection, substrate: str) -> Counter[tuple[str, str]]:
    """By tenant and name."""
    rows = connection.execute(select(tenant_usage.c.tenant, *_AMOUNT).where(tenant_usage.c.substrate == substrate))
    return Counter({(tenant, name): units * MILLION + millionths for tenant, name, units, millionths in rows})


def counted(slice: SliceRow) -> dict[tuple[str, str], int]:
    """What a slice adds to the totals, by tenant and name. What a booking takes is counted by its window."""
    if slice.state not in PLACED:
        return {}
    footprint = slice.footprint if slice.footprint and slice.starts_at is None else {}
    return {(slice.tenant, name): amount for name, amount in {**footprint, SLICE_COUNT: 1}.items()}


def add_usage(tx: Transaction, substrate: str, changes: Mapping[tuple[str, str], int]) -> None:
    """Under the substrate's lock."""
    rows = []
    for (tenant, name), change in changes.items():
        if change:
            units, millionths = (part if change > 0 else -part for part in divmod(abs(change), MILLION))
            rows.append(
                {"tenant": tenant, "substrate": substrate, "name": name, "units": units, "millionths": millionths}
            )
    _adding(tx.connection.dialect.name).run(tx.connection, *rows)


@cache
def _adding(dialect: str) -> Prepared:
    row = upsert_in(dialect, tenant_usage)
    sums = {name: tenant_usage.c[name] + row.excluded[name] for name in ("units", "millionths")}
    return Prepared(row.on_conflict_do_update(index_elements=["tenant", "substrate", "name"], set_=sums))
