"""Optional limits on what one tenant has at a time, over all substrates."""

from collections import Counter
from typing import Any

from pydantic import Field
from sqlalchemy import Connection, bindparam, func, select
from typing_extensions import TypedDict

from app.model import limits
from app.model.amounts import from_micro, shown, to_micro
from app.model.claim import Claim
from app.model.decision import Reason
from app.model.fields import Amount, Count, Document, Id
from app.service.context import Service
from app.service.errors import Refusal, not_found
from app.store.database import Transaction
from app.store.leases import upsert
from app.store.ledger import BANDWIDTH, footprint
from app.store.slices import SliceRow
from app.store.tables.core import jobs, quotas, slices

_LOCK = select(quotas.c.limits).where(quotas.c.tenant == bindparam("tenant")).with_for_update()
_LIVE = slices.c.ended_at.is_(None), slices.c.tenant == bindparam("tenant"), ~slices.c.dry_run
_LIVE_COUNT = select(func.count()).where(*_LIVE)
_FOOTPRINTS = select(slices.c.footprint).where(*_LIVE, slices.c.footprint.is_not(None))
_JOB_COUNT = select(func.count()).where(jobs.c.tenant == bindparam("tenant"))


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
    whose = {"tenant": tenant}
    if not (quota := tx.execute(_LOCK, whose).scalar()):
        return
    most = quota.get("live_slices")
    if new_slices and most is not None and (live := tx.execute(_LIVE_COUNT, whose).scalar_one()) + new_slices > most:
        message = f"tenant {tenant!r} has {live} live slices and asks for {new_slices} more; its quota is {most}"
        raise Refusal(403, "quota_exceeded", message)
    most = quota.get("pending_jobs")
    if most is not None and tx.execute(_JOB_COUNT, whose).scalar_one() >= most:
        message = f"tenant {tenant!r} has used its quota of {most} pending jobs"
        raise Refusal(429, "quota_exceeded", message, retry_after_s=1)


class Allowance:
    """What is left of a tenant's resources. It holds until the commit."""

    def __init__(self, tx: Transaction, tenant: str) -> None:
        quota = tx.execute(_LOCK, {"tenant": tenant}).scalar() or {}
        stated = quota.get("resources", {}) | {BANDWIDTH: quota.get("bandwidth")}
        self._most = {name: to_micro(amount) for name, amount in stated.items() if amount is not None}
        self._used = _resources_used(tx.connection, tenant) if self._most else Counter[str]()

    def take(self, slice: SliceRow, claim: Claim) -> Reason | None:
        """Count the claim in place of what the slice has, or say why not. Shrinking is always allowed."""
        if not self._most:
            return None
        growth = Counter(footprint(claim))
        growth.subtract(slice.footprint or {})
        for name, most in self._most.items():
            if growth[name] > 0 and self._used[name] + growth[name] > most:
                needs, has = f"{shown(growth[name])} more {name or 'bandwidth'}", shown(self._used[name])
                message = f"it needs {needs}; the tenant has {has} and its quota is {shown(most)}"
                return Reason(code="quota", message=message, proven=False)
        self._used.update(growth)
        return None


def set_quota(service: Service, tenant: str, quota: Quota) -> TenantQuota:
    stated = {"limits": quota.to_json()}
    with service.database.write() as tx:
        row = upsert(tx, quotas).values(tenant=tenant, **stated)
        tx.execute(row.on_conflict_do_update(index_elements=["tenant"], set_=stated))
        tx.emit("quota.changed", tenant=tenant, data=stated["limits"])
        return _resource(tx.connection, tenant, stated["limits"])


def remove_quota(service: Service, tenant: str) -> None:
    with service.database.write() as tx:
        if not tx.execute(quotas.delete().where(quotas.c.tenant == tenant)).rowcount:
            raise not_found("quota for", tenant)
        tx.emit("quota.changed", tenant=tenant)


def read_quota(service: Service, tenant: str) -> TenantQuota:
    with service.database.read() as connection:
        stated = connection.execute(select(quotas.c.limits).where(quotas.c.tenant == tenant)).scalar()
        return _resource(connection, tenant, stated or {})


def list_quotas(service: Service) -> list[TenantQuota]:
    with service.database.read() as connection:
        return [_resource(connection, *row) for row in connection.execute(select(quotas).order_by("tenant")).all()]


def _resource(connection: Connection, tenant: str, stated: dict[str, Any]) -> TenantQuota:
    amounts = {name: from_micro(amount) for name, amount in _resources_used(connection, tenant).items()}
    used = Usage(
        live_slices=connection.execute(_LIVE_COUNT, {"tenant": tenant}).scalar_one(),
        pending_jobs=connection.execute(_JOB_COUNT, {"tenant": tenant}).scalar_one(),
        bandwidth=amounts.pop(BANDWIDTH, 0),
        resources=amounts,
    )
    return TenantQuota(tenant=tenant, quota=stated, used=used)


def _resources_used(connection: Connection, tenant: str) -> Counter[str]:
    used = Counter[str]()
    for amounts in connection.execute(_FOOTPRINTS, {"tenant": tenant}).scalars():
        used.update(amounts)
    return used
