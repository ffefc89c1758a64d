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
# Taking a substrate over means catching up on it. So a worker that was just at one has this long to come back.
COME_BACK_S = 0.025
# Of a longer queue it takes half, so that the server can answer one half while the other is decided.
USUAL_GROUP, LARGEST_GROUP = 8, 24
# Another tenant must wait for the group under way. So jobs go singly for a while after one has met a flood, which
# is a backlog with this share from one tenant.
FLOOD_SHARE, FLOOD_S = 0.75, 2


class LeftToAnother(Exception):
    """Jobs wait, but on substrates that other workers are at."""


class QuickLane:
    """As one worker sees it. `together` are the kinds of job that may share a cycle."""

    def __init__(self, service: Service, worker: str, together: Collection[str]) -> None:
        self._service, self._worker, self._together = service, worker, together
        self._flooded_until, self._was_idle = -math.inf, True
        self._latest = "", -math.inf  # the substrate of its latest jobs, and when it took them
        # While it has no substrate of its own: by substrate, another worker that was at it, and when.
        self._others: dict[str, tuple[str, float]] = {}
        self._free_since: dict[int, float] = {}  # by job, when it first saw no other worker at its substrate

    def take(self) -> list[Job]:
        """Raises LeftToAnother."""
        now = self._service.clock()
        self._others = {id: seen for id, seen in self._others.items() if seen[1] > now - BACKLOG_S}
        was_idle, self._was_idle = self._was_idle, False  # standing by for another worker is no pause
        if taken := (was_idle and self._take_after_a_pause()) or self._take_from_front():
            self._latest, self._others = (taken[0].substrate, now), {}
        self._was_idle = not taken
        return taken

    def _take_after_a_pause(self) -> list[Job]:
        """It writes in any case, and so waits for the commit whose nudge has ended the pause."""
        if self._others:
            with self._service.database.write(durable=False):
                return []
        return [job] if (job := jobs.take_lone_quick(self._service.database, self._worker)) else []

    def _take_from_front(self) -> list[Job]:
        with self._service.database.read() as connection:
            front = jobs.quick_front(connection)
        waiting, now = [job for job in front if job.holder is None], self._service.clock()
        has_backlog = len(front) == jobs.FRONT_LENGTH or any(job.created_at < now - BACKLOG_S for job in waiting)
        free = self._not_left_to_another(front, now)
        if not (waiting or has_backlog):
            return []
        if has_backlog and FLOOD_SHARE <= max(Counter(job.tenant for job in front).values()) / len(front) < 1:
            self._flooded_until = now + FLOOD_S
        if not (free or has_backlog):
            raise LeftToAnother
        most = 1 if now < self._flooded_until else LARGEST_GROUP
        ids = self._group(waiting if has_backlog else free)[:most]
        with self._service.database.write(durable=False) as tx:
            taken = jobs.take_quick(tx, ids, self._worker) if ids else []
            if has_backlog:
                return taken or ([job] if (job := jobs.take(tx, jobs.QUICK, self._worker)) else [])
            if not taken or taken[0].id != ids[0]:
                raise LeftToAnother  # it was quicker; the rollback leaves it the rest too
        return taken

    def _not_left_to_another(self, front: list[Queued], now: float) -> list[Queued]:
        busy = {job.substrate: (job.holder, now) for job in front if job.holder and job.holder != self._worker}
        if self._others or self._latest[0] in busy or self._latest[1] < now - BACKLOG_S:
            self._others |= busy
        at_work = {job.holder for job in front}
        awaited = {id for id, (worker, _) in self._others.items() if worker not in at_work}
        free = [job for job in front if job.holder is None and job.substrate not in busy]
        self._free_since = {job.id: self._free_since.get(job.id, now) for job in free}
        awaited -= {job.substrate for job in free if self._free_since[job.id] < now - COME_BACK_S}
        return [job for job in free if job.substrate not in awaited]

    def _group(self, waiting: list[Queued]) -> list[int]:
        """The first, and those next on its substrate as long as they are of its kind and have never been tried."""
        # A job that kills its worker costs its companions one attempt, after which each is tried alone.
        has_spare_attempt = self._service.settings.max_attempts > 1
        if not (waiting and has_spare_attempt) or (first := waiting[0]).kind not in self._together or first.attempts:
            return [job.id for job in waiting[:1]]
        own = (job for job in waiting if job.substrate == first.substrate)
        ids = [job.id for job in takewhile(lambda job: job.kind == first.kind and not job.attempts, own)]
        return ids[: max(USUAL_GROUP, len(ids) // 2)]
