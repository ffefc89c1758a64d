from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Response
from typing_extensions import TypedDict

from app.api.dependencies import Anyone, Filter, Services
from app.api.responses import answer, refusals
from app.orchestrators.exports import OsmParameters, PodPlacement
from app.orchestrators.kubernetes.names import HOSTNAME_LABEL
from app.service.integrations import exports

router = APIRouter(prefix="/v1/slices/{id}/exports", tags=["orchestrators"])

NOT_EXPORTABLE = refusals(not_exportable=(409, "the slice is rejected, and has no embedding"))


class PodPlacements(TypedDict):
    items: list[PodPlacement]


@router.get("/osm", response_model=OsmParameters, responses=NOT_EXPORTABLE)
def export_for_osm(
    caller: Anyone,
    service: Services,
    id: str,
    orchestrator: Filter = None,
    nsd_id: Annotated[UUID | None, Query(description="The `_id` of the NSD in OSM.")] = None,
) -> Response:
    """Instantiation parameters that pin each VNF. Without an orchestrator, a node's VIM account is its label
    `vim_account`."""
    return answer(exports.for_osm(service, caller, id, orchestrator, str(nsd_id) if nsd_id else None))


@router.get("/kubernetes", response_model=PodPlacements, responses=NOT_EXPORTABLE)
def export_for_kubernetes(
    caller: Anyone,
    service: Services,
    id: str,
    label: Annotated[str, Query(max_length=317, description="The node label to match.")] = HOSTNAME_LABEL,
) -> Response:
    """A node affinity for each placed function. The value is that of the host's own label, or else the host's id."""
    return answer({"items": exports.for_kubernetes(service, caller, id, label)})
