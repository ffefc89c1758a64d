"""Beside a worker's searches: its heartbeat, and when it must end. Only a new process stops compiled code."""

import logging
import math
import os
import sys
import time
from contextlib import suppress
from typing import NoReturn

from app.service.scheduling.worker import Desk
from app.store import jobs, leases
from app.store.database import UNAVAILABLE
from app.store.jobs import Job
from workers.supervisor import HELD_UP, RESTART_AT_ONCE

log = logging.getLogger(__name__)

START_S = 3  # about what a new process takes; a search with less time left is waited for
HUNG_AFTER_S = 60  # past its time limit
STAND_IN_IDLE_S = 120


class Watch:
    def __init__(self, desk: Desk, is_stand_in: bool) -> None:
        self._desk, self._is_stand_in, self._database = desk, is_stand_in, desk.service.database

    def run(self) -> NoReturn:
        while True:
            try:
                with suppress(*UNAVAILABLE):  # the desk reports it
                    self._look()
            except Exception:
                log.exception("no heartbeat")
            time.sleep(leases.HEARTBEAT_S)

    def shut_down(self) -> NoReturn:
        desk = self._desk
        desk.service.stop()
        deadline = time.monotonic() + desk.service.settings.shutdown_grace_s
        while desk.job and time.monotonic() < deadline:
            time.sleep(0.02)
        self._leave(0, counts=False)

    def _look(self) -> None:
        desk, job = self._desk, self._desk.job
        with self._database.write(durable=False) as tx:
            leases.beat(tx, desk.id, desk.lanes[0])
        elapsed = time.monotonic() - desk.since
        if job is None:
            if self._is_stand_in and elapsed > STAND_IN_IDLE_S:
                self.shut_down()
            return
        self._drop_if_pointless(job)
        is_held_up = elapsed > 2 * START_S or START_S < desk.bench.search_ends_at - time.monotonic() < math.inf
        if is_held_up and jobs.LONG in desk.lanes:
            with self._database.read() as connection:
                if jobs.SLOW in jobs.waiting_lanes(connection):
                    os.write(sys.stdin.fileno(), HELD_UP)

    def _drop_if_pointless(self, job: Job) -> None:
        bench = self._desk.bench
        ends_at = bench.search_ends_at
        if time.monotonic() > ends_at + HUNG_AFTER_S:
            log.error("a search hangs", extra={"fields": {"subject": job.subject}})
            self._leave(RESTART_AT_ONCE, counts=True)
        if time.monotonic() + START_S < ends_at < math.inf:
            with self._database.read() as connection:
                is_wanted = jobs.is_held(connection, job)
            if not is_wanted and self._desk.job is job and bench.search_ends_at == ends_at:
                log.info("dropping a cancelled search", extra={"fields": {"subject": job.subject}})
                self._leave(RESTART_AT_ONCE, counts=False)

    def _leave(self, exit_code: int, *, counts: bool) -> NoReturn:
        self._desk.service.stop()
        with suppress(Exception):  # the sweep does the same, later
            self._desk.give_back(counts=counts)
            with self._database.write(durable=False) as tx:
                leases.retire(tx, self._desk.id)
        os._exit(exit_code)
