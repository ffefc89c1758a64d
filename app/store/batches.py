"""The rows of batches."""

from typing import Any

from sqlalchemy import Connection, select

from app.store.database import Transaction
from app.store.schema import Record
from app.store.tables.core import batches


def get(connection: Connection, id: str) -> Record | None:
    return connection.execute(select(batches).where(batches.c.id == id)).first()


def made_by_key(connection: Connection, tenant: str, idempotency_key: str) -> Record | None:
    keyed = batches.c.tenant == tenant, batches.c.idempotency_key == idempotency_key
    return connection.execute(select(batches).where(*keyed)).first()


def insert(tx: Transaction, **row: Any) -> Record:
    return tx.execute(batches.insert().values(**row, state="pending", created_at=tx.now()).returning(batches)).one()


def close(tx: Transaction, id: str, **outcome: Any) -> Record | None:
    """None if it was closed already."""
    tx.wake(id)
    pending = batches.update().where(batches.c.id == id, batches.c.state == "pending")
    return tx.execute(pending.values(**outcome, decided_at=tx.now()).returning(batches)).first()
