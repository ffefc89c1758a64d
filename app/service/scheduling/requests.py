"""What admission and modification share: a tenant's job, with its time limit and its lane."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from app.algorithms.decide import Outcome, time_limit_s, with_time_limit
from app.algorithms.over_time import add_earliest_start
from app.calendar.calendar import Calendar
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.model.window import Window
from app.service.scheduling.cycle import MOST_LOSSES, run_cycle
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Status, Task
from app.service.slices.submission import patient_lane
from app.service.tenants.quotas import allowances
from app.store import jobs
from app.store.database import Transaction
from app.store.jobs import Job, LeaseLost

MOST_WAITS = 3
TOGETHER_S = 0.025  # no further search is begun after this, so that nobody waits long for the commit
LONGEST_WAIT_S = 30  # healing ends the wait when its round is over


class Outrun(Exception):
    def __init__(self) -> None:
        super().__init__(f"the network changed under each of its {MOST_LOSSES} searches; submit it again")


class RequestTask(Task):
    method: Method

    def __init__(self, scheduler: Scheduler, job: Job) -> None:
        super().__init__(scheduler)
        self.job, self.tenant = job, job.tenant
        self.progress = {"spent_s": 0, "waits": 0} | (job.progress or {})
        self._spent_elsewhere_s = self.progress["spent_s"] if not self.progress["waits"] else 0

    def decide(self, snapshot: Snapshot, bids: Sequence[Bid], method: Method, explain: bool = True) -> Outcome:
        return self.scheduler.decide(snapshot, bids, method, quick=self.job.lane == jobs.QUICK, explain=explain)

    def timed(self, seconds: float, search: Callable[[Method], Outcome]) -> Outcome:
        """A search after a lost race has the whole time limit again, lest the race be why it finds nothing."""
        method, started, before = self.method, time.monotonic(), self.progress["spent_s"]
        if self._spent_elsewhere_s or seconds < math.inf:
            method = with_time_limit(method, min(time_limit_s(method) - self._spent_elsewhere_s, seconds))
        try:
            outcome = search(method)
        finally:
            self.progress["spent_s"], self._spent_elsewhere_s = before + time.monotonic() - started, 0
        if before or self.follows_clock or self.span.start > self.now:
            for decision in (outcome.decision, *(verdict.decision for verdict in outcome.verdicts)):
                decision["solve_ms"] = round(1000 * self.progress["spent_s"], 3)
        return outcome

    def add_earliest_start(
        self, calendar: Calendar, bid: Bid, window: Window, outcome: Outcome, deadline: float
    ) -> None:
        if outcome.admits_any or window.end == math.inf:
            return
        with calendar.what_if() as later:
            if self.has_quota:
                with self.scheduler.database.read() as connection:
                    span = Window(max(window.start, self.now))
                    later.allowances |= allowances(connection, [(bid.tenant, span)], self.job.substrate)
            reason = outcome.verdicts[0].decision["reason"] = outcome.verdicts[0].decision["reason"].copy()
            add_earliest_start(later, bid, window, reason, deadline, self.job.lane == jobs.QUICK)

    def record(self, tx: Transaction, outcome: Outcome) -> None:
        # Its slices are unchanged, so nobody has decided them, even if the job has been given to another worker.
        jobs.cancel_at_commit(tx, self.job)

    def wait_for_healing(self, tx: Transaction, *, only_once: bool) -> bool:
        if self.progress["waits"] >= (1 if only_once else MOST_WAITS):
            return False
        progress = self.progress | {"waits": self.progress["waits"] + 1}
        jobs.requeue(tx, self.job, self.job.lane, progress, delay_s=LONGEST_WAIT_S)
        return True


def decide(make_task: Callable[[Scheduler, Job], RequestTask], scheduler: Scheduler, *together: Job) -> None:
    """Jobs of one substrate, in turn and with one commit. Those that are not reached in time are given back."""
    tasks, until = [make_task(scheduler, job) for job in together], time.monotonic() + TOGETHER_S
    run_cycle(scheduler, together[0].substrate, tasks, lambda _: time.monotonic() > until)
    if any(task.status is Status.OUTRUN for task in tasks):
        raise Outrun
    if unfinished := [task for task in tasks if task.status not in (Status.DONE, Status.WAITING)]:
        with scheduler.database.write(durable=False) as tx:
            for task in unfinished:
                if task.status is Status.NEEDS_TIME:
                    jobs.requeue(tx, task.job, patient_lane(task.method), task.progress)
                elif task.status is Status.GONE:
                    with suppress(LeaseLost):
                        jobs.finish(tx, task.job)
            if any(task.status is Status.OPEN for task in unfinished):
                jobs.give_back(tx, together[0].holder, counts=False)
