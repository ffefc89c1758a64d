from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse

from app.api.dependencies import Permit, Services
from app.service.events.metrics.exposition import exposition
from app.service.tenants.keys import Caller

router = APIRouter(tags=["health"])

PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


class Scraper(Permit):
    async def __call__(self, request: Request) -> Caller:
        is_public = request.app.state.service.settings.public_metrics
        return Caller("", "viewer") if is_public else await super().__call__(request)


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(_: Annotated[Caller, Depends(Scraper("admin", "viewer"))], service: Services) -> Response:
    """For Prometheus. Every API process gives the figures of the whole installation.

    With SLICEBROKER_PUBLIC_METRICS set, it needs no key.
    """
    return Response(exposition(service), media_type=PROMETHEUS_TEXT)
