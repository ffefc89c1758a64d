"""Registered webhooks."""

import base64
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any, NotRequired, cast

from pydantic import Field
from typing_extensions import TypedDict

from app.model.errors import Fault, InvalidInput
from app.model.fields import Document, Flag, Id, Items
from app.service.context import Service
from app.service.errors import conflict, not_found
from app.service.events.webhooks.dispatch import WEBHOOK
from app.service.events.webhooks.failures import NO_FAILURES
from app.service.formatting import new_id, rfc3339
from app.service.runtime.addresses import NotAllowed, permitted_addresses
from app.service.runtime.sealing import seal
from app.store import webhooks
from app.store.database import Connection
from app.store.schema import Record

MOST_WEBHOOKS = 100
SECRET_PREFIX = "whsec_"
EVENT_TYPE = re.compile(r"[a-z_]+\.([a-z_]+|\*)")


class WebhookRequest(Document):
    url: Annotated[str, Field(max_length=2048, strict=True)]
    name: Id | None = Field(None, description="A note of what it is for.")
    types: Annotated[Items[Id], Field(min_length=1, max_length=100)] | None = Field(
        None, description="Only events of these types, such as `slice.degraded` or `slice.*`."
    )
    tenant: Id | None = Field(None, description="Only this tenant's events.")
    substrate: Id | None = Field(None, description="Only this substrate's events.")
    enabled: Flag = True
    secret: Id | None = Field(None, description="`whsec_` and 24 to 64 bytes in base64. By default one is made.")

    def faults(self) -> Iterator[Fault]:
        if cause := _wrong_with(self.url):
            yield Fault("url", cause)
        for position, type in enumerate(self.types or ()):
            if not EVENT_TYPE.fullmatch(type):
                yield Fault(f"types[{position}]", "should be like slice.degraded or slice.*")
        if self.secret is not None and not _is_secret(self.secret):
            yield Fault("secret", f"should be {SECRET_PREFIX} followed by 24 to 64 bytes in base64")


class Webhook(TypedDict):
    """`pending` counts the events that it has yet to take. `secret` is shown only when the webhook is made."""

    id: str
    url: str
    name: str | None
    types: list[str] | None
    tenant: str | None
    substrate: str | None
    enabled: bool
    created_at: str
    pending: int
    delivered_at: str | None
    failing_since: str | None
    last_error: str | None
    secret: NotRequired[str]


def register(service: Service, request: WebhookRequest) -> Webhook:
    """It gets the events from now on."""
    secret = request.secret or SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
    row = _stated(service, request, secret) | {"id": new_id("webhook")}
    with service.database.write() as tx:
        if len(webhooks.every(tx.connection)) >= MOST_WEBHOOKS:
            raise conflict("too_many_webhooks", f"there are {MOST_WEBHOOKS} webhooks; remove one first")
        webhook = _resource(tx.connection, webhooks.insert(tx, row))
        tx.emit("webhook.registered", data={"id": webhook["id"]})
        tx.wake(WEBHOOK)
    webhook["secret"] = secret
    return webhook


def replace(service: Service, id: str, request: WebhookRequest) -> Webhook:
    """What it has yet to take is kept, and is tried again at once."""
    changed = _stated(service, request, request.secret)
    with service.database.write() as tx:
        if not (row := webhooks.update(tx, id, changed)):
            raise not_found("webhook", id)
        webhooks.retry_all(tx, id)
        tx.emit("webhook.changed", data={"id": id})
        tx.wake(WEBHOOK)
        return _resource(tx.connection, row)


def read(service: Service, id: str) -> Webhook:
    with service.database.read_at_one_moment() as connection:
        if not (row := webhooks.get(connection, id)):
            raise not_found("webhook", id)
        return _resource(connection, row)


def list_all(service: Service) -> list[Webhook]:
    with service.database.read_at_one_moment() as connection:
        rows = webhooks.every(connection)
        return [_resource(connection, row) for row in rows]


def remove(service: Service, id: str) -> None:
    with service.database.write() as tx:
        if not webhooks.remove(tx, id):
            raise not_found("webhook", id)
        tx.emit("webhook.removed", data={"id": id})


def _stated(service: Service, request: WebhookRequest, secret: str | None) -> dict[str, Any]:
    import httpx  # most processes never need it

    try:
        with suppress(OSError):  # a name that is unknown today is checked, like any other, before each delivery
            permitted_addresses(httpx.URL(request.url).raw_host.decode(), service.settings.webhook_addresses)
    except NotAllowed as error:
        raise InvalidInput.at("url", str(error)) from None
    row = {"settings": request.model_dump(exclude={"secret", "enabled"}), "enabled": request.enabled, "due_at": 0}
    if secret:
        row["secret"], row["encrypted"] = seal(service.settings, {"secret": secret})
    return row | NO_FAILURES


def _wrong_with(text: str) -> str | None:
    import httpx

    try:
        url = httpx.URL(text)
        url.raw_host.decode().encode("idna")  # as the resolver will
        is_usable = url.scheme in ("http", "https") and url.host and (url.port is None or 0 < url.port < 2**16)
    except (httpx.InvalidURL, ValueError):
        is_usable = False
    if not is_usable or b"%" in url.raw_host:
        return "should be like https://HOST[:PORT]/PATH"
    return "may not hold a user or password; the receiver knows the sender by the signature" if url.userinfo else None


def _is_secret(text: str) -> bool:
    try:
        key = base64.b64decode(text.removeprefix(SECRET_PREFIX), validate=True)
    except ValueError:
        return False
    return text.startswith(SECRET_PREFIX) and 24 <= len(key) <= 64


def _resource(connection: Connection, row: Record) -> Webhook:
    times = {name: rfc3339(getattr(row, name)) for name in ("created_at", "delivered_at", "failing_since")}
    state = {"enabled": row.enabled, "pending": webhooks.pending(connection, row), "last_error": row.last_error}
    return cast(Webhook, {"id": row.id} | row.settings | state | times)
