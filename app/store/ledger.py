"""The one function that writes reservations."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import bindparam

from app.model.amounts import whole_copies
from app.model.claim import Claim
from app.model.verifier import Verified
from app.store import slices
from app.store.database import Transaction
from app.store.slices import SliceRow
from app.store.substrates import Head
from app.store.tables.core import journal, substrates

JOURNAL_LENGTH = 2_000  # a process that is further behind reads all claims afresh
PRUNE_EVERY = 100
BANDWIDTH = ""  # in a footprint; no resource can have this name

_ADVANCE = substrates.update().where(substrates.c.id == bindparam("key"))
_APPEND = journal.insert().inline()
_PRUNE = journal.delete().where(journal.c.substrate == bindparam("id"), journal.c.revision <= bindparam("last"))


@dataclass(frozen=True)
class Entry:
    """What becomes of one slice, which was read under the substrate's lock."""

    slice: SliceRow
    event: str | None
    changed: Mapping[str, Any] = field(default_factory=dict)
    books: Verified | None = None  # checked under the same lock; replaces what the slice holds
    frees: bool = False


def write(tx: Transaction, locked: Head, entries: Sequence[Entry], *, new_document: bool = False) -> list[SliceRow]:
    """Write each slice's state, reservations and event. Call it once for each time that the substrate is locked."""
    released, booked, written = [], [], []
    for entry in entries:
        changed = dict(entry.changed)
        if entry.slice.claim and (entry.frees or entry.books):
            released.append(entry.slice.claim)
            changed["claim"] = None
        if entry.books:
            booked.append(entry.books.claim.to_json())
            changed |= {"claim": booked[-1], "footprint": footprint(entry.books.claim)}
            changed.setdefault("embedding", entry.books.embedding)
        written.append(slices.update(tx, entry.slice, **changed))
        if entry.event:
            announce(tx, entry.event, written[-1])
    if released or booked or new_document:
        revision = locked.revision + 1
        freed = revision if released or new_document else locked.freed_revision
        tx.execute(_ADVANCE, {"key": locked.id, "revision": revision, "freed_revision": freed})
        moved = {"released": released, "booked": booked}
        tx.execute(_APPEND, {"substrate": locked.id, "revision": revision, "entry": moved})
        if revision % PRUNE_EVERY == 0:
            tx.execute(_PRUNE, {"id": locked.id, "last": revision - JOURNAL_LENGTH})
    return written


def announce(tx: Transaction, event: str, slice: SliceRow) -> None:
    data: dict[str, Any] = {"state": slice.state, "name": slice.name, "dry_run": slice.dry_run}
    reason = None
    if slice.decision:
        data |= {"algorithm": slice.decision["algorithm"], "solve_ms": slice.decision["solve_ms"]}
        reason = slice.decision.get("reason")
    if event == "slice.change_rejected" and slice.change:
        reason = slice.change["reason"]
    if reason:
        data["reason"] = {"code": reason["code"], "message": reason["message"]}
    if slice.embedding:
        data["cost"] = slice.embedding["cost"]
    data |= {name: value for name in ("batch", "deployment") if (value := getattr(slice, name))}
    tx.emit(event, tenant=slice.tenant, substrate=slice.substrate, slice=slice.id, data=data)


def footprint(claim: Claim) -> dict[str, int]:
    """Millionths by resource. A pooled function counts the copies that it would need alone, so this never changes."""
    amounts = Counter[str]()
    for (kind, _, part), amount in claim.amounts.items():
        amounts[part if kind == "node" else BANDWIDTH] += amount
    for share in claim.shares:
        for resource, amount in share.kind.demand:
            amounts[resource] += amount * whole_copies(share.load, share.kind.copy_capacity)
    return {name: min(amount, 2**63 - 1) for name, amount in amounts.items()}
