from typing import Annotated

from fastapi import APIRouter, Response
from typing_extensions import TypedDict

from app.api.bodies import body
from app.api.dependencies import Admin, Reader, Services, Writer, check_new_id
from app.api.responses import answer, refusals
from app.orchestrators.osm.registration import OsmRegistration
from app.service.integrations.osm import orchestrators, tracking
from app.service.integrations.osm.orchestrators import Orchestrator
from app.service.slices.views import Slice, slice_resource

router = APIRouter(prefix="/v1", tags=["orchestrators"])

EXAMPLE = {
    "url": "https://osm.example:9999/osm",
    "username": "slicebroker",
    "password": "PASSWORD",
    "substrate": "europe",
    "vim_accounts": {"fra": "openstack-fra"},
}
IN_USE = refusals(orchestrator_in_use=(409, "slices are deployed through 'lab', so it cannot be removed"))
NOT_DEPLOYED = 409, "the slice has no deployment that is looked after"


class Orchestrators(TypedDict):
    items: list[Orchestrator]


@router.get("/orchestrators", response_model=Orchestrators)
def list_orchestrators(_: Reader, service: Services) -> Response:
    return answer({"items": [each.model_dump() for each in orchestrators.list_all(service)]})


@router.get("/orchestrators/{id}", response_model=Orchestrator)
def read_orchestrator(_: Reader, service: Services, id: str) -> Response:
    return answer(orchestrators.read(service, id).model_dump())


@router.put(
    "/orchestrators/{id}",
    response_model=Orchestrator,
    response_description="Replaced",
    responses={201: {"model": Orchestrator, "description": "Created"}, **IN_USE},
)
def register_orchestrator(
    _: Admin, service: Services, id: str, given: Annotated[OsmRegistration, body(OsmRegistration, example=EXAMPLE)]
) -> Response:
    """OSM is not called until a slice is to be deployed. The credentials are never shown again."""
    check_new_id(id)
    orchestrator, is_new = orchestrators.register(service, id, given)
    return answer(orchestrator.model_dump(), 201 if is_new else 200)


@router.delete("/orchestrators/{id}", status_code=204, responses=IN_USE)
def remove_orchestrator(_: Admin, service: Services, id: str) -> Response:
    orchestrators.remove(service, id)
    return Response(status_code=204)


@router.post(
    "/slices/{id}/deployment/redeploy",
    status_code=202,
    response_model=Slice,
    responses=refusals(
        not_deployed=NOT_DEPLOYED,
        not_live=(409, "only an admitted slice that is not being torn down can be redeployed"),
        not_deployable=(409, "node 'ams', which hosts 'fw', has no VIM account"),
    ),
)
def redeploy_slice(caller: Writer, service: Services, id: str) -> Response:
    """Tears down the running instance, and instantiates another where the slice is booked now."""
    return answer(slice_resource(tracking.redeploy(service, caller, id)), 202)


@router.delete("/slices/{id}/deployment", response_model=Slice, responses=refusals(not_deployed=NOT_DEPLOYED))
def abandon_deployment(caller: Admin, service: Services, id: str) -> Response:
    """For an orchestrator that is gone for good. Nothing is torn down, and a release that waited is completed."""
    return answer(slice_resource(tracking.abandon(service, caller, id)))
