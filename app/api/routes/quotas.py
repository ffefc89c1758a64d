from typing import Annotated

from fastapi import APIRouter, Response
from typing_extensions import TypedDict

from app.api import examples
from app.api.bodies import body
from app.api.dependencies import Admin, Anyone, Reader, Services, check_new_id
from app.api.responses import answer, refusals
from app.service.errors import forbidden
from app.service.tenants import quotas
from app.service.tenants.quotas import DefaultQuota, Quota, TenantQuota

router = APIRouter(prefix="/v1/quotas", tags=["quotas"])
default_router = APIRouter(prefix="/v1/default-quota", tags=["quotas"])


class Quotas(TypedDict):
    items: list[TenantQuota]


@router.get("", response_model=Quotas)
def list_quotas(_: Reader, service: Services) -> Response:
    return answer({"items": quotas.list_quotas(service)})


@router.get("/{tenant:path}", response_model=TenantQuota)
def read_quota(caller: Anyone, service: Services, tenant: str) -> Response:
    """A tenant's quota, or else the default, empty if there is neither, and what it uses."""
    if not caller.sees(tenant):
        raise forbidden("a tenant reads only its own quota")
    return answer(quotas.read_quota(service, tenant))


@router.put("/{tenant:path}", response_model=TenantQuota)
def set_quota(
    _: Admin, service: Services, tenant: str, quota: Annotated[Quota, body(Quota, example=examples.QUOTA)]
) -> Response:
    """It binds what comes next; no live slice is ended."""
    check_new_id(tenant)
    return answer(quotas.set_quota(service, tenant, quota))


@router.delete("/{tenant:path}", status_code=204)
def remove_quota(_: Admin, service: Services, tenant: str) -> Response:
    check_new_id(tenant)
    quotas.remove_quota(service, tenant)
    return Response(status_code=204)


@default_router.get("", response_model=DefaultQuota)
def read_default_quota(_: Reader, service: Services) -> Response:
    """Empty if there is none."""
    return answer(quotas.read_default_quota(service))


@default_router.put("", response_model=DefaultQuota)
def set_default_quota(
    _: Admin, service: Services, quota: Annotated[Quota, body(Quota, example=examples.QUOTA)]
) -> Response:
    """For every tenant without a quota of its own, each by itself."""
    return answer(quotas.set_default_quota(service, quota))


@default_router.delete(
    "", status_code=204, responses=refusals(not_found=(404, "there is no quota for tenants by default"))
)
def remove_default_quota(_: Admin, service: Services) -> Response:
    quotas.remove_quota(service)
    return Response(status_code=204)
