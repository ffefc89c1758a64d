"""The attempts to grant. One becomes a grant in the very transaction that books its capacity."""

import hashlib
from typing import Any

from sqlalchemy import Connection, Row, bindparam, or_, select

from app.store.database import Transaction
from app.store.schema import Record, dump_json
from app.store.slices import SliceRow
from app.store.tables import core
from app.store.tables.orchestration import grants

MANAGED_BY = "sol003"

_OWN = grants.c.tenant == bindparam("tenant"), grants.c.instance == bindparam("instance")
_GRANTED = grants.c.hosts.is_not(None)
_NEWEST = select(grants.c.number).where(*_OWN).order_by(grants.c.number.desc()).limit(1).correlate(None)
_RELEVANT = (
    select(*(column for column in grants.c if column.name != "request"))
    .where(
        *_OWN,
        or_(
            grants.c.number == _NEWEST.scalar_subquery(),
            grants.c.number == _NEWEST.where(_GRANTED).scalar_subquery(),
            _GRANTED & (grants.c.fingerprint == bindparam("fingerprint")),
        ),
    )
    .order_by(grants.c.number.desc())
)
_BY_ID = select(grants).where(grants.c.id == bindparam("id"), _GRANTED)
_IS_UNDECIDED = (core.slices.c.state == "pending") | core.slices.c.change_request.is_not(None)
_OUTCOME = (
    select(grants.c.hosts, _IS_UNDECIDED.label("is_undecided"))
    .join_from(grants, core.slices, core.slices.c.id == grants.c.slice)
    .where(grants.c.id == bindparam("id"))
)
_INSERT = grants.insert().inline()
_AWAITING = grants.c.slice == bindparam("key"), grants.c.awaits == bindparam("digest")
_CONFIRM = grants.update().where(*_AWAITING)
_SUPERSEDE = grants.update().where(grants.c.slice == bindparam("key"), grants.c.awaits.is_not(None)).values(awaits=None)


def digest(request: dict[str, Any]) -> str:
    """Of a slice request, the same before and after it is stored."""
    return hashlib.sha256(dump_json(request)).hexdigest()


def history(connection: Connection, tenant: str, instance: str, fingerprint: str) -> list[Record]:
    """Newest first: the instance's last attempt, its last grant, and the grants with this fingerprint."""
    return list(connection.execute(_RELEVANT, {"tenant": tenant, "instance": instance, "fingerprint": fingerprint}))


def granted(connection: Connection, id: str) -> Record | None:
    return connection.execute(_BY_ID, {"id": id}).first()


def outcome(connection: Connection, id: str) -> Row[Any, bool] | None:
    """An attempt's `hosts`, and whether its slice `is_undecided`."""
    return connection.execute(_OUTCOME, {"id": id}).first()


def insert(tx: Transaction, row: dict[str, Any]) -> None:
    """Raises IntegrityError if another call has taken this number."""
    if row["number"] > 1 and row["slice"]:
        tx.execute(_SUPERSEDE, {"key": row["slice"]})
    tx.execute(_INSERT, row)


def confirm(tx: Transaction, slice: SliceRow) -> None:
    """A slice that is merely rerouted has its old request, and so confirms nothing."""
    hosts = {row["id"]: row["node"] for row in slice.embedding["functions"]} if slice.embedding else {}
    tx.execute(_CONFIRM, {"key": slice.id, "digest": digest(slice.request), "hosts": hosts, "awaits": None})
