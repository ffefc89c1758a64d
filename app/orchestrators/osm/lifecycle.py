"""Brings one network service instance up or down, a step at a time. Any step may be repeated or cut short.

OSM's calls are not idempotent. So each instance has a name of its own, a call that makes something is recorded before
it is sent, and one that got no answer is not repeated until OSM has been searched for its result and has had time.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from app.orchestrators.osm.errors import Refused, Unavailable
from app.orchestrators.osm.preparation import Booked, prepare
from app.orchestrators.osm.progress import Progress

if TYPE_CHECKING:
    from app.orchestrators.osm.client import OsmClient

TIMEOUTS_IN_DOUBT = 4


class Instance:
    """`save` stores the progress durably, and raises if this instance is no longer the caller's to work on."""

    def __init__(self, osm: "OsmClient", progress: Progress, save: Callable[[], None]) -> None:
        self.osm, self.progress, self.save = osm, progress, save

    def bring_up(self, booked: Booked) -> bool:
        """Whether it runs now. Raises Refused if it never will."""
        progress = self.progress
        if progress.unanswered_at is not None and not self._settle_doubt():
            return False
        if progress.operation_id is None:
            self._launch(booked)
            return False
        operation = self.osm.operation(progress.operation_id)
        if operation.is_running and self._is_overdue():
            raise Refused(f"the instantiation took more than {self.osm.settings.instantiation_timeout_s:g} s")
        if not operation.is_running and not operation.succeeded:
            raise Refused(str(operation))
        return operation.succeeded

    def tear_down(self) -> bool:
        """Whether nothing is left of it. A namesake, left by a call that OSM acted on very late, goes too."""
        if self.progress.unanswered_at is not None and not self._settle_doubt():
            return False
        instances = {*self.osm.instances(self.progress.name), *filter(None, [self.progress.instance_id])}
        left = [instance for instance in sorted(instances) if not self._remove(instance)]
        return not left

    def _settle_doubt(self) -> bool:
        """Look for the result of the unanswered call. False while it may still turn up."""
        progress = self.progress
        if progress.instance_id is None:
            found = progress.instance_id = next(iter(self.osm.instances(progress.name)), None)
        else:
            found = progress.operation_id = self._instantiation(progress.instance_id)
        if (
            not found
            and self.osm.clock() < (progress.unanswered_at or 0) + TIMEOUTS_IN_DOUBT * self.osm.settings.timeout_s
        ):
            return False
        progress.unanswered_at = None
        return True

    def _instantiation(self, instance: str) -> str | None:
        return next((op.id for op in self.osm.operations(instance) if op.kind == "instantiate"), None)

    def _launch(self, booked: Booked) -> None:
        progress, parameters = self.progress, prepare(self.osm, self.progress, booked)
        if progress.instance_id is None:
            namesake = next(iter(self.osm.instances(progress.name)), None)
            progress.instance_id = namesake or self._once(lambda: self.osm.create(parameters))
        instance, progress.instantiated_at = progress.instance_id, self.osm.clock()
        earlier = self._instantiation(instance)
        progress.operation_id = earlier or self._once(lambda: self.osm.instantiate(instance, parameters))

    def _once(self, call: Callable[[], str]) -> str:
        self.progress.unanswered_at = self.osm.clock()
        self.save()
        try:
            made = call()
        except Unavailable as error:
            self.progress.unanswered_at = self.osm.clock() if error.in_doubt else None
            raise
        except Refused as error:
            # A conflict on instantiating may be with an earlier call of ours that OSM acted on late.
            if error.status == 409 and self.progress.instance_id and self._instantiation(self.progress.instance_id):
                raise Unavailable(str(error)) from None
            self.progress.unanswered_at = None
            raise
        self.progress.unanswered_at = None
        return made

    def _is_overdue(self) -> bool:
        return self.osm.clock() > (self.progress.instantiated_at or 0) + self.osm.settings.instantiation_timeout_s

    def _remove(self, instance: str) -> bool:
        operations = self.osm.operations(instance)
        if any(op.is_running and (op.kind == "terminate" or not self._is_overdue()) for op in operations):
            return False
        last = operations[-1] if operations else None
        if last and last.kind == "terminate" and not last.succeeded and self.progress.failed_termination != last.id:
            self.progress.failed_termination = last.id
            raise Unavailable(str(last))
        if last and not (last.kind == "terminate" and last.succeeded) and self._terminate(instance):
            return False
        try:
            self.osm.delete(instance)
        except Refused as error:
            if error.status == 409 and self._terminate(instance):
                return False
            if error.status != 404:
                raise
        return True

    def _terminate(self, instance: str) -> bool:
        """False if there is nothing to terminate."""
        try:
            self.progress.operation_id = self.osm.terminate(instance)
        except Refused as error:
            if error.status not in (404, 409):
                raise
            return False
        return True
