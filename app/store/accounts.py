"""A process's copy of what each substrate holds. It catches up by revision, so its cost follows the changes."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import orjson
from sqlalchemy import Connection, Text, and_, bindparam, select, type_coerce

from app.calendar.calendar import Calendar
from app.model.claim import Claim
from app.model.network import Network
from app.model.snapshot import Snapshot
from app.model.states import PLACED
from app.store import slices, substrates
from app.store.ledger import Written
from app.store.prepared import Prepared
from app.store.substrates import Head
from app.store.tables import core

MOST_KEPT = 32
MOST_PRELOADED = 3

_HEAD = select(*(core.substrates.c[name] for name in Head._fields)).where(core.substrates.c.id == bindparam("id"))
# Each of these is one statement, so that the head and the rows are of one moment.
_JOURNAL_SINCE = Prepared(
    _HEAD.add_columns(core.journal.c.follows, core.journal.c.entry)
    .outerjoin(
        core.journal,
        and_(core.journal.c.substrate == core.substrates.c.id, core.journal.c.revision > bindparam("after")),
    )
    .order_by(core.journal.c.revision)
)
_ALL_CLAIMS = _HEAD.add_columns(type_coerce(core.slices.c.claim, Text)).outerjoin(
    core.slices, and_(core.slices.c.substrate == core.substrates.c.id, core.slices.c.state.in_(PLACED))
)


@dataclass(frozen=True)
class Account:
    """Do not change the calendar; book in its `what_if()`."""

    head: Head
    calendar: Calendar


@dataclass
class _Kept:
    edition: tuple[str, int] | None = None
    empty: Snapshot | None = None
    account: Account | None = None
    network_lock: threading.Lock = field(default_factory=threading.Lock)
    account_lock: threading.Lock = field(default_factory=threading.Lock)


class Accounts:
    def __init__(self) -> None:
        self._kept: OrderedDict[str, _Kept] = OrderedDict()
        self._lock = threading.Lock()

    def empty(self, connection: Connection, head: Head) -> tuple[Head, Snapshot] | None:
        """The substrate with nothing booked, at this head or a later one. Do not change it."""
        kept = self._kept_for(head.id)
        with kept.network_lock:
            if kept.empty is None or kept.edition != head.edition:
                if (latest := substrates.head(connection, head.id)) and kept.empty and kept.edition == latest.edition:
                    return latest, kept.empty
                if not (found := substrates.network(connection, head.id)):
                    return None
                head, network = found
                kept.edition, kept.empty = head.edition, Snapshot(network)
            return head, kept.empty

    def preload(self, connection: Connection) -> None:
        """Read the substrates that were last asked for, so that the first decisions are as quick as the rest."""
        for id in slices.recent_substrates(connection)[:MOST_PRELOADED]:
            self.current(connection, id)

    def remember(self, head: Head, network: Network) -> None:
        """Spare this process from reading a document that it has just committed."""
        kept = self._kept_for(head.id)
        with kept.network_lock:
            kept.edition, kept.empty = head.edition, Snapshot(network)

    @contextmanager
    def open(self, connection: Connection, id: str, locked: Head | None = None) -> Iterator[Account | None]:
        """The account as the connection sees it, which no other thread changes meanwhile; None if it is gone.

        In a transaction, open it before `ledger.write`, as only what is committed may be learnt.
        """
        kept = self._kept_for(id)
        with kept.account_lock:
            account, kept.account = kept.account, None  # one that fails half-way is not kept
            if account and locked and account.head.stamp == locked.stamp and account.head.uid == locked.uid:
                account = Account(locked, account.calendar)
            else:
                account = (account and self._caught_up(connection, account)) or self._loaded(connection, id)
            kept.account = account
            yield account

    def current(self, connection: Connection, id: str, locked: Head | None = None) -> Account | None:
        """For a sole user of these accounts: valid until its next call."""
        with self.open(connection, id, locked) as account:
            return account

    def learn(self, locked: Head, written: Written) -> None:
        """Spare this process from reading back what it has just committed."""
        kept = self._kept_for(locked.id)
        with kept.account_lock:
            account = kept.account
            if account and written.head and account.head == locked and written.head.edition == locked.edition:
                kept.account = None
                for claim in written.released:
                    account.calendar.release(claim)
                for claim in written.booked:
                    account.calendar.book(claim)
                kept.account = Account(written.head, account.calendar)

    def _caught_up(self, connection: Connection, account: Account) -> Account | None:
        known = account.head
        rows = _JOURNAL_SINCE.rows(connection, {"id": known.id, "after": known.revision})
        if not rows:
            return None
        head, entries = Head(*rows[0][:-2]), [entry for *_, entry in rows if entry]
        # After a failover or a restore, the same numbers may stand for other revisions.
        is_sequel = (rows[0][-2] if entries else head.stamp) == known.stamp
        if not is_sequel or len(entries) != head.revision - known.revision:
            return None
        calendar = account.calendar
        if head.edition != known.edition:
            if not (network := self._network_at(connection, head)):
                return None
            calendar.move_to(network)
        for entry in entries:
            for claim in entry["released"]:
                calendar.release(Claim.from_json(claim))
            for claim in entry["booked"]:
                calendar.book(Claim.from_json(claim))
        return Account(head, calendar)

    def _loaded(self, connection: Connection, id: str) -> Account | None:
        """One claim is parsed at a time: all at once, they would take many times what the calendar does."""
        while rows := connection.execute(_ALL_CLAIMS, {"id": id}).all():
            head = Head(*rows[0][:-1])
            if network := self._network_at(connection, head):
                calendar = Calendar(network)
                for *_, claim in rows:
                    if claim:
                        calendar.book(Claim.from_json(orjson.loads(claim)))
                return Account(head, calendar)
        return None

    def _network_at(self, connection: Connection, head: Head) -> Network | None:
        """None if the document has changed again since."""
        found = self.empty(connection, head)
        return found[1].network if found and found[0].edition == head.edition else None

    def _kept_for(self, id: str) -> _Kept:
        with self._lock:
            if id not in self._kept:
                self._kept[id] = _Kept()
                if len(self._kept) > MOST_KEPT:
                    self._kept.popitem(last=False)
            self._kept.move_to_end(id)
            return self._kept[id]
