"""Keeps a process running for each worker. `serve` uses it when there is no broker, and `worker` always."""

import logging
import math
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

from app.service.runtime.settings import Settings

log = logging.getLogger(__name__)

RESTART_AT_ONCE = 75  # the exit code of a worker that has dropped a search
STAND_IN = "--stand-in"
ALIVE, HELD_UP = b".", {"slow": b"?", "operator": b"!"}  # the latter by the lane that has a job waiting
STAND_IN_START_S = 10  # no second one is started for the operator's lane while the first may still be loading
SIGN_OF_LIFE_S = 2
MOST_SIGNS_MISSED = 30  # then it is frozen, perhaps with a lock in hand
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Supervisor:
    """A worker ends when its stdin closes, so none outlives this process, however that ends.

    Its stdin is a socket, on which it gives signs of life and asks for a stand-in.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._stopping = settings, threading.Event()
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock, self._last_stand_in = threading.Lock(), -math.inf
        # One stand-in of the operator's lane may be held by a long reoptimization.
        self._stand_ins = {"slow": threading.Semaphore(1), "operator": threading.Semaphore(2)}

    def start(self) -> None:
        for lane, count in self._settings.workers.items():
            for _ in range(count):
                threading.Thread(target=self._keep_running, args=(lane,), name=f"{lane}-keeper", daemon=True).start()

    def ask_to_stop(self) -> None:
        """Each worker finishes its job, or gives it back after the grace period."""
        with self._lock:
            if not self._stopping.is_set():
                self._stopping.set()
                for process in self._processes:
                    process.terminate()

    def stop(self) -> None:
        self.ask_to_stop()
        deadline = time.monotonic() + self._settings.shutdown_grace_s + 3
        for process in list(self._processes):
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
            process.kill()

    def _keep_running(self, lane: str) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            started, code = time.monotonic(), self._run(lane)
            if code != RESTART_AT_ONCE and not self._stopping.is_set():
                log.warning("a worker ended; starting another", extra={"fields": {"lane": lane, "exit_code": code}})
            cannot_start = code > 0 and code != RESTART_AT_ONCE and time.monotonic() - started < 10
            pause = min(2 * pause + 0.5, 10) if cannot_start else 0

    def _freezes(self, line: socket.socket) -> bool:
        """Listen to a worker until it ends or falls silent."""
        line.settimeout(SIGN_OF_LIFE_S)
        missed = 0
        while missed < MOST_SIGNS_MISSED:
            try:
                said, missed = line.recv(4096), 0
            except TimeoutError:
                missed += 1
                continue
            except OSError:
                return False
            if not said:
                return False
            for lane, sign in HELD_UP.items():
                if sign in said:
                    threading.Thread(target=self._stand_in, args=(lane,), name="stand-in", daemon=True).start()
        return True

    def _stand_in(self, lane: str) -> None:
        """One more worker for the lane, until it has been idle for a while."""
        if lane == "operator":
            if time.monotonic() < self._last_stand_in + STAND_IN_START_S:
                return
            self._last_stand_in = time.monotonic()
        if self._stand_ins[lane].acquire(blocking=False):
            try:
                self._run(STAND_IN, lane)
            finally:
                self._stand_ins[lane].release()

    def _run(self, *arguments: str) -> int:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs, self._lock:
                if self._stopping.is_set():
                    return 0
                # -P: a folder named `app` or `workers` where the user stands is not ours.
                command = [sys.executable, "-P", "-m", "workers.process", *arguments]
                process = subprocess.Popen(command, stdin=theirs.fileno(), env=ONE_THREAD | dict(os.environ))
                self._processes.add(process)
            if self._freezes(ours):
                log.error("a worker is frozen; killing it", extra={"fields": {"lane": arguments[-1]}})
                process.kill()
            code = process.wait()
        with self._lock:
            self._processes.discard(process)
        return code
