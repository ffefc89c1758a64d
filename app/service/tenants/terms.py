"""What a quota lets a tenant state in a request, and which substrates exist for it."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from app.algorithms.decide import time_limit_s
from app.model.errors import Fault
from app.model.request import Method, SliceRequest
from app.model.request_parts import ISOLATIONS
from app.service.context import Service
from app.service.errors import Refusal, not_found
from app.service.tenants.keys import DEFAULT_TENANT, Caller
from app.store import quotas
from app.store.database import Connection

M = TypeVar("M", bound=Method)


class Terms:
    def __init__(self, stated: Mapping[str, dict[str, Any]], caller: Caller, tenant: str) -> None:
        """For what the caller does for this tenant. The default quota sets the operator no terms."""
        self.tenant = tenant
        is_operator = caller.role != "tenant" and self.tenant == DEFAULT_TENANT
        self.quota: dict[str, Any] = stated.get(self.tenant, {} if is_operator else stated.get(quotas.DEFAULT, {}))

    @classmethod
    def of(cls, connection: Connection, caller: Caller) -> "Terms":
        return cls(quotas.stated_for(connection, caller.tenant), caller, caller.tenant)

    def visible(self, substrates: Iterable[str]) -> list[str]:
        allowed = self.quota.get("substrates")
        return [id for id in substrates if allowed is None or id in allowed]

    def check(self, request: SliceRequest, place: str = "", present: SliceRequest | None = None) -> None:
        """A modification may keep what its `present` request states."""
        most = self.quota.get("max_value")
        if most is not None and request.value > max(most, present.value if present else 0):
            raise self._refusal(f"{place}value", f"{request.value:g}", "max_value", f"{most:g}")
        most, asked = self.quota.get("max_isolation"), request.isolation.hosts
        allowed = [most or ISOLATIONS[-1], present.isolation.hosts if present else ISOLATIONS[0]]
        if ISOLATIONS.index(asked) > max(map(ISOLATIONS.index, allowed)):
            raise self._refusal(f"{place}isolation.hosts", asked, "max_isolation", str(most))

    def timed(self, method: M) -> M:
        """With the quota's time limit, where it states none and the default is longer. Its options must be valid."""
        most = self.quota.get("max_time_limit_s")
        if most is None or time_limit_s(method) <= most:
            return method
        if method.options.get("time_limit_s"):
            raise self._refusal("options.time_limit_s", f"{time_limit_s(method):g}", "max_time_limit_s", f"{most:g}")
        return method.model_copy(update={"options": method.options | {"time_limit_s": most}})

    def _refusal(self, field: str, asked: str, limit: str, most: str) -> Refusal:
        fault = Fault(field, f"is {asked}, and the quota of tenant {self.tenant!r} has {limit} {most}")
        return Refusal(403, "quota_exceeded", f"{field} {fault.message}", faults=[fault])


def visible_substrates(service: Service, caller: Caller, ids: Iterable[str]) -> list[str]:
    if not caller.only_tenant:
        return list(ids)
    with service.database.read() as connection:
        return Terms.of(connection, caller).visible(ids)


def require_visible(service: Service, caller: Caller, substrate: str) -> None:
    if not visible_substrates(service, caller, [substrate]):
        raise not_found("substrate", substrate)
