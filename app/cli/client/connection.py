"""Calls to a running service. Whatever goes wrong is a Failure."""

import json
import time
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote

import httpx

from app.cli.client.credentials import checked_url, find_key, is_loopback
from app.cli.client.failures import EXIT_BY_STATUS, EXIT_FAILED, EXIT_UNREACHABLE, Failure
from app.cli.client.output import Resource
from app.model.errors import Fault, InvalidInput

WAIT_S = 30  # of one call; the service allows 60
CONNECT_TIMEOUT_S = 5
ANSWER_TIMEOUT_S = WAIT_S + 90
TRIES_WHEN_RATE_LIMITED = 5


class Connection:
    def __init__(self, url: str, key: str | None, patience_s: float = ANSWER_TIMEOUT_S) -> None:
        self.url = checked_url(url)
        try:
            self._http = httpx.Client(
                base_url=f"{self.url}/v1/",
                headers={"Authorization": f"Bearer {find_key(self.url, key)}"},
                timeout=httpx.Timeout(patience_s, connect=min(patience_s, CONNECT_TIMEOUT_S)),
                verify=httpx.create_ssl_context() if self.url.startswith("https") else True,  # heeds SSL_CERT_FILE
                trust_env=not is_loopback(self.url),  # a proxy is another machine, and must not see a local key
            )
        except (httpx.InvalidURL, ImportError, OSError, ValueError) as error:
            raise InvalidInput.at("--url", f"cannot be used, with the proxy and TLS settings given: {error}") from None

    def close(self) -> None:
        self._http.close()

    def get(self, *segments: str, **query: Any) -> Resource:
        return self.call("GET", *segments, **query)

    def call(
        self, method: str, *segments: str, body: object = None, headers: Mapping[str, str] | None = None, **query: Any
    ) -> Resource:
        """The path is /v1/ and the segments; a query parameter that is None is left out."""
        request = self._request(method, segments, body, headers or {}, query)
        response = self._send(request)
        for _ in range(TRIES_WHEN_RATE_LIMITED - 1):
            if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                time.sleep(1)
                response = self._send(request)
        return self._content(response)

    def wait_for(
        self, kind: str, resource: Resource, is_pending: Callable[[Resource], bool], seconds: float | None = None
    ) -> Resource:
        """The resource once it is no longer pending, or as it is after that many seconds."""
        deadline = time.monotonic() + (float("inf") if seconds is None else seconds)
        while is_pending(resource) and (left := deadline - time.monotonic()) > 0:
            try:
                resource = self.get(kind, resource["id"], wait=round(min(left, WAIT_S), 3))
            except Failure as failure:
                stored = f"{resource['id']} is stored, and the service will still decide it"
                raise Failure(failure.exit_code, *failure.messages, stored) from None
        return resource

    def _request(
        self, method: str, segments: tuple[str, ...], body: object, headers: Mapping[str, str], query: dict[str, Any]
    ) -> httpx.Request:
        try:
            return self._http.build_request(
                method,
                "/".join(map(_segment, segments)),
                params={name: value for name, value in query.items() if value is not None},
                content=None if body is None else json.dumps(body),
                headers={"Content-Type": "application/json", **headers},
            )
        except (UnicodeError, httpx.InvalidURL) as error:
            raise InvalidInput.at("", f"an argument cannot be sent: {error}") from None

    def _send(self, request: httpx.Request) -> httpx.Response:
        try:
            return self._http.send(request)
        except (httpx.ConnectError, httpx.ConnectTimeout, UnicodeError) as error:
            advice = "start one with `slicebroker serve`, or name yours with --url"
            raise Failure(EXIT_UNREACHABLE, f"no service answers at {self.url} ({error}); {advice}") from None
        except httpx.HTTPError as error:
            doubt = "" if request.method == "GET" else "; the call may still have taken effect"
            raise Failure(EXIT_UNREACHABLE, f"lost the service at {self.url} ({error}){doubt}") from None

    def _content(self, response: httpx.Response) -> Resource:
        if response.status_code == httpx.codes.NO_CONTENT:
            return {}
        try:
            content = response.json()
        except ValueError:
            content = None
        if not isinstance(content, dict) or not (response.is_success or {"code", "detail"} <= content.keys()):
            answer = f"{response.status_code} {response.reason_phrase}"
            raise Failure(EXIT_UNREACHABLE, f"what answers at {self.url} is not a running Slicebroker ({answer})")
        if response.is_success:
            return content
        faults = [str(Fault(each["path"], each["message"])) for each in content.get("errors", ())]
        raise Failure(EXIT_BY_STATUS.get(response.status_code, EXIT_FAILED), *faults or [content["detail"]])


def _segment(text: str) -> str:
    """Servers decode %2F before they route, so an id with a slash would name something else."""
    if text in ("", ".", "..") or "/" in text:
        raise InvalidInput.at("", f"{text[:80]!r} cannot be an id: an id has no slash, and is not empty, . or ..")
    return quote(text, safe="")
