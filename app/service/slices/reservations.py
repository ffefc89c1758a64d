"""Writing to the ledger, with what must follow in the same transaction."""

from collections import Counter
from collections.abc import Mapping, Sequence

from app.model.claim import host_place
from app.model.network import StockKey
from app.model.states import Transition
from app.service.context import Service
from app.service.slices.job_kinds import HEAL, PROTECT
from app.store import jobs, ledger, substrates
from app.store.database import Transaction
from app.store.ledger import Entry, Written
from app.store.substrates import Head, Healing

BEGINNINGS = Transition.ADMIT, Transition.CONFIRM, Transition.START


def write(
    service: Service, tx: Transaction, locked: Head | None, entries: Sequence[Entry], *, new_document: bool = False
) -> Written:
    """Write the entries, tell the hooks, offer what is freed to the degraded slices, and replace lost backups."""
    written = ledger.write(tx, locked, entries, new_document=new_document)
    for entry, after in zip(entries, written.slices, strict=True):
        is_placed_anew = entry.transition in BEGINNINGS or (
            entry.books and entry.transition not in (None, Transition.DEGRADE)
        )
        for hooks in service.hooks if is_placed_anew and after.is_running(tx.now()) else ():
            if entry.transition in BEGINNINGS:
                hooks.admitted(tx, after)
            else:
                hooks.moved(tx, entry.slice, after)
    lacking = (entry for entry in entries if entry.books and not entry.books.embedding.get("protected", True))
    if locked and any(entry.changed for entry in lacking):
        jobs.cancel(tx, PROTECT, locked.id)
        jobs.add(tx, PROTECT, locked.id, locked.id, jobs.SYSTEM, jobs.OPERATOR)
    if locked and any(entry.transition is Transition.MODIFY_DEGRADED for entry in entries):
        start_healing(tx, locked, _freed(written))
    elif locked and locked.healing and not new_document and (freed := _freed(written)):
        if locked.healing == Healing.AWAITING_ROOM:
            start_healing(tx, locked, freed, from_scratch=False)
        else:
            substrates.set_healing(tx, locked, Healing(locked.healing), substrates.freed(tx.connection, locked) + freed)
    return written


def start_healing(tx: Transaction, locked: Head, freed: Mapping[StockKey, int], *, from_scratch: bool = True) -> None:
    """A round `from_scratch` tries every degraded slice, and says anew why each does not fit."""
    substrates.set_healing(tx, locked, Healing.URGENT, substrates.freed(tx.connection, locked) + Counter(freed))
    jobs.cancel(tx, HEAL, locked.id)
    progress = None if from_scratch else {"from_scratch": False}
    jobs.add(tx, HEAL, locked.id, locked.id, jobs.SYSTEM, jobs.QUICK, urgent=True, progress=progress)


def _freed(written: Written) -> Counter[StockKey]:
    freed = Counter[StockKey]()
    for claims, sign in ((written.released, 1), (written.booked, -1)):
        for claim in (each.held() for each in claims):
            amounts = claim.amounts_alone() | dict.fromkeys(map(host_place, claim.closed_hosts), 1)
            freed.update({key: sign * amount for key, amount in amounts.items()})
    return +freed
