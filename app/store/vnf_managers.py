"""Registered VNF managers, and their VNF packages."""

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, select

from app.store.database import Transaction
from app.store.schema import Record, upsert
from app.store.tables.orchestration import vnf_managers, vnf_packages

_BY_TENANT = select(vnf_managers).where(vnf_managers.c.tenant == bindparam("tenant"))
_PACKAGE = vnf_packages.c.manager == bindparam("manager"), vnf_packages.c.vnfd_id == bindparam("id")
_VNFD, _CONTENT = (select(column).where(*_PACKAGE) for column in (vnf_packages.c.vnfd, vnf_packages.c.content))


def get(connection: Connection, id: str, *, lock: bool = False) -> Record | None:
    found = select(vnf_managers).where(vnf_managers.c.id == id)
    return connection.execute(found.with_for_update() if lock else found).first()


def of_tenant(connection: Connection, tenant: str) -> Record | None:
    return connection.execute(_BY_TENANT, {"tenant": tenant}).first()


def every(connection: Connection) -> Sequence[Record]:
    return connection.execute(select(vnf_managers).order_by(vnf_managers.c.id)).all()


def put(tx: Transaction, id: str, tenant: str, document: str) -> None:
    """Raises Duplicate if the tenant has another."""
    row = {"tenant": tenant, "document": document}
    tx.execute(
        upsert(tx.connection, vnf_managers).values(id=id, **row).on_conflict_do_update(index_elements=["id"], set_=row)
    )


def remove(tx: Transaction, id: str) -> None:
    tx.execute(vnf_managers.delete().where(vnf_managers.c.id == id))


def vnfd(connection: Connection, manager: str, id: str) -> str | None:
    return connection.execute(_VNFD, {"manager": manager, "id": id}).scalar()


def vnfds(connection: Connection, manager: str) -> Sequence[str]:
    own = select(vnf_packages.c.vnfd).where(vnf_packages.c.manager == manager).order_by(vnf_packages.c.vnfd_id)
    return connection.execute(own).scalars().all()


def package_content(connection: Connection, manager: str, id: str) -> bytes | None:
    return connection.execute(_CONTENT, {"manager": manager, "id": id}).scalar()


def put_package(tx: Transaction, manager: str, id: str, vnfd: str, content: bytes) -> None:
    row = {"vnfd": vnfd, "content": content}
    stored = upsert(tx.connection, vnf_packages).values(manager=manager, vnfd_id=id, **row)
    tx.execute(stored.on_conflict_do_update(index_elements=["manager", "vnfd_id"], set_=row))


def remove_package(tx: Transaction, manager: str, id: str) -> bool:
    return bool(tx.execute(vnf_packages.delete().where(*_PACKAGE), {"manager": manager, "id": id}).rowcount)
