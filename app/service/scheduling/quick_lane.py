"""Which quick jobs a worker takes: several of one substrate, and if it can, of one that no other worker is at."""

from collections.abc import Callable
from itertools import takewhile

from app.service.context import Service
from app.store import jobs
from app.store.jobs import Job, Queued

# Two workers on one substrate outrun each other, so the second joins only once a job has waited this long.
BACKLOG_S = 0.25
# Of a longer queue it takes half, so that the server can answer one half while the other is decided.
USUAL_GROUP, LARGEST_GROUP = 8, 24


class LeftToAnother(Exception):
    """Jobs wait, but on substrates that other workers are at."""


def take(service: Service, worker: str, goes_together: Callable[[str], bool]) -> list[Job]:
    """`goes_together` says it of a kind of job. Raises LeftToAnother."""
    with service.database.read() as connection:
        front = jobs.quick_front(connection)
    waiting = [job for job in front if job.holder is None]
    has_backlog = len(front) == jobs.FRONT_LENGTH or any(
        job.created_at < service.clock() - BACKLOG_S for job in waiting
    )
    if not (waiting or has_backlog):
        return []
    busy = {job.substrate for job in front if job.holder not in (None, worker)}
    free = [job for job in waiting if has_backlog or job.substrate not in busy]
    if not (free or has_backlog):
        raise LeftToAnother
    # A job that kills its worker costs its companions one attempt, after which each is tried alone.
    ids = _group(free, goes_together if service.settings.max_attempts > 1 else lambda _: False)
    with service.database.write(durable=False) as tx:
        taken = jobs.take_quick(tx, ids, worker) if ids else []
        if has_backlog:
            return taken or ([job] if (job := jobs.take(tx, jobs.QUICK, worker)) else [])
        if not taken or taken[0].id != ids[0]:
            raise LeftToAnother  # it was quicker; the rollback leaves it the rest too
    return taken


def _group(waiting: list[Queued], goes_together: Callable[[str], bool]) -> list[int]:
    """The first, and those next on its substrate as long as they are of its kind and have never been tried."""
    if not waiting or not goes_together((first := waiting[0]).kind) or first.attempts:
        return [job.id for job in waiting[:1]]
    own = (job for job in waiting if job.substrate == first.substrate)
    ids = [job.id for job in takewhile(lambda job: job.kind == first.kind and not job.attempts, own)]
    return ids[: min(max(USUAL_GROUP, len(ids) // 2), LARGEST_GROUP)]
