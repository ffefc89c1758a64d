"""The rows of slices. A change of state or reservations goes through `ledger.write`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, select

from app.model.decision import Decision
from app.model.embedding import Embedding
from app.store.database import Transaction
from app.store.tables.core import slices

PLACED = ("admitted", "degraded")
LIVE = ("pending", *PLACED)


@dataclass(frozen=True, kw_only=True, slots=True)
class SliceRow:
    """The table says what the less obvious fields mean."""

    seq: int = 0
    id: str
    tenant: str
    substrate: str
    name: str | None
    state: str = "pending"
    dry_run: bool
    value: float
    created_at: float
    decided_at: float | None = None
    expires_at: float | None = None
    ended_at: float | None = None
    ending: str | None = None
    batch: str | None = None
    managed_by: str | None = None
    idempotency_key: str | None = None
    fingerprint: str | None = None
    footprint: dict[str, int] | None = None
    change: dict[str, Any] | None = None
    deployment: dict[str, Any] | None = None
    decision: Decision | None = None
    claim: dict[str, Any] | None = None
    embedding: Embedding | None = None
    request: dict[str, Any]
    change_request: dict[str, Any] | None = None

    @property
    def is_settled(self) -> bool:
        """Whether neither it nor a modification of it awaits a decision."""
        return self.state != "pending" and self.change_request is None


_FIELDS = [field.name for field in fields(SliceRow)]
_SELECT = select(*(slices.c[name] for name in _FIELDS))
_BY_ID = _SELECT.where(slices.c.id == bindparam("id"))
_INSERT = slices.insert().inline()
_UPDATE = slices.update().where(slices.c.id == bindparam("key"))


def get(connection: Connection, id: str) -> SliceRow | None:
    row = connection.execute(_BY_ID, {"id": id}).first()
    return _slice(row) if row else None


def find(
    connection: Connection, *conditions: ColumnElement[bool], limit: int | None = None, newest_first: bool = False
) -> list[SliceRow]:
    order = slices.c.seq.desc() if newest_first else slices.c.seq
    return [_slice(row) for row in connection.execute(_SELECT.where(*conditions).order_by(order).limit(limit))]


def get_many(connection: Connection, ids: Iterable[str]) -> dict[str, SliceRow]:
    found: dict[str, SliceRow] = {}
    left = iter(ids)
    while some := list(islice(left, 1000)):
        found |= {each.id: each for each in find(connection, slices.c.id.in_(some))}
    return found


def on_substrate(connection: Connection, substrate: str, *states: str) -> list[SliceRow]:
    return find(connection, slices.c.substrate == substrate, slices.c.state.in_(states))


def insert(tx: Transaction, new: Sequence[SliceRow]) -> None:
    tx.execute(_INSERT, [{name: getattr(each, name) for name in _FIELDS[1:]} for each in new])


def update(tx: Transaction, slice: SliceRow, **changed: Any) -> SliceRow:
    tx.execute(_UPDATE, {"key": slice.id, **changed})
    tx.wake(slice.id)
    return replace(slice, **changed)


def by_worth(found: Iterable[SliceRow]) -> list[SliceRow]:
    """The most valuable first, and among equals the oldest."""
    return sorted(found, key=lambda each: (-each.value, each.seq))


def _slice(row: Sequence[Any]) -> SliceRow:
    return SliceRow(**dict(zip(_FIELDS, row, strict=True)))
