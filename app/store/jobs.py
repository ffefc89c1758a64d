"""The queue of all leased work, and the outbox. The row is the job; a message to a worker is only a nudge."""

from collections.abc import Collection, Mapping
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    FromClause,
    and_,
    bindparam,
    case,
    func,
    literal_column,
    null,
    select,
)

from app.store import channels
from app.store.database import Database, Transaction
from app.store.prepared import Prepared, PreparedForList
from app.store.schema import DatabaseTime, Unflushed, upsert
from app.store.tables.core import jobs

# The operator's lane has healing that takes long and the admins' operations, so that no tenant is ever before them.
QUICK, SLOW, LONG, OPERATOR = LANES = ("quick", "slow", "long", "operator")
BACKGROUND = channels.BACKGROUND  # the lane of calls to other systems and of upkeep, which run on threads
SYSTEM = ""  # the tenant of the service's own jobs
URGENT = -1  # a turn before every tenant's
FRONT_LENGTH = 64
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


class Queued(NamedTuple):
    id: int
    kind: str
    substrate: str
    tenant: str
    holder: str | None
    attempts: int
    created_at: float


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


def _waits(job: FromClause, lane: str) -> ColumnElement[bool]:
    return and_(job.c.lane == lane, job.c.holder.is_(None), job.c.not_before <= DatabaseTime())


