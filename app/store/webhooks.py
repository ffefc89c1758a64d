"""Registered webhooks, and the events that each has yet to take.

The event log is written with the change itself, so nothing is lost; events become a webhook's deliveries later, so a
decision pays nothing. One that the receiver refuses holds back only the later ones of its slice.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, exists, func, literal, or_, select

from app.store.database import Transaction
from app.store.events import last_id
from app.store.schema import DatabaseTime, Record
from app.store.tables.core import events
from app.store.tables.observers import deliveries, webhooks

EVENTS_PER_ROUND = 200

_DUE = webhooks.c.due_at <= DatabaseTime()
_ENABLED = select(webhooks.c.id, _DUE, exists().where(events.c.id > webhooks.c.last_event)).where(webhooks.c.enabled)


def get(connection: Connection, id: str, *, lock: bool = False) -> Record | None:
    found = select(webhooks).where(webhooks.c.id == id)
    return connection.execute(found.with_for_update(key_share=True) if lock else found).first()


def every(connection: Connection) -> Sequence[Record]:
    return connection.execute(select(webhooks).order_by(webhooks.c.created_at)).all()


def insert(tx: Transaction, row: Mapping[str, Any]) -> Record:
    """It gets the events from now on."""
    stored = webhooks.insert().values(**row, last_event=last_id(tx.connection), created_at=tx.now())
    return tx.execute(stored.returning(webhooks)).one()


def update(tx: Transaction, id: str, changed: Mapping[str, Any]) -> Record | None:
    return tx.execute(webhooks.update().where(webhooks.c.id == id).values(changed).returning(webhooks)).first()


def remove(tx: Transaction, id: str) -> bool:
    return bool(tx.execute(webhooks.delete().where(webhooks.c.id == id)).rowcount)


def with_work(connection: Connection) -> list[str] | None:
    """The webhooks that something could be sent to now; None if none is enabled."""
    if not (rows := connection.execute(_ENABLED).all()):
        return None
    return [
        id
        for id, is_due, is_behind in rows
        if is_due
        and (is_behind or connection.execute(select(deliveries.c.event).where(*_sendable(id)).limit(1)).first())
    ]


def pending(connection: Connection, webhook: Record) -> int:
    queued = select(func.count()).where(deliveries.c.webhook == webhook.id).scalar_subquery()
    unread = select(func.count()).where(*_unread(webhook)).scalar_subquery()
    return connection.execute(select(queued + unread)).scalar_one()


def next_round(tx: Transaction, id: str) -> tuple[Record, Sequence[Record]] | None:
    """The webhook and the events to send it, in order; None if it is gone, disabled or pausing."""
    ready = select(webhooks).where(webhooks.c.id == id, webhooks.c.enabled, _DUE)
    if not (webhook := tx.execute(ready.with_for_update(key_share=True)).first()):
        return None
    due = select(events, deliveries.c.attempts).join(deliveries).where(*_sendable(id)).order_by(deliveries.c.event)
    if len(found := tx.execute(due.limit(EVENTS_PER_ROUND)).all()) < EVENTS_PER_ROUND:
        _fill(tx, webhook)
        found = tx.execute(due.limit(EVENTS_PER_ROUND)).all()
    return webhook, found


def mark_delivered(tx: Transaction, id: str, event_ids: Sequence[int]) -> None:
    tx.execute(deliveries.delete().where(deliveries.c.webhook == id, deliveries.c.event.in_(event_ids)))


def put_off(tx: Transaction, id: str, event: int, attempts: int, due_at: float) -> None:
    own = deliveries.c.webhook == id, deliveries.c.event == event
    tx.execute(deliveries.update().where(*own).values(attempts=attempts, due_at=due_at))


def retry_all(tx: Transaction, id: str) -> None:
    tx.execute(deliveries.update().where(deliveries.c.webhook == id).values(due_at=0, attempts=0))


def delivered_everywhere() -> tuple[ColumnElement[bool], ...]:
    """Conditions on an event: no enabled webhook may still want it."""
    behind = exists().where(webhooks.c.enabled, webhooks.c.last_event < events.c.id)
    queued = exists().where(
        deliveries.c.event == events.c.id, deliveries.c.webhook == webhooks.c.id, webhooks.c.enabled
    )
    return ~behind, ~queued


def _sendable(webhook: str) -> tuple[ColumnElement[bool], ...]:
    """Only the first of a subject is ever tried, so a subject waits exactly when one of its rows does."""
    waiting = deliveries.alias("waiting")
    held_back = select(waiting.c.subject).where(waiting.c.webhook == webhook, waiting.c.due_at > DatabaseTime())
    return deliveries.c.webhook == webhook, deliveries.c.subject.not_in(held_back)


def _fill(tx: Transaction, webhook: Record) -> None:
    newest = last_id(tx.connection)
    end_of_round = select(events.c.id).where(*_unread(webhook)).order_by(events.c.id).offset(EVENTS_PER_ROUND - 1)
    last = tx.execute(end_of_round.limit(1)).scalar() or newest
    subject = func.coalesce(events.c.slice, events.c.substrate, "")
    rows = select(literal(webhook.id), events.c.id, subject, literal(0), literal(0.0))
    tx.execute(deliveries.insert().from_select(deliveries.c.keys(), rows.where(*_unread(webhook), events.c.id <= last)))
    tx.execute(webhooks.update().where(webhooks.c.id == webhook.id).values(last_event=last))


def _unread(webhook: Record) -> list[ColumnElement[bool]]:
    conditions = [events.c.id > webhook.last_event]
    conditions += [events.c[name] == value for name in ("tenant", "substrate") if (value := webhook.settings[name])]
    if types := webhook.settings["types"]:
        families = (events.c.type.startswith(type[:-1], autoescape=True) for type in types if type.endswith("*"))
        conditions.append(or_(events.c.type.in_(types), *families))
    return conditions
