"""Optional limits on what one tenant has at a time, over all substrates."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.calendar.quota import Step, TimedAllowance
from app.model import limits
from app.model.allowance import BANDWIDTH, Allowance
from app.model.amounts import from_micro, to_micro
from app.model.errors import hint
from app.model.fields import Amount, Count, Document, Id, Items, PositiveAmount
from app.model.window import Window
from app.service.context import Service
from app.service.errors import Refusal, not_found
from app.store import jobs, keys, quotas, slices, substrates
from app.store.database import Connection, Transaction


class Quota(Document):
    """What is left out has no limit."""

    live_slices: Count | None = Field(None, description="Pending, held, scheduled, admitted and degraded slices.")
    pending_jobs: Count | None = Field(None, description="Slices, batches and modifications that await a decision.")
    resources: dict[Id, Amount] = Field(default_factory=dict, max_length=limits.MAX_RESOURCES)
    bandwidth: Amount | None = Field(None, description="Mbit/s, summed over every link crossed.")
    max_value: Amount | None = Field(None, description="The most `value` that a slice may state.")
    max_time_limit_s: PositiveAmount | None = Field(None, description="It also shortens the default time limits.")
    max_isolation: Literal["shared", "tenant", "dedicated"] | None = None
    substrates: Items[Id] | None = Field(None, description="The others do not exist for the tenant.")


class Usage(TypedDict):
    live_slices: int
    pending_jobs: int
    resources: dict[str, float]
    bandwidth: float


class DefaultQuota(TypedDict):
    """`warnings` name what the quota mentions and no substrate has."""

    quota: dict[str, Any]
    warnings: NotRequired[list[str]]


class TenantQuota(DefaultQuota):
    """If it `is_default`, the tenant has no quota of its own."""

    tenant: str
    used: Usage
    is_default: NotRequired[bool]


def check_submission(tx: Transaction, tenant: str, new_slices: int, new_jobs: int = 1) -> None:
    """Before they are stored."""
    if not (quota := quotas.limits_of(tx.connection, tenant, lock=True)):
        return
    most = quota.get("live_slices")
    if new_slices and most is not None and (live := _usage(tx.connection, tenant)["live_slices"]) + new_slices > most:
        message = f"tenant {tenant!r} has {live} live slices and asks for {new_slices} more; its quota is {most}"
        raise Refusal(403, "quota_exceeded", message)
    most = quota.get("pending_jobs")
    if most is not None and jobs.count_of(tx.connection, tenant) + new_jobs > most:
        message = f"tenant {tenant!r} has used its quota of {most} pending jobs"
        raise Refusal(429, "quota_exceeded", message, retry_after_s=1)


def allowances(
    connection: Connection, spans: Iterable[tuple[str, Window]], substrate: str, *, lock: bool = False
) -> dict[str, TimedAllowance]:
    """Of the tenants that have a quota on resources or bandwidth, each over the spans that are given for it.

    With `lock`, they hold until the commit.
    """
    found = {}
    for tenant, own in groupby(sorted(spans), lambda pair: pair[0]):
        quota = quotas.limits_of(connection, tenant, lock=lock) or {}
        stated = quota.get("resources", {}) | {BANDWIDTH: quota.get("bandwidth")}
        if most := {name: to_micro(amount) for name, amount in stated.items() if amount is not None}:
            allowance = Allowance(most, quotas.usage_of(connection, tenant, substrate))
            found[tenant] = TimedAllowance(allowance, _steps(connection, tenant, Window.around(w for _, w in own)))
    return found


def _steps(connection: Connection, tenant: str, window: Window) -> tuple[Step, ...] | None:
    if (rows := slices.timed_footprints(connection, tenant, window)) is None:
        return None
    steps = [(time, sign, row.footprint) for row in rows for time, sign in ((row.starts_at, 1), (row.expires_at, -1))]
    return tuple(sorted((step for step in steps if step[0] and step[2]), key=lambda step: step[:2]))


def set_quota(service: Service, tenant: str, quota: Quota) -> TenantQuota:
    stated = _put(service, tenant, quota)
    with service.database.read_at_one_moment() as connection:
        return {**_resource(service, connection, tenant, stated["quota"]), **stated}


def set_default_quota(service: Service, quota: Quota) -> DefaultQuota:
    return _put(service, quotas.DEFAULT, quota)


def remove_quota(service: Service, tenant: str = quotas.DEFAULT) -> None:
    with service.database.write() as tx:
        if not quotas.remove(tx, tenant):
            raise not_found("quota for", tenant or "tenants by default")
        tx.emit("quota.changed", tenant=tenant or None)


def read_quota(service: Service, tenant: str) -> TenantQuota:
    with service.database.read_at_one_moment() as connection:
        stated = quotas.stated_for(connection, tenant)
        found = _resource(service, connection, tenant, stated.get(tenant, stated.get(quotas.DEFAULT, {})))
    if stated and tenant not in stated:
        found["is_default"] = True
    return found


def read_default_quota(service: Service) -> DefaultQuota:
    with service.database.read() as connection:
        return DefaultQuota(quota=quotas.limits_of(connection, quotas.DEFAULT) or {})


def list_quotas(service: Service) -> list[TenantQuota]:
    with service.database.read_at_one_moment() as connection:
        return [_resource(service, connection, *pair) for pair in quotas.all_limits(connection).items() if pair[0]]


def tenants_without_quota(service: Service) -> list[str]:
    """Of those that have a key."""
    with service.database.read() as connection:
        stated, held = quotas.all_limits(connection), keys.every(connection)
    tenants = {key.tenant for key in held if key.role == "tenant" and key.revoked_at is None}
    return [] if quotas.DEFAULT in stated else sorted(tenants - stated.keys())


def _put(service: Service, tenant: str, quota: Quota) -> DefaultQuota:
    with service.database.write() as tx:
        quotas.put(tx, tenant, stated := quota.to_json())
        tx.emit("quota.changed", tenant=tenant or None, data=stated)
    with service.database.read() as connection:
        warnings = list(_warnings(connection, quota))
    return DefaultQuota(quota=stated, warnings=warnings) if warnings else DefaultQuota(quota=stated)


def _warnings(connection: Connection, quota: Quota) -> Iterator[str]:
    ids, known = substrates.ids(connection), set[str]()
    for id in ids:
        if not quota.resources.keys() <= known and (found := substrates.document(connection, id)):
            known.update(name for node in found[1]["nodes"] for name in node.get("capacity", ()))
    for name in (name for name in quota.resources if name not in known):
        yield f"no substrate has the resource {name!r}, so it limits nothing{hint(name, known)}"
    for name in (name for name in quota.substrates or () if name not in ids):
        yield f"there is no substrate {name!r}{hint(name, ids)}"


def _resource(service: Service, connection: Connection, tenant: str, stated: dict[str, Any]) -> TenantQuota:
    return TenantQuota(tenant=tenant, quota=stated, used=_usage(connection, tenant, service.clock()))


def _usage(connection: Connection, tenant: str, now: float | None = None) -> Usage:
    """Only with `now` does it count what the bookings take that have begun."""
    # In this order, a slice that is admitted meanwhile counts twice rather than not at all.
    pending, totals = slices.count_pending(connection, tenant), quotas.usage_of(connection, tenant)
    if now is not None:
        steps = _steps(connection, tenant, Window(end=now))
        totals = +Counter(TimedAllowance(Allowance({}, totals), steps).during(Window.at(now)).used)
    return Usage(
        live_slices=pending + totals.pop(quotas.SLICE_COUNT, 0),
        pending_jobs=jobs.count_of(connection, tenant),
        bandwidth=from_micro(totals.pop(BANDWIDTH, 0)),
        resources={name: from_micro(amount) for name, amount in totals.items()},
    )
