"""Who is alive. A holder's heartbeat renews the leases of all its jobs."""

from functools import cache

from sqlalchemy import Connection, func, inspect, or_, select

from app.store.database import Transaction
from app.store.prepared import Prepared
from app.store.schema import DatabaseTime, upsert_in
from app.store.tables.core import jobs, workers

HEARTBEAT_S = 1
SILENCE_S = 4  # after which a holder counts as gone

_ALIVE = workers.c.seen_at > DatabaseTime() - SILENCE_S
_SILENT = select(jobs.c.holder).where(
    jobs.c.holder.is_not(None), jobs.c.holder.not_in(select(workers.c.id).where(_ALIVE))
)


def database_time(connection: Connection) -> float:
    return connection.execute(select(DatabaseTime())).scalar_one()


def beat(tx: Transaction, holder: str, lane: str) -> None:
    _beating(tx.connection.dialect.name).run(tx.connection, {"id": holder, "lane": lane})


@cache
def _beating(dialect: str) -> Prepared:
    row = upsert_in(dialect, workers).values(seen_at=DatabaseTime())
    return Prepared(row.on_conflict_do_update(index_elements=["id"], set_={"seen_at": DatabaseTime()}))


def retire(tx: Transaction, holder: str) -> None:
    tx.execute(workers.delete().where(or_(workers.c.id == holder, ~_ALIVE)))


def are_kept(connection: Connection) -> bool:
    """False for a database that was never migrated."""
    return inspect(connection).has_table(workers.name)


def staffed_lanes(connection: Connection, since: float) -> set[str]:
    return set(connection.execute(select(workers.c.lane).where(_ALIVE, workers.c.seen_at >= since)).scalars())


def alive_by_lane(connection: Connection) -> dict[str, int]:
    return dict(connection.execute(select(workers.c.lane, func.count()).where(_ALIVE).group_by(workers.c.lane)).all())


def silent_holders(connection: Connection) -> set[str]:
    return set(connection.execute(_SILENT).scalars())
