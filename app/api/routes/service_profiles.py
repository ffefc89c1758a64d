import asyncio
from typing import Annotated, NotRequired
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Path, Response
from typing_extensions import TypedDict

from app.api import waiting
from app.api.bodies import body
from app.api.dependencies import Admin, Anyone, Filter, IdempotencyKey, OnBehalf, Services, Wait, Writer, acting_for
from app.api.responses import answer
from app.api.routes.slices import SUBMISSION_REFUSALS
from app.orchestrators.profiles.filling import Filled
from app.orchestrators.profiles.profile import ServiceProfile
from app.orchestrators.profiles.templates import BUILT_IN, Template
from app.service.integrations import profiles
from app.service.integrations.profiles import SliceTemplate
from app.service.slices import lifecycle
from app.service.slices.views import Slice, slice_resource
from app.store import slices

router = APIRouter(prefix="/v1", tags=["slice profiles"])

EXAMPLE = {"serviceProfileId": "stadium", "sst": 1, "dLThptPerSlice": {"guaThpt": 500_000}, "dLLatency": 20}
Profile = Annotated[ServiceProfile, body(ServiceProfile, example=EXAMPLE)]
Sst = Annotated[int, Path(ge=0, le=255, description="The slice type.")]


class SliceTemplates(TypedDict):
    items: list[SliceTemplate]


class ProfileOutcome(TypedDict):
    """`feasible` is absent until it is decided. `not_enforced` lists the attributes that played no part."""

    feasible: NotRequired[bool]
    slice: Slice
    not_enforced: list[str]
    notes: list[str]


STILL_PENDING = {202: {"model": ProfileOutcome, "description": "Not yet decided; follow `slice.id`"}}


@router.post(
    "/service-profiles/feasibility", response_model=ProfileOutcome, responses=STILL_PENDING | SUBMISSION_REFUSALS
)
async def check_service_profile(
    caller: Writer,
    service: Services,
    profile: Profile,
    substrate: Filter = None,
    wait: Wait = 60,
    tenant: OnBehalf = None,
) -> Response:
    """Decides it as an allocation would be, and reserves nothing. `substrate` overrides the template's."""
    owner = acting_for(caller, tenant)
    filled = await asyncio.to_thread(profiles.request_for, service, owner, profile, substrate)
    slice = await waiting.submit_and_wait(service, owner, filled.request, wait, dry_run=True)
    return answer(_outcome(slice, filled), 202 if slice.state == "pending" else 200)


@router.post(
    "/service-profiles",
    status_code=201,
    response_model=ProfileOutcome,
    response_description="Decided",
    responses=STILL_PENDING | SUBMISSION_REFUSALS,
)
async def allocate_service_profile(
    caller: Writer,
    service: Services,
    profile: Profile,
    substrate: Filter = None,
    wait: Wait = 60,
    tenant: OnBehalf = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Submits a slice whose name is the serviceProfileId. A rejection is a decision, not an error."""
    owner = acting_for(caller, tenant)
    filled = await asyncio.to_thread(profiles.request_for, service, owner, profile, substrate)
    slice = await waiting.submit_and_wait(service, owner, filled.request, wait, idempotency_key=idempotency_key)
    location = f"/v1/service-profiles/{quote(profile.serviceProfileId, safe='')}"
    location += f"?{urlencode({'tenant': tenant})}" if tenant else ""
    return answer(_outcome(slice, filled), 202 if slice.state == "pending" else 201, {"Location": location})


@router.get("/service-profiles/{id:path}", response_model=Slice)
def read_service_profile(caller: Anyone, service: Services, id: str, tenant: Filter = None) -> Response:
    """The live slice with this serviceProfileId, or else the last that there was."""
    return answer(slice_resource(profiles.allocated_slice(service, caller, id, tenant)))


@router.delete("/service-profiles/{id:path}", response_model=Slice)
def deallocate_service_profile(caller: Writer, service: Services, id: str, tenant: Filter = None) -> Response:
    """Releases its slice. Safe to repeat."""
    slice = profiles.allocated_slice(service, caller, id, tenant)
    return answer(slice_resource(lifecycle.release(service, caller, slice.id)))


@router.get("/slice-templates", response_model=SliceTemplates)
def list_slice_templates(_: Anyone, service: Services) -> Response:
    return answer({"items": profiles.list_templates(service)})


@router.get("/slice-templates/{sst}", response_model=SliceTemplate)
def read_slice_template(_: Anyone, service: Services, sst: Sst) -> Response:
    return answer(profiles.read_template(service, sst))


@router.put(
    "/slice-templates/{sst}",
    response_model=SliceTemplate,
    response_description="Replaced",
    responses={201: {"model": SliceTemplate, "description": "Created"}},
)
def put_slice_template(
    _: Admin, service: Services, sst: Sst, template: Annotated[Template, body(Template, example=BUILT_IN[2])]
) -> Response:
    """Slices that are already allocated stay as they are."""
    stored, is_new = profiles.put_template(service, sst, template)
    return answer(stored, 201 if is_new else 200)


@router.delete("/slice-templates/{sst}", status_code=204)
def remove_slice_template(_: Admin, service: Services, sst: Sst) -> Response:
    """The built-in template, if the type has one, applies again."""
    profiles.remove_template(service, sst)
    return Response(status_code=204)


def _outcome(slice: slices.SliceRow, filled: Filled) -> ProfileOutcome:
    outcome = ProfileOutcome(slice=slice_resource(slice), not_enforced=filled.not_enforced, notes=filled.notes)
    if slice.decision and slice.state != "failed":
        outcome["feasible"] = slice.state != "rejected"
    return outcome
