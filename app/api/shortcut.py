"""The usual submission goes straight to its route, since FastAPI takes as long over one as a decision does."""

import re

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.dependencies import admin_or_tenant
from app.api.problems import EXPECTED, as_problem
from app.api.routes.slices import read_request, router, submit_slice
from app.model.limits import MAX_TEXT

# Any other query takes the general way, so a new parameter needs no change here.
USUAL_QUERY = re.compile(rb"(?:wait=([1-5]?\d|60)(?:&|$))?(dry_run=true)?")


class Shortcut:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_submission = scope.get("method") == "POST" and scope["path"] == router.prefix
        if not (is_submission and (usual := USUAL_QUERY.fullmatch(scope["query_string"]))):
            return await self.app(scope, receive, send)
        request = Request(scope, receive)
        if (key := request.headers.get("idempotency-key")) is not None and not 0 < len(key) <= MAX_TEXT:
            return await self.app(scope, receive, send)
        try:
            caller, asked = await admin_or_tenant.caller_of(request), await read_request.dependency(request)
            wait, dry_run = float(usual[1] or 0), bool(usual[2])
            response = await submit_slice(caller, request.app.state.service, asked, wait, dry_run, None, key)
        except EXPECTED as error:
            response = await as_problem(request, error)
        return await response(scope, receive, send)
