import asyncio
from functools import partial
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Response
from typing_extensions import TypedDict

from app.api.bodies import body
from app.api.dependencies import Admin, Reader, Services, Wait
from app.api.responses import answer, refusals
from app.api.waiting import wait_after
from app.service.errors import not_found
from app.service.substrates import maintenance, operations
from app.service.substrates.maintenance import MaintenanceRequest, MaintenanceWindow

router = APIRouter(prefix="/v1/substrates/{id}/maintenance", tags=["maintenance"])

EXAMPLE = {"nodes": ["ams"], "start_at": "2031-06-01T01:00:00Z", "end_at": "2031-06-01T05:00:00Z"}


class MaintenanceWindows(TypedDict):
    items: list[MaintenanceWindow]


@router.post(
    "",
    status_code=201,
    response_model=MaintenanceWindow,
    responses=refusals(too_many_windows=(409, "a substrate has at most 1000 maintenance windows")),
)
async def plan_maintenance(
    _: Admin,
    service: Services,
    id: str,
    request: Annotated[MaintenanceRequest, body(MaintenanceRequest, example=EXAMPLE)],
    wait: Wait = 60,
) -> Response:
    """Takes parts out of service for a window, and moves the slices that overlap it at once. One that is not
    `saved` stays where it is, and is degraded while the window lasts."""
    window, moving = await asyncio.to_thread(maintenance.plan_maintenance, service, id, request)
    read = partial(operations.read_operation, service, moving["id"])
    moved = await wait_after(service, moving["id"], moving, read, lambda each: each["state"] != "pending", wait)
    window["operation"] = moved["id"]
    if "slices" in moved:
        window["slices"] = moved["slices"]
    return answer(window, 201, {"Location": f"/v1/substrates/{quote(id, safe='')}/maintenance/{window['id']}"})


@router.get("", response_model=MaintenanceWindows)
def list_maintenance(_: Reader, service: Services, id: str) -> Response:
    """Those that are not over, by their start."""
    return answer({"items": maintenance.list_maintenance(service, id)})


@router.get("/{window}", response_model=MaintenanceWindow)
def read_maintenance(_: Reader, service: Services, id: str, window: str) -> Response:
    if not (found := [each for each in maintenance.list_maintenance(service, id) if each["id"] == window]):
        raise not_found("maintenance window", window)
    return answer(found[0])


@router.delete("/{window}", status_code=204)
def cancel_maintenance(_: Admin, service: Services, id: str, window: str) -> Response:
    """Cancels it, or ends it early."""
    maintenance.cancel_maintenance(service, id, window)
    return Response(status_code=204)
