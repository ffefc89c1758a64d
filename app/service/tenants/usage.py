"""What each slice has used in a span of time, and what that comes to."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby

from typing_extensions import TypedDict

from app.service.context import Service
from app.store import periods, substrates

HOUR_S = 3600


class SliceUsage(TypedDict):
    """`amount` is the agreed cost times the hours admitted; each stretch counts at the cost that was agreed then.
    `agreed_cost` is the last of those."""

    slice: str
    name: str | None
    tenant: str
    substrate: str
    hours_admitted: float
    hours_degraded: float
    agreed_cost: float
    amount: float
    currency: str | None


def usage_rows(service: Service, tenant: str | None, start: float, end: float) -> Iterator[SliceUsage]:
    """Lazily, the oldest slice first."""

    @cache
    def currency(substrate: str) -> str | None:
        with service.database.read() as connection:
            found = substrates.document(connection, substrate)
        return found[1].get("currency") if found else None

    for _, own in groupby(periods.overlapping(service.database, tenant, start, end), lambda row: row.slice_seq):
        hours, amount = {"admitted": 0.0, "degraded": 0.0}, 0.0
        for row in own:
            span = max(min(row.ended_at or end, end) - max(row.started_at, start), 0) / HOUR_S
            hours[row.state] += span
            amount += span * row.agreed_cost * (row.state == "admitted")
        yield SliceUsage(
            slice=row.slice,
            name=row.name,
            tenant=row.tenant,
            substrate=row.substrate,
            hours_admitted=round(hours["admitted"], 9),
            hours_degraded=round(hours["degraded"], 9),
            agreed_cost=row.agreed_cost,
            amount=float(f"{amount:.12g}"),
            currency=currency(row.substrate),
        )
