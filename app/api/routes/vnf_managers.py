import asyncio
from typing import Annotated

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from app.api.bodies import body, raw_body
from app.api.dependencies import Admin, Reader, Services, check_new_id
from app.api.responses import answer, refusals
from app.api.uploads import UPLOAD_REFUSALS, upload
from app.orchestrators.sol003.manager import VnfManager
from app.service.integrations.sol003 import managers
from app.service.integrations.sol003.managers import RegisteredVnfManager, VnfPackage

router = APIRouter(prefix="/v1/vnf-managers", tags=["orchestrators"])

EXAMPLE = {"tenant": "tacker", "substrate": "europe", "nodes": {"fra": {"vim_id": "openstack-1", "zone": "az-1"}}}
IN_USE = 409, "'tacker' has VNFs that hold capacity, so it cannot be removed"


class VnfManagers(TypedDict):
    items: list[RegisteredVnfManager]


class VnfPackages(TypedDict):
    items: list[VnfPackage]


@router.get("", response_model=VnfManagers)
def list_vnf_managers(_: Reader, service: Services) -> Response:
    return answer({"items": [each.model_dump() for each in managers.list_all(service)]})


@router.get("/{id}", response_model=RegisteredVnfManager)
def read_vnf_manager(_: Reader, service: Services, id: str) -> Response:
    return answer(managers.read(service, id).model_dump())


@router.put(
    "/{id}",
    response_model=RegisteredVnfManager,
    response_description="Replaced",
    responses={
        201: {"model": RegisteredVnfManager, "description": "Created"},
        **refusals(vnf_manager_in_use=IN_USE, tenant_taken=(409, "the tenant 'acme' already has another VNF manager")),
    },
)
def register_vnf_manager(
    _: Admin, service: Services, id: str, given: Annotated[VnfManager, body(VnfManager, example=EXAMPLE)]
) -> Response:
    """Its id is its OAuth client id, and any key of its tenant is its password."""
    check_new_id(id)
    manager, is_new = managers.register(service, id, given)
    return answer(manager.model_dump(), 201 if is_new else 200)


@router.delete("/{id}", status_code=204, responses=refusals(vnf_manager_in_use=IN_USE))
def remove_vnf_manager(_: Admin, service: Services, id: str) -> Response:
    """Its packages go with it."""
    managers.remove(service, id)
    return Response(status_code=204)


@router.get("/{id}/packages", response_model=VnfPackages)
def list_vnf_packages(_: Reader, service: Services, id: str) -> Response:
    return answer({"items": managers.list_packages(service, id)})


@router.post(
    "/{id}/packages",
    response_model=VnfPackage,
    response_description="It replaced the package with the same VNFD id",
    responses={201: {"model": VnfPackage, "description": "Added"}, **UPLOAD_REFUSALS},
    openapi_extra=upload("application/zip", "application/octet-stream"),
)
async def add_vnf_package(_: Admin, service: Services, id: str, request: Request) -> Response:
    """A ZIP with TOSCA-Metadata/TOSCA.meta and a TOSCA VNFD in Definitions/."""
    package, is_new = await asyncio.to_thread(managers.add_package, service, id, await raw_body(request))
    return answer(package, 201 if is_new else 200)


@router.delete("/{id}/packages/{vnfd_id}", status_code=204)
def remove_vnf_package(_: Admin, service: Services, id: str, vnfd_id: str) -> Response:
    managers.remove_package(service, id, vnfd_id)
    return Response(status_code=204)
