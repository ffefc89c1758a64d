"""Ends the Postgres transactions of a process that is frozen or cut off, so that its locks hold up nobody for long.

A timeout in the server cannot do this: it would end a long transaction that is honest too, it misses a client that
stops amid a write of many rows, and it starts afresh for each of that client's calls that were queued for the lock.
"""

import logging
import secrets
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from app.store.postgres import require_writable

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1
MOST_SILENT_LOOKS = 5  # looks, not seconds: when the server itself has stood still, everyone seems long silent
MARK_LOCK = 0x51_1D0

_SESSIONS = f"""
    pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND classid = {MARK_LOCK} AND objsubid = 2 AND datname = current_database()"""
_LAST_HEARD = f"SELECT objid, max(query_start) FROM {_SESSIONS} GROUP BY objid HAVING count(xact_start) > 0"
_END = f"SELECT pg_terminate_backend(pid) FROM {_SESSIONS} AND objid = %s AND xact_start IS NOT NULL"


class Watchdog:
    """Every process looks at all others, on a connection of its own. The look is also its own sign of life."""

    def __init__(self, connect: Callable[[], Any]) -> None:
        self._connect, self._mark = connect, secrets.randbits(31)
        self._started, self._closed = threading.Lock(), threading.Event()

    def adopt(self, driver: Any) -> None:
        """Mark a new connection as this process's, with a shared lock that nobody ever waits for."""
        driver.execute(f"SELECT pg_advisory_lock_shared({MARK_LOCK}, {self._mark})")
        if self._started.acquire(blocking=False):
            threading.Thread(target=self._run, name="watchdog", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        import psycopg

        while not self._closed.wait(LOOK_EVERY_S):
            # The calls that need the database report its absence.
            with suppress(psycopg.Error, OSError), closing(self._connect()) as driver:
                self.adopt(driver)
                self._watch(driver)

    def _watch(self, driver: Any) -> None:
        looks = Counter[tuple[int, object]]()
        while True:
            require_writable(driver)
            looks = Counter({heard: looks[heard] + 1 for heard in driver.execute(_LAST_HEARD).fetchall()})
            for (mark, _), count in looks.items():
                if count > MOST_SILENT_LOOKS and (ended := driver.execute(_END, [mark]).rowcount):
                    log.warning("ended the transactions of a silent process", extra={"fields": {"count": ended}})
            if self._closed.wait(LOOK_EVERY_S):
                return
