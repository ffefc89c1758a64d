"""Reading slices, and ending them."""

import time
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, select

from app.model.decision import Reason
from app.model.errors import InvalidInput
from app.service.context import Service
from app.service.errors import not_found
from app.service.slices import reservations
from app.service.slices.views import SlicePage, slice_resource
from app.service.tenants.keys import Caller
from app.store import jobs, ledger, slices, substrates
from app.store.database import Transaction
from app.store.ledger import Entry
from app.store.slices import LIVE, PLACED, SliceRow
from app.store.substrates import Head
from app.store.tables import core

MOST_EXPIRED_AT_ONCE = 200

_EXPIRING = core.slices.c.expires_at.is_not(None), core.slices.c.ended_at.is_(None), core.slices.c.ending.is_(None)
_NEXT_TO_EXPIRE = select(core.slices.c.substrate, core.slices.c.expires_at).where(*_EXPIRING).order_by("expires_at")


def visible_slice(connection: Connection, caller: Caller, id: str) -> SliceRow:
    found = slices.get(connection, id)
    if found is None or not caller.sees(found.tenant):
        raise not_found("slice", id)
    return found


def read_slice(service: Service, caller: Caller, id: str) -> SliceRow:
    with service.database.read() as connection:
        return visible_slice(connection, caller, id)


def list_slices(
    service: Service, caller: Caller, wanted: dict[str, str | None], cursor: str | None, limit: int, newest_first: bool
) -> SlicePage:
    """`wanted` has, by column, the value that it must have."""
    column = core.slices.c
    stated = [*wanted.items(), ("tenant", caller.only_tenant)]
    conditions = [column[name] == value for name, value in stated if value]
    if cursor:
        conditions.append(column.seq < position(cursor) if newest_first else column.seq > position(cursor))
    with service.database.read() as connection:
        found = slices.find(connection, *conditions, limit=limit + 1, newest_first=newest_first)
    next_cursor = str(found[limit - 1].seq) if len(found) > limit else None
    return SlicePage(items=[slice_resource(each) for each in found[:limit]], next_cursor=next_cursor)


def position(cursor: str) -> int:
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= 18):
        raise InvalidInput.at("cursor", "this is no cursor that the service gave; pass next_cursor as it came")
    return int(cursor)


def locked_slice(tx: Transaction, found: SliceRow) -> tuple[Head | None, SliceRow]:
    """Lock the slice's substrate, and read the slice as it is then."""
    head = substrates.lock(tx, found.substrate)
    return head, slices.get(tx.connection, found.id) or found


def release(service: Service, caller: Caller, id: str) -> SliceRow:
    """Cancel or release. A slice that has ended stays as it is."""
    with service.database.write() as tx:
        head, slice = locked_slice(tx, visible_slice(tx.connection, caller, id))
        if head is None or slice.state not in LIVE or slice.ending:
            return slice
        return _end(service, tx, head, [slice], "released")[0]


def expire_due(service: Service) -> float | None:
    """Returns the seconds until the next slice expires."""
    with service.database.read() as connection:
        first = connection.execute(_NEXT_TO_EXPIRE.limit(1)).first()
    if first is None or first.expires_at > time.time():
        return first and max(0, first.expires_at - time.time())
    with service.database.write() as tx:
        if not (head := substrates.lock(tx, first.substrate)):
            return None
        due = core.slices.c.substrate == head.id, core.slices.c.expires_at <= time.time(), *_EXPIRING
        _end(service, tx, head, slices.find(tx.connection, *due, limit=MOST_EXPIRED_AT_ONCE), "expired")
    return 0


def finish_release(
    service: Service, tx: Transaction, id: str, final_state: str | None = None, cause: Reason | None = None
) -> SliceRow | None:
    """End a slice without asking the hooks: one that they held, or one whose deployment has failed.

    It locks the substrate, so call it before writing anything else.
    """
    if not (found := slices.get(tx.connection, id)):
        return None
    head, slice = locked_slice(tx, found)
    if head is None or slice.state not in PLACED:
        return slice
    changed = _drop_jobs(tx, slice)
    if cause and slice.decision:
        changed["decision"] = {**slice.decision, "reason": cause}
    entry = _last_entry(slice, final_state or slice.ending or "released", changed)
    return reservations.write(service, tx, head, [entry])[0]


def set_deployment(tx: Transaction, id: str, deployment: dict[str, Any] | None) -> None:
    if (slice := slices.get(tx.connection, id)) and slice.deployment != deployment:
        ledger.announce(tx, "slice.deployment", slices.update(tx, slice, deployment=deployment))


def _end(service: Service, tx: Transaction, locked: Head, ending: Sequence[SliceRow], state: str) -> list[SliceRow]:
    entries = []
    for slice in ending:
        changed = _drop_jobs(tx, slice)
        held = [hooks.releasing(tx, slice, state) for hooks in service.hooks if slice.state in PLACED]
        if any(held):
            entries.append(Entry(slices.get(tx.connection, slice.id) or slice, None, changed | {"ending": state}))
        else:
            entries.append(_last_entry(slice, state, changed))
    return reservations.write(service, tx, locked, entries)


def _drop_jobs(tx: Transaction, slice: SliceRow) -> dict[str, Any]:
    """Cancel what awaits a decision. Returns the fields that change with it."""
    if not slice.is_settled:
        jobs.cancel(tx, ("slice", "change"), slice.id)
    if slice.change_request is None:
        return {}
    reason = Reason(code="not_found", message="the slice ended before the change was decided", proven=False)
    return {"change": {"state": "rejected", "reason": reason}, "change_request": None}


def _last_entry(slice: SliceRow, state: str, changed: dict[str, Any]) -> Entry:
    ended = {"state": state, "ended_at": time.time(), "ending": None, "embedding": None, "footprint": None}
    return Entry(slice, f"slice.{state}", changed | ended, frees=True)
