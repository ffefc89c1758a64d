"""Reading the event log. Ids grow in the order of commits."""

from typing import Any

from sqlalchemy import Connection, Row, func, select

from app.service.context import Service
from app.service.slices.lifecycle import position
from app.service.slices.views import Event, EventPage, rfc3339
from app.service.tenants.keys import Caller
from app.store.tables.core import events

LATEST = "latest"  # the cursor after every event so far


def last_event_id(connection: Connection) -> int:
    return connection.execute(select(func.max(events.c.id))).scalar() or 0


def read_events(
    service: Service, caller: Caller, cursor: str | None, limit: int, wanted: dict[str, str | None] | None = None
) -> EventPage:
    """`wanted` has, by column, the value that it must have."""
    stated = [*(wanted or {}).items(), ("tenant", caller.only_tenant)]
    with service.database.read() as connection:
        after = last_event_id(connection) if cursor == LATEST else position(cursor or "0")
        found = select(events).where(events.c.id > after, *(events.c[name] == value for name, value in stated if value))
        rows = connection.execute(found.order_by(events.c.id).limit(limit + 1)).all()
    items = [event_resource(row) for row in rows[:limit]]
    return EventPage(items=items, next_cursor=items[-1]["id"] if items else str(after), has_more=len(rows) > limit)


def event_resource(row: Row[Any]) -> Event:
    return Event(
        id=str(row.id),
        type=row.type,
        at=rfc3339(row.at),
        tenant=row.tenant,
        substrate=row.substrate,
        slice=row.slice,
        data=row.data,
    )
