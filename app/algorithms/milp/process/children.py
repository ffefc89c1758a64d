"""The warm processes that build and solve models, one job at a time each."""

import atexit
import io
import os
import pickle
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
import uuid
import weakref
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from app.algorithms.milp.job import Job
from app.model.network import Network

MOST_IDLE = 2
FROZEN_S = 120  # a child that takes this long to start, or over one message, counts as dead
PROJECT_ROOT = Path(__file__).parents[4]


def pack(job: Job) -> bytes:
    """The job without its network, which a child is sent only once."""

    class WithoutNetwork(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "network" if isinstance(value, Network) else None

    packed = io.BytesIO()
    WithoutNetwork(packed, pickle.HIGHEST_PROTOCOL).dump(job)
    return packed.getvalue()


class Child:
    """Started with subprocess, as Celery's workers may not use multiprocessing."""

    def __init__(self) -> None:
        self.scratch = Path(tempfile.gettempdir(), f"slicebroker-solver-{uuid.uuid4().hex}")
        ours, theirs = socket.socketpair()
        for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
            ours.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", FROZEN_S, 0))
        paths = os.pathsep.join(filter(None, (str(PROJECT_ROOT), os.environ.get("PYTHONPATH"))))
        arguments = map(str, (theirs.fileno(), os.getpid(), self.scratch))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "app.algorithms.milp.process.child", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # so that a kill takes cbc with it; in a session of its own, Linux would ignore nice
            )
        self.connection = Connection(ours.detach())
        self._greeted, self._started = False, time.monotonic()
        self._network: weakref.ref[Network] | None = None

    def is_ready(self, wait_s: float = 0) -> bool:
        """Whether its imports are done. Raises EOFError or OSError if it died before."""
        if not self._greeted and self.connection.poll(wait_s):
            self._greeted = self.connection.recv()
        if not self._greeted and time.monotonic() > self._started + FROZEN_S:
            raise TimeoutError
        return self._greeted

    def knows(self, network: Network) -> bool:
        return self._network is not None and self._network() is network

    def send(self, packed_job: bytes, network: Network) -> None:
        self.connection.send((None if self.knows(network) else network, packed_job))
        self._network = weakref.ref(network)

    def interrupt(self) -> None:
        self.connection.send(None)

    def kill(self) -> None:
        if self.process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.connection.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


class Children:
    def __init__(self) -> None:
        self._forget()
        os.register_at_fork(after_in_child=self._forget)
        atexit.register(self.close)

    def _forget(self) -> None:
        self._changed = threading.Condition()
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._stopping: set[Child] = set()
        self._closed = False

    def take(self) -> Child:
        with self._changed:
            # One that is being stopped is back, or replaced, sooner than a new one starts.
            self._changed.wait_for(lambda: self._idle or not self._stopping, timeout=1)
            child = self._idle.pop() if self._idle else Child()
            self._busy.add(child)
            return child

    def expect_back(self, child: Child) -> None:
        with self._changed:
            if child in self._busy:
                self._stopping.add(child)

    def give_back(self, child: Child, *, reusable: bool) -> None:
        with self._changed:
            self._busy.discard(child)
            self._stopping.discard(child)
            kept = reusable and len(self._idle) < MOST_IDLE and not self._closed
            if kept:
                self._idle.append(child)
            elif not self._idle and not self._closed:
                self._idle.append(Child())
            self._changed.notify_all()
        if not kept:
            child.kill()

    def next_ready(self) -> Child | None:
        """The child that the next job would get, if it can start on it at once."""
        with self._changed, suppress(EOFError, OSError):
            if self._idle:
                return self._idle[-1] if self._idle[-1].is_ready() else None
            return next(iter(self._stopping), None)
        return None

    def start_one(self) -> None:
        """Have a child on its way, without waiting for it."""
        with self._changed:
            if not self._idle and not self._busy:
                self._idle.append(Child())

    def pids(self) -> list[int]:
        with self._changed:
            return [child.process.pid for child in (*self._busy, *self._idle)]

    def close(self) -> None:
        with self._changed:
            self._closed, idle, self._idle = True, self._idle, []
            for child in self._busy:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(child.process.pid, signal.SIGKILL)
                shutil.rmtree(child.scratch, ignore_errors=True)
        for child in idle:
            child.kill()

    @property
    def closed(self) -> bool:
        return self._closed


CHILDREN = Children()
