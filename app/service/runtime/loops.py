"""Background work that recurs, each loop on a thread of its own."""

import logging
import secrets
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from app.store import leases
from app.store.database import UNAVAILABLE

if TYPE_CHECKING:
    from app.service.context import Service

log = logging.getLogger(__name__)
Place = Literal["server", "worker"]


@dataclass(frozen=True)
class Loop:
    """`step` runs every `every_s` seconds, or sooner if it returns a shorter time, or when its name is woken.

    It runs in every `serve` process, or in every worker of the long lane. An `exclusive` one runs in one process at a
    time, which keeps the right for `lease_s` seconds from the start of a step; so keep its steps shorter.
    """

    name: str
    step: Callable[["Service"], float | None]
    every_s: float
    place: Place = "server"
    exclusive: bool = False
    lease_s: float = 30
    also_woken_by: tuple[str, ...] = ()  # such as EVENTS_TOPIC


def start_loops(service: "Service", place: Place) -> list[threading.Thread]:
    """They end after `service.stop()`."""
    loops = [loop for loop in service.loops if loop.place == place]
    threads = [threading.Thread(target=_run, args=(service, loop), name=loop.name, daemon=True) for loop in loops]
    for thread in threads:
        thread.start()
    return threads


def _run(service: "Service", loop: Loop) -> None:
    woken, holder, failing = threading.Event(), secrets.token_hex(8), False
    with ExitStack() as watches:
        for topic in (loop.name, *loop.also_woken_by):
            watches.enter_context(service.signals.watching(topic, woken.set))
        while not service.stopping.is_set():
            woken.clear()
            pause = None
            try:
                pause = loop.step(service) if _leads(service, loop, holder) else loop.lease_s
                failing = False
            except UNAVAILABLE as error:
                if not failing:
                    log.warning("the database is away", extra={"fields": {"loop": loop.name, "cause": str(error)}})
                failing = True
            except Exception:
                log.exception("a background step failed", extra={"fields": {"loop": loop.name}})
            woken.wait(loop.every_s if pause is None else min(pause, loop.every_s))


def _leads(service: "Service", loop: Loop, holder: str) -> bool:
    if not loop.exclusive:
        return True
    with service.database.write(durable=False) as tx:
        return leases.lead(tx, loop.name, holder, loop.lease_s)
