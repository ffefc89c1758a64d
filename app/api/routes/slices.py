from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Response

from app.api import examples, waiting
from app.api.bodies import body
from app.api.dependencies import (
    Anyone,
    Cursor,
    DryRun,
    Filter,
    From,
    IdempotencyKey,
    Limit,
    OnBehalf,
    Services,
    To,
    Wait,
    Writer,
    acting_for,
    window_of,
)
from app.api.responses import Responses, answer, refusals
from app.model.errors import refuse, unknown_names
from app.model.limits import MAX_TEXT
from app.model.request import SliceRequest
from app.model.states import State
from app.service.slices import lifecycle
from app.service.slices.views import Slice, SlicePage, slice_resource
from app.store import slices

read_request = body(SliceRequest, example=examples.SLICE)
Requested = Annotated[SliceRequest, read_request]

router = APIRouter(prefix="/v1/slices", tags=["slices"])

NAME_TAKEN = 409, "the live slice slice-0 already has the name 'video-42'"
SUBMISSION_REFUSALS = refusals(
    quota_exceeded=(403, "tenant 'acme' has 100 live slices and asks for 1 more; its quota is 100"),
    name_taken=NAME_TAKEN,
)
STILL_PENDING: Responses = {202: {"model": Slice, "description": "Stored, and not yet decided"}}


@router.post(
    "",
    status_code=201,
    response_model=Slice,
    response_description="Decided",
    responses={**STILL_PENDING, **SUBMISSION_REFUSALS},
)
async def submit_slice(
    caller: Writer,
    service: Services,
    request: Requested,
    wait: Wait = 0,
    dry_run: DryRun = False,
    tenant: OnBehalf = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """A rejection is a decision, not an error."""
    owner = acting_for(caller, tenant)
    slice = await waiting.submit_and_wait(
        service, owner, request, wait, dry_run=dry_run, idempotency_key=idempotency_key
    )
    status = 202 if slice.state == "pending" else 201
    return answer(slice_resource(slice), status, {"Location": f"/v1/slices/{slice.id}"})


@router.get("", response_model=SlicePage)
def list_slices(
    caller: Anyone,
    service: Services,
    substrate: Filter = None,
    state: Annotated[str | None, Query(max_length=MAX_TEXT, description="One or more, with commas between.")] = None,
    tenant: Filter = None,
    name: Filter = None,
    node: Annotated[Filter, Query(description="Only live slices that run on or cross it.")] = None,
    link: Annotated[Filter, Query(description="Only live slices that cross it.")] = None,
    start: From = None,
    end: To = None,
    order: Literal["oldest", "newest"] = "oldest",
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Response:
    """A tenant gets only its own, and may not ask by node or link. With `from` or `to`, only the placed slices
    whose windows overlap that one."""
    states = [each.strip() for each in state.split(",")] if state else []
    refuse(unknown_names("state", "state", states, get_args(State)))
    wanted = slices.Filter(substrate, tenant, name, states, node, link, window_of(start, end))
    return answer(lifecycle.list_slices(service, caller, wanted, cursor, limit, order == "newest"))


@router.get("/{id}", response_model=Slice)
async def read_slice(caller: Anyone, service: Services, id: str, wait: Wait = 0) -> Response:
    """With `wait`, until neither it nor its modification is pending."""
    return answer(slice_resource(await waiting.wait_for_slice(service, caller, id, wait)))


@router.put(
    "/{id}",
    response_model=Slice,
    response_description="Decided; `change` says how",
    responses={
        **STILL_PENDING,
        **refusals(
            not_live=(409, "the slice is released; only one that is placed can be modified"),
            change_pending=(409, "an earlier modification still awaits its decision"),
            managed_slice=(409, "the slice is managed by sol003; modify it there"),
            name_taken=NAME_TAKEN,
        ),
    },
)
async def modify_slice(
    caller: Writer,
    service: Services,
    id: str,
    request: Requested,
    wait: Wait = 0,
    renew: Annotated[bool, Query(description="Count `duration_s` from now, even if it is unchanged.")] = False,
) -> Response:
    """Takes a whole request. The slice's own reservations count as free, and as few functions as possible move.
    If the new form does not fit, the old one stays whole."""
    slice = await waiting.modify_and_wait(service, caller, id, request, wait, renew=renew)
    return answer(slice_resource(slice), 200 if slice.is_settled else 202)


@router.post(
    "/{id}/confirm",
    response_model=Slice,
    responses=refusals(not_held=(409, "the slice is expired, so there is nothing to confirm")),
)
def confirm_slice(caller: Writer, service: Services, id: str) -> Response:
    """Makes a held slice admitted or scheduled. Safe to repeat."""
    return answer(slice_resource(lifecycle.confirm(service, caller, id)))


@router.delete("/{id}", response_model=Slice)
def release_slice(caller: Writer, service: Services, id: str) -> Response:
    """Cancels a pending slice, or releases a live one. Safe to repeat."""
    return answer(slice_resource(lifecycle.release(service, caller, id)))


@router.delete(
    "/{id}/change",
    response_model=Slice,
    responses=refusals(managed_slice=(409, "the slice is managed by sol003; modify it there")),
)
def dismiss_change(caller: Writer, service: Services, id: str) -> Response:
    """Forgets the latest modification, and cancels it if it is pending. The slice stays as it is. Safe to repeat."""
    return answer(slice_resource(lifecycle.dismiss_change(service, caller, id)))
