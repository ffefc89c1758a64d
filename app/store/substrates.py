"""The rows of substrates."""

import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from app.model.network import Network, StockKey
from app.model.substrate import Substrate
from app.model.window import Maintenance, Window
from app.store.database import Transaction
from app.store.prepared import Prepared
from app.store.schema import Record, new_stamp
from app.store.tables.core import journal, substrate_documents, substrates, tenant_usage


class Healing(IntEnum):
    """What the degraded slices of a substrate are waiting for."""

    NONE = 0  # there is none that freed capacity could help
    AWAITING_ROOM = 1
    URGENT = 2  # a quick round is due or under way, and new requests wait for it
    PATIENT = 3  # a slow round is; new requests go on, but leave the freed capacity alone


class Head(NamedTuple):
    """How far a substrate has come; the table explains the fields."""

    id: str
    uid: str
    version: int
    revision: int
    stamp: int
    healing: int

    @property
    def edition(self) -> tuple[str, int]:
        """Equal only for the same document."""
        return self.uid, self.version


_HEAD = select(*(substrates.c[name] for name in Head._fields)).where(substrates.c.id == bindparam("id"))
_READ, _LOCK = Prepared(_HEAD), Prepared(_HEAD.with_for_update(key_share=True))
_DOCUMENT = _HEAD.add_columns(substrate_documents.c.document).join(substrate_documents)
_NEXT_MAINTENANCE = (
    select(substrate_documents.c.substrate, substrate_documents.c.due_at)
    .where(substrate_documents.c.due_at.is_not(None))
    .order_by("due_at")
    .limit(1)
)


def head(connection: Connection, id: str) -> Head | None:
    row = _READ.first(connection, {"id": id})
    return Head(*row) if row else None


def lock(tx: Transaction, id: str) -> Head | None:
    """Keep every other writer off the substrate, its slices' states and its reservations, until the commit."""
    row = _LOCK.first(tx.connection, {"id": id})
    return Head(*row) if row else None


def document(connection: Connection, id: str) -> tuple[Head, dict[str, Any]] | None:
    row = connection.execute(_DOCUMENT, {"id": id}).first()
    return (Head(*row[:-1]), row[-1]) if row else None


def network(connection: Connection, id: str) -> tuple[Head, Network] | None:
    if not (row := connection.execute(_DOCUMENT.add_columns(substrate_documents.c.maintenance), {"id": id}).first()):
        return None
    return Head(*row[:-2]), Network(Substrate.model_validate(row.document), _windows(row.maintenance))


def maintenance(connection: Connection, id: str) -> tuple[Maintenance, ...] | None:
    """None if there is no such substrate."""
    row = connection.execute(
        select(substrate_documents.c.maintenance).where(substrate_documents.c.substrate == id)
    ).first()
    return _windows(row.maintenance) if row else None


def next_maintenance(connection: Connection) -> Record | None:
    """The `substrate` and `due_at` of the next window to begin or end."""
    return connection.execute(_NEXT_MAINTENANCE).first()


def ids(connection: Connection, limit: int | None = None) -> list[str]:
    return list(connection.execute(select(substrates.c.id).order_by("id").limit(limit)).scalars())


def summaries(connection: Connection) -> Sequence[Record]:
    return connection.execute(select(substrates).order_by("id")).all()


def insert(tx: Transaction, id: str, substrate: Substrate) -> Head:
    new, now = Head(id, secrets.token_hex(8), 1, 1, new_stamp(), Healing.NONE.value), tx.now()
    tx.execute(substrates.insert().values(**new._asdict(), **_counts(substrate), created_at=now, updated_at=now))
    tx.execute(substrate_documents.insert().values(substrate=id, document=as_document(substrate)))
    return new


def replace_document(tx: Transaction, locked: Head, substrate: Substrate) -> Head:
    """Follow it with `ledger.write`, which gives the change its revision."""
    return _new_version(tx, locked, _counts(substrate), {"document": as_document(substrate)})


def replace_maintenance(tx: Transaction, locked: Head, windows: Sequence[Maintenance]) -> Head:
    """Likewise."""
    rows = [[each.id, each.nodes, each.links, *each.window, each.has_begun] for each in windows]
    due_at = min((each.window.end if each.has_begun else each.window.start for each in windows), default=None)
    return _new_version(tx, locked, {}, {"maintenance": rows or None, "due_at": due_at})


def _new_version(tx: Transaction, locked: Head, counts: dict[str, int], content: dict[str, Any]) -> Head:
    new = locked._replace(uid=secrets.token_hex(8), version=locked.version + 1)
    changed = {"uid": new.uid, "version": new.version, "updated_at": tx.now(), **counts}
    tx.execute(substrates.update().where(substrates.c.id == locked.id).values(changed))
    tx.execute(substrate_documents.update().where(substrate_documents.c.substrate == locked.id).values(content))
    return new


def _windows(rows: list[list[Any]] | None) -> tuple[Maintenance, ...]:
    return tuple(
        Maintenance(id, tuple(nodes), tuple(links), Window.between(start, end), has_begun)
        for id, nodes, links, start, end, has_begun in rows or ()
    )


def freed(connection: Connection, head: Head) -> Counter[StockKey]:
    """The capacity that has yet to be offered to the degraded slices."""
    if head.healing < Healing.URGENT:
        return Counter()
    rows = connection.execute(select(substrates.c.freed).where(substrates.c.id == head.id)).scalar()
    return Counter({(kind, name, part): amount for kind, name, part, amount in rows or ()})


def set_healing(tx: Transaction, locked: Head, healing: Healing, freed: Mapping[StockKey, int]) -> None:
    rows = [[*key, min(amount, 2**62)] for key, amount in freed.items()]
    tx.execute(
        substrates.update().where(substrates.c.id == locked.id).values(healing=healing.value, freed=rows or None)
    )


def delete(tx: Transaction, locked: Head) -> None:
    tx.execute(journal.delete().where(journal.c.substrate == locked.id))
    tx.execute(tenant_usage.delete().where(tenant_usage.c.substrate == locked.id))
    tx.execute(substrates.delete().where(substrates.c.id == locked.id))


def as_document(substrate: Substrate) -> dict[str, Any]:
    given = substrate.to_json()
    return {"pricing": substrate.pricing, **given, "links": given.get("links", [])}


def _counts(substrate: Substrate) -> dict[str, int]:
    return {"node_count": len(substrate.nodes), "link_count": len(substrate.links)}
