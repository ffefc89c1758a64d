"""Giving protected slices the backups that they have lost, the most valuable first. No function moves for it.

The job stays queued while any slice lacks one, and tries again whenever the substrate's books have changed.
"""

import math
import time

from app.algorithms.decide import Outcome, Verdict, protect
from app.calendar.calendar import Calendar
from app.calendar.outlook import Closures
from app.model.decision import Reason
from app.model.states import SOUND
from app.service.context import Service
from app.service.scheduling.cycle import SubstrateGone, run_cycle
from app.service.scheduling.reembedding import Reembedding
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Status, outcome_of
from app.service.slices.placed import at_stored_price, stored_plan, unproved
from app.store import jobs, slices, substrates
from app.store.database import Transaction
from app.store.jobs import Job, LeaseLost
from app.store.ledger import Entry
from app.store.slices import SliceRow

STEP_S, STEP_SLICES = 0.25, 50
LEAST_REST_S, LONGEST_REST_S = 1, 30
CLOSURES: tuple[Closures, ...] = "planned", "present"  # a backup that maintenance will take is better than none


class Protect(Reembedding):
    def suits(self, slice: SliceRow) -> bool:
        return slice.state in SOUND and slice.embedding is not None and slice.embedding.get("protected") is False

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        placement, verified = self.placement, None
        for self.closures in CLOSURES[not calendar.network.maintenance :]:
            with placement.view(calendar, self.stays_on(), self.closures) as view:
                verified = protect(view, placement.bid, stored_plan(placement.bid))
            if verified and verified.embedding["protected"]:
                break
        had = len(placement.claim.reserves) if placement.claim else 0
        return outcome_of(
            Verdict(unproved(placement.slice), verified if verified and len(verified.claim.reserves) > had else None)
        )

    def entries(self, outcome: Outcome) -> list[Entry]:
        if not (verified := outcome.verdicts[0].verified):
            return []
        event = "slice.protected" if verified.embedding["protected"] else None
        return [Entry(self.placement.slice, None, books=at_stored_price(self.placement.slice, verified), event=event)]


def restore(scheduler: Scheduler, job: Job) -> None:
    """`progress` has the slices left in this round, and the revision at which the round began."""
    started, progress = time.monotonic(), job.progress or {"left": [], "revision": None, "spent_s": 0}
    if not progress["left"]:
        with scheduler.database.read_at_one_moment() as connection:
            if not (head := substrates.head(connection, job.substrate)):
                raise SubstrateGone
            if head.revision != progress["revision"]:
                left = slices.unprotected_by_worth(connection, job.substrate)
                progress = {"left": left, "revision": head.revision if left else None, "spent_s": 0}
    tasks = [Protect(scheduler, id) for id in progress["left"][:STEP_SLICES]]
    if tasks:
        run_cycle(scheduler, job.substrate, tasks, lambda _: time.monotonic() > started + STEP_S)
    tried = {task.id for task in tasks if task.status is not Status.OPEN}
    progress["left"] = [id for id in progress["left"] if id not in tried]
    progress["spent_s"] += time.monotonic() - started if tasks else 0
    # Resting keeps slices that never get a backup from taking a worker's whole time.
    rest_s = 0 if progress["left"] else min(max(4 * progress["spent_s"], LEAST_REST_S), LONGEST_REST_S)
    with scheduler.database.write() as tx:
        if progress["revision"] is None:
            jobs.finish(tx, job)
        elif not jobs.requeue(tx, job, jobs.OPERATOR, progress, delay_s=rest_s):
            raise LeaseLost


def abandon(service: Service, tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    """The slices go on unprotected until the next failure starts another round."""
