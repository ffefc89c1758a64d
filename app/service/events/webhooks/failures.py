"""What follows when a receiver does not take an event."""

import random
from typing import Any, NamedTuple

from app.model.clock import DAY_S
from app.service.runtime.settings import Settings
from app.store import webhooks
from app.store.database import Transaction
from app.store.heartbeats import database_time
from app.store.schema import Record

LONGEST_PAUSE_S = 300
LONGEST_RETRY_AFTER_S = 3600

NO_FAILURES = {"failures": 0, "failing_since": None, "last_error": None}


class Failure(NamedTuple):
    cause: str
    status: int | None = None  # None: there was no answer
    retry_after_s: float = 0


def note_failure(tx: Transaction, webhook: Record, event: Record, failure: Failure, settings: Settings) -> None:
    now = database_time(tx.connection)
    failures, since = webhook.failures + 1, webhook.failing_since or now
    changed: dict[str, Any] = {"failures": failures, "failing_since": since, "last_error": failure.cause}
    webhooks.put_off(tx, webhook.id, event.id, event.attempts + 1, now + back_off(event.attempts + 1, settings))
    # One event that is refused again and again says nothing about the others.
    if not event.attempts or failure.status is None or failure.retry_after_s:
        changed["due_at"] = now + max(back_off(failures, settings), min(failure.retry_after_s, LONGEST_RETRY_AFTER_S))
    if failure.status == 410 or now - since > settings.webhook_give_up_days * DAY_S:
        changed["enabled"] = False
        tx.emit("webhook.disabled", data={"id": webhook.id, "cause": failure.cause})
    webhooks.update(tx, webhook.id, changed)


def back_off(failures: int, settings: Settings) -> float:
    return min(settings.webhook_retry_s * 2.0 ** min(failures - 1, 50), LONGEST_PAUSE_S) * random.uniform(0.8, 1)
