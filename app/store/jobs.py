"""The queue of all leased work, and the outbox. The row is the job; a message to a worker is only a nudge."""

from collections.abc import Collection
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Executable,
    and_,
    bindparam,
    case,
    func,
    literal_column,
    select,
)

from app.store.database import Transaction
from app.store.schema import DatabaseTime, upsert
from app.store.tables.core import jobs

# The operator's lane has healing that takes long and the admins' operations, so that no tenant is ever before them.
QUICK, SLOW, LONG, OPERATOR = LANES = ("quick", "slow", "long", "operator")
BACKGROUND = "background"  # the lane of calls to other systems and of upkeep, which run on threads
SYSTEM = ""  # the tenant of the service's own jobs
URGENT = -1  # a turn before every tenant's
REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)


class Job(NamedTuple):
    id: int
    kind: str
    subject: str
    substrate: str
    tenant: str
    lane: str
    holder: str | None
    attempts: int
    progress: Any
    request_id: str | None
    destination: str | None


class Queue(NamedTuple):
    waiting: int
    oldest_created_at: float | None
    running: int


class LeaseLost(Exception):
    """The job was cancelled, or given to another worker."""


def _next_turn() -> ColumnElement[int]:
    """Fair queueing. A tenant's job goes one round after its last, and those rounds are even. A tenant with none
    goes in the odd round after the present one: before the backlogs' next jobs, but never again before the same.
    """
    queued = and_(jobs.c.lane == bindparam("to_lane"), jobs.c.turn > URGENT)
    after_own = (
        select(func.max(jobs.c.turn) + 2 - func.max(jobs.c.turn) % 2)
        .where(queued, jobs.c.tenant == bindparam("of_tenant"))
        .scalar_subquery()
    )
    after_present = select(func.min(jobs.c.turn) + 1 + func.min(jobs.c.turn) % 2).where(queued).scalar_subquery()
    return case((bindparam("urgent"), URGENT), else_=func.coalesce(after_own, after_present, 0))


_COLUMNS = [jobs.c[name] for name in Job._fields]
_LEASED = and_(jobs.c.id == bindparam("job"), jobs.c.holder == bindparam("by"), jobs.c.attempts == bindparam("nth"))
_FREE = jobs.c.holder.is_(None)
_DUE = jobs.c.not_before <= DatabaseTime()
_AFTER_DELAY = case((bindparam("delay_s", type_=Double) > 0, DatabaseTime() + bindparam("delay_s")), else_=0)
_ADD = jobs.insert().inline().values(lane=bindparam("to_lane"), tenant=bindparam("of_tenant"), turn=_next_turn())
_FINISH = jobs.delete().where(_LEASED)
_CANCEL = jobs.delete().where(jobs.c.subject == bindparam("of"), jobs.c.kind == bindparam("named"))
_HOLD = select(jobs.c.id).where(_LEASED)
_REQUEUE = jobs.update().where(_LEASED)
_REQUEUE = _REQUEUE.values(
    lane=bindparam("to_lane"), turn=_next_turn(), holder=None, attempts=0, not_before=_AFTER_DELAY
)


def add(
    tx: Transaction,
    kind: str,
    subject: str,
    substrate: str,
    tenant: str,
    lane: str,
    *,
    urgent: bool = False,
    progress: Any = None,
) -> None:
    job = {"kind": kind, "subject": subject, "substrate": substrate, "attempts": 0, "not_before": 0}
    job |= {"created_at": tx.now(), "request_id": REQUEST_ID.get(), "progress": progress}
    tx.execute(_ADD, job | {"to_lane": lane, "of_tenant": tenant, "urgent": urgent})
    tx.nudge(lane)


def add_background(tx: Transaction, kind: str, subject: str, destination: str = "", *, hasten: bool = True) -> None:
    """There is one job for each kind and subject. With `hasten`, one that is already there becomes due now."""
    job = {"kind": kind, "subject": subject, "destination": destination, "substrate": "", "tenant": SYSTEM}
    job_row = upsert(tx.connection, jobs).values(
        **job, lane=BACKGROUND, turn=0, attempts=0, not_before=0, created_at=tx.now()
    )
    key = ["subject", "kind"]
    tx.execute(
        job_row.on_conflict_do_update(index_elements=key, set_={"not_before": 0})
        if hasten
        else job_row.on_conflict_do_nothing(index_elements=key)
    )
    tx.wake(BACKGROUND)


def take(tx: Transaction, lane: str, worker: str) -> Job | None:
    row = tx.execute(_take(lane), {"by": worker}).first()
    return Job(*row) if row else None


def take_background(tx: Transaction, kind: str, destination: str, holder: str) -> Job | None:
    row = tx.execute(_take(BACKGROUND), {"by": holder, "named": kind, "to": destination}).first()
    return Job(*row) if row else None


