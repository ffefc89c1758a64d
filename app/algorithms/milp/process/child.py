"""The solver's process: `python -m app.algorithms.milp.process.child SOCKET PARENT_PID SCRATCH_FOLDER`."""

import gc
import io
import os
import pickle
import pkgutil
import resource
import shutil
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from app.algorithms.milp.job import EXACT_MODEL, OUT_OF_MEMORY, Job, Report
from app.algorithms.milp.model.deadline import Clock, GaveUp
from app.algorithms.problem import Solution
from app.imports import import_without
from app.model.network import Network

UNUSED_BY_PYOMO = "scipy.integrate", "scipy.spatial", "scipy.stats"  # it would import them, at 40 MB
BLOATED_MB = 350
STOP_MB, EXIT_MB = 1700, 1900  # the solver is asked to stop, but does not listen in every phase


def peak_mb() -> float:
    """Linux counts the parent's memory at the fork into ru_maxrss, so prefer its own account."""
    with suppress(OSError), open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def watch(parent: int, scratch: Path) -> None:
    """End this process, and cbc with it, once the parent is gone or memory runs out."""
    while os.getppid() == parent:
        if peak_mb() > EXIT_MB:
            os._exit(OUT_OF_MEMORY)
        time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def unpack(packed: bytes, network: Network) -> Job:
    class WithNetwork(pickle.Unpickler):
        def persistent_load(self, _: object) -> Network:
            return network

    job: Job = WithNetwork(io.BytesIO(packed)).load()
    return job


def work(job: Job, connection: Connection, scratch: Path) -> Report:
    from app.algorithms.milp.search.goals import Search

    clock = Clock(job.problem.deadline, lambda: connection.poll() or peak_mb() > STOP_MB)
    started = time.process_time()

    def tell(found: Solution) -> None:
        connection.send(Report(found, False, *search.size, time.process_time() - started))

    search: Search = Search(job, clock, scratch, tell)
    error = None
    try:
        search.run()
    except GaveUp:
        pass
    except Exception:
        error = traceback.format_exc()
    return Report(search.solution(), True, *search.size, time.process_time() - started, error, peak_mb() > BLOATED_MB)


def main() -> None:
    connection, scratch = Connection(int(sys.argv[1])), Path(sys.argv[3])
    threading.Thread(target=watch, args=(int(sys.argv[2]), scratch), daemon=True).start()
    import_without("app.algorithms.milp.search.goals", *UNUSED_BY_PYOMO)
    pkgutil.resolve_name(EXACT_MODEL)
    gc.freeze()
    gc.disable()  # a model is a heap of objects that all live until the job ends
    network: Any = None
    with suppress(EOFError, OSError):
        connection.send(True)
        while True:
            if message := connection.recv():  # None interrupts a job, which has ended meanwhile
                network = message[0] or network
                connection.send(work(unpack(message[1], network), connection, scratch))
                if not connection.poll(0.002) or gc.get_count()[0] > 200_000:
                    gc.collect()


if __name__ == "__main__":
    main()
