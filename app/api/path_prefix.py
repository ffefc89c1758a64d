"""Serving under a path, such as /slicebroker, behind a proxy that strips it or one that does not."""

from collections.abc import Iterable

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.model.errors import InvalidInput


class PathPrefix:
    """Routes see no prefix, and state a `Location` without it. Absolute links get it from `request.base_url`."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app, self.prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        path = scope["path"]
        if path == self.prefix:  # the console's addresses are relative to the slash
            return await RedirectResponse(f"{path}/", 308)(scope, receive, send)

        async def send_prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, self.prefix.encode() + value if name == b"location" and value.startswith(b"/") else value)
                    for name, value in message["headers"]
                ]
            await send(message)

        path = path.removeprefix(self.prefix) if path.startswith(f"{self.prefix}/") else path
        return await self.app({**scope, "path": path, "root_path": self.prefix}, receive, send_prefixed)


def check_prefix(prefix: str, paths: Iterable[str]) -> None:
    """A call could not be told from one whose prefix has been stripped, if the prefix began like a route."""
    first = prefix.split("/")[1]
    if any(path.split("/")[1] == first for path in paths):
        raise InvalidInput.at("SLICEBROKER_PATH_PREFIX", f"may not start with /{first}, which the service uses itself")
