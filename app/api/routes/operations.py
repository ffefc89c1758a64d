import asyncio
from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Response

from app.api.bodies import body
from app.api.dependencies import Admin, DryRun, Reader, Services, Wait
from app.api.responses import Responses, answer, refusals
from app.api.waiting import wait_after, wait_until
from app.service.context import Service
from app.service.scheduling.reoptimization import apply_plan
from app.service.substrates import operations
from app.service.substrates.operations import EvacuationRequest, Operation, ReoptimizationRequest

router = APIRouter(prefix="/v1", tags=["maintenance"])

STILL_RUNNING: Responses = {202: {"model": Operation, "description": "Still running; follow Location"}}


async def outcome_of(service: Service, start: Callable[[], Operation], wait: float) -> Response:
    operation = await asyncio.to_thread(start)
    read = partial(operations.read_operation, service, operation["id"])
    operation = await wait_after(service, operation["id"], operation, read, _has_ended, wait)
    return answer(operation, 200 if _has_ended(operation) else 202, {"Location": f"/v1/operations/{operation['id']}"})


@router.post("/substrates/{id}/evacuate", response_model=Operation, responses=STILL_RUNNING)
async def evacuate(
    _: Admin,
    service: Services,
    id: str,
    request: Annotated[EvacuationRequest, body(EvacuationRequest, example={"nodes": ["ams"]}, optional=True)],
    dry_run: DryRun = False,
    wait: Wait = 60,
) -> Response:
    """Moves slices off all that is draining. Each keeps its old place until it has a new one."""
    return await outcome_of(service, partial(operations.start_evacuation, service, id, request, dry_run), wait)


@router.post("/substrates/{id}/reoptimize", response_model=Operation, responses=STILL_RUNNING)
async def reoptimize(
    _: Admin,
    service: Services,
    id: str,
    request: Annotated[ReoptimizationRequest, body(ReoptimizationRequest, example={"max_moves": 5}, optional=True)],
    wait: Wait = 60,
) -> Response:
    """Returns a plan that lowers the cost of live slices. Nothing moves until the plan is applied."""
    return await outcome_of(service, partial(operations.start_reoptimization, service, id, request), wait)


@router.get("/substrates/{id}/risks", response_model=Operation, responses=STILL_RUNNING)
async def assess_risks(_: Reader, service: Services, id: str, wait: Wait = 60) -> Response:
    """What if any one link, node or risk group fails? Nothing changes."""
    return await outcome_of(service, partial(operations.start_risks, service, id), wait)


@router.get("/operations/{id}", response_model=Operation)
async def read_operation(_: Reader, service: Services, id: str, wait: Wait = 0) -> Response:
    return answer(await wait_until(service, id, partial(operations.read_operation, service, id), _has_ended, wait))


@router.post(
    "/operations/{id}/apply",
    response_model=Operation,
    responses=refusals(
        stale_plan=(409, "the plan is stale: slice-0 has changed; ask for a new one"),
        not_a_plan=(409, "only a finished reoptimization can be applied"),
    ),
)
def apply_reoptimization(_: Admin, service: Services, id: str) -> Response:
    """Makes all the moves of a plan in one step, or none."""
    return answer(apply_plan(service, id))


def _has_ended(operation: Operation) -> bool:
    return operation["state"] != "pending"
