"""The rows of keys."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, select

from app.store.database import Transaction
from app.store.schema import Record, upsert
from app.store.tables.core import keys

_VALID = keys.c.revoked_at.is_(None)
_BY_DIGEST = select(keys.c.id, keys.c.role, keys.c.tenant).where(keys.c.digest == bindparam("digest"), _VALID)
_BY_ID = select(keys).where(keys.c.id == bindparam("id"))


def get(connection: Connection, id: str) -> Record | None:
    return connection.execute(_BY_ID, {"id": id}).first()


def valid_with(connection: Connection, digest: str) -> Record | None:
    return connection.execute(_BY_DIGEST, {"digest": digest}).first()


def every(connection: Connection) -> Sequence[Record]:
    return connection.execute(select(keys).order_by(keys.c.created_at)).all()


def lock_admins(tx: Transaction) -> Sequence[str]:
    """The ids of the valid admin keys."""
    admins = select(keys.c.id).where(keys.c.role == "admin", _VALID).order_by(keys.c.id).with_for_update()
    return tx.execute(admins).scalars().all()


def insert(tx: Transaction, **row: Any) -> Record:
    return tx.execute(keys.insert().values(**row, created_at=tx.now()).returning(keys)).one()


def renew(tx: Transaction, **row: Any) -> bool:
    """Insert the key, or replace a revoked one with its id. False if a valid one has that id."""
    row |= {"created_at": tx.now(), "revoked_at": None}
    renewed = (
        upsert(tx.connection, keys).values(row).on_conflict_do_update(index_elements=["id"], set_=row, where=~_VALID)
    )
    return tx.execute(renewed.returning(keys.c.id)).first() is not None


def revoke(tx: Transaction, id: str) -> bool:
    return bool(tx.execute(keys.update().where(keys.c.id == id, _VALID).values(revoked_at=tx.now())).rowcount)
