"""Doing the work of many calls in one visit to the database."""

import asyncio
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from app.service.context import Service

MOST_AT_ONCE = 64

Item = TypeVar("Item")
Result = TypeVar("Result")
Call = tuple[Any, asyncio.Future[Any]]
Group = tuple[asyncio.AbstractEventLoop, Service, Hashable]


class Grouped(Generic[Item, Result]):
    """A call starts its work at once, on a thread. Those with the same key that come meanwhile go next, together."""

    def __init__(self, work: Callable[[Service, list[Item]], Sequence[Result]]) -> None:
        self._work = work
        self._waiting: dict[Group, list[Call]] = {}  # for each group whose work is running

    async def __call__(self, service: Service, key: Hashable, item: Item) -> Result:
        loop = asyncio.get_running_loop()
        group, answer = (loop, service, key), loop.create_future()
        if group in self._waiting:
            self._waiting[group].append((item, answer))
        else:
            self._start(group, [(item, answer)])
        return await answer

    def _start(self, group: Group, calls: list[Call]) -> None:
        (loop, service, _), now = group, calls[:MOST_AT_ONCE]
        running = loop.run_in_executor(None, self._work, service, [item for item, _ in now])
        self._waiting[group] = calls[MOST_AT_ONCE:]
        running.add_done_callback(partial(self._end, group, now))

    def _end(self, group: Group, calls: list[Call], running: asyncio.Future[Sequence[Result]]) -> None:
        error = running.exception()
        for at, (_, answer) in enumerate(calls):
            if answer.cancelled():
                continue
            if error:
                answer.set_exception(error)
            else:
                answer.set_result(running.result()[at])
        if following := self._waiting.pop(group):
            self._start(group, following)
