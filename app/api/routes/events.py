import asyncio
import math
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from app.api.dependencies import Anyone, Filter, Limit, Services, Wait
from app.api.event_stream import EVENT_STREAM, MOST_STREAMS_PER_KEY, EventStream
from app.api.responses import answer, refusals
from app.api.waiting import wait_after
from app.service.events.log import LATEST, EventPage, read_events
from app.store.database import EVENTS_TOPIC

router = APIRouter(prefix="/v1/events", tags=["events"])

EventCursor = Annotated[str | None, Query(description="A `next_cursor`, an event's id, or `latest`.")]
LastEventId = Annotated[
    str | None,
    Header(alias="Last-Event-ID", pattern="^[0-9]{0,18}$", description="Where to resume; it overrides `cursor`."),
]
STREAM: dict[int | str, dict[str, Any]] = {
    200: {"content": {EVENT_STREAM: {"example": 'id: 7\nevent: slice.admitted\ndata: {"id": "7", ...}\n\n'}}}
}
TOO_MANY = refusals(too_many_streams=(429, f"this key has {MOST_STREAMS_PER_KEY} event streams open; close one"))


@router.get("", response_model=EventPage, responses=STREAM | TOO_MANY)
async def list_events(
    caller: Anyone,
    service: Services,
    request: Request,
    cursor: EventCursor = None,
    limit: Limit = 100,
    substrate: Filter = None,
    slice: Filter = None,
    type: Filter = None,
    wait: Wait = 0,
    last_event_id: LastEventId = None,
) -> Response:
    """The events after the cursor, in the order of their commits. A tenant gets only its own.

    With `Accept: text/event-stream` they come as server-sent events: for `wait` seconds, or without it for good.
    """
    cursor, wanted = last_event_id or cursor, {"substrate": substrate, "slice": slice, "type": type}
    read = partial(read_events, service, caller, limit=limit, wanted=wanted)
    page = await asyncio.to_thread(read, cursor)
    if _prefers_stream(request.headers.get("accept", "")):
        start = str(int(cursor or 0)) if cursor != LATEST else _before(page)
        key = request.headers["authorization"].partition(" ")[2].strip()
        return EventStream(service, caller, key, wanted, start, wait or math.inf)
    read_on = partial(read, page["next_cursor"])
    return answer(await wait_after(service, EVENTS_TOPIC, page, read_on, lambda page: bool(page["items"]), wait))


def _prefers_stream(accept: str) -> bool:
    """A client that names JSON first gets JSON."""
    kinds = (part.partition(";")[0].strip().lower() for part in accept.split(","))
    return next((kind for kind in kinds if kind in (EVENT_STREAM, "application/json")), None) == EVENT_STREAM


def _before(page: EventPage) -> str:
    return str(int(page["items"][0]["id"]) - 1) if page["items"] else page["next_cursor"]
