"""A job in progress in a child process."""

import threading
import time
from dataclasses import replace

from app.algorithms.milp.job import OUT_OF_MEMORY, Job, Report, SolverFailed
from app.algorithms.milp.process.children import CHILDREN, Child, pack
from app.algorithms.problem import Solution

GRACE_S = 0.3  # how long a child may take to stop before it is killed; no caller waits for this
POLL_S = 0.02
MOST_DEATHS = 3


class Solving:
    """Starts at once. A thread of its own talks to the child, so the caller is free to do other work."""

    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.problem
        self._packed = pack(job)
        self.report = Report(Solution(list(job.start or [None] * len(job.problem.bids))))
        self._done, self._cancelled = threading.Event(), threading.Event()
        self._child: Child | None = None
        self._lock = threading.Lock()  # once the child is given back, it may be another job's
        threading.Thread(target=self._attend, name="milp", daemon=True).start()

    def done(self) -> bool:
        return self._done.is_set() or self._problem.time_left() <= 0

    def best(self) -> Solution:
        """The best verified answer so far, with what is proved so far."""
        solution = self.report.solution
        return replace(solution, plans=list(solution.plans))

    def finish(self) -> Solution:
        """Wait for the end, or the deadline."""
        try:
            self._done.wait(min(max(self._problem.time_left(), 0), threading.TIMEOUT_MAX))
        finally:
            self.cancel()
        if self.report.error:
            raise SolverFailed(self.report.error)
        return self.best()

    def cancel(self) -> None:
        """Returns at once; `best` keeps its answer."""
        with self._lock:
            self._cancelled.set()
            if self._child:
                CHILDREN.expect_back(self._child)
        self._done.set()

    def _is_wanted(self) -> bool:
        return not self._cancelled.is_set() and self._problem.time_left() > 0 and not CHILDREN.closed

    def _attend(self) -> None:
        try:
            for _ in range(MOST_DEATHS):
                if not self._is_wanted() or self._attempt():
                    return
                if any(self.report.solution.plans):
                    self._packed = pack(replace(self._job, start=self.report.solution.plans))
            if not any(self.report.solution.plans):
                raise SolverFailed(f"the solver's process died {MOST_DEATHS} times")
        except Exception as error:
            self.report = self.report._replace(error=f"{type(error).__name__}: {error}")
        finally:
            self._done.set()

    def _attempt(self) -> bool:
        """False if the child died, and another might do better."""
        child = self._child = CHILDREN.take()
        reusable = died = False
        try:
            reusable = self._converse(child)
        except (EOFError, OSError):
            died = True
        finally:
            with self._lock:
                self._child = None
            CHILDREN.give_back(child, reusable=reusable)
        return not died or child.process.returncode == OUT_OF_MEMORY

    def _converse(self, child: Child) -> bool:
        """Whether the child is fit for another job afterwards."""
        while self._is_wanted() and not child.is_ready(POLL_S):
            pass
        if not self._is_wanted():
            return True
        child.send(self._packed, self._problem.snapshot.network)
        kill_at = None
        while kill_at is None or time.monotonic() < kill_at:
            if child.connection.poll(POLL_S):
                self.report = child.connection.recv()
                if self.report.final:
                    return not self.report.bloated
            if kill_at is None and not self._is_wanted():
                child.interrupt()
                kill_at = time.monotonic() + GRACE_S
        return False
