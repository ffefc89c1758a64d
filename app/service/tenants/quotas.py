"""Optional limits on what one tenant has at a time, over all substrates."""

from collections.abc import Iterable
from typing import Any

from pydantic import Field
from typing_extensions import TypedDict

from app.model import limits
from app.model.allowance import Allowance
from app.model.amounts import from_micro, to_micro
from app.model.claim import BANDWIDTH
from app.model.fields import Amount, Count, Document, Id
from app.service.context import Service
from app.service.errors import Refusal, not_found
from app.store import jobs, quotas, slices
from app.store.database import Connection, Transaction


class Quota(Document):
    """What is left out has no limit."""

    live_slices: Count | None = Field(None, description="Pending, admitted and degraded slices.")
    pending_jobs: Count | None = Field(None, description="Slices, batches and modifications that await a decision.")
    resources: dict[Id, Amount] = Field(default_factory=dict, max_length=limits.MAX_RESOURCES)
    bandwidth: Amount | None = Field(None, description="Mbit/s, summed over every link crossed.")


class Usage(TypedDict):
    live_slices: int
    pending_jobs: int
    resources: dict[str, float]
    bandwidth: float


class TenantQuota(TypedDict):
    tenant: str
    quota: dict[str, Any]
    used: Usage


def check_submission(tx: Transaction, tenant: str, new_slices: int) -> None:
    """Before one more job is stored."""
    if not (quota := quotas.limits_of(tx.connection, tenant, lock=True)):
        return
    most = quota.get("live_slices")
    if new_slices and most is not None and (live := _usage(tx.connection, tenant)["live_slices"]) + new_slices > most:
        message = f"tenant {tenant!r} has {live} live slices and asks for {new_slices} more; its quota is {most}"
        raise Refusal(403, "quota_exceeded", message)
    most = quota.get("pending_jobs")
    if most is not None and jobs.count_of(tx.connection, tenant) >= most:
        message = f"tenant {tenant!r} has used its quota of {most} pending jobs"
        raise Refusal(429, "quota_exceeded", message, retry_after_s=1)


def allowances(connection: Connection, tenants: Iterable[str], *, lock: bool = False) -> dict[str, Allowance]:
    """Of those that have a quota on resources or bandwidth. With `lock`, they hold until the commit."""
    found = {}
    for tenant in sorted(set(tenants)):
        quota = quotas.limits_of(connection, tenant, lock=lock) or {}
        stated = quota.get("resources", {}) | {BANDWIDTH: quota.get("bandwidth")}
        if most := {name: to_micro(amount) for name, amount in stated.items() if amount is not None}:
            found[tenant] = Allowance(most, quotas.usage_of(connection, tenant))
    return found


def set_quota(service: Service, tenant: str, quota: Quota) -> TenantQuota:
    with service.database.write() as tx:
        quotas.put(tx, tenant, stated := quota.to_json())
        tx.emit("quota.changed", tenant=tenant, data=stated)
        return _resource(tx.connection, tenant, stated)


def remove_quota(service: Service, tenant: str) -> None:
    with service.database.write() as tx:
        if not quotas.remove(tx, tenant):
            raise not_found("quota for", tenant)
        tx.emit("quota.changed", tenant=tenant)


def read_quota(service: Service, tenant: str) -> TenantQuota:
    with service.database.read_at_one_moment() as connection:
        return _resource(connection, tenant, quotas.limits_of(connection, tenant) or {})


def list_quotas(service: Service) -> list[TenantQuota]:
    with service.database.read_at_one_moment() as connection:
        return [_resource(connection, *pair) for pair in quotas.all_limits(connection).items()]


def _resource(connection: Connection, tenant: str, stated: dict[str, Any]) -> TenantQuota:
    return TenantQuota(tenant=tenant, quota=stated, used=_usage(connection, tenant))


def _usage(connection: Connection, tenant: str) -> Usage:
    # In this order, a slice that is admitted meanwhile counts twice rather than not at all.
    pending, totals = slices.count_pending(connection, tenant), quotas.usage_of(connection, tenant)
    return Usage(
        live_slices=pending + totals.pop(quotas.SLICE_COUNT, 0),
        pending_jobs=jobs.count_of(connection, tenant),
        bandwidth=from_micro(totals.pop(BANDWIDTH, 0)),
        resources={name: from_micro(amount) for name, amount in totals.items()},
    )
