"""Deleting what ended long ago. It is a background job, so one process at a time does it."""

from app.model.clock import DAY_S
from app.service.context import Service
from app.store import jobs, retention
from app.store.jobs import Job

RETENTION = "retention"
PAUSE_S, EVERY_S = 0.1, 60


def prune(service: Service) -> bool:
    """One step. Returns whether there may be more."""
    settings, now = service.settings, service.clock()
    kept = settings.keep_ended_days, settings.keep_events_days, settings.keep_usage_days
    return retention.delete_some(service.database, *(max(0, now - days * DAY_S) for days in kept))


def run(service: Service, job: Job) -> None:
    delay_s = PAUSE_S if prune(service) else EVERY_S
    with service.database.write(durable=False) as tx:
        jobs.requeue(tx, job, jobs.BACKGROUND, None, delay_s=delay_s)


def keep_scheduled(service: Service) -> None:
    with service.database.write(durable=False) as tx:
        jobs.add_background(tx, RETENTION, RETENTION, hasten=False)
