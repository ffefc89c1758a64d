from typing import Literal

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from app.api.responses import answer, refusals
from app.service.errors import Refusal

router = APIRouter(tags=["health"])


class Health(TypedDict):
    status: Literal["ok"]


@router.get("/healthz", response_model=Health)
async def check_health() -> Response:
    """The process answers."""
    return answer({"status": "ok"})


@router.get("/servingz", response_model=Health, responses=refusals(not_ready=(503, "the database is away")))
def check_serving(request: Request) -> Response:
    """This process can take calls: it can write to the database and is not shutting down. For load balancers."""
    return _unless(request.app.state.readiness.own_obstacles())


@router.get("/readyz", response_model=Health, responses=refusals(not_ready=(503, "the database is away")))
def check_readiness(request: Request) -> Response:
    """A request sent now would be decided at full speed."""
    return _unless(request.app.state.readiness.obstacles())


def _unless(obstacles: list[str]) -> Response:
    if obstacles:
        raise Refusal(503, "not_ready", "; ".join(obstacles), retry_after_s=1)
    return answer({"status": "ok"})
