"""A round of healing tries each degraded slice of a substrate once, the most valuable first.

It goes in steps, each with its own commit. It begins in the quick lane, where new requests wait for it. Once a slice
needs a longer search, or the round has taken long, it goes on in the operator's lane, and new requests only have to
leave the freed capacity alone.
"""

import time
from collections import Counter
from dataclasses import asdict, dataclass, field
from itertools import takewhile
from typing import Any

from app.model.decision import Reason
from app.service.context import Service
from app.service.scheduling.cycle import SubstrateGone, run_cycle
from app.service.scheduling.healing_tasks import Heal, PreemptingHeal
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Status, Task
from app.store import jobs, slices, substrates
from app.store.database import Transaction
from app.store.jobs import Job, LeaseLost
from app.store.substrates import Head, Healing

STEP_S, STEP_SLICES = 0.25, 50
LONGEST_URGENT_S = 2
LONGEST_REST_S = 10

Turn = tuple[str, float]  # a slice's id and value


@dataclass
class Round:
    from_scratch: bool = True  # also try those beyond repair, and say why each does not fit
    is_begun: bool = False
    left: list[Turn] = field(default_factory=list)
    hard: list[Turn] = field(default_factory=list)  # those for which a quick search was not enough
    least_value: float = 0  # of all degraded slices
    offered: list[Any] = field(default_factory=list)  # what had been freed when it began
    awaits_room: bool = False
    spent_s: float = 0

    def next_turns(self) -> list[Turn]:
        """A less valuable slice must not take the room before a hard one has had its search."""
        return list(takewhile(lambda turn: not self.hard or turn[1] >= self.hard[0][1], self.left[:STEP_SLICES]))


def heal(scheduler: Scheduler, job: Job) -> None:
    started, round = time.monotonic(), Round(**job.progress or {})
    if not round.is_begun:
        _begin(scheduler, job.substrate, round)
    _step(scheduler, job, round, started + STEP_S)
    round.spent_s += time.monotonic() - started
    with scheduler.database.write() as tx:
        if not (locked := substrates.lock(tx, job.substrate)):
            raise SubstrateGone
        (_go_on if round.left or round.hard else _end)(tx, locked, job, round)


def abandon(service: Service, tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    if locked := substrates.lock(tx, job.substrate):
        substrates.set_healing(tx, locked, Healing.AWAITING_ROOM, {})
        jobs.hasten(tx, locked.id)


def _begin(scheduler: Scheduler, substrate: str, round: Round) -> None:
    with scheduler.database.read_at_one_moment() as connection:
        if not (head := substrates.head(connection, substrate)):
            raise SubstrateGone
        degraded, round.offered = (
            slices.degraded_by_worth(connection, substrate),
            [*substrates.freed(connection, head).items()],
        )
    round.is_begun, round.least_value = True, degraded[-1].value if degraded else 0
    round.left = [(row.id, row.value) for row in degraded if round.from_scratch or not row.beyond_repair]


def _step(scheduler: Scheduler, job: Job, round: Round, until: float) -> None:
    quick, turns = job.lane == jobs.QUICK, round.next_turns()
    tasks = [Heal(scheduler, id, quick=quick, explain=round.from_scratch) for id, _ in turns]

    def may_preempt(task: Task) -> bool:
        return isinstance(task, Heal) and task.awaits_room and task.placement.slice.value > round.least_value

    def is_enough(task: Task) -> bool:
        return task.status is Status.NEEDS_TIME or may_preempt(task) or time.monotonic() > until

    run_cycle(scheduler, job.substrate, tasks, is_enough)
    for turn, task in zip(turns, tasks, strict=True):
        if task.status is Status.OPEN:
            continue
        if task.status is Status.DONE and may_preempt(task):
            run_cycle(scheduler, job.substrate, [second := PreemptingHeal(scheduler, task.id, quick=quick)])
            task = task if second.status is Status.GONE else second
        round.left.remove(turn)
        round.hard += [turn] * (task.status is Status.NEEDS_TIME)
        round.awaits_room |= task.status is Status.OUTRUN or (task.status is Status.DONE and task.awaits_room)


def _go_on(tx: Transaction, locked: Head, job: Job, round: Round) -> None:
    is_quick = job.lane == jobs.QUICK and bool(round.next_turns()) and round.spent_s < LONGEST_URGENT_S
    if not is_quick:
        round.left, round.hard = round.hard + round.left, []
    if not jobs.requeue(tx, job, jobs.QUICK if is_quick else jobs.OPERATOR, asdict(round), urgent=True):
        raise LeaseLost
    if not is_quick and locked.healing == Healing.URGENT:
        substrates.set_healing(tx, locked, Healing.PATIENT, substrates.freed(tx.connection, locked))
        jobs.hasten(tx, locked.id)


def _end(tx: Transaction, locked: Head, job: Job, round: Round) -> None:
    """What was freed during the round calls for another."""
    freed = substrates.freed(tx.connection, locked) - Counter({tuple(key): amount for key, amount in round.offered})
    if freed and round.awaits_room:
        # Resting keeps slices that never fit from taking a worker's whole time.
        is_quick = round.spent_s < STEP_S
        rest_s = 0 if is_quick else min(2 * round.spent_s, LONGEST_REST_S)
        if not jobs.requeue(
            tx, job, jobs.QUICK if is_quick else jobs.OPERATOR, {"from_scratch": False}, delay_s=rest_s
        ):
            raise LeaseLost
        substrates.set_healing(tx, locked, Healing.URGENT if is_quick else Healing.PATIENT, freed)
    else:
        jobs.finish(tx, job)
        substrates.set_healing(tx, locked, Healing.AWAITING_ROOM if round.awaits_room else Healing.NONE, {})
    jobs.hasten(tx, locked.id)
