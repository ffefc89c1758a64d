"""The operator's own templates for 3GPP slice types."""

from typing import Any

from sqlalchemy import Connection, select

from app.store.database import Transaction
from app.store.schema import upsert
from app.store.tables.orchestration import slice_templates


def by_sst(connection: Connection) -> dict[int, dict[str, Any]]:
    return {row.sst: row.document for row in connection.execute(select(slice_templates))}


def put(tx: Transaction, sst: int, document: dict[str, Any]) -> None:
    row = upsert(tx.connection, slice_templates).values(sst=sst, document=document)
    tx.execute(row.on_conflict_do_update(index_elements=["sst"], set_={"document": document}))


def remove(tx: Transaction, sst: int) -> bool:
    return bool(tx.execute(slice_templates.delete().where(slice_templates.c.sst == sst)).rowcount)
