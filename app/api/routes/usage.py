from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from typing_extensions import TypedDict

from app.api.dependencies import Anyone, Filter, From, Services, To, window_of
from app.model.window import Window
from app.service.errors import forbidden
from app.service.formatting import rfc3339
from app.service.tenants.usage import SliceUsage, usage_rows
from app.simulation.report import csv_lines
from app.store.schema import dump_json

router = APIRouter(prefix="/v1/usage", tags=["quotas"])

ROWS_AT_ONCE = 500
UsageReport = TypedDict("UsageReport", {"from": str, "to": str, "items": list[SliceUsage]})


@router.get("", response_model=UsageReport, responses={200: {"content": {"text/csv": {}}}})
def read_usage(
    caller: Anyone,
    service: Services,
    request: Request,
    start: From = None,
    end: To = None,
    tenant: Filter = None,
    format: Annotated[
        Literal["json", "csv"] | None, Query(description="By default, as the Accept header says.")
    ] = None,
) -> Response:
    """A row for each slice that was admitted or degraded in the span, which ends now at the latest.
    A tenant gets its own."""
    if tenant and not caller.sees(tenant):
        raise forbidden("a tenant reads only its own usage")
    asked = window_of(start, end) or Window()
    since, until = max(asked.start, 0), min(asked.end, service.clock())
    rows = usage_rows(service, caller.only_tenant or tenant, since, until)
    if format == "csv" or (format is None and "text/csv" in request.headers.get("accept", "")):
        return StreamingResponse(_as_csv(rows), media_type="text/csv")
    return StreamingResponse(_as_json(rows, since, until), media_type="application/json")


def _as_csv(rows: Iterator[SliceUsage]) -> Iterator[str]:
    yield csv_lines([list(SliceUsage.__annotations__)])
    while some := list(islice(rows, ROWS_AT_ONCE)):
        yield csv_lines(row.values() for row in some)


def _as_json(rows: Iterator[SliceUsage], start: float, end: float) -> Iterator[bytes]:
    yield dump_json({"from": rfc3339(start), "to": rfc3339(end), "items": []}).removesuffix(b"]}")
    separator = b""
    while some := list(islice(rows, ROWS_AT_ONCE)):
        yield separator + dump_json(some)[1:-1]
        separator = b","
    yield b"]}"
