"""Garbage is collected seldom, so a process would swell for minutes if what it does all the time left any."""

import gc

from app.service import wiring
from app.service.events.retention import RETENTION
from app.store import heartbeats, jobs
from tests.support.documents import function, servers


def garbage_of(work):
    work()
    gc.collect()
    gc.disable()
    try:
        return min((work(), gc.collect())[1] for _ in range(5))  # other tests' threads leave some now and then
    finally:
        gc.enable()


def test_the_looks_that_recur_leave_no_garbage(api):
    api.submit(api.new_substrate(servers(1)), function(1))

    def beat():
        with api.service.database.write(durable=False) as tx:
            heartbeats.beat(tx, "worker", jobs.QUICK)

    loops = [*wiring.server_loops(api.service), *wiring.worker_loops(api.service)]
    steps = [("heartbeat", beat), *((loop.name, loop.step) for loop in loops if loop.name != RETENTION)]
    assert [name for name, step in steps if garbage_of(step)] == []
