"""Which quick jobs a worker takes: several of one substrate, and if it can, of one that no other worker is at."""

import math
from collections import Counter
from collections.abc import Collection
from itertools import takewhile

from app.service.context import Service
from app.store import jobs
from app.store.jobs import Job, Queued

# Two workers on one substrate outrun each other, so the second joins only once a job has waited this long.
BACKLOG_S = 0.25
# Of a longer queue it takes half, so that the server can answer one half while the other is decided.
USUAL_GROUP, LARGEST_GROUP = 8, 24
# Another tenant must wait for the group under way. So groups stay small for a while after one has met a flood, which
# is a backlog with this share from one tenant.
FLOOD_SHARE, FLOOD_S, GROUP_IN_A_FLOOD = 0.75, 2, 2


class LeftToAnother(Exception):
    """Jobs wait, but on substrates that other workers are at."""


class QuickLane:
    """As one worker sees it. `together` are the kinds of job that may share a cycle."""

    def __init__(self, service: Service, worker: str, together: Collection[str]) -> None:
        self._service, self._worker, self._together = service, worker, together
        self._flooded_until, self._was_idle = -math.inf, True

    def take(self) -> list[Job]:
        """Raises LeftToAnother."""
        # After a pause it begins with a write, which waits for the commit whose nudge has ended the pause.
        lone = jobs.take_lone_quick(self._service.database, self._worker) if self._was_idle else None
        taken = [lone] if lone else self._take_from_front()
        self._was_idle = not taken
        return taken

    def _take_from_front(self) -> list[Job]:
        with self._service.database.read() as connection:
            front = jobs.quick_front(connection)
        waiting, now = [job for job in front if job.holder is None], self._service.clock()
        has_backlog = len(front) == jobs.FRONT_LENGTH or any(job.created_at < now - BACKLOG_S for job in waiting)
        if not (waiting or has_backlog):
            return []
        if has_backlog and FLOOD_SHARE <= max(Counter(job.tenant for job in front).values()) / len(front) < 1:
            self._flooded_until = now + FLOOD_S
        busy = {job.substrate for job in front if job.holder not in (None, self._worker)}
        free = [job for job in waiting if has_backlog or job.substrate not in busy]
        if not (free or has_backlog):
            raise LeftToAnother
        ids = self._group(free)[: GROUP_IN_A_FLOOD if now < self._flooded_until else LARGEST_GROUP]
        with self._service.database.write(durable=False) as tx:
            taken = jobs.take_quick(tx, ids, self._worker) if ids else []
            if has_backlog:
                return taken or ([job] if (job := jobs.take(tx, jobs.QUICK, self._worker)) else [])
            if not taken or taken[0].id != ids[0]:
                raise LeftToAnother  # it was quicker; the rollback leaves it the rest too
        return taken

    def _group(self, waiting: list[Queued]) -> list[int]:
        """The first, and those next on its substrate as long as they are of its kind and have never been tried."""
        # A job that kills its worker costs its companions one attempt, after which each is tried alone.
        has_spare_attempt = self._service.settings.max_attempts > 1
        if not (waiting and has_spare_attempt) or (first := waiting[0]).kind not in self._together or first.attempts:
            return [job.id for job in waiting[:1]]
        own = (job for job in waiting if job.substrate == first.substrate)
        ids = [job.id for job in takewhile(lambda job: job.kind == first.kind and not job.attempts, own)]
        return ids[: max(USUAL_GROUP, len(ids) // 2)]
