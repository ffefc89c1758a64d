from fastapi import APIRouter, Response

from app.api.dependencies import Anyone, From, Reader, Services, To, window_of
from app.api.responses import answer
from app.service.substrates import audit, reports
from app.service.tenants.terms import require_visible

router = APIRouter(prefix="/v1/substrates/{id}", tags=["substrates"])


@router.get("/utilization", response_model=reports.Utilization)
def read_utilization(_: Reader, service: Services, id: str, start: From = None, end: To = None) -> Response:
    """Now or, with `from` or `to`, at each part's peak in that window. The past is not kept, and counts as now."""
    return answer(reports.utilization(service, id, window_of(start, end)))


@router.get("/prices", response_model=reports.Prices)
def read_prices(caller: Anyone, service: Services, id: str, start: From = None, end: To = None) -> Response:
    """Now or, with `from` or `to`, as a slice with that window would meet them."""
    require_visible(service, caller, id)
    return answer(reports.prices(service, id, window_of(start, end), for_tenant=bool(caller.only_tenant)))


@router.get("/pools", response_model=reports.Pools)
def list_pools(_: Reader, service: Services, id: str) -> Response:
    """The copies that functions share."""
    return answer(reports.pools(service, id))


@router.get("/audit", response_model=audit.Audit)
def audit_substrate(_: Reader, service: Services, id: str) -> Response:
    """Verifies every stored embedding again, and compares the recount with the account."""
    return answer(audit.audit(service, id))
