"""Reading the event log. Ids grow in the order of commits."""

from typing import Any

from typing_extensions import TypedDict

from app.service.context import Service
from app.service.formatting import rfc3339
from app.service.slices.lifecycle import position
from app.service.tenants.keys import Caller
from app.store import events
from app.store.schema import Record

LATEST = "latest"  # the cursor after every event so far


class Event(TypedDict):
    """An event's id is also a cursor: it gives the events after this one."""

    id: str
    type: str
    at: str
    tenant: str | None
    substrate: str | None
    slice: str | None
    data: dict[str, Any]


class EventPage(TypedDict):
    """The log has no end, so there is always a `next_cursor`; `has_more` says whether more events are there now."""

    items: list[Event]
    next_cursor: str
    has_more: bool


def read_events(
    service: Service, caller: Caller, cursor: str | None, limit: int, wanted: dict[str, str | None] | None = None
) -> EventPage:
    """`wanted` has, by column, the value that it must have."""
    wanted = (wanted or {}) | {"tenant": caller.only_tenant}
    with service.database.read() as connection:
        after = events.last_id(connection) if cursor == LATEST else position(cursor or "0")
        rows = events.after(connection, after, limit + 1, wanted)
    items = [event_resource(row) for row in rows[:limit]]
    return EventPage(items=items, next_cursor=items[-1]["id"] if items else str(after), has_more=len(rows) > limit)


def event_resource(row: Record) -> Event:
    return Event(
        id=str(row.id),
        type=row.type,
        at=rfc3339(row.at),
        tenant=row.tenant,
        substrate=row.substrate,
        slice=row.slice,
        data=row.data,
    )
