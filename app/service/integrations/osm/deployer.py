"""Works through the outbox. Each step has a thread of its own, so a slow orchestrator holds up only its own slices."""

import logging
import secrets
import threading
import time
from collections import Counter
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Row, func, select

from app.orchestrators.osm.client import OsmClient
from app.orchestrators.osm.registration import OsmSettings
from app.service.context import Service
from app.service.integrations.osm import lifecycle as outbox
from app.service.integrations.osm import orchestrators
from app.service.integrations.osm.deployment import Record, advance, note_error, pause_s
from app.service.runtime.sealing import CannotUnseal, unseal
from app.service.slices import lifecycle
from app.store import slices
from app.store.database import UNAVAILABLE
from app.store.jobs import LeaseLost
from app.store.schema import DatabaseTime
from app.store.tables.orchestration import deployments

STEPS_PER_ORCHESTRATOR = 4
LEASE_S = 5
RENEW_EVERY_S = 0.9

log = logging.getLogger(__name__)
_FREE = deployments.c.held_until < DatabaseTime()
_NEXT_DUE = (
    select(deployments.c.orchestrator, func.min(deployments.c.due_at) - DatabaseTime())
    .where(deployments.c.due_at.is_not(None), _FREE)
    .group_by(deployments.c.orchestrator)
)


class Claim(NamedTuple):
    slice: str
    orchestrator: str
    holder: str


class Deployer:
    def __init__(self, service: Service) -> None:
        self.service = service
        self._under_way: set[Claim] = set()
        self._renewed_at = 0.0
        self._clients: dict[str, tuple[float, OsmClient]] = {}
        self._lock = threading.Lock()

    def start_due_steps(self) -> float | None:
        """Returns the seconds until another is due."""
        with self._lock:
            under_way = list(self._under_way)
        self._renew(under_way)
        busy, pauses = Counter(claim.orchestrator for claim in under_way), []
        with self.service.database.read() as connection:
            waiting = connection.execute(_NEXT_DUE).all()
        for orchestrator, due_in_s in waiting:
            room = STEPS_PER_ORCHESTRATOR - busy[orchestrator]
            if room > 0:
                pauses.append(max(due_in_s, 0.02))
            if room > 0 and due_in_s <= 0:
                for claim, record in self._claim(orchestrator, room):
                    with self._lock:
                        self._under_way.add(claim)
                    threading.Thread(target=self._run, args=(claim, record), name="deployment", daemon=True).start()
        return min(pauses, default=None)

    def _renew(self, under_way: list[Claim]) -> None:
        if under_way and time.monotonic() > self._renewed_at + RENEW_EVERY_S:
            self._renewed_at = time.monotonic()
            for claim in under_way:
                own = deployments.c.slice == claim.slice, deployments.c.holder == claim.holder
                with self.service.database.write(durable=False) as tx:
                    tx.execute(deployments.update().where(*own).values(held_until=DatabaseTime() + LEASE_S))

    def _claim(self, orchestrator: str, most: int) -> list[tuple[Claim, Record]]:
        column, holder = deployments.c, secrets.token_hex(8)
        due = select(column.slice).where(column.orchestrator == orchestrator, column.due_at <= DatabaseTime(), _FREE)
        with self.service.database.write(durable=False) as tx:
            ids = tx.execute(due.order_by(column.due_at).limit(most).with_for_update(skip_locked=True)).scalars().all()
            taken = deployments.update().where(column.slice.in_(ids))
            taken = taken.values(holder=holder, held_until=DatabaseTime() + LEASE_S).returning(deployments)
            rows = tx.execute(taken).all()
        return [(Claim(row.slice, orchestrator, holder), Record.model_validate(row.record)) for row in rows]

    def _run(self, claim: Claim, record: Record) -> None:
        try:
            # In either case the lease runs out, and the step is taken again.
            with suppress(LeaseLost, *UNAVAILABLE):
                self._step(claim, record)
                with self._lock:  # before the commit that wakes the loop
                    self._under_way.discard(claim)
                self._store(claim, record, is_done=True)
        except Exception:
            log.exception("a deployment step failed", extra={"fields": {"slice": claim.slice}})
        finally:
            with self._lock:
                self._under_way.discard(claim)

    def _step(self, claim: Claim, record: Record) -> None:
        with self.service.database.read() as connection:
            slice, stored = slices.get(connection, claim.slice), orchestrators.stored(connection, claim.orchestrator)
        if slice is None:
            return None
        if stored is None:
            cause = f"the orchestrator {claim.orchestrator!r} is no longer registered"
            record.failure = record.failure if record.may_exist else cause
            return note_error(record, cause if record.may_exist else None)
        error_before = record.error
        try:
            advance(record, slice, self._client(stored), lambda: self._store(claim, record, is_done=False))
        except CannotUnseal as error:
            note_error(record, str(error))
        if record.error and record.error != error_before:
            log.warning("a deployment is held up", extra={"fields": {"slice": slice.id, "cause": record.error}})
        return None

    def _client(self, stored: Row[Any]) -> OsmClient:
        """One for each version of a registration, so that its token and connections are reused."""
        with self._lock:
            if self._clients.get(stored.id, (None,))[0] != stored.updated_at:
                credentials = unseal(self.service.settings, stored.credentials, stored.encrypted)
                client = OsmClient(OsmSettings.model_validate(stored.settings), credentials)
                self._clients[stored.id] = stored.updated_at, client
            return self._clients[stored.id][1]

    def _store(self, claim: Claim, record: Record, *, is_done: bool) -> None:
        with self.service.database.write() as tx:
            found = slices.get(tx.connection, claim.slice)
            if found is None:
                return outbox.drop(tx, claim.slice)
            _, slice = lifecycle.locked_slice(tx, found)
            entry = outbox.entry_of(tx, claim.slice)
            if entry is None or entry.holder != claim.holder:
                raise LeaseLost
            outbox.show(tx, slice, record)
            if not is_done:
                outbox.update(tx, slice.id, record=record.model_dump(), held_until=DatabaseTime() + LEASE_S)
            elif (slice.ending or record.failure) and not record.may_exist:
                outbox.close(self.service, tx, slice, record)
            else:
                pause = pause_s(record, slice, orchestrators.settings_of(tx.connection, claim.orchestrator))
                due_at = None if pause is None else DatabaseTime() + pause
                outbox.update(tx, slice.id, record=record.model_dump(), due_at=due_at, holder=None, held_until=0)
        return None


deployer_of = cache(Deployer)
