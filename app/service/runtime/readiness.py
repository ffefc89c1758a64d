"""What the probes ask: whether this process can serve, and whether the whole service is at full speed."""

from collections.abc import Callable

from app.service.context import Service
from app.store import heartbeats, jobs
from app.store.database import UNAVAILABLE, why_unavailable


class Readiness:
    def __init__(self, service: Service, broker_is_reachable: Callable[[], bool] = lambda: True) -> None:
        self._service, self._broker_is_reachable = service, broker_is_reachable
        self._started_at: float | None = None

    def own_obstacles(self) -> list[str]:
        """Why this process cannot take a call. It needs no worker and no broker for that."""
        if self._service.stopping.is_set():
            return ["the service is shutting down"]
        try:
            self._service.database.check()
        except UNAVAILABLE as error:
            return [why_unavailable(error)]
        return []

    def obstacles(self) -> list[str]:
        """Why a request sent now would not be decided at full speed."""
        if own := self.own_obstacles():
            return own
        try:
            with self._service.database.read() as connection:
                # An older heartbeat may be that of a worker which died with the last run.
                self._started_at = self._started_at or heartbeats.database_time(connection)
                staffed = heartbeats.staffed_lanes(connection, self._started_at)
        except UNAVAILABLE as error:
            return [why_unavailable(error)]
        found = [f"no worker is ready for the {lane} lane" for lane in (jobs.QUICK, jobs.LONG) if lane not in staffed]
        found += ["the broker is away"] * (not self._broker_is_reachable())
        return found + ["changes are not being heard of"] * (not self._service.signals.listening.is_set())
