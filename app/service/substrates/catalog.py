"""Storing, changing and deleting substrates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import exc, func, select
from typing_extensions import TypedDict

from app.model.network import Network
from app.model.substrate import Substrate
from app.service.context import Service
from app.service.errors import conflict, not_found
from app.service.slices import reservations
from app.service.slices.views import rfc3339
from app.service.substrates.damage import Damage, assess
from app.store import jobs, substrates
from app.store.database import Transaction
from app.store.ledger import Entry
from app.store.slices import LIVE, SliceRow
from app.store.substrates import Head
from app.store.tables import core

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
        rows = connection.execute(select(core.substrates).order_by(core.substrates.c.id)).all()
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
        except exc.IntegrityError:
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
        with service.database.read() as connection, service.accounts.open(connection, id):
            pass
        with service.database.write() as tx:
            head = substrates.lock(tx, id)
            if head is None or head.edition != read.edition:
                continue
            with service.accounts.open(tx.connection, id, head) as account:
                assert account is not None
                damage = assess(tx.connection, account, network)
            head, degraded = substrates.replace_document(tx, head, substrate), [slice.id for slice, _ in damage.hit]
            tx.emit("substrate.changed", substrate=id, data={"revision": head.revision + 1, "degraded": len(degraded)})
            reservations.write(service, tx, head, _entries(service, tx, damage), new_document=True)
        service.accounts.remember(head, network)
        return Stored(head._replace(revision=head.revision + 1), document, degraded)


def delete_substrate(service: Service, id: str) -> None:
    with service.database.write() as tx:
        if not (head := substrates.lock(tx, id)):
            raise not_found("substrate", id)
        column = core.slices.c
        live = select(func.count()).where(column.substrate == id, column.state.in_(LIVE), ~column.dry_run)
        if count := tx.execute(live).scalar_one():
            raise conflict("substrate_in_use", f"the substrate still has live slices ({count}); release them first")
        jobs.cancel(tx, [reservations.HEAL], id)
        substrates.delete(tx, head)
        tx.emit("substrate.deleted", substrate=id)


def _entries(service: Service, tx: Transaction, damage: Damage) -> list[Entry]:
    entries = []
    for slice, verified in damage.restated:
        routes = {"chains": verified.embedding["chains"], "links": verified.embedding["links"]}
        entries.append(Entry(slice, None, {"embedding": {**(slice.embedding or {}), **routes}}, books=verified))
    for slice, reason in damage.hit:
        changed = {"state": "degraded", "decision": {**unproved(slice), "reason": reason}}
        still_runs = [hooks.degraded(tx, slice) for hooks in service.hooks]
        entries.append(Entry(slice, "slice.degraded", changed, frees=not (slice.managed_by or any(still_runs))))
    return entries


def unproved(slice: SliceRow) -> dict[str, Any]:
    """The slice's decision, less what was said of an embedding that it no longer has."""
    assert slice.decision is not None
    return {"algorithm": slice.decision["algorithm"], "solve_ms": slice.decision["solve_ms"], "optimal": False}
