"""Expiry, and the sweep that makes up for lost nudges and dead workers. Both are safe to run in many processes."""

import logging
from weakref import WeakKeyDictionary

from app.service.context import Service
from app.service.runtime.loops import Loop
from app.service.slices.lifecycle import expire_due
from app.store import jobs, leases
from app.store.tables import core

log = logging.getLogger(__name__)
_silent_before: WeakKeyDictionary[Service, set[str]] = WeakKeyDictionary()


def sweep(service: Service) -> None:
    # Only a worker found silent twice is given up: after an outage of the database, all are silent once.
    suspects = _silent_before.pop(service, set())
    with service.database.read() as connection:
        lanes, silent = jobs.waiting_lanes(connection), leases.silent_holders(connection)
    _silent_before[service] = silent
    if not lanes and not silent & suspects:
        return
    with service.database.write(durable=False) as tx:
        for lane in lanes:
            tx.nudge(lane)
        for worker in silent & suspects:
            log.warning("taking back the job of a silent worker", extra={"fields": {"worker": worker}})
            jobs.give_back(tx, core.jobs.c.holder == worker, counts=True)


LOOPS = (Loop("sweep", sweep, every_s=1), Loop("expire", expire_due, every_s=1))
