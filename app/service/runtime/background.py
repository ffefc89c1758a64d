"""Works through the outbox: the jobs that call other systems, and upkeep.

Each job has a thread of its own, so a slow destination holds up only itself. It is leased as any other job is.
"""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from app.service.context import Service
from app.store import heartbeats, jobs
from app.store.database import UNAVAILABLE
from app.store.jobs import Job, LeaseLost

log = logging.getLogger(__name__)

SHORTEST_PAUSE_S = 0.02


class BackgroundKind(NamedTuple):
    run: Callable[[Service, Job], None]  # finishes or requeues the job
    per_destination: int = 1  # how many may be under way in this process


class Dispatcher:
    def __init__(self, service: Service, kinds: Mapping[str, BackgroundKind]) -> None:
        self.service, self._kinds = service, kinds
        self._under_way: dict[str, Job] = {}  # by holder; each has its own, so that the lease of a failed one lapses
        self._beaten_at = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._under_way

    def start_due(self) -> float | None:
        """Returns the seconds until another job is due."""
        self._beat()
        with self.service.database.read() as connection:
            waiting = jobs.waiting_in_background(connection, list(self._kinds))
        pauses = []
        for kind, destination, due_in_s in waiting:
            busy = sum((job.kind, job.destination) == (kind, destination) for job in list(self._under_way.values()))
            if room := self._kinds[kind].per_destination - busy:
                pauses.append(max(due_in_s, SHORTEST_PAUSE_S))
            while room and due_in_s <= 0 and self._start(kind, destination):
                room -= 1
        return min(pauses, default=None)

    def _beat(self) -> None:
        if self._under_way and time.monotonic() > self._beaten_at + 0.9 * heartbeats.HEARTBEAT_S:
            self._beaten_at = time.monotonic()
            with self.service.database.write(durable=False) as tx:
                for holder in list(self._under_way):
                    heartbeats.beat(tx, holder, jobs.BACKGROUND)

    def _start(self, kind: str, destination: str) -> bool:
        holder = f"{kind}-{secrets.token_hex(6)}"
        with self.service.database.write(durable=False) as tx:
            if not (job := jobs.take_background(tx, kind, destination, holder)):
                return False
            heartbeats.beat(tx, holder, jobs.BACKGROUND)
        self._under_way[holder] = job
        threading.Thread(target=self._run, args=(holder, job), name=kind, daemon=True).start()
        return True

    def _run(self, holder: str, job: Job) -> None:
        try:
            with suppress(LeaseLost, *UNAVAILABLE):
                self._kinds[job.kind].run(self.service, job)
        except Exception:
            log.exception("a background job failed", extra={"fields": {"kind": job.kind, "subject": job.subject}})
        finally:
            del self._under_way[holder]
        with suppress(*UNAVAILABLE), self.service.database.write(durable=False) as tx:
            heartbeats.retire(tx, holder)
            tx.wake(jobs.BACKGROUND)
