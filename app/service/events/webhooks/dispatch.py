"""A thread for each webhook that has work, so that no receiver waits for another. A lease keeps it to one process."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import aclosing, suppress
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import Row

from app.service.context import Service
from app.service.events.webhooks import outbox
from app.service.events.webhooks.outbox import Failure
from app.service.runtime.sealing import CannotUnseal, unseal
from app.service.runtime.settings import Settings
from app.store.database import UNAVAILABLE

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.2  # rather than at each commit, which would slow decisions down
ROUND_S = 2  # no call starts later than this into a lease
LEASE_MARGIN_S = 3

_threads: WeakKeyDictionary[Service, dict[str, threading.Thread]] = WeakKeyDictionary()


def dispatch(service: Service) -> float | None:
    with service.database.read() as connection:
        if (due := outbox.with_work(connection)) is None:
            return None
    running = _threads[service] = {id: thread for id, thread in _threads.get(service, {}).items() if thread.is_alive()}
    for id in set(due) - running.keys():
        running[id] = threading.Thread(target=_keep_delivering, args=(service, id), name=id, daemon=True)
        running[id].start()
    return LOOK_EVERY_S


def deliver(service: Service, id: str) -> bool:
    """One round, which ends at the first failure. Returns whether there may be more to send at once."""
    settings, started = service.settings, time.monotonic()
    with service.database.write(durable=False) as tx:
        taken = outbox.take(tx, id, secrets.token_hex(8), ROUND_S + settings.webhook_timeout_s + LEASE_MARGIN_S)
    if taken is None:
        return False
    webhook, events = taken
    sent, failure = asyncio.run(_send(service, webhook, events, settings, started + ROUND_S)) if events else (0, None)
    if failure:
        log.warning("a webhook failed", extra={"fields": {"webhook": id, "cause": failure.cause}})
    with service.database.write(durable=False) as tx:
        outbox.settle(tx, webhook, [event.id for event in events[:sent]], failure and (events[sent], failure), settings)
    return sent < len(events) or sent == outbox.EVENTS_PER_ROUND


def _keep_delivering(service: Service, id: str) -> None:
    try:
        with suppress(*UNAVAILABLE):  # the lease lapses, and the round is sent again
            while not service.stopping.is_set() and deliver(service, id):
                pass
    except Exception:
        log.exception("delivering failed", extra={"fields": {"webhook": id}})


async def _send(
    service: Service, webhook: Row[Any], events: Sequence[Row[Any]], settings: Settings, ends_at: float
) -> tuple[int, Failure | None]:
    """How many were delivered, and why the next was not."""
    from app.service.events.webhooks.sending import Sender  # most processes never need httpx

    try:
        secret = unseal(service.settings, webhook.secret, webhook.encrypted)["secret"]
    except CannotUnseal:
        return 0, Failure("its secret was stored with another SLICEBROKER_SECRET_KEY; set that, or PUT a new secret")
    async with aclosing(Sender(webhook.settings["url"], secret, settings)) as sender:
        for sent, event in enumerate(events):
            if time.monotonic() > ends_at or service.stopping.is_set():
                return sent, None
            if failure := await sender.send(event):
                return sent, failure
    return len(events), None
