"""Waiting for an outcome, holding neither a thread nor a connection."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from app.algorithms.decide import takes_long
from app.api.grouping import Grouped
from app.model.request import SliceRequest
from app.service.context import Service
from app.service.errors import Refusal
from app.service.formatting import new_id
from app.service.runtime.signals import ReadMany
from app.service.slices import lifecycle, submission
from app.service.slices.submission import Submission
from app.service.tenants.keys import Caller
from app.store import slices
from app.store.database import UNAVAILABLE
from app.store.jobs import REQUEST_ID
from app.store.slices import SliceRow

T = TypeVar("T")
LOOK_EVERY_S = 2  # in case a signal is lost
UNSAVED_S = 0.2  # how long a new slice may wait for its decision before it is put on disk by itself

_submit = Grouped(submission.submit_together)


class Change(asyncio.Event):
    found: Any = None  # what was read after it, if anything

    def announce(self, found: object = None) -> None:
        self.found = found
        self.set()


@contextmanager
def watching(service: Service, topic: str, read: ReadMany | None = None) -> Iterator[Change]:
    """An event that is set whenever a commit wakes the topic, and at shutdown."""
    loop, changed = asyncio.get_running_loop(), Change()
    with service.signals.watching(topic, partial(loop.call_soon_threadsafe, changed.announce), read):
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
    """The options are fields of a Submission."""
    deadline = time.monotonic() + wait
    asked = Submission(caller, request, new_id("slice"), request_id=REQUEST_ID.get(), durable=not wait, **options)
    slice: SliceRow

    def read() -> SliceRow:
        with suppress(Refusal):  # a restart of the database may undo what is not durable
            return lifecycle.read_slice(service, caller, slice.id)
        return slice

    with watching(service, asked.id, slices.get_many) as changed:  # from before it exists, which saves a read
        slice, is_durable = await _store(service, asked)
        if not is_durable:
            slice = await _follow(service, changed, slice, read, _is_settled, min(wait, UNSAVED_S))
        # One that is decided at once has reached the disk with its decision.
        if slice.state == "pending" and not is_durable:
            slice = await asyncio.to_thread(submission.make_durable, service, slice.id)
        if slice.id == asked.id:
            return await _follow(service, changed, slice, read, _is_settled, deadline - time.monotonic())
    return await wait_after(service, slice.id, slice, read, _is_settled, max(deadline - time.monotonic(), 0))


async def _store(service: Service, asked: Submission) -> tuple[SliceRow, bool]:
    """The new slice, or the one that its key made before; and whether that is known to be on disk."""
    # A request that takes long may take long to check as well, so it goes alone.
    if not takes_long(asked.request) and (
        new := await _submit(service, (asked.caller, asked.request.substrate), asked)
    ):
        return new, asked.durable
    slice = await asyncio.to_thread(submission.submit, service, asked)
    if slice.id != asked.id and slice.state == "pending":
        slice = await asyncio.to_thread(submission.make_durable, service, slice.id)
    return slice, True


async def modify_and_wait(
    service: Service, caller: Caller, id: str, request: SliceRequest, wait: float, **options: Any
) -> SliceRow:
    """The options are those of `submission.modify`."""
    slice = await asyncio.to_thread(submission.modify, service, caller, id, request, **options)
    return await wait_after(service, id, slice, lambda: lifecycle.read_slice(service, caller, id), _is_settled, wait)


async def _follow(
    service: Service,
    changed: Change,
    found: T,
    read: Callable[[], T],
    done: Callable[[T], bool],
    wait: float,
) -> T:
    deadline, loop = time.monotonic() + wait, asyncio.get_running_loop()
    while not done(found) and not service.stopping.is_set() and (left := deadline - time.monotonic()) > 0:
        timer = loop.call_later(min(left, LOOK_EVERY_S), changed.set)
        await changed.wait()
        timer.cancel()
        changed.clear()
        told, changed.found = changed.found, None
        with suppress(*UNAVAILABLE):
            found = told or await asyncio.to_thread(read)
    return found


def _is_settled(slice: SliceRow) -> bool:
    return slice.is_settled
