"""Registered VNF managers, and the VNF packages that each may use."""

from functools import lru_cache
from typing import NamedTuple, NotRequired, cast

from typing_extensions import TypedDict

from app.model.errors import InvalidInput
from app.orchestrators.sol003.manager import VnfManager
from app.orchestrators.sol003.packages import EDITION, Vnfd, read_package
from app.service.context import Service
from app.service.errors import conflict, forbidden, not_found
from app.service.integrations.networks import check_nodes
from app.service.tenants.keys import Caller
from app.store import slices, vnf_managers
from app.store.database import Connection, Transaction
from app.store.grants import MANAGED_BY
from app.store.schema import Duplicate, Record

# Every grant needs both, and they seldom change. Treat what these return as frozen.
_manager = lru_cache(maxsize=64)(VnfManager.model_validate_json)
_vnfd = lru_cache(maxsize=256)(Vnfd.model_validate_json)
_read_again: dict[tuple[str, str], Vnfd] = {}  # by manager, and what an earlier edition stored


class RegisteredVnfManager(VnfManager):
    id: str


class VnfPackage(TypedDict):
    """SOL003's VnfPkgInfo. A package has the id of its VNFD. `notes` come with the answer to an upload."""

    id: str
    vnfdId: str
    vnfdVersion: str
    vnfProvider: str
    vnfProductName: str
    vnfSoftwareVersion: str
    onboardingState: str
    operationalState: str
    notes: NotRequired[list[str]]


class Registered(NamedTuple):
    id: str
    manager: VnfManager


def register(service: Service, id: str, manager: VnfManager) -> tuple[RegisteredVnfManager, bool]:
    """Returns it, and whether it is new."""
    check_nodes(service, manager.substrate, "nodes", manager.nodes)
    try:
        with service.database.write() as tx:
            before = _stored(tx.connection, id)
            if before and (before.tenant, before.substrate) != (manager.tenant, manager.substrate):
                _refuse_while_in_use(tx, before, "its tenant and substrate cannot change")
            vnf_managers.put(tx, id, manager.tenant, manager.model_dump_json())
            tx.emit("vnf_manager.registered", data={"id": id})
    except Duplicate:
        raise conflict("tenant_taken", f"the tenant {manager.tenant!r} already has another VNF manager") from None
    return RegisteredVnfManager(id=id, **manager.model_dump()), before is None


def read(service: Service, id: str) -> RegisteredVnfManager:
    with service.database.read() as connection:
        return _existing(connection, id)


def list_all(service: Service) -> list[RegisteredVnfManager]:
    with service.database.read() as connection:
        return [_resource(row) for row in vnf_managers.every(connection)]


def remove(service: Service, id: str) -> None:
    with service.database.write() as tx:
        _refuse_while_in_use(tx, _existing(tx.connection, id), "it cannot be removed")
        vnf_managers.remove(tx, id)
        tx.emit("vnf_manager.removed", data={"id": id})


def of_tenant(connection: Connection, tenant: str) -> Registered:
    if not (row := vnf_managers.of_tenant(connection, tenant)):
        raise forbidden(f"no VNF manager is registered for the tenant {tenant!r}")
    return Registered(row.id, _manager(row.document))


def add_package(service: Service, manager: str, content: bytes) -> tuple[VnfPackage, bool]:
    """Returns it, and whether it is new."""
    vnfd = read_package(content)
    id = vnfd.product["vnfdId"]
    if "/" in id:
        raise InvalidInput.at("descriptor_id", "may not hold a slash, as it becomes part of a URL")
    with service.database.write() as tx:
        if not vnf_managers.get(tx.connection, manager, lock=True):
            raise not_found("VNF manager", manager)
        is_new = vnf_managers.vnfd(tx.connection, manager, id) is None
        vnf_managers.put_package(tx, manager, id, vnfd.model_dump_json(), content)
    return _package(vnfd) | {"notes": list(vnfd.notes())}, is_new


def list_packages(service: Service, manager: str) -> list[VnfPackage]:
    with service.database.read() as connection:
        _existing(connection, manager)
        return [_package(_vnfd(text)) for text in vnf_managers.vnfds(connection, manager)]


def remove_package(service: Service, manager: str, id: str) -> None:
    with service.database.write() as tx:
        if not vnf_managers.remove_package(tx, manager, id):
            raise not_found("VNF package", id)


def vnfd_of(connection: Connection, manager: str, id: str) -> Vnfd | None:
    if not (text := vnf_managers.vnfd(connection, manager, id)):
        return None
    if (stored := _vnfd(text)).edition == EDITION:
        return stored
    if (manager, text) not in _read_again:
        try:
            _read_again[manager, text] = read_package(vnf_managers.package_content(connection, manager, id) or b"")
        except InvalidInput:
            _read_again[manager, text] = stored
    return _read_again[manager, text]


def own_package(service: Service, caller: Caller, id: str) -> VnfPackage:
    with service.database.read() as connection:
        if not (vnfd := vnfd_of(connection, of_tenant(connection, caller.tenant).id, id)):
            raise not_found("VNF package", id)
    return _package(vnfd)


def own_package_content(service: Service, caller: Caller, id: str) -> bytes:
    with service.database.read() as connection:
        manager = of_tenant(connection, caller.tenant).id
        if not (content := vnf_managers.package_content(connection, manager, id)):
            raise not_found("VNF package", id)
    return content


def _stored(connection: Connection, id: str) -> RegisteredVnfManager | None:
    row = vnf_managers.get(connection, id)
    return _resource(row) if row else None


def _existing(connection: Connection, id: str) -> RegisteredVnfManager:
    if not (found := _stored(connection, id)):
        raise not_found("VNF manager", id)
    return found


def _refuse_while_in_use(tx: Transaction, manager: RegisteredVnfManager, consequence: str) -> None:
    if slices.any_managed(tx.connection, manager.tenant, MANAGED_BY):
        raise conflict("vnf_manager_in_use", f"{manager.id!r} has VNFs that hold capacity, so {consequence}")


def _resource(row: Record) -> RegisteredVnfManager:
    return RegisteredVnfManager(id=row.id, **_manager(row.document).model_dump())


def _package(vnfd: Vnfd) -> VnfPackage:
    states = {"onboardingState": "ONBOARDED", "operationalState": "ENABLED"}
    return cast(VnfPackage, {"id": vnfd.product["vnfdId"], **vnfd.product, **states})
