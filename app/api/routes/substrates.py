import asyncio
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from pydantic import Field
from typing_extensions import TypedDict

from app.api import examples
from app.api.bodies import body
from app.api.dependencies import Admin, Anyone, DryRun, Reader, Services, Wait, check_new_id
from app.api.responses import answer, refusals
from app.api.routes.operations import STILL_RUNNING, outcome_of
from app.model.substrate import Substrate
from app.service.substrates import catalog, operations
from app.service.substrates.catalog import Stored, SubstrateSummary
from app.service.substrates.operations import Operation
from app.service.substrates.patches import SubstratePatch
from app.service.tenants.terms import visible_substrates

router = APIRouter(prefix="/v1/substrates", tags=["substrates"])


class Substrates(TypedDict):
    items: list[SubstrateSummary]


class StoredSubstrate(Substrate):
    id: str
    revision: int = Field(description="Counts changes to the substrate and to its reservations.")
    degraded: list[str] = Field(default_factory=list, description="After a change: the ids of the slices that it hit.")


def _without_read_only(_: Request, content: object) -> object:
    """What GET gave can be edited and PUT back, also under another id."""
    if isinstance(content, dict) and "revision" in content:
        return {name: value for name, value in content.items() if name not in ("id", "revision", "degraded")}
    return content


@router.get("", response_model=Substrates)
def list_substrates(caller: Anyone, service: Services) -> Response:
    found = {summary["id"]: summary for summary in catalog.list_substrates(service)}
    return answer({"items": [found[id] for id in visible_substrates(service, caller, found)]})


@router.get("/{id}", response_model=StoredSubstrate)
def read_substrate(_: Reader, service: Services, id: str) -> Response:
    head, document = catalog.read_substrate(service, id)
    return answer({"id": id, "revision": head.revision, **document})


@router.put(
    "/{id}",
    response_model=StoredSubstrate | Operation,
    response_description="Replaced; or, for a dry run, what would happen",
    responses={201: {"model": StoredSubstrate, "description": "Created"}, **STILL_RUNNING},
)
async def put_substrate(
    _: Admin,
    service: Services,
    id: str,
    substrate: Annotated[Substrate, body(Substrate, example=examples.SUBSTRATE, prepare=_without_read_only)],
    dry_run: DryRun = False,
    wait: Wait = 60,
) -> Response:
    """Slices that the new version no longer carries become degraded, and are embedded again."""
    check_new_id(id)
    if dry_run:
        return await outcome_of(service, lambda: operations.start_preview(service, id, substrate), wait)
    return _stored(await asyncio.to_thread(catalog.put_substrate, service, id, substrate))


@router.patch(
    "/{id}",
    response_model=StoredSubstrate | Operation,
    response_description="Changed; or, for a dry run, what would happen",
    responses=STILL_RUNNING,
)
async def patch_substrate(
    _: Admin,
    service: Services,
    id: str,
    patch: Annotated[SubstratePatch, body(SubstratePatch, example=examples.PATCH)],
    dry_run: DryRun = False,
    wait: Wait = 60,
) -> Response:
    """Changes the fields named, all at once. Slices that are hit become degraded, and are embedded again."""
    if dry_run:
        return await outcome_of(service, lambda: operations.start_preview(service, id, patch), wait)
    return _stored(await asyncio.to_thread(catalog.change_substrate, service, id, patch.applied_to))


@router.delete(
    "/{id}",
    status_code=204,
    responses=refusals(substrate_in_use=(409, "the substrate still has live slices (3); release them first")),
)
def delete_substrate(_: Admin, service: Services, id: str) -> Response:
    catalog.delete_substrate(service, id)
    return Response(status_code=204)


def _stored(stored: Stored) -> Response:
    id = stored.head.id
    content: dict[str, Any] = {"id": id, "revision": stored.head.revision, **stored.document}
    if stored.is_new:
        return answer(content, 201, {"Location": f"/v1/substrates/{quote(id, safe='')}"})
    return answer(content | {"degraded": stored.degraded})
