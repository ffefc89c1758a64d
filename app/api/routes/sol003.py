"""What a VNF manager calls. The paths and field names are ETSI's."""

import asyncio
import base64
import time
from typing import Annotated, Any
from urllib.parse import parse_qs, unquote_plus

from fastapi import APIRouter, Depends, Request, Response
from typing_extensions import TypedDict

from app.api import waiting
from app.api.bodies import body, raw_body
from app.api.dependencies import Permit, Services
from app.api.responses import answer, refusals
from app.api.uploads import FILE, UPLOAD_REFUSALS
from app.orchestrators.sol003.messages import GRANT_API_VERSION, Grant, GrantRequest
from app.orchestrators.sol003.packages import vnfd_archive
from app.service.errors import Refusal, forbidden
from app.service.integrations.sol003 import grants, managers, tokens
from app.service.integrations.sol003.grants import Granting
from app.service.integrations.sol003.managers import VnfPackage
from app.service.tenants.keys import Caller
from app.store.slices import SliceRow

router = APIRouter(tags=["SOL003"])

LONGEST_GRANT_S = 30
LONGEST_FORM_BYTES = 4096
GRANTS = "/grant/v1/grants"
PACKAGE = "/vnfpkgm/v2/onboarded_vnf_packages/{vnfdId}"
GRANT_VERSION, PACKAGE_VERSION = {"Version": GRANT_API_VERSION}, {"Version": "2.1.0"}
ZIP: dict[int | str, dict[str, Any]] = {200: {"content": {"application/zip": FILE}}}
FORM = {"type": "object", "required": ["grant_type"], "properties": {"grant_type": {"const": "client_credentials"}}}
EXAMPLE = {
    "vnfInstanceId": "cache-1",
    "vnfLcmOpOccId": "operation-1",
    "vnfdId": "7c1f3a52-6b0e-4d58-9a41-2f5c8e90d3b7",
    "operation": "INSTANTIATE",
    "isAutomaticInvocation": False,
    "addResources": [{"id": "vm-1", "type": "COMPUTE", "resourceTemplateId": "front"}],
    "_links": {"vnfLcmOpOcc": {"href": "/operations/1"}, "vnfInstance": {"href": "/instances/cache-1"}},
}


class AccessToken(TypedDict):
    access_token: str
    token_type: str
    expires_in: int


class OAuthError(TypedDict):
    error: str
    error_description: str


class ApiVersions(TypedDict):
    uriPrefix: str
    apiVersions: list[dict[str, str]]


class TokenPermit(Permit):
    """Also lets in the holder of an access token."""

    async def __call__(self, request: Request) -> Caller:
        state, (scheme, _, token) = request.app.state, request.headers.get("authorization", "").partition(" ")
        is_token = scheme.lower() == "bearer" and tokens.TOKEN.fullmatch(token)
        caller = await asyncio.to_thread(tokens.holder_of, state.service, token) if is_token else None
        if caller is None:
            return await super().__call__(request)
        if state.rate_limit:
            state.rate_limit.spend(caller.key_id)
        request.scope["key_id"] = caller.key_id
        if caller.role not in self.roles:
            raise forbidden(f"this needs the role {' or '.join(self.roles)}")
        return caller


Manager = Annotated[Caller, Depends(TokenPermit("admin", "tenant"))]
Onlooker = Annotated[Caller, Depends(TokenPermit("admin", "viewer", "tenant"))]


@router.post(
    "/oauth2/token",
    response_model=AccessToken,
    responses={
        400: {"model": OAuthError, "description": "Another grant type"},
        401: {"model": OAuthError, "description": "An unknown client or password"},
        **UPLOAD_REFUSALS,
        **refusals(rate_limited=(429, "more than 100 calls a second"), unavailable=(503, "the database is away")),
    },
    openapi_extra={"requestBody": {"content": {"application/x-www-form-urlencoded": {"schema": FORM}}}},
)
async def issue_token(service: Services, request: Request) -> Response:
    """OAuth 2.0 client credentials. With HTTP Basic, send the VNF manager's id and a key of its tenant."""
    if limit := request.app.state.rate_limit:
        limit.spend(request.client.host if request.client else "")
    client_id, key = _basic_credentials(request)
    if not (token := await asyncio.to_thread(tokens.issue, service, {client_id, unquote_plus(client_id)}, key)):
        cause = "send a VNF manager's id and a key of its tenant, with HTTP Basic"
        return answer(OAuthError(error="invalid_client", error_description=cause), 401, {"WWW-Authenticate": "Basic"})
    form = parse_qs((await raw_body(request, LONGEST_FORM_BYTES)).decode(errors="replace"))
    if form.get("grant_type") != ["client_credentials"]:
        cause = "send the form grant_type=client_credentials"
        return answer(OAuthError(error="unsupported_grant_type", error_description=cause), 400)
    issued = AccessToken(access_token=token, token_type="Bearer", expires_in=tokens.LIFETIME_S)
    return answer(issued, headers={"Cache-Control": "no-store"})


