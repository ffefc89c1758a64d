"""Sending webhooks their events. One that has work has a job in the outbox, so no receiver waits for another."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import aclosing

from app.service.context import Service
from app.service.events.webhooks.failures import NO_FAILURES, Failure, note_failure
from app.service.runtime.sealing import CannotUnseal, unseal
from app.store import jobs, webhooks
from app.store.heartbeats import database_time
from app.store.jobs import Job, LeaseLost
from app.store.schema import Record

log = logging.getLogger(__name__)

WEBHOOK = "webhook"  # the kind of job, and the loop that schedules it
LOOK_EVERY_S = 0.2  # rather than at each commit, which would slow decisions down
ROUND_S = 2  # what has been delivered is recorded about this often


def schedule(service: Service) -> float | None:
    with service.database.read() as connection:
        if (due := webhooks.with_work(connection)) is None:
            return None
        new = set(due) - jobs.subjects_of(connection, WEBHOOK) if due else ()
    for id in new:
        with service.database.write(durable=False) as tx:
            jobs.add_background(tx, WEBHOOK, id, id, hasten=False)
    return LOOK_EVERY_S


def run(service: Service, job: Job) -> None:
    while not service.stopping.is_set() and _deliver(service, job):
        pass
    with service.database.write(durable=False) as tx:
        jobs.finish(tx, job)


def _deliver(service: Service, job: Job) -> bool:
    """One round, which ends at the first failure. Returns whether there may be more to send at once."""
    ends_at = time.monotonic() + ROUND_S
    with service.database.write(durable=False) as tx:
        if not (found := webhooks.next_round(tx, job.subject)) or not found[1]:
            return False
    called, events = found
    sent, failure = asyncio.run(_send(service, called, events, ends_at))
    if failure:
        log.warning("a webhook failed", extra={"fields": {"webhook": called.id, "cause": failure.cause}})
    with service.database.write(durable=False) as tx:
        webhook = webhooks.get(tx.connection, called.id, lock=True)
        if not jobs.is_held(tx.connection, job):
            raise LeaseLost
        if webhook and sent:
            webhooks.mark_delivered(tx, called.id, [event.id for event in events[:sent]])
            webhook = webhooks.update(tx, called.id, NO_FAILURES | {"delivered_at": database_time(tx.connection)})
        # One whose address or secret has changed may just have been mended.
        if webhook and failure and (webhook.settings, webhook.secret) == (called.settings, called.secret):
            note_failure(tx, webhook, events[sent], failure, service.settings)
    return sent < len(events) or sent == webhooks.EVENTS_PER_ROUND


async def _send(
    service: Service, webhook: Record, events: Sequence[Record], ends_at: float
) -> tuple[int, Failure | None]:
    """How many were delivered, and why the next was not."""
    from app.service.events.webhooks.sending import Sender  # most processes never need httpx

    try:
        secret = unseal(service.settings, webhook.secret, webhook.encrypted)["secret"]
    except CannotUnseal:
        return 0, Failure("its secret was stored with another SLICEBROKER_SECRET_KEY; set that, or PUT a new secret")
    async with aclosing(Sender(webhook.settings["url"], secret, service.settings, service.clock)) as sender:
        for sent, event in enumerate(events):
            if time.monotonic() > ends_at or service.stopping.is_set():
                return sent, None
            if failure := await sender.send(event):
                return sent, failure
    return len(events), None
