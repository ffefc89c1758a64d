"""Makes up for lost nudges, and takes back the jobs of holders that have died."""

import logging

from app.service.context import Service
from app.store import heartbeats, jobs

log = logging.getLogger(__name__)


class Sweep:
    def __init__(self, service: Service) -> None:
        self._database, self._suspects = service.database, set[str]()

    def step(self) -> None:
        # Only a holder found silent twice is given up: after an outage of the database, all are silent once.
        suspects, self._suspects = self._suspects, set()
        with self._database.read() as connection:
            lanes, self._suspects = jobs.waiting_lanes(connection), heartbeats.silent_holders(connection)
        if not (gone := self._suspects & suspects) and not lanes:
            return
        with self._database.write(durable=False) as tx:
            for lane in lanes:
                tx.nudge(lane)
            for holder in gone:
                log.warning("taking back the job of a silent worker", extra={"fields": {"worker": holder}})
                jobs.give_back(tx, holder, counts=True)
