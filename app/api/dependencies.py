"""What routes declare: the service, who may call, and the parameters that many share.

Put the caller before the body, so that a stranger's body is never read.
"""

from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, Header, Query, Request
from fastapi.dependencies.models import Dependant

from app.api.grouping import Grouped
from app.model.clock import parse_time
from app.model.errors import Fault, InvalidInput, refuse, unknown
from app.model.limits import MAX_TEXT
from app.model.window import Window
from app.service.context import Service
from app.service.errors import Refusal, forbidden
from app.service.tenants.keys import Caller, authenticate, configured_admin

LONGEST_WAIT_S = 60

_authenticate = Grouped[str, Caller | None](lambda service, same: [authenticate(service, same[0])] * len(same))


async def _service(request: Request) -> Service:
    return request.app.state.service


class Permit:
    """Lets in the holders of keys with these roles."""

    def __init__(self, *roles: str) -> None:
        self.roles = roles

    async def __call__(self, request: Request) -> Caller:
        caller = await self.caller_of(request)
        # A mistyped dry_run must never be ignored.
        if (known := request.app.state.query_names.get(request.scope["endpoint"])) is not None:
            strange = (name for name in request.query_params if name not in known)
            refuse(Fault(name[:80], unknown("query parameter", name, known)) for name in strange)
        return caller

    async def caller_of(self, request: Request) -> Caller:
        state = request.app.state
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        caller, key = None, key.strip()
        if scheme.lower() == "bearer" and key:
            caller = configured_admin(state.service, key) or await _authenticate(state.service, key, key)
        if state.rate_limit:
            state.rate_limit.spend(caller.key_id if caller else request.client.host if request.client else "")
        if caller is None:
            cause = "the key is unknown or revoked" if key else "send a key, as Authorization: Bearer KEY"
            raise Refusal(401, "unauthorized", cause)
        request.scope["key_id"] = caller.key_id
        if caller.role not in self.roles:
            raise forbidden(f"this needs the role {' or '.join(self.roles)}; the key has the role {caller.role}")
        return caller


admin_or_tenant = Permit("admin", "tenant")
Services = Annotated[Service, Depends(_service)]
Admin = Annotated[Caller, Depends(Permit("admin"))]
Reader = Annotated[Caller, Depends(Permit("admin", "viewer"))]
Writer = Annotated[Caller, Depends(admin_or_tenant)]
Anyone = Annotated[Caller, Depends(Permit("admin", "viewer", "tenant"))]

Wait = Annotated[
    float, Query(ge=0, le=LONGEST_WAIT_S, allow_inf_nan=False, description="Seconds to wait for the outcome.")
]
DryRun = Annotated[bool, Query(description="Decide in the same way, but change nothing.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[str | None, Query(max_length=MAX_TEXT, description="The `next_cursor` of the page before.")]
Filter = Annotated[str | None, Query(max_length=MAX_TEXT)]
IdempotencyKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", min_length=1, max_length=MAX_TEXT, description="Makes a retry safe; per tenant."),
]
OnBehalf = Annotated[
    str | None,
    Query(alias="tenant", min_length=1, max_length=MAX_TEXT, description="For an admin: the tenant that will own it."),
]
From = Annotated[str | None, Query(alias="from", max_length=64, description="A time in RFC 3339, with its offset.")]
To = Annotated[str | None, Query(alias="to", max_length=64, description="Likewise; the span does not include it.")]


def window_of(start: str | None, end: str | None) -> Window | None:
    times: list[float | None] = []
    for name, text in (("from", start), ("to", end)):
        try:
            times.append(parse_time(text) if text else None)
        except ValueError as error:
            raise InvalidInput.at(name, str(error)) from None
    if times[0] is not None and times[1] is not None and times[1] <= times[0]:
        raise InvalidInput.at("to", "should be later than from")
    return Window.between(*times) if start or end else None


def acting_for(caller: Caller, tenant: str | None) -> Caller:
    if tenant in (None, caller.tenant):
        return caller
    if caller.role != "admin":
        raise forbidden("only an admin submits for another tenant")
    return Caller(caller.key_id, caller.role, str(tenant))


def check_new_id(id: str) -> None:
    if not 0 < len(id) <= MAX_TEXT:
        raise InvalidInput.at("id", f"should have 1 to {MAX_TEXT} characters")
    if id in (".", ".."):
        raise InvalidInput.at("id", f"{id!r} cannot be part of a URL")


def dependants(root: Dependant) -> Iterator[Dependant]:
    """A route, and all that it declares."""
    yield root
    for child in root.dependencies:
        yield from dependants(child)
