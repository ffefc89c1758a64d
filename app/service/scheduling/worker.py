"""The one job function, whichever carrier brings the nudges."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

from app.model.decision import Reason
from app.model.errors import InvalidInput
from app.service.context import Service
from app.service.scheduling.cycle import SubstrateGone
from app.service.scheduling.quick_lane import LeftToAnother, QuickLane
from app.service.scheduling.requests import Outrun
from app.service.scheduling.scheduler import Scheduler
from app.store import jobs, substrates
from app.store.database import UNAVAILABLE, Transaction
from app.store.jobs import REQUEST_ID, Job, LeaseLost

log = logging.getLogger(__name__)

STAND_BY_S = 0.025  # between looks at jobs that it leaves to another worker; a look at every nudge would slow that one

# A worker of the long lane helps with the slow one; never the other way round.
LANES_SERVED = {
    jobs.QUICK: (jobs.QUICK,),
    jobs.SLOW: (jobs.SLOW, jobs.OPERATOR),
    jobs.LONG: (jobs.LONG, jobs.SLOW, jobs.OPERATOR),
    jobs.OPERATOR: (jobs.OPERATOR,),
}


class JobKind(NamedTuple):
    run: Callable[..., None]  # given a Scheduler and the job, which it finishes or requeues as it writes the result
    abandon: Callable[[Service, Transaction, Job, str, Reason], None]  # with the state that its subject is to take
    goes_together: bool = False  # `run` may be given several quick jobs of one substrate at once


class Worker:
    def __init__(self, service: Service, kinds: Mapping[str, JobKind], *lanes: str) -> None:
        self.service, self.kinds, self.lanes, self.scheduler = service, kinds, lanes, Scheduler(service)
        self.id = f"{lanes[0]}-{secrets.token_hex(6)}"
        self.job: Job | None = None
        self.since = time.monotonic()  # when it last took or finished a job
        self._draining, self._has_left_some = threading.Lock(), False
        self._quick = QuickLane(service, self.id, {name for name, kind in kinds.items() if kind.goes_together})

    def drain(self) -> bool:
        """Do jobs until none waits, and say whether it did any. It outlasts an absence of the database."""
        with self._draining:
            before = self.since
            self._drain()
            return self.since != before

    def _drain(self) -> None:
        was_cut_off = False
        while not self.service.stopping.is_set():
            try:
                if was_cut_off:
                    self.give_back(counts=False)
                    was_cut_off = False
                if self.do_one():
                    continue
                if not self._has_left_some:
                    return
                self.service.stopping.wait(STAND_BY_S)
            except UNAVAILABLE as error:
                if not was_cut_off:
                    log.warning("the database is away", extra={"fields": {"worker": self.id, "cause": str(error)}})
                was_cut_off = True
                self.service.stopping.wait(0.5)

    def do_one(self) -> bool:
        """One job, with those that can be done together with it. False if none waits."""
        if not (taken := self._take()):
            return False
        self.since, self.job = time.monotonic(), taken[0]
        try:
            if len(taken) == 1 or not self._run_together(taken):
                for job in taken:
                    self.job = job
                    with _logged_as(job), suppress(LeaseLost):
                        self._run(job)
            took = round(1000 * (time.monotonic() - self.since), 1)
            for job in taken:
                with _logged_as(job):
                    fields = {"kind": job.kind, "subject": job.subject, "lane": job.lane, "ms": took}
                    log.info("job", extra={"fields": fields})
        finally:
            self.since, self.job = time.monotonic(), None
        return True

    def _take(self) -> list[Job]:
        self._has_left_some = False
        for lane in sorted(self.lanes, key=lambda lane: lane != jobs.OPERATOR):
            try:
                if taken := self._take_from(lane):
                    return taken
            except LeftToAnother:
                self._has_left_some = True
        return []

    def _take_from(self, lane: str) -> list[Job]:
        if lane == jobs.QUICK:
            return self._quick.take()
        with self.service.database.write(durable=False) as tx:
            job = jobs.take(tx, lane, self.id)
        return [job] if job else []

    def _run_together(self, taken: list[Job]) -> bool:
        """False if any of them fails; doing each alone then shows which."""
        try:
            self.kinds[taken[0].kind].run(self.scheduler, *taken)
        except UNAVAILABLE:
            raise
        except Exception:
            log.debug("jobs that were done together are now done one by one", exc_info=True)
            return False
        return True

    def give_back(self, *, counts: bool) -> None:
        with self.service.database.write(durable=False) as tx:
            jobs.give_back(tx, self.id, counts=counts)

    def _run(self, job: Job) -> None:
        most = self.service.settings.max_attempts
        if job.attempts > most:
            return self._fail(job, f"its worker died or hung in each of {most} attempts")
        try:
            return self.kinds[job.kind].run(self.scheduler, job)
        except (LeaseLost, *UNAVAILABLE):
            raise
        except SubstrateGone:
            return self._abandon(job, "rejected", Reason(code="no_host", message="the substrate is gone", proven=True))
        except (InvalidInput, Outrun) as error:
            return self._fail(job, str(error))
        except Exception as error:
            log.exception("a job failed", extra={"fields": {"subject": job.subject, "attempt": job.attempts}})
            if job.attempts < most:
                return self.give_back(counts=True)
            # An exception's text could hold another tenant's names.
            return self._fail(job, f"{type(error).__name__} in each of {most} attempts; the log has the details")

    def _fail(self, job: Job, cause: str) -> None:
        log.error("giving up a job", extra={"fields": {"kind": job.kind, "subject": job.subject, "cause": cause}})
        self._abandon(job, "failed", Reason(code="internal_error", message=cause, proven=False))

    def _abandon(self, job: Job, state: str, reason: Reason) -> None:
        with self.service.database.write() as tx:
            substrates.lock(tx, job.substrate)
            jobs.finish(tx, job)
            self.kinds[job.kind].abandon(self.service, tx, job, state, reason)


@contextmanager
def _logged_as(job: Job) -> Iterator[None]:
    before = REQUEST_ID.set(job.request_id)
    try:
        yield
    finally:
        REQUEST_ID.reset(before)
