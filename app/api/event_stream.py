"""The event log as server-sent events."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from app.api.waiting import LOOK_EVERY_S, watching
from app.service.context import Service
from app.service.errors import Refusal
from app.service.events.log import Event, EventPage, read_events
from app.service.tenants.keys import Caller, authenticate
from app.store import events
from app.store.database import EVENTS_TOPIC, UNAVAILABLE
from app.store.schema import dump_json

EVENT_STREAM = "text/event-stream"
KEEP_ALIVE_S = 10
MOST_STREAMS_PER_KEY = 100  # in one process
GATHER_S = 0.05  # a busy log is read in batches, not once for each commit
EVENTS_PER_READ = 500

_open_streams = Counter[str]()


class EventStream(StreamingResponse):
    """Ends when the key is revoked, the service stops, or `seconds` have passed."""

    def __init__(
        self, service: Service, caller: Caller, key: str, wanted: dict[str, str | None], cursor: str, seconds: float
    ) -> None:
        def read(after: str) -> EventPage | None:
            return _read_on(service, caller, key, wanted, after)

        self._key_id = caller.key_id
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # nginx would hold events back
        super().__init__(_frames(service, read, cursor, time.monotonic() + seconds), 200, headers, EVENT_STREAM)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if _open_streams[self._key_id] >= MOST_STREAMS_PER_KEY:
            message = f"this key has {MOST_STREAMS_PER_KEY} event streams open; close one"
            raise Refusal(429, "too_many_streams", message, retry_after_s=5)
        _open_streams[self._key_id] += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            _open_streams[self._key_id] -= 1


async def _frames(
    service: Service, read: Callable[[str], EventPage | None], cursor: str, ends_at: float
) -> AsyncIterator[bytes]:
    # An id without data is no event, but tells a client where to resume should it lose the stream before the first.
    yield f"retry: 1000\nid: {cursor}\n\n".encode()
    sent_at = time.monotonic()
    with watching(service, EVENTS_TOPIC) as changed:
        while not service.stopping.is_set():
            changed.clear()
            try:
                page = await asyncio.to_thread(read, cursor)
            except UNAVAILABLE:
                page = EventPage(items=[], next_cursor=cursor, has_more=False)
            if page is None:
                return
            cursor = page["next_cursor"]
            if page["items"] or time.monotonic() - sent_at >= KEEP_ALIVE_S:
                yield b"".join(map(_frame, page["items"])) or b": keep-alive\n\n"
                sent_at = time.monotonic()
            if page["has_more"]:
                continue
            if time.monotonic() >= ends_at:
                return
            await asyncio.sleep(GATHER_S)
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), min(LOOK_EVERY_S, KEEP_ALIVE_S, ends_at - time.monotonic()))


def _read_on(
    service: Service, caller: Caller, key: str, wanted: dict[str, str | None], cursor: str
) -> EventPage | None:
    """None if the key no longer holds. It is checked last, so that nothing after its revocation is sent."""
    with service.database.read() as connection:
        newest = events.last_id(connection)
    page = read_events(service, caller, cursor, EVENTS_PER_READ, wanted)
    if not page["has_more"]:  # what the filters have passed over is not searched again
        page["next_cursor"] = str(max(newest, int(page["next_cursor"])))
    return page if authenticate(service, key) else None


def _frame(event: Event) -> bytes:
    return f"id: {event['id']}\nevent: {event['type']}\ndata: ".encode() + dump_json(event) + b"\n\n"
