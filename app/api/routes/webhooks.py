from typing import Annotated

from fastapi import APIRouter, Response
from typing_extensions import TypedDict

from app.api.bodies import body
from app.api.dependencies import Admin, Services
from app.api.responses import answer, refusals
from app.service.events.webhooks import registry
from app.service.events.webhooks.registry import MOST_WEBHOOKS, Webhook, WebhookRequest

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"])

EXAMPLE = {"url": "https://noc.example.com/slicebroker", "types": ["slice.degraded", "slice.healed"]}
Stated = Annotated[WebhookRequest, body(WebhookRequest, example=EXAMPLE)]
TOO_MANY = refusals(too_many_webhooks=(409, f"there are {MOST_WEBHOOKS} webhooks; remove one first"))


class Webhooks(TypedDict):
    items: list[Webhook]


@router.post("", status_code=201, response_model=Webhook, responses=TOO_MANY)
def register_webhook(_: Admin, service: Services, request: Stated) -> Response:
    """It is sent the events from now on, signed as the Standard Webhooks specification says."""
    webhook = registry.register(service, request)
    return answer(webhook, 201, {"Location": f"{router.prefix}/{webhook['id']}", "Cache-Control": "no-store"})


@router.get("", response_model=Webhooks)
def list_webhooks(_: Admin, service: Services) -> Response:
    return answer({"items": registry.list_all(service)})


@router.get("/{id}", response_model=Webhook)
def read_webhook(_: Admin, service: Services, id: str) -> Response:
    return answer(registry.read(service, id))


@router.put("/{id}", response_model=Webhook)
def replace_webhook(_: Admin, service: Services, id: str, request: Stated) -> Response:
    """It keeps its secret unless one is given. What it has yet to take is tried again at once."""
    return answer(registry.replace(service, id, request))


@router.delete("/{id}", status_code=204)
def remove_webhook(_: Admin, service: Services, id: str) -> Response:
    registry.remove(service, id)
    return Response(status_code=204)