@router.get("/grant/v1/api_versions", response_model=ApiVersions)
def read_grant_api_versions(_: Onlooker, request: Request) -> Response:
    versions = ApiVersions(uriPrefix=f"{request.base_url}grant/v1", apiVersions=[{"version": GRANT_API_VERSION}])
    return answer(versions, headers=GRANT_VERSION)


@router.post(
    GRANTS,
    status_code=201,
    response_model=Grant,
    responses=refusals(
        grant_denied=(403, "node_capacity: no node has 8 cpu free"),
        quota_exceeded=(403, "tenant 'tacker' has 100 live slices and asks for 1 more; its quota is 100"),
        undecided=(503, "no worker decided in time; nothing is reserved"),
    ),
)
async def request_grant(
    caller: Manager,
    service: Services,
    request: Request,
    wanted: Annotated[GrantRequest, body(GrantRequest, example=EXAMPLE)],
) -> Response:
    """Reserves or frees capacity for a VNF's operation, and says in which VIM and zones its VMs go. Safe to repeat."""
    grant = await _decided(Granting(service, caller, wanted, _grants_url(request)))
    return answer(grant, 201, GRANT_VERSION | {"Location": grant["_links"]["self"]["href"]})


@router.get(GRANTS + "/{grantId}", response_model=Grant)
def read_grant(caller: Onlooker, service: Services, request: Request, grantId: str) -> Response:
    return answer(grants.read_grant(service, caller, grantId, _grants_url(request)), headers=GRANT_VERSION)


@router.get(PACKAGE, response_model=VnfPackage)
def read_onboarded_package(caller: Manager, service: Services, vnfdId: str) -> Response:
    return answer(managers.own_package(service, caller, vnfdId), headers=PACKAGE_VERSION)


@router.get(PACKAGE + "/vnfd", response_class=Response, responses=ZIP)
def read_onboarded_vnfd(caller: Manager, service: Services, vnfdId: str) -> Response:
    """The package without its artifacts."""
    content = vnfd_archive(managers.own_package_content(service, caller, vnfdId))
    return Response(content, headers=PACKAGE_VERSION, media_type="application/zip")


@router.get(PACKAGE + "/package_content", response_class=Response, responses=ZIP)
def read_onboarded_content(caller: Manager, service: Services, vnfdId: str) -> Response:
    content = managers.own_package_content(service, caller, vnfdId)
    return Response(content, headers=PACKAGE_VERSION, media_type="application/zip")


async def _decided(granting: Granting) -> Grant:
    """Tacker takes no 202, so the call waits for the decision."""
    service, deadline = granting.service, time.monotonic() + LONGEST_GRANT_S
    outcome = await asyncio.to_thread(granting.proceed)
    while isinstance(outcome, SliceRow) and not service.stopping.is_set() and (left := deadline - time.monotonic()) > 0:
        outcome = await _next_outcome(granting, outcome.id, left)
    if isinstance(outcome, SliceRow):
        if grant := await asyncio.to_thread(granting.give_up):
            return grant
        raise Refusal(503, "undecided", "no worker decided in time; nothing is reserved", retry_after_s=5)
    return outcome


async def _next_outcome(granting: Granting, slice_id: str, wait: float) -> Grant | SliceRow:
    def is_new(outcome: Grant | SliceRow) -> bool:
        return not isinstance(outcome, SliceRow) or outcome.id != slice_id

    return await waiting.wait_until(granting.service, slice_id, granting.proceed, is_new, wait)


def _grants_url(request: Request) -> str:
    return str(request.base_url).rstrip("/") + GRANTS


def _basic_credentials(request: Request) -> tuple[str, str]:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    try:
        client_id, _, key = base64.b64decode(encoded if scheme.lower() == "basic" else "").decode().rpartition(":")
    except ValueError:
        return "", ""
    return client_id, key
