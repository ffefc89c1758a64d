"""Waiting for an outcome, holding neither a thread nor a connection."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from app.model.request import SliceRequest
from app.service.context import Service
from app.service.formatting import new_id
from app.service.slices import lifecycle, submission
from app.service.tenants.keys import Caller
from app.store.database import UNAVAILABLE
from app.store.slices import SliceRow

T = TypeVar("T")
LOOK_EVERY_S = 2  # in case a signal is lost


@contextmanager
def watching(service: Service, topic: str) -> Iterator[asyncio.Event]:
    """An event that is set whenever a commit wakes the topic, and at shutdown."""
    loop, changed = asyncio.get_running_loop(), asyncio.Event()
    with service.signals.watching(topic, lambda: loop.call_soon_threadsafe(changed.set)):
        yield changed


async def wait_until(service: Service, topic: str, read: Callable[[], T], done: Callable[[T], bool], wait: float) -> T:
    """What `read` gives once it is done, or when the time is up. `read` runs on a thread."""
    with watching(service, topic) as changed:
        return await _follow(service, changed, await asyncio.to_thread(read), read, done, wait)


async def wait_after(
    service: Service, topic: str, stored: T, read: Callable[[], T], done: Callable[[T], bool], wait: float
) -> T:
    """As `wait_until`, for what has just been stored: should the database go away, that is still the answer."""
    if wait and not done(stored):
        with suppress(*UNAVAILABLE):
            return await wait_until(service, topic, read, done, wait)
    return stored


async def wait_for_slice(service: Service, caller: Caller, id: str, wait: float) -> SliceRow:
    """Until neither it nor a modification of it is pending."""
    return await wait_until(service, id, lambda: lifecycle.read_slice(service, caller, id), _is_settled, wait)


async def submit_and_wait(
    service: Service, caller: Caller, request: SliceRequest, wait: float, **options: Any
) -> SliceRow:
    """The options are those of `submission.submit`."""
    id = options.pop("id", None) or new_id("slice")
    with watching(service, id) as changed:  # from before it exists, which saves a read
        slice = await asyncio.to_thread(submission.submit, service, caller, request, id=id, **options)

        def read() -> SliceRow:
            return lifecycle.read_slice(service, caller, slice.id)

        if slice.id == id:
            return await _follow(service, changed, slice, read, _is_settled, wait)
    return await wait_after(service, slice.id, slice, read, _is_settled, wait)


async def modify_and_wait(
    service: Service, caller: Caller, id: str, request: SliceRequest, wait: float, **options: Any
) -> SliceRow:
    """The options are those of `submission.modify`."""
    slice = await asyncio.to_thread(submission.modify, service, caller, id, request, **options)
    return await wait_after(service, id, slice, lambda: lifecycle.read_slice(service, caller, id), _is_settled, wait)


async def _follow(
    service: Service, changed: asyncio.Event, found: T, read: Callable[[], T], done: Callable[[T], bool], wait: float
) -> T:
    deadline, loop = time.monotonic() + wait, asyncio.get_running_loop()
    while not done(found) and not service.stopping.is_set() and (left := deadline - time.monotonic()) > 0:
        timer = loop.call_later(min(left, LOOK_EVERY_S), changed.set)
        await changed.wait()
        timer.cancel()
        changed.clear()
        with suppress(*UNAVAILABLE):
            found = await asyncio.to_thread(read)
    return found


def _is_settled(slice: SliceRow) -> bool:
    return slice.is_settled
