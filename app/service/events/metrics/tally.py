"""Running counts of the event log. They are stored before retention may prune what they count."""

from bisect import bisect_left
from collections import Counter
from typing import Any

from app.service.context import Service
from app.store import events
from app.store.database import Connection

EVENTS_PER_STEP = 2_000
# Stored counts refer to these, so a bound may be added but never removed.
BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, float("inf"))
OUTCOMES = {
    f"slice.{outcome}": outcome for outcome in ("admitted", "rejected", "feasible", "failed", "scheduled", "held")
}
SEARCHES = {"batch.decided": "batch", "slice.modified": "change"} | dict.fromkeys(
    ("slice.admitted", "slice.rejected", "slice.feasible", "slice.scheduled", "slice.held"), "slice"
)


class Tally:
    """Each count's key is its family, then its labels."""

    def __init__(self, connection: Connection) -> None:
        row = events.tally(connection)
        self.last_event: int = row.last_event if row else 0
        self.counts: Any = Counter({tuple(key): count for key, count in row.counts} if row else {})

    def read_on(self, connection: Connection) -> int:
        """Count some more events. Returns how many."""
        rows = events.after(connection, self.last_event, EVENTS_PER_STEP)
        for row in rows:
            self.last_event = row.id
            self._count(row.type, row.data)
        return len(rows)

    def family(self, name: str) -> dict[tuple[str, ...], float]:
        return {key[1:]: count for key, count in sorted(self.counts.items()) if key[0] == name}

    def _count(self, type: str, data: dict[str, Any]) -> None:
        counts, algorithm, dry_run = self.counts, data.get("algorithm", ""), "true" if data.get("dry_run") else "false"
        counts["events", type] += 1
        if outcome := OUTCOMES.get(type):
            counts["decisions", outcome, algorithm, dry_run] += 1
        if type == "slice.rejected":
            counts["rejections", data.get("reason", {}).get("code", ""), dry_run] += 1
        kind = SEARCHES.get(type)
        is_member = kind == "slice" and "batch" in data  # a batch is one search, however many slices it has
        if kind and "solve_ms" in data and not is_member:
            seconds = data["solve_ms"] / 1000
            counts["seconds", kind, algorithm] += seconds
            counts["searches", kind, algorithm, str(BUCKETS_S[bisect_left(BUCKETS_S, seconds)])] += 1


def current(connection: Connection) -> Tally:
    """The connection must read at one moment, lest events be counted and pruned meanwhile."""
    tally = Tally(connection)
    while tally.read_on(connection) == EVENTS_PER_STEP:
        pass
    return tally


def store(service: Service) -> float | None:
    """Safe in many processes: each holds the counts of a beginning of the log, and the longest wins."""
    with service.database.read_at_one_moment() as connection:
        tally = Tally(connection)
        counted = tally.read_on(connection)
    if counted:
        with service.database.write(durable=False) as tx:
            events.store_tally(tx, tally.last_event, list(tally.counts.items()))
    return 0.05 if counted == EVENTS_PER_STEP else None
