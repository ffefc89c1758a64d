from typing import Annotated

from fastapi import APIRouter, Response
from typing_extensions import TypedDict

from app.api import examples
from app.api.bodies import body
from app.api.dependencies import Admin, Anyone, Reader, Services
from app.api.responses import answer, refusals
from app.service.tenants import keys
from app.service.tenants.keys import Key, KeyRequest, NewKey, Role

router = APIRouter(prefix="/v1", tags=["keys"])


class Me(TypedDict):
    """`tenant` owns what this key submits."""

    key_id: str
    role: Role
    tenant: str | None


class Keys(TypedDict):
    items: list[Key]


@router.get("/me", response_model=Me)
async def read_own_key(caller: Anyone) -> Response:
    tenant = None if caller.role == "viewer" else caller.tenant
    return answer({"key_id": caller.key_id, "role": caller.role, "tenant": tenant})


@router.post("/keys", status_code=201, response_model=NewKey)
def create_key(
    _: Admin, service: Services, request: Annotated[KeyRequest, body(KeyRequest, example=examples.KEY)]
) -> Response:
    return answer(keys.create_key(service, request), 201, {"Cache-Control": "no-store"})


@router.get("/keys", response_model=Keys)
def list_keys(_: Reader, service: Services) -> Response:
    return answer({"items": keys.list_keys(service)})


@router.delete("/keys/{id}", response_model=Key, responses=refusals(last_admin_key=(409, "this is the only admin key")))
def revoke_key(_: Admin, service: Services, id: str) -> Response:
    """It stops working at once. Safe to repeat."""
    return answer(keys.revoke_key(service, id))
