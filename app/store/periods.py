"""For how long each slice was admitted or degraded, and at what agreed cost."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from sqlalchemy import bindparam, or_, select, tuple_

from app.store.database import Database, Transaction
from app.store.prepared import Prepared
from app.store.schema import Record
from app.store.slices import SliceRow
from app.store.tables.core import periods

ROWS_AT_ONCE = 2_000

_COUNTED = attrgetter("state", "agreed_cost", "name", "starts_at", "held_until")
_OPEN = Prepared(periods.insert().inline())
_CLOSE = Prepared(periods.update().where(periods.c.slice_seq == bindparam("of"), periods.c.ended_at.is_(None)))


def record(tx: Transaction, changes: Sequence[tuple[SliceRow, SliceRow]], now: float) -> None:
    """For slices as they were and are. One that expires ends at its time, however late that is noticed."""
    closed, opened = [], []
    for before, after in changes:
        if _COUNTED(before) == _COUNTED(after):
            continue
        if _counts(before):
            closed.append({"of": before.seq, "ended_at": min(now, before.expires_at or now)})
        if _counts(after):
            about = {name: getattr(after, name) for name in ("name", "tenant", "substrate", "state")}
            opened.append(
                about
                | {
                    "slice_seq": after.seq,
                    "slice": after.id,
                    "agreed_cost": after.agreed_cost or 0,
                    "started_at": max(now, after.window.start),
                }
            )
    _CLOSE.run(tx.connection, *closed)
    _OPEN.run(tx.connection, *opened)


def _counts(slice: SliceRow) -> bool:
    return slice.state in ("admitted", "degraded") and not slice.held_until


def overlapping(database: Database, tenant: str | None, start: float, end: float) -> Iterator[Record]:
    """Slice by slice. No connection is held while the caller is busy, however slow its own client is."""
    wanted = select(periods).where(
        periods.c.started_at < end, or_(periods.c.ended_at.is_(None), periods.c.ended_at > start)
    )
    wanted = wanted.where(or_(periods.c.ended_at.is_(None), periods.c.ended_at >= periods.c.started_at))
    wanted = wanted.where(periods.c.tenant == tenant) if tenant else wanted
    wanted, after = wanted.order_by(periods.c.slice_seq, periods.c.id).limit(ROWS_AT_ONCE), (0, 0)
    while True:
        with database.read() as connection:
            rows = connection.execute(wanted.where(tuple_(periods.c.slice_seq, periods.c.id) > after)).all()
        yield from rows
        if len(rows) < ROWS_AT_ONCE:
            return
        after = rows[-1].slice_seq, rows[-1].id
