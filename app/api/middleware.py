"""Around every call: its id, its log line, and a problem document for whatever goes wrong."""

import logging
import re
import secrets
import time

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.responses import problem
from app.model.errors import Fault
from app.store.jobs import REQUEST_ID

log = logging.getLogger(__name__)

USABLE_ID = re.compile(rb"[\w.:/+=-]{1,128}")
PROBES = ("/healthz", "/servingz", "/readyz", "/metrics")


class Envelope:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        request_id = given if USABLE_ID.fullmatch(given) else secrets.token_hex(8).encode()
        logged_as, started, status = REQUEST_ID.set(request_id.decode()), time.monotonic(), 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        try:
            if "\0" in scope["path"] or b"%00" in scope["query_string"]:
                fault = Fault("url", "may not hold a NUL character")
                await problem(422, "invalid_input", str(fault), [fault])(scope, receive, send_marked)
            else:
                await self.app(scope, receive, send_marked)
        except ClientDisconnect:
            pass
        except Exception:
            log.exception("a call failed")
            if not status:
                failure = problem(500, "internal_error", "the service failed; its log has the cause, by request_id")
                await failure(scope, receive, send_marked)
        finally:
            took = round(1000 * (time.monotonic() - started), 1)
            fields = {"method": scope["method"], "path": scope["path"], "status": status, "ms": took}
            fields |= {"key": scope["key_id"]} if "key_id" in scope else {}
            log.log(logging.DEBUG if scope["path"] in PROBES else logging.INFO, "call", extra={"fields": fields})
            REQUEST_ID.reset(logged_as)
        return None
