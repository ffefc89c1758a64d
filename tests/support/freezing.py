"""`python -m tests.support.freezing URL SUBSTRATE WHERE`: a client of the database that freezes with a lock in hand."""

import os
import signal
import sys
import threading
import time

from sqlalchemy import text

from app.store import database as store
from app.store import substrates
from app.store.database import Database

QUEUED = 8


def freeze():
    os.kill(os.getpid(), signal.SIGSTOP)


def with_the_event_lock(database, _):
    def commit_after_a_freeze(connection, sql, send=store.send):
        store.send_queued(connection)
        freeze()
        send(connection, sql)

    store.send = commit_after_a_freeze
    with database.write() as tx:
        tx.emit("never.committed")


def with_more_of_its_own_calls_queued_for_the_lock(database, substrate):
    def queue():
        with database.write() as tx:
            substrates.lock(tx, substrate)

    with database.write() as tx:
        substrates.lock(tx, substrate)
        for _ in range(QUEUED):
            threading.Thread(target=queue, daemon=True).start()
        while tx.execute(text("SELECT count(*) FROM pg_locks WHERE NOT granted")).scalar_one() < QUEUED:
            time.sleep(0.02)
        freeze()


def amid_a_write_of_many_rows(database, substrate):
    """Postgres does not count this as idle, so its own timeout never ends it."""
    with database.write() as tx:
        substrates.lock(tx, substrate)
        driver = tx.connection.connection.driver_connection
        with driver.pipeline():
            driver.execute("SELECT 1").fetchall()
            freeze()


if __name__ == "__main__":
    url, substrate, where = sys.argv[1:]
    globals()[where](Database(url), substrate)
