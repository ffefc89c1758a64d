"""What happens at a set time: slices start and end, holds lapse, and maintenance begins and is over.

Each is done under its substrate's lock, so once, however many processes look.
"""

from itertools import takewhile

from app.model.states import Transition
from app.service.context import Service
from app.service.slices import reservations
from app.service.slices.lifecycle import end_slices
from app.service.substrates import maintenance
from app.service.substrates.damage import assess
from app.store import slices, substrates
from app.store.database import Transaction
from app.store.ledger import Entry
from app.store.slices import SliceRow
from app.store.substrates import Head

MOST_AT_ONCE = 200


def do_due(service: Service) -> float | None:
    """Do what is due first. Returns the seconds until the next thing is."""
    with service.database.read() as connection:
        first, work = slices.next_due(connection), substrates.next_maintenance(connection)
    due = min(filter(None, (work, first)), key=lambda row: row.due_at, default=None)
    if due is None or due.due_at > service.clock():
        return max(0, due.due_at - service.clock()) if due else None
    if due is work:
        maintenance.advance(service, due.substrate)
        return 0
    with service.database.write() as tx:
        if not (head := substrates.lock(tx, due.substrate)):
            return None
        now = tx.now()
        waiting = slices.due_by(tx.connection, head.id, min(now, work.due_at) if work else now, MOST_AT_ONCE)
        waiting.sort(key=lambda slice: (slice.due_at, not slice.is_over(now)))  # an end makes room for a start
        if ending := list(takewhile(lambda slice: slice.is_over(now), waiting)):
            end_slices(service, tx, head, ending, "expired")
        elif waiting:
            _prepare_or_start(service, tx, head, list(takewhile(lambda slice: not slice.is_over(now), waiting)))
    return 0


def _prepare_or_start(service: Service, tx: Transaction, locked: Head, due: list[SliceRow]) -> None:
    """Each booking is verified on the network as it is now, shortly before its start and again at it."""
    now, sound = tx.now(), [slice for slice in due if slice.state != "degraded"]
    with service.accounts.open(tx.connection, locked.id, locked) as account:
        assert account is not None
        with account.calendar.what_if(now) as calendar:
            damage = assess(tx.connection, service.hooks, calendar, calendar.network, sound, [])
    entries = {entry.slice.id: entry for entry in damage.entries}
    for slice in due:
        entry = entries.get(slice.id, Entry(slice, None))
        starts = slice.state == "scheduled" and slice.window.start <= now and entry.transition is None
        entries[slice.id] = Entry(slice, Transition.START, entry.changed, entry.books) if starts else entry
    reservations.write(service, tx, locked, [*(entries.pop(slice.id) for slice in due), *entries.values()])
    if damage.degraded:
        reservations.start_healing(tx, locked, {})
