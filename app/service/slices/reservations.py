"""Writing to the ledger, with what must follow in the same transaction."""

from collections.abc import Sequence

from sqlalchemy import bindparam, exists, select

from app.service.context import Service
from app.store import jobs, ledger
from app.store.database import Transaction
from app.store.ledger import Entry
from app.store.slices import SliceRow
from app.store.substrates import Head
from app.store.tables import core

HEAL = "heal"

_ANY_DEGRADED = exists().where(core.slices.c.substrate == bindparam("id"), core.slices.c.state == "degraded")
_HEALING_QUEUED = exists().where(core.jobs.c.subject == bindparam("id"), core.jobs.c.kind == HEAL)
_HEALING_STATE = select(_ANY_DEGRADED, _HEALING_QUEUED)


def write(
    service: Service, tx: Transaction, locked: Head, entries: Sequence[Entry], *, new_document: bool = False
) -> list[SliceRow]:
    """Write the entries, tell the extensions, and have degraded slices tried again if there may be room now."""
    written = ledger.write(tx, locked, entries, new_document=new_document)
    for entry, after in zip(entries, written, strict=True):
        for hooks in service.hooks if entry.books and entry.event else ():
            if entry.slice.state == "pending":
                hooks.admitted(tx, after)
            else:
                hooks.moved(tx, entry.slice, after)
    if new_document or any(entry.slice.claim and (entry.frees or entry.books) for entry in entries):
        any_degraded, queued = tx.execute(_HEALING_STATE, {"id": locked.id}).one()
        if any_degraded and new_document:
            jobs.cancel(tx, [HEAL], locked.id)
            jobs.add(tx, HEAL, locked.id, locked.id, jobs.SYSTEM, jobs.QUICK, urgent=True)
        elif any_degraded and not queued:
            jobs.add(tx, HEAL, locked.id, locked.id, jobs.SYSTEM, jobs.SLOW)
    return written