_COLUMNS = [jobs.c[name] for name in Job._fields]
_LEASED = and_(jobs.c.id == bindparam("job"), jobs.c.holder == bindparam("by"), jobs.c.attempts == bindparam("nth"))
_FREE = jobs.c.holder.is_(None)
_DUE = jobs.c.not_before <= DatabaseTime()
_AFTER_DELAY = case((bindparam("delay_s", type_=Double) > 0, DatabaseTime() + bindparam("delay_s")), else_=0)
_ADD = Prepared(
    jobs.insert().inline().values(lane=bindparam("to_lane"), tenant=bindparam("of_tenant"), turn=_next_turn())
)
_FINISH = jobs.delete().where(_LEASED)
_CANCEL = Prepared(jobs.delete().where(jobs.c.subject == bindparam("of"), jobs.c.kind == bindparam("named")))
_HOLD = select(jobs.c.id).where(_LEASED)
_REQUEUE = jobs.update().where(_LEASED)
_REQUEUE = _REQUEUE.values(
    lane=bindparam("to_lane"), turn=_next_turn(), holder=None, attempts=0, not_before=_AFTER_DELAY
)
_RELEASE = jobs.update().values(holder=null(), attempts=jobs.c.attempts - bindparam("forgiven")).returning(jobs.c.lane)
_GIVE_BACK = Prepared(_RELEASE.where(jobs.c.holder == bindparam("by")))
_GIVE_BACK_ALL = Prepared(_RELEASE.where(~_FREE))
_LEASE = {"holder": bindparam("by"), "attempts": jobs.c.attempts + 1}
_WAITING = jobs.alias("waiting")
_FRONT = Prepared(
    select(*(jobs.c[name] for name in Queued._fields))
    .where(jobs.c.lane == QUICK, _DUE)
    .order_by(jobs.c.turn, jobs.c.id)
    .limit(literal_column(str(FRONT_LENGTH)))
)
_TAKE_THESE = PreparedForList(
    lambda ids: (
        jobs.update()
        .where(
            jobs.c.id.in_(
                select(_WAITING.c.id)
                .where(_WAITING.c.id.in_(ids), _waits(_WAITING, QUICK))
                .with_for_update(skip_locked=True)
            )
        )
        .values(_LEASE)
        .returning(*_COLUMNS)
    )
)
_WAITING_LANES = select(jobs.c.lane).where(jobs.c.lane.in_(LANES), _FREE, _DUE).distinct()
_DUE_IN = (
    select(jobs.c.kind, jobs.c.destination, func.min(jobs.c.not_before) - DatabaseTime())
    .where(jobs.c.lane == BACKGROUND, jobs.c.kind.in_(bindparam("kinds", expanding=True)), _FREE)
    .group_by(jobs.c.kind, jobs.c.destination)
)
_FIRST_TWO = select(jobs.c.id).where(jobs.c.lane == QUICK).limit(literal_column("2")).correlate(None).subquery()
_IS_LONE = select(func.count()).select_from(_FIRST_TWO).scalar_subquery() == literal_column("1")
_TAKE_LONE = Prepared(
    jobs.update()
    .where(
        jobs.c.id
        == select(_WAITING.c.id)
        .where(_waits(_WAITING, QUICK), _IS_LONE, Unflushed() == literal_column("1"))
        .with_for_update(skip_locked=True, of=_WAITING)
        .scalar_subquery()
    )
    .values(_LEASE)
    .returning(*_COLUMNS)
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
    add_all(tx, kind, {subject: REQUEST_ID.get()}, substrate, tenant, lane, urgent=urgent, progress=progress)


def add_all(
    tx: Transaction,
    kind: str,
    subjects: Mapping[str, str | None],
    substrate: str,
    tenant: str,
    lane: str,
    *,
    urgent: bool = False,
    progress: Any = None,
) -> None:
    """Each subject comes with the id of the call that asked for it."""
    job = {"kind": kind, "substrate": substrate, "attempts": 0, "not_before": 0, "created_at": tx.now()}
    job |= {"progress": progress, "to_lane": lane, "of_tenant": tenant, "urgent": urgent}
    _ADD.run(tx.connection, *(job | {"subject": subject, "request_id": call} for subject, call in subjects.items()))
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
    row = _take(lane).first(tx.connection, {"by": worker})
    return Job(*row) if row else None


def quick_front(connection: Connection) -> list[Queued]:
    """The first jobs of the quick lane in their turns, also those that a worker has."""
    return [Queued(*row) for row in _FRONT.rows(connection, {})]


def take_quick(tx: Transaction, ids: list[int], worker: str) -> list[Job]:
    """Those of them that still wait, in this order."""
    taken = [Job(*row) for row in _TAKE_THESE.rows(tx.connection, ids, by=worker)]
    return sorted(taken, key=lambda job: ids.index(job.id))


def take_lone_quick(database: Database, worker: str) -> Job | None:
    """Only if the lane has no other job, not even one that a worker has."""
    return next((Job(*row) for row in database.write_alone(_TAKE_LONE, {"by": worker})), None)


def take_background(tx: Transaction, kind: str, destination: str, holder: str) -> Job | None:
    row = _take(BACKGROUND).first(tx.connection, {"by": holder, "named": kind, "to": destination})
    return Job(*row) if row else None


@cache
def _take(lane: str) -> Prepared:
    waiting = _WAITING.c
    first = select(waiting.id).where(_waits(_WAITING, lane))
    if lane == BACKGROUND:
        first = first.where(waiting.kind == bindparam("named"), waiting.destination == bindparam("to"))
        first = first.order_by(waiting.not_before, waiting.id)
    else:
        first = first.order_by(waiting.turn, waiting.id)
    first = first.limit(literal_column("1")).with_for_update(skip_locked=True, of=_WAITING)
    return Prepared(jobs.update().where(jobs.c.id == first.scalar_subquery()).values(_LEASE).returning(*_COLUMNS))


def waiting_lanes(connection: Connection) -> list[str]:
    return list(connection.execute(_WAITING_LANES).scalars())


def waiting_in_background(connection: Connection, kinds: Collection[str]) -> list[tuple[str, str, float]]:
    """Each kind and destination that has a job waiting, with the seconds until the first is due."""
    return [tuple(row) for row in connection.execute(_DUE_IN, {"kinds": list(kinds)})]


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
    statement, whose = (_GIVE_BACK_ALL, {}) if holder is None else (_GIVE_BACK, {"by": holder})
    for (lane,) in statement.rows(tx.connection, {**whose, "forgiven": 0 if counts else 1}):
        (tx.wake if lane == BACKGROUND else tx.nudge)(lane)


def cancel(tx: Transaction, kind: str, subject: str) -> None:
    """Whoever holds it loses the lease."""
    _CANCEL.run(tx.connection, {"named": kind, "of": subject})


def touch(tx: Transaction, kind: str, subject: str) -> None:
    """A change too small to matter, because a commit without any would not wait for the disk."""
    own = jobs.update().where(jobs.c.subject == subject, jobs.c.kind == kind)
    tx.execute(own.values(created_at=jobs.c.created_at + 1e-6))


def cancel_at_commit(tx: Transaction, job: Job) -> None:
    tx.defer(_CANCEL, {"named": job.kind, "of": job.subject})


def _lease(job: Job) -> dict[str, Any]:
    return {"job": job.id, "by": job.holder, "nth": job.attempts}
