"""Looks that recur, each on a thread of its own. They hold no lease, so each must be safe in many processes."""

import logging
import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple

from app.service.context import Service
from app.store.database import UNAVAILABLE

log = logging.getLogger(__name__)


class Loop(NamedTuple):
    """`step` runs every `every_s` seconds, or sooner if it returns a shorter time, or when its name is woken."""

    name: str
    step: Callable[[], float | None]
    every_s: float


def start_loops(service: Service, loops: Iterable[Loop]) -> list[threading.Thread]:
    """They end after `service.stop()`."""
    threads = [threading.Thread(target=_run, args=(service, loop), name=loop.name, daemon=True) for loop in loops]
    for thread in threads:
        thread.start()
    return threads


def _run(service: Service, loop: Loop) -> None:
    woken, failing = threading.Event(), False
    with service.signals.watching(loop.name, lambda _: woken.set()):
        while not service.stopping.is_set():
            woken.clear()
            pause = None
            try:
                pause, failing = loop.step(), False
            except UNAVAILABLE as error:
                if not failing:
                    log.warning("the database is away", extra={"fields": {"loop": loop.name, "cause": str(error)}})
                failing = True
            except Exception:
                log.exception("a background step failed", extra={"fields": {"loop": loop.name}})
            woken.wait(loop.every_s if pause is None else min(pause, loop.every_s))
