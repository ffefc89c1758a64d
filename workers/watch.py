"""Beside a worker's searches: its heartbeat, and when it must end. Only a new process stops compiled code."""

import logging
import math
import os
import sys
import time
from contextlib import suppress
from typing import NoReturn

from app.service.scheduling.worker import Worker
from app.store import heartbeats, jobs
from app.store.database import UNAVAILABLE
from app.store.jobs import Job
from workers.supervisor import HELD_UP, RESTART_AT_ONCE

log = logging.getLogger(__name__)

START_S = 3  # about what a new process takes; a search with less time left is waited for
HUNG_AFTER_S = 60  # past its time limit
STAND_IN_IDLE_S = 120


class Watch:
    def __init__(self, worker: Worker, is_stand_in: bool) -> None:
        self._worker, self._is_stand_in, self._database = worker, is_stand_in, worker.service.database

    def run(self) -> NoReturn:
        while True:
            try:
                with suppress(*UNAVAILABLE):  # the worker reports it
                    self._look()
            except Exception:
                log.exception("no heartbeat")
            time.sleep(heartbeats.HEARTBEAT_S)

    def shut_down(self) -> NoReturn:
        worker = self._worker
        worker.service.stop()
        deadline = time.monotonic() + worker.service.settings.shutdown_grace_s
        while worker.job and time.monotonic() < deadline:
            time.sleep(0.02)
        self._leave(0, counts=False)

    def _look(self) -> None:
        worker, job = self._worker, self._worker.job
        with self._database.write(durable=False) as tx:
            heartbeats.beat(tx, worker.id, worker.lanes[0])
        elapsed = time.monotonic() - worker.since
        if job is None:
            if self._is_stand_in and elapsed > STAND_IN_IDLE_S:
                self.shut_down()
            return
        self._drop_if_pointless(job)
        is_held_up = elapsed > 2 * START_S or START_S < worker.scheduler.search_ends_at - time.monotonic() < math.inf
        if is_held_up and jobs.OPERATOR in worker.lanes:
            with self._database.read() as connection:
                waiting = jobs.waiting_lanes(connection)
            if jobs.SLOW in waiting and jobs.LONG in worker.lanes:
                os.write(sys.stdin.fileno(), HELD_UP["slow"])
            if jobs.OPERATOR in waiting:
                os.write(sys.stdin.fileno(), HELD_UP["operator"])

    def _drop_if_pointless(self, job: Job) -> None:
        scheduler = self._worker.scheduler
        ends_at = scheduler.search_ends_at
        if time.monotonic() > ends_at + HUNG_AFTER_S:
            log.error("a search hangs", extra={"fields": {"subject": job.subject}})
            self._leave(RESTART_AT_ONCE, counts=True)
        if time.monotonic() + START_S < ends_at < math.inf:
            with self._database.read() as connection:
                is_wanted = jobs.is_held(connection, job)
            if not is_wanted and self._worker.job is job and scheduler.search_ends_at == ends_at:
                log.info("dropping a cancelled search", extra={"fields": {"subject": job.subject}})
                self._leave(RESTART_AT_ONCE, counts=False)

    def _leave(self, exit_code: int, *, counts: bool) -> NoReturn:
        self._worker.service.stop()
        with suppress(Exception):  # the sweep does the same, later
            self._worker.give_back(counts=counts)
            with self._database.write(durable=False) as tx:
                heartbeats.retire(tx, self._worker.id)
        os._exit(exit_code)
