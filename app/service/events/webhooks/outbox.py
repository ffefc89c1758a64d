"""What each webhook has yet to take.

The event log is written with the change itself, so nothing is lost; events move from it to a webhook's outbox later,
so a decision pays nothing. One that the receiver refuses holds back only the later ones of its slice.
"""

import random
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, exists, func, literal, or_, select

from app.service.events.log import last_event_id
from app.service.runtime.settings import Settings
from app.store.database import Transaction
from app.store.leases import database_time
from app.store.schema import DatabaseTime
from app.store.tables.core import events
from app.store.tables.observers import webhook_outbox as outbox
from app.store.tables.observers import webhooks

LOOP = "webhooks"
EVENTS_PER_ROUND = 200
LONGEST_PAUSE_S = 300
LONGEST_RETRY_AFTER_S = 3600
DAY_S = 86_400


class Failure(NamedTuple):
    cause: str
    status: int | None = None  # None: there was no answer
    retry_after_s: float = 0


_FREE = webhooks.c.enabled, webhooks.c.due_at <= DatabaseTime(), webhooks.c.held_until <= DatabaseTime()
_ENABLED = select(webhooks.c.id, _FREE[1] & _FREE[2], exists().where(events.c.id > webhooks.c.last_event)).where(
    webhooks.c.enabled
)


def with_work(connection: Connection) -> list[str] | None:
    """The webhooks that something could be sent to now; None if none is enabled."""
    if not (rows := connection.execute(_ENABLED).all()):
        return None
    return [
        id
        for id, is_free, is_behind in rows
        if is_free and (is_behind or connection.execute(select(outbox.c.event).where(*_sendable(id)).limit(1)).first())
    ]


def pending(connection: Connection, webhook: Row[Any]) -> int:
    queued = select(func.count()).where(outbox.c.webhook == webhook.id).scalar_subquery()
    unread = select(func.count()).where(*_unread(webhook)).scalar_subquery()
    return connection.execute(select(queued + unread)).scalar_one()


def take(tx: Transaction, id: str, holder: str, seconds: float) -> tuple[Row[Any], Sequence[Row[Any]]] | None:
    """Lease the webhook. Returns it, and the events to send it, in order."""
    leased = webhooks.update().where(webhooks.c.id == id, *_FREE)
    leased = leased.values(holder=holder, held_until=DatabaseTime() + seconds)
    if not (webhook := tx.execute(leased.returning(webhooks)).first()):
        return None
    due = select(events, outbox.c.attempts).join(outbox).where(*_sendable(id)).order_by(outbox.c.event)
    if len(found := tx.execute(due.limit(EVENTS_PER_ROUND)).all()) < EVENTS_PER_ROUND:
        _fill(tx, webhook)
        found = tx.execute(due.limit(EVENTS_PER_ROUND)).all()
    return webhook, found


def settle(
    tx: Transaction,
    leased: Row[Any],
    delivered: Sequence[int],
    failed: tuple[Row[Any], Failure] | None,
    settings: Settings,
) -> None:
    """Record a round, and end its lease."""
    held = webhooks.c.id == leased.id, webhooks.c.holder == leased.holder
    if not (webhook := tx.execute(select(webhooks).where(*held).with_for_update(key_share=True)).first()):
        return
    own, now = outbox.c.webhook == webhook.id, database_time(tx.connection)
    changed: dict[str, Any] = {"holder": None, "held_until": 0}
    if delivered:
        tx.execute(outbox.delete().where(own, outbox.c.event.in_(delivered)))
        changed |= {"failures": 0, "failing_since": None, "last_error": None, "delivered_at": now}
    if failed and (webhook.settings, webhook.secret) == (leased.settings, leased.secret):  # else it was just mended
        event, failure = failed
        failures, since = (1, now) if delivered else (webhook.failures + 1, webhook.failing_since or now)
        changed |= {"failures": failures, "failing_since": since, "last_error": failure.cause}
        retry = {"attempts": event.attempts + 1, "due_at": now + back_off(event.attempts + 1, settings)}
        tx.execute(outbox.update().where(own, outbox.c.event == event.id).values(retry))
        # One event that is refused again and again says nothing about the others.
        if not event.attempts or failure.status is None or failure.retry_after_s:
            asked = min(failure.retry_after_s, LONGEST_RETRY_AFTER_S)
            changed["due_at"] = now + max(back_off(failures, settings), asked)
        if failure.status == 410 or now - since > settings.webhook_give_up_days * DAY_S:
            changed["enabled"] = False
            tx.emit("webhook.disabled", data={"id": webhook.id, "cause": failure.cause})
    tx.execute(webhooks.update().where(*held).values(changed))


def back_off(failures: int, settings: Settings) -> float:
    return min(settings.webhook_retry_s * 2.0 ** min(failures - 1, 50), LONGEST_PAUSE_S) * random.uniform(0.8, 1)


def delivered_everywhere() -> tuple[ColumnElement[bool], ...]:
    """Conditions on an event: no enabled webhook may still want it."""
    behind = exists().where(webhooks.c.enabled, webhooks.c.last_event < events.c.id)
    queued = exists().where(outbox.c.event == events.c.id, outbox.c.webhook == webhooks.c.id, webhooks.c.enabled)
    return ~behind, ~queued


def _sendable(webhook: str) -> tuple[ColumnElement[bool], ...]:
    """Only the first of a subject is ever tried, so a subject waits exactly when one of its rows does."""
    waiting = outbox.alias("waiting")
    held_back = select(waiting.c.subject).where(waiting.c.webhook == webhook, waiting.c.due_at > DatabaseTime())
    return outbox.c.webhook == webhook, outbox.c.subject.not_in(held_back)


def _fill(tx: Transaction, webhook: Row[Any]) -> None:
    newest = last_event_id(tx.connection)
    end_of_round = select(events.c.id).where(*_unread(webhook)).order_by(events.c.id).offset(EVENTS_PER_ROUND - 1)
    last = tx.execute(end_of_round.limit(1)).scalar() or newest
    subject = func.coalesce(events.c.slice, events.c.substrate, "")
    rows = select(literal(webhook.id), events.c.id, subject, literal(0), literal(0.0))
    tx.execute(outbox.insert().from_select(outbox.c.keys(), rows.where(*_unread(webhook), events.c.id <= last)))
    tx.execute(webhooks.update().where(webhooks.c.id == webhook.id).values(last_event=last))


def _unread(webhook: Row[Any]) -> list[ColumnElement[bool]]:
    conditions = [events.c.id > webhook.last_event]
    conditions += [events.c[name] == value for name in ("tenant", "substrate") if (value := webhook.settings[name])]
    if types := webhook.settings["types"]:
        families = (events.c.type.startswith(type[:-1], autoescape=True) for type in types if type.endswith("*"))
        conditions.append(or_(events.c.type.in_(types), *families))
    return conditions
