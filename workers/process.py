"""One worker: `python -m workers.process LANE`, as the supervisor starts it."""

import logging
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import TYPE_CHECKING, NoReturn

from app.imports import import_without
from app.service.runtime.logs import start_logging
from app.service.runtime.settings import Settings
from workers.supervisor import ALIVE, SIGN_OF_LIFE_S, STAND_IN

if TYPE_CHECKING:
    from app.service.scheduling.worker import Worker

log = logging.getLogger("workers.process")

NICENESS = 10  # of workers that search for long, so that quick decisions keep their speed
LOOK_EVERY_S = 2  # without a nudge


def main(lane: str, is_stand_in: bool) -> None:
    _in_background(_end_with_parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the supervisor passes it on
    settings = Settings.load()
    start_logging(settings)

    from app.service import wiring
    from app.service.runtime.interpreter import tune_interpreter
    from app.service.runtime.loops import start_loops
    from app.service.scheduling.worker import LANES_SERVED
    from app.store.channels import BACKGROUND
    from workers.watch import Watch

    broker = None
    if settings.broker_url:
        from workers.broker import Broker

        broker = Broker(settings.broker_url)
    worker = wiring.make_worker(wiring.make_service(settings, broker.nudge if broker else None), *LANES_SERVED[lane])
    watch = Watch(worker, is_stand_in)
    _warm_up(lane)
    tune_interpreter()
    if lane == "quick":
        # Whatever stops this is met again, and reported, by the job that needs it.
        with suppress(Exception), worker.service.database.read() as connection:
            worker.scheduler.accounts.preload(connection)

    signal.signal(signal.SIGTERM, lambda *_: _in_background(watch.shut_down))
    _in_background(watch.run)
    if lane == "long":
        worker.service.signals.start(BACKGROUND)
        start_loops(worker.service, wiring.worker_loops(worker.service))
    log.info("worker ready", extra={"fields": {"worker": worker.id}})
    if broker:
        _in_background(_look_unnudged, worker)
        broker.consume(worker.id, worker.lanes, worker.drain)
    else:
        _consume_locally(worker)


def _warm_up(lane: str) -> None:
    from app.algorithms import registry
    from app.algorithms.auto.warm_up import run_quick_kernels

    import_without("numba.np.arraymath", "scipy.linalg.cython_blas")  # 25 MB, and no kernel multiplies matrices
    if lane in ("quick", "operator"):  # the latter is waited for, and seldom needs a solver
        return run_quick_kernels()

    def start_solver() -> None:
        os.nice(NICENESS)  # Linux applies it to this thread and the process that it starts, so compiling is not slowed
        registry.warm_up("milp")

    with ThreadPoolExecutor(1) as beside:
        solver = beside.submit(start_solver)
        registry.warm_up("auto")
        solver.result()
    registry.warm_up()
    os.nice(NICENESS)
    return None


def _consume_locally(worker: "Worker") -> NoReturn:
    while True:
        try:
            with closing(worker.service.database.listen(*worker.lanes)) as listener:
                while True:
                    worker.drain()
                    listener.receive(LOOK_EVERY_S)
        except ConnectionError:
            time.sleep(0.5)


def _look_unnudged(worker: "Worker") -> NoReturn:
    """While the broker is away, or Celery has not found it again, decisions are late but are made."""
    while True:
        time.sleep(LOOK_EVERY_S)
        try:
            worker.drain()
        except Exception:
            log.exception("the worker cannot go on")
            os._exit(1)


def _end_with_parent() -> NoReturn:
    with suppress(OSError):
        while not select.select([sys.stdin], [], [], SIGN_OF_LIFE_S)[0]:  # nothing comes but the end
            os.write(sys.stdin.fileno(), ALIVE)
    os._exit(0)


def _in_background(function: Callable[..., object], *arguments: object) -> None:
    threading.Thread(target=function, args=arguments, daemon=True).start()


if __name__ == "__main__":
    main(sys.argv[-1], STAND_IN in sys.argv)
