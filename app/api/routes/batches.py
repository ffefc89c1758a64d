import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.bodies import body
from app.api.dependencies import Anyone, DryRun, IdempotencyKey, OnBehalf, Services, Wait, Writer, acting_for
from app.api.responses import answer
from app.api.routes.slices import SUBMISSION_REFUSALS
from app.api.waiting import wait_after, wait_until
from app.model.batch import BatchRequest
from app.service.slices import lifecycle, submission
from app.service.slices.views import Batch

router = APIRouter(prefix="/v1/batches", tags=["batches"])


@router.post(
    "",
    status_code=201,
    response_model=Batch,
    response_description="Decided",
    responses={202: {"model": Batch, "description": "Stored, and not yet decided"}, **SUBMISSION_REFUSALS},
)
async def submit_batch(
    caller: Writer,
    service: Services,
    request: Annotated[BatchRequest, body(BatchRequest, example=examples.BATCH)],
    wait: Wait = 0,
    dry_run: DryRun = False,
    tenant: OnBehalf = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Decides slices jointly, for the most value and then the best objective, and commits them in one step."""
    owner = acting_for(caller, tenant)
    batch = await asyncio.to_thread(
        submission.submit_batch, service, owner, request, dry_run=dry_run, idempotency_key=idempotency_key
    )
    read = partial(submission.read_batch, service, caller, batch["id"])
    batch = await wait_after(service, batch["id"], batch, read, _is_decided, wait)
    return answer(batch, 201 if _is_decided(batch) else 202, {"Location": f"/v1/batches/{batch['id']}"})


@router.get("/{id}", response_model=Batch)
async def read_batch(caller: Anyone, service: Services, id: str, wait: Wait = 0) -> Response:
    return answer(await wait_until(service, id, partial(submission.read_batch, service, caller, id), _is_decided, wait))


@router.delete("/{id}", response_model=Batch)
def cancel_batch(caller: Writer, service: Services, id: str) -> Response:
    """Cancels its pending slices and stops its search. Admitted slices stay. Safe to repeat."""
    lifecycle.cancel_batch(service, caller, id)
    return answer(submission.read_batch(service, caller, id))


def _is_decided(batch: Batch) -> bool:
    return batch["state"] != "pending"
