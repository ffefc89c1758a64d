"""The one function that writes reservations and changes of state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import bindparam

from app.model.claim import Claim
from app.model.states import State, Transition
from app.model.verifier import Verified
from app.model.window import ALWAYS
from app.store import periods, quotas, slices
from app.store.database import Transaction
from app.store.prepared import Prepared
from app.store.schema import new_stamp
from app.store.slices import SliceRow
from app.store.substrates import Head
from app.store.tables.core import journal, substrates

JOURNAL_LENGTH = 2_000  # a process that is further behind reads all claims afresh
PRUNE_EVERY = 100
TIMETABLE = "timetable"  # the loop that does what is due; by itself it looks once a second
TIMING = ("starts_at", "expires_at", "held_until", "ending", "request")

_ADVANCE = Prepared(substrates.update().where(substrates.c.id == bindparam("key")))
_APPEND = Prepared(journal.insert().inline())
_PRUNE = journal.delete().where(journal.c.substrate == bindparam("id"), journal.c.revision <= bindparam("last"))


@dataclass(frozen=True)
class Entry:
    """What becomes of one slice, as it is under the substrate's lock. A final transition frees all that it holds."""

    slice: SliceRow
    transition: Transition | None
    changed: Mapping[str, Any] = field(default_factory=dict)
    books: Verified | None = None  # checked under the same lock; replaces what the slice holds
    keeps: Claim | None = None  # its own claim, displaced from other places than before
    event: str | None = None  # for what is no transition

    @cached_property
    def new_claim(self) -> Claim | None:
        claim = self.books.claim if self.books else self.keeps
        return claim and self._changed_slice.timed(claim)

    @cached_property
    def _changed_slice(self) -> SliceRow:
        timing = {name: self.changed[name] for name in TIMING if name in self.changed}
        return self.slice.changed(timing) if timing else self.slice

    @property
    def old_claim(self) -> Claim | None:
        """What it gives up."""
        is_replaced = self.new_claim or (self.transition and self.transition.is_final)
        return self.slice.parsed_claim() if is_replaced else None

    def columns(self, now: float) -> dict[str, Any]:
        changed = dict(self.changed)
        assert "state" not in changed
        if claim := self.new_claim:
            changed["claim"] = claim.to_json()
        if self.books:
            changed |= {"embedding": self.books.embedding, "footprint": self.books.footprint}
        if transition := self.transition:
            assert self.slice.state in transition.sources, f"{transition.name} of a slice that is {self.slice.state}"
            changed = {"beyond_repair": False} | changed | {"state": self._target(transition, now)}
            if transition.is_final:
                changed |= {"ended_at": now, "ending": None, "claim": None, "footprint": None}
                changed.setdefault("embedding", None)
        if self._changed_slice.window != ALWAYS or self._changed_slice.held_until or self.slice.due_at:
            changed["due_at"] = self._changed_slice.changed({"state": changed.get("state", self.slice.state)}).next_due(
                now
            )
        return changed

    def _target(self, transition: Transition, now: float) -> State:
        """Only START ends the wait of a scheduled slice, so that its event is never skipped."""
        after = self._changed_slice
        return transition.target(bool(after.held_until), self.slice.state == "scheduled" or after.window.start > now)

    def applied(self, now: float) -> SliceRow:
        """The slice as it would be, for a dry run."""
        return self.slice.changed(self.columns(now))


class Written(NamedTuple):
    head: Head | None
    slices: list[SliceRow]
    released: list[Claim]
    booked: list[Claim]


def write(tx: Transaction, locked: Head | None, entries: Sequence[Entry], *, new_document: bool = False) -> Written:
    """Write each slice's state, reservations and event. `locked` is None only if the substrate is gone."""
    written, now = Written(locked, [], [], []), tx.now()
    usage: dict[tuple[str, str], int] = {}
    moved: dict[str, list[Any]] = {"released": [], "booked": []}
    written.slices.extend(slices.overwrite(tx, [(entry.slice, entry.columns(now)) for entry in entries]))
    for entry, after in zip(entries, written.slices, strict=True):
        before = entry.slice
        if claim := entry.old_claim:
            written.released.append(claim)
            moved["released"].append(before.claim)
        if claim := entry.new_claim:
            written.booked.append(claim)
            moved["booked"].append(after.claim)
        for slice, sign in ((after, 1), (before, -1)):
            for key, amount in quotas.counted(slice).items():
                usage[key] = usage.get(key, 0) + sign * amount
        if event := entry.transition.event if entry.transition else entry.event:
            announce(tx, event.format(state=after.state), after)
        if after.due_at and after.due_at < now + 1:
            tx.wake(TIMETABLE)
    periods.record(tx, [(entry.slice, after) for entry, after in zip(entries, written.slices, strict=True)], now)
    if locked:
        quotas.add_usage(tx, locked.id, usage)
    if not (written.released or written.booked or new_document):
        return written
    assert locked is not None
    head = locked._replace(revision=locked.revision + 1, stamp=new_stamp())
    _ADVANCE.run(tx.connection, {"key": head.id, "revision": head.revision, "stamp": head.stamp})
    _APPEND.run(
        tx.connection, {"substrate": head.id, "revision": head.revision, "follows": locked.stamp, "entry": moved}
    )
    if head.revision % PRUNE_EVERY == 0:
        tx.execute(_PRUNE, {"id": head.id, "last": head.revision - JOURNAL_LENGTH})
    return written._replace(head=head)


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
