from fastapi import APIRouter, Response

from app.api.dependencies import Anyone, Reader, Services
from app.api.responses import answer
from app.service.substrates import audit, reports
from app.service.tenants.terms import require_visible

router = APIRouter(prefix="/v1/substrates/{id}", tags=["substrates"])


@router.get("/utilization", response_model=reports.Utilization)
def read_utilization(_: Reader, service: Services, id: str) -> Response:
    return answer(reports.utilization(service, id))


@router.get("/prices", response_model=reports.Prices)
def read_prices(caller: Anyone, service: Services, id: str) -> Response:
    require_visible(service, caller, id)
    return answer(reports.prices(service, id, for_tenant=bool(caller.only_tenant)))


@router.get("/pools", response_model=reports.Pools)
def list_pools(_: Reader, service: Services, id: str) -> Response:
    """The copies that functions share."""
    return answer(reports.pools(service, id))


@router.get("/audit", response_model=audit.Audit)
def audit_substrate(_: Reader, service: Services, id: str) -> Response:
    """Verifies every stored embedding again, and compares the recount with the account."""
    return answer(audit.audit(service, id))
