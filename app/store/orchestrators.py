"""Registered orchestrators, and the deployments that go through them."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, select

from app.store.database import Transaction
from app.store.schema import DatabaseTime, Record, upsert
from app.store.tables.orchestration import deployments, orchestrators

_BY_ID = select(orchestrators).where(orchestrators.c.id == bindparam("id"))
_BY_SLICE = select(deployments).where(deployments.c.slice == bindparam("id"))


def get(connection: Connection, id: str) -> Record | None:
    return connection.execute(_BY_ID, {"id": id}).first()


def every(connection: Connection) -> Sequence[Record]:
    return connection.execute(select(orchestrators).order_by(orchestrators.c.id)).all()


def put(tx: Transaction, id: str, row: Mapping[str, Any]) -> Record:
    row = {**row, "updated_at": tx.now(), "login_refusal": None, "login_held_until": None}
    stored = (
        upsert(tx.connection, orchestrators).values(id=id, **row).on_conflict_do_update(index_elements=["id"], set_=row)
    )
    return tx.execute(stored.returning(orchestrators)).one()


def take_login(tx: Transaction, id: str, version: float, seconds: float) -> bool:
    """False while another has the turn, and once this version of the registration is refused or replaced."""
    held_until = orchestrators.c.login_held_until
    is_free = orchestrators.c.login_refusal.is_(None), held_until.is_(None) | (held_until < DatabaseTime())
    taken = orchestrators.update().where(orchestrators.c.id == id, orchestrators.c.updated_at == version, *is_free)
    return bool(tx.execute(taken.values(login_held_until=DatabaseTime() + seconds)).rowcount)


def end_login(tx: Transaction, id: str, version: float, refusal: str | None) -> None:
    own = orchestrators.c.id == id, orchestrators.c.updated_at == version, orchestrators.c.login_refusal.is_(None)
    tx.execute(orchestrators.update().where(*own).values(login_held_until=None, login_refusal=refusal))


def remove(tx: Transaction, id: str) -> bool:
    return bool(tx.execute(orchestrators.delete().where(orchestrators.c.id == id)).rowcount)


def deployed_through(connection: Connection, id: str) -> Sequence[str]:
    """The ids of the slices."""
    return connection.execute(select(deployments.c.slice).where(deployments.c.orchestrator == id)).scalars().all()


def deployment_of(connection: Connection, slice: str) -> Record | None:
    return connection.execute(_BY_SLICE, {"id": slice}).first()


def put_deployment(tx: Transaction, slice: str, orchestrator: str, record: Mapping[str, Any]) -> None:
    row = upsert(tx.connection, deployments).values(slice=slice, orchestrator=orchestrator, record=record)
    tx.execute(row.on_conflict_do_update(index_elements=["slice"], set_={"record": record}))


def remove_deployment(tx: Transaction, slice: str) -> None:
    tx.execute(deployments.delete().where(deployments.c.slice == slice))
