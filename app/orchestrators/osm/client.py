"""The calls of OSM's northbound API that a deployment needs."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import httpx

from app.model.clock import Clock
from app.model.fields import UNSTORABLE
from app.orchestrators.osm.errors import LoginRefused, Refused, Unavailable
from app.orchestrators.osm.registration import OsmSettings

MAX_ANSWER_BYTES = 32 * 2**20
RENEW_BEFORE_S = 60
INSTANCES = "/nslcm/v1/ns_instances"
OPERATIONS = "/nslcm/v1/ns_lcm_op_occs"
Record = dict[str, Any]


@dataclass(frozen=True)
class Operation:
    id: str
    kind: str
    state: str
    detail: str

    @property
    def is_running(self) -> bool:
        return self.state in ("PROCESSING", "ROLLING_BACK", "STARTING")

    @property
    def succeeded(self) -> bool:
        return self.state == "COMPLETED"

    def __str__(self) -> str:
        return f"OSM's {self.kind} operation ended as {self.state}" + (f": {self.detail}" if self.detail else "")


class OsmClient:
    """Safe to share between threads. It logs in when it must, each time within `login_turn`."""

    def __init__(
        self,
        settings: OsmSettings,
        credentials: dict[str, str],
        clock: Clock,
        login_turn: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.settings, self._credentials, self.clock, self._login_turn = settings, credentials, clock, login_turn
        self._token, self._renew_at = "", 0.0
        self._login_lock = threading.Lock()
        self._http = httpx.Client(
            base_url=settings.url,
            verify=settings.tls(),
            timeout=settings.timeout_s,
            # With any other Accept, OSM answers in YAML.
            headers={"Accept": "application/json", "Accept-Encoding": "identity"},
            trust_env=False,
        )

    def descriptors(self, nsd: str) -> list[Record]:
        return self._find("/nsd/v1/ns_descriptors", id=nsd)

    def vim_accounts(self) -> list[Record]:
        return self._find("/admin/v1/vim_accounts")

    def vnf_descriptor(self, vnfd: str) -> Record | None:
        return next(iter(self._find_if_allowed("/vnfpkgm/v1/vnf_packages", id=vnfd)), None)

    def wim_accounts(self) -> list[Record]:
        return self._find_if_allowed("/admin/v1/wim_accounts")

    def instances(self, name: str) -> list[str]:
        return [record["_id"] for record in self._find(INSTANCES, name=name)]

    def operations(self, instance: str) -> list[Operation]:
        """Oldest first."""
        records = self._find(OPERATIONS, nsInstanceId=instance)
        return [self._operation(record) for record in sorted(records, key=_start_time)]

    def operation(self, operation: str) -> Operation:
        record = self._call("GET", f"{OPERATIONS}/{quote(operation, safe='')}")
        if not isinstance(record, dict) or "operationState" not in record:
            raise Unavailable("OSM's answer about an operation has no state")
        return self._operation(record)

    def create(self, parameters: Record) -> str:
        return _id_in(self._call("POST", INSTANCES, parameters))

    def instantiate(self, instance: str, parameters: Record) -> str:
        return _id_in(self._call("POST", f"{INSTANCES}/{quote(instance, safe='')}/instantiate", parameters))

    def terminate(self, instance: str) -> str:
        return _id_in(self._call("POST", f"{INSTANCES}/{quote(instance, safe='')}/terminate", {}))

    def delete(self, instance: str) -> None:
        self._call("DELETE", f"{INSTANCES}/{quote(instance, safe='')}")

    def _find(self, path: str, **wanted: str) -> list[Record]:
        """The filter is applied here too: acting on a stranger's instance would be far worse than a slow answer."""
        records = self._call("GET", path, query=wanted)
        if not isinstance(records, list) or not all(isinstance(r, dict) and _is_id(r.get("_id")) for r in records):
            raise Unavailable(f"OSM's answer to GET {path} is not a list of records")
        return [record for record in records if all(str(record.get(key)) == value for key, value in wanted.items())]

    def _find_if_allowed(self, path: str, **wanted: str) -> list[Record]:
        """A role that may deploy need not be one that may read everything."""
        try:
            return self._find(path, **wanted)
        except (Refused, Unavailable) as error:
            if error.status in (401, 403, 404):
                return []
            raise

    def _operation(self, record: Record) -> Operation:
        detail = record.get("errorMessage") or record.get("detailedStatus") or record.get("detailed-status") or ""
        fields = record.get("_id"), record.get("lcmOperationType"), record.get("operationState"), detail
        return Operation(*map(self._scrubbed, fields))

    def _call(self, method: str, path: str, body: Record | None = None, query: Record | None = None) -> object:
        token = self._valid_token()
        status, answer = self._send(method, path, body, query, token)
        if status == 401:
            status, answer = self._send(method, path, body, query, self._valid_token(refused=token))
        if 200 <= status < 300:
            return answer
        detail = answer.get("detail") if isinstance(answer, dict) else None
        message = f"OSM answered {status} to {method} {path}" + (f": {self._scrubbed(detail)}" if detail else "")
        # A proxy's own 404 page, which has no detail, must not pass for "this instance is gone".
        # OSM also answers 400 when it crashes, and a failed look is no reason to roll anything back.
        if detail and status in ((404,) if method == "GET" else (400, 404, 409, 422)):
            raise Refused(message, status)
        raise Unavailable(message, in_doubt=status >= 500 or status == 408, status=status)

    def _valid_token(self, refused: str | None = None) -> str:
        with self._login_lock:
            if self._token == refused or self.clock() >= self._renew_at:
                with self._login_turn():
                    self._log_in()
            return self._token

    def _log_in(self) -> None:
        project = {"project_id": self.settings.project} if self.settings.project else {}
        try:
            status, answer = self._send("POST", "/admin/v1/tokens", self._credentials | project)
        except Unavailable as error:
            raise Unavailable(str(error)) from None
        if status == 401:
            advice = "check the username, password and project, and register the orchestrator again"
            raise LoginRefused(
                f"OSM answered 401 to the login, which is not repeated lest OSM lock the account; {advice}"
            )
        if status != 200 or not isinstance(answer, dict) or not _is_id(answer.get("id")):
            raise Unavailable(
                f"OSM answered {status} to the login, with no token; check the registered url and project"
            )
        expires = answer.get("expires")
        lifetime = expires - self.clock() if isinstance(expires, int | float) else 0
        # Should the clocks disagree, a 401 renews it.
        self._token, self._renew_at = answer["id"], self.clock() + max(lifetime - RENEW_BEFORE_S, RENEW_BEFORE_S)

    def _send(
        self, method: str, path: str, body: Record | None, query: Record | None = None, token: str | None = None
    ) -> tuple[int, object]:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        deadline, content = time.monotonic() + self.settings.timeout_s, bytearray()
        try:
            with self._http.stream(method, path, json=body, params=query or None, headers=headers) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > MAX_ANSWER_BYTES or time.monotonic() > deadline:
                        raise Unavailable(f"OSM's answer to {method} {path} is too long or too slow", in_doubt=True)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout) as error:
            raise Unavailable(f"OSM cannot be reached: {self._scrubbed(error)}") from None
        except httpx.HTTPError as error:
            raise Unavailable(f"OSM did not answer {method} {path} ({type(error).__name__})", in_doubt=True) from None
        try:
            return response.status_code, json.loads(content)
        except (ValueError, RecursionError):
            return response.status_code, None

    def _scrubbed(self, value: object) -> str:
        text = str(value)
        for secret in filter(None, (self._credentials["password"], self._token)):
            text = text.replace(secret, "***")
        return UNSTORABLE.sub("?", " ".join(text.split()))[:500]


def _is_id(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= 4096 and value.isascii() and value.isprintable()


def _id_in(answer: object) -> str:
    if not isinstance(answer, dict) or not _is_id(answer.get("id")):
        raise Unavailable("OSM accepted a call but named no id", in_doubt=True)
    return answer["id"]


def _start_time(record: Record) -> float:
    started = record.get("startTime")
    return started if isinstance(started, int | float) else 0
