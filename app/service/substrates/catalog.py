"""Storing, changing and deleting substrates."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from typing_extensions import TypedDict

from app.model.network import Network
from app.model.substrate import Substrate
from app.service.context import Service
from app.service.errors import conflict, not_found
from app.service.formatting import rfc3339
from app.service.slices import reservations
from app.service.slices.job_kinds import HEAL, PROTECT
from app.service.substrates.damage import Damage, Difference, damage_of
from app.store import jobs, slices, substrates
from app.store.database import Transaction
from app.store.schema import Duplicate
from app.store.substrates import Head

Edit = Callable[[dict[str, Any]], Substrate]


class SubstrateSummary(TypedDict):
    id: str
    revision: int
    node_count: int
    link_count: int
    created_at: str
    updated_at: str


@dataclass(frozen=True)
class Stored:
    head: Head
    document: dict[str, Any]
    degraded: list[str]
    is_new: bool = False


def list_substrates(service: Service) -> list[SubstrateSummary]:
    with service.database.read() as connection:
        rows = substrates.summaries(connection)
    return [
        SubstrateSummary(
            id=row.id,
            revision=row.revision,
            node_count=row.node_count,
            link_count=row.link_count,
            created_at=rfc3339(row.created_at),
            updated_at=rfc3339(row.updated_at),
        )
        for row in rows
    ]


def read_substrate(service: Service, id: str) -> tuple[Head, dict[str, Any]]:
    with service.database.read() as connection:
        if not (found := substrates.document(connection, id)):
            raise not_found("substrate", id)
    return found


def put_substrate(service: Service, id: str, substrate: Substrate) -> Stored:
    with service.database.read() as connection:
        exists = substrates.head(connection, id)
    if not exists:
        network = Network(substrate)
        try:
            with service.database.write() as tx:
                head = substrates.insert(tx, id, substrate)
                tx.emit("substrate.created", substrate=id)
        except Duplicate:
            pass  # another call was quicker, so this one replaces
        else:
            service.accounts.remember(head, network)
            return Stored(head, substrates.as_document(substrate), [], is_new=True)
    return change_substrate(service, id, lambda _: substrate)


def change_substrate(service: Service, id: str, edit: Edit) -> Stored:
    """Replace the document with its edit, and degrade the slices that it hits, in one transaction."""
    while True:
        # The slow parts come before the lock.
        read, present = read_substrate(service, id)
        substrate = edit(present)
        document = substrates.as_document(substrate)
        if document == present:
            return Stored(read, document, [])
        network = Network(substrate)
        with service.database.read() as connection:
            if not (found := service.accounts.empty(connection, read)) or found[0].edition != read.edition:
                continue
            network = network.with_maintenance(found[1].network.maintenance)
            if any(difference := Difference.between(found[1].network, network)):
                service.accounts.current(connection, id)
        with service.database.write() as tx:
            locked = substrates.lock(tx, id)
            if locked is None or locked.edition != read.edition:
                continue
            store = partial(substrates.replace_document, tx, locked, substrate)
            head, hit = apply_change(service, tx, locked, network, difference, store)
        service.accounts.remember(head, network)
        return Stored(head, document, hit)


def apply_change(
    service: Service, tx: Transaction, locked: Head, network: Network, difference: Difference, store: Callable[[], Head]
) -> tuple[Head, list[str]]:
    """`store` a new version, and deal with its slices. Returns the new head, and the slices that it degrades."""
    damage = Damage([], [], Counter())
    if any(difference):
        with service.accounts.open(tx.connection, locked.id, locked) as account:
            assert account is not None
            with account.calendar.what_if(tx.now()) as before:
                damage = damage_of(tx.connection, service.hooks, locked.id, before, network, difference)
    head, hit = store(), [slice.id for slice in damage.hit]
    tx.emit("substrate.changed", substrate=head.id, data={"revision": head.revision + 1, "degraded": len(hit)})
    written = reservations.write(service, tx, head, damage.entries, new_document=True)
    if damage.degraded:
        reservations.start_healing(tx, head, damage.freed)
    return written.head or head, hit


def delete_substrate(service: Service, id: str) -> None:
    with service.database.write() as tx:
        if not (head := substrates.lock(tx, id)):
            raise not_found("substrate", id)
        if count := sum(slices.count_live(tx.connection, id, with_dry_runs=False).values()):
            raise conflict("substrate_in_use", f"the substrate still has live slices ({count}); release them first")
        jobs.cancel(tx, HEAL, id)
        jobs.cancel(tx, PROTECT, id)
        substrates.delete(tx, head)
        tx.emit("substrate.deleted", substrate=id)
