"""Reading the event log, whose ids grow in the order of commits, and keeping counts of it."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from app.store.database import Transaction
from app.store.schema import Record, upsert
from app.store.tables.core import events
from app.store.tables.observers import tallies

TALLY = "metrics"


def last_id(connection: Connection) -> int:
    return connection.execute(select(func.max(events.c.id))).scalar() or 0


def after(
    connection: Connection, id: int, limit: int, wanted: Mapping[str, str | None] | None = None
) -> Sequence[Record]:
    """`wanted` has, by column, the value that it must have."""
    conditions = (events.c[name] == value for name, value in (wanted or {}).items() if value)
    return connection.execute(select(events).where(events.c.id > id, *conditions).order_by("id").limit(limit)).all()


def tally(connection: Connection) -> Record | None:
    return connection.execute(select(tallies).where(tallies.c.name == TALLY)).first()


def store_tally(tx: Transaction, last_event: int, counts: Any) -> None:
    """Unless a longer beginning of the log has been counted meanwhile."""
    row = {"last_event": last_event, "counts": counts}
    stored = upsert(tx.connection, tallies).values(name=TALLY, **row)
    tx.execute(stored.on_conflict_do_update(index_elements=["name"], set_=row, where=tallies.c.last_event < last_event))


def is_counted() -> ColumnElement[bool]:
    """A condition on an event."""
    counted = select(tallies.c.last_event).where(tallies.c.name == TALLY).scalar_subquery()
    return events.c.id <= func.coalesce(counted, 0)
