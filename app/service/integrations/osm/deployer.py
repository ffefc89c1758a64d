"""Takes the next step of a deployment, as a job in the outbox."""

import logging
import threading
from functools import partial
from typing import TYPE_CHECKING

from app.orchestrators.osm.registration import OsmSettings
from app.service.context import Service
from app.service.integrations.networks import network_of
from app.service.integrations.osm import tracking
from app.service.integrations.osm.deployment import Deployment, advance, booked_for, note_error, pause_s
from app.service.integrations.osm.logins import turn_to_log_in
from app.service.integrations.osm.orchestrators import settings_of
from app.service.runtime.sealing import CannotUnseal, unseal
from app.service.slices import lifecycle
from app.store import jobs, orchestrators, slices
from app.store.jobs import Job, LeaseLost
from app.store.schema import Record

if TYPE_CHECKING:
    from app.orchestrators.osm.client import OsmClient

STEPS_PER_ORCHESTRATOR = 4

log = logging.getLogger(__name__)


class Deployer:
    def __init__(self) -> None:
        self._clients: dict[str, tuple[float, OsmClient]] = {}
        self._lock = threading.Lock()

    def run(self, service: Service, job: Job) -> None:
        with service.database.read_at_one_moment() as connection:
            slice, entry = slices.get(connection, job.subject), orchestrators.deployment_of(connection, job.subject)
            registration = orchestrators.get(connection, job.destination or "")
            network = network_of(service, connection, slice.substrate) if slice else None
        if slice is None or entry is None:
            with service.database.write() as tx:
                jobs.finish(tx, job)
                return orchestrators.remove_deployment(tx, job.subject)
        record = Deployment.model_validate(entry.record)
        error_before = record.error
        if registration is None:
            cause = f"the orchestrator {job.destination!r} is no longer registered"
            record.failure = record.failure if record.may_exist else cause
            note_error(record, cause if record.may_exist else None)
        else:
            try:
                client = self._client(service, registration)
                save = partial(_store, service, job, slice, record, is_done=False)
                advance(record, slice, booked_for(slice, network), client, save)
            except CannotUnseal as error:
                note_error(record, str(error))
        if record.error and record.error != error_before:
            log.warning("a deployment is held up", extra={"fields": {"slice": slice.id, "cause": record.error}})
        return _store(service, job, slice, record, is_done=True)

    def _client(self, service: Service, registration: Record) -> "OsmClient":
        """One for each version of a registration, so that its token and connections are reused."""
        from app.orchestrators.osm.client import OsmClient  # most processes never need httpx

        with self._lock:
            if self._clients.get(registration.id, (None,))[0] != registration.updated_at:
                credentials = unseal(service.settings, registration.credentials, registration.encrypted)
                settings = OsmSettings.model_validate(registration.settings)
                login_turn = partial(turn_to_log_in, service, registration, settings.timeout_s)
                client = OsmClient(settings, credentials, service.clock, login_turn)
                self._clients[registration.id] = registration.updated_at, client
            return self._clients[registration.id][1]


def _store(service: Service, job: Job, slice: slices.SliceRow, record: Deployment, *, is_done: bool) -> None:
    orchestrator = job.destination or ""
    with service.database.write() as tx:
        _, slice = lifecycle.locked_slice(tx, slice)
        if not jobs.is_held(tx.connection, job):
            raise LeaseLost
        tracking.show(tx, slice, record)
        if is_done and (slice.ending or record.failure) and not record.may_exist:
            return tracking.close(service, tx, slice, record)
        orchestrators.put_deployment(tx, slice.id, orchestrator, record.model_dump())
        if is_done and (pause := pause_s(record, slice, settings_of(tx.connection, orchestrator))) is not None:
            jobs.requeue(tx, job, jobs.BACKGROUND, None, delay_s=pause)
        elif is_done:
            jobs.finish(tx, job)
    return None
