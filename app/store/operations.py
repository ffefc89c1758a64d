"""The rows of operations."""

from typing import Any

from sqlalchemy import Connection, select

from app.store.database import Transaction
from app.store.schema import Record
from app.store.tables.core import operations


def get(connection: Connection, id: str) -> Record | None:
    return connection.execute(select(operations).where(operations.c.id == id)).first()


def insert(tx: Transaction, **row: Any) -> Record:
    stored = operations.insert().values(**row, state="pending", created_at=tx.now())
    return tx.execute(stored.returning(operations)).one()


def close(tx: Transaction, id: str, **outcome: Any) -> None:
    tx.execute(operations.update().where(operations.c.id == id).values(**outcome, ended_at=tx.now()))
    tx.wake(id)