@cache
def _take(lane: str) -> Executable:
    waiting = jobs.alias("waiting")
    first = select(waiting.c.id).where(
        waiting.c.lane == lane, waiting.c.holder.is_(None), waiting.c.not_before <= DatabaseTime()
    )
    if lane == BACKGROUND:
        first = first.where(waiting.c.kind == bindparam("named"), waiting.c.destination == bindparam("to"))
        first = first.order_by(waiting.c.not_before, waiting.c.id)
    else:
        first = first.order_by(waiting.c.turn, waiting.c.id)
    first = first.limit(literal_column("1")).with_for_update(skip_locked=True)
    taken = jobs.update().where(jobs.c.id == first.scalar_subquery())
    return taken.values(holder=bindparam("by"), attempts=jobs.c.attempts + 1).returning(*_COLUMNS)


def waiting_lanes(connection: Connection) -> list[str]:
    return list(connection.execute(select(jobs.c.lane).where(jobs.c.lane.in_(LANES), _FREE, _DUE).distinct()).scalars())


def waiting_in_background(connection: Connection, kinds: Collection[str]) -> list[tuple[str, str, float]]:
    """Each kind and destination that has a job waiting, with the seconds until the first is due."""
    due_in = select(jobs.c.kind, jobs.c.destination, func.min(jobs.c.not_before) - DatabaseTime())
    waiting = due_in.where(jobs.c.lane == BACKGROUND, jobs.c.kind.in_(kinds), _FREE)
    return [tuple(row) for row in connection.execute(waiting.group_by(jobs.c.kind, jobs.c.destination))]


def subjects_of(connection: Connection, kind: str) -> set[str]:
    """Of the background jobs of this kind."""
    return set(
        connection.execute(select(jobs.c.subject).where(jobs.c.lane == BACKGROUND, jobs.c.kind == kind)).scalars()
    )


def subject_on(connection: Connection, kind: str, substrate: str) -> str | None:
    """Of any job of this kind on the substrate."""
    found = select(jobs.c.subject).where(jobs.c.lane == OPERATOR, jobs.c.kind == kind, jobs.c.substrate == substrate)
    return connection.execute(found.limit(1)).scalar()


def count_of(connection: Connection, tenant: str) -> int:
    return connection.execute(select(func.count()).where(jobs.c.tenant == tenant)).scalar_one()


def queue_of(connection: Connection, lane: str) -> Queue:
    own = select(func.count(), func.min(jobs.c.created_at)).where(jobs.c.lane == lane)
    return Queue(*connection.execute(own.where(_FREE, _DUE)).one(), connection.execute(own.where(~_FREE)).scalar_one())


def is_held(connection: Connection, job: Job) -> bool:
    return connection.execute(_HOLD, _lease(job)).first() is not None


def finish(tx: Transaction, job: Job) -> None:
    if not tx.execute(_FINISH, _lease(job)).rowcount:
        raise LeaseLost


def requeue(tx: Transaction, job: Job, lane: str, progress: Any, *, urgent: bool = False, delay_s: float = 0) -> bool:
    """Have the job go on later, after the jobs whose turn it is. False if the lease is lost."""
    place = {"to_lane": lane, "of_tenant": job.tenant, "urgent": urgent, "progress": progress, "delay_s": delay_s}
    if lane == BACKGROUND:
        tx.wake(BACKGROUND)
    elif not delay_s:
        tx.nudge(lane)
    return bool(tx.execute(_REQUEUE, _lease(job) | place).rowcount)


def hasten(tx: Transaction, substrate: str) -> None:
    """End the delay of the tenants' jobs on a substrate."""
    delayed = jobs.update().where(jobs.c.substrate == substrate, jobs.c.tenant != SYSTEM, jobs.c.not_before > 0)
    for lane in tx.execute(delayed.values(not_before=0).returning(jobs.c.lane)).scalars():
        tx.nudge(lane)


def give_back(tx: Transaction, holder: str | None, *, counts: bool) -> None:
    """End a holder's leases, or everyone's. An attempt `counts` if the job itself may be why it ended."""
    freed = jobs.update().where(~_FREE if holder is None else jobs.c.holder == holder)
    freed = freed.values(holder=None, attempts=jobs.c.attempts - (0 if counts else 1))
    for lane in tx.execute(freed.returning(jobs.c.lane)).scalars():
        (tx.wake if lane == BACKGROUND else tx.nudge)(lane)


def cancel(tx: Transaction, kind: str, subject: str) -> None:
    """Whoever holds it loses the lease."""
    tx.execute(_CANCEL, {"named": kind, "of": subject})


def _lease(job: Job) -> dict[str, Any]:
    return {"job": job.id, "by": job.holder, "nth": job.attempts}
