"""Signed calls to one receiver, as the Standard Webhooks specification describes them."""

import asyncio
import ssl
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version

import httpx
from standardwebhooks import Webhook as Signer

from app.model.clock import Clock
from app.service.events.log import event_resource
from app.service.events.webhooks.failures import Failure
from app.service.runtime.addresses import NotAllowed, permitted_addresses
from app.service.runtime.settings import Settings
from app.store.schema import Record, dump_json

MOST_ANSWER_BYTES = 65_536
USER_AGENT = f"Slicebroker/{version('slicebroker')}"


class Sender:
    """For one round. It is asynchronous so that one deadline covers a whole call, however slowly the answer drips."""

    def __init__(self, url: str, secret: str, settings: Settings, clock: Clock) -> None:
        self._clock = clock
        self._url, self._signer, self._settings = httpx.URL(url), Signer(secret), settings
        self._addresses: list[str] = []
        # A proxy from the environment would look the name up again, past the check.
        self._http = httpx.AsyncClient(verify=_trust(), trust_env=False, follow_redirects=False, timeout=None)

    async def send(self, event: Record) -> Failure | None:
        try:
            async with asyncio.timeout(self._settings.webhook_timeout_s):
                answer = await self._post(event)
        except TimeoutError:
            return Failure(f"no answer within {self._settings.webhook_timeout_s:g} s")
        except NotAllowed as error:
            return Failure(str(error))
        except (httpx.HTTPError, OSError) as error:
            return Failure(f"the call failed: {str(error) or type(error).__name__!r:.200}")
        if answer.is_success:
            return None
        remark = "; redirects are not followed" if answer.is_redirect else ""
        pause = answer.headers.get("retry-after", "")
        retry_after_s = float(pause) if pause.isascii() and pause.isdigit() else 0
        return Failure(f"the receiver answered {answer.status_code}{remark}", answer.status_code, retry_after_s)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def _post(self, event: Record) -> httpx.Response:
        if not self._addresses:
            host = self._url.raw_host.decode()
            self._addresses = await asyncio.to_thread(permitted_addresses, host, self._settings.webhook_addresses)
        while True:
            try:
                return await self._post_at(self._addresses[0], event)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                del self._addresses[0]
                if not self._addresses:
                    raise

    async def _post_at(self, address: str, event: Record) -> httpx.Response:
        """The connection goes to the address that was checked; the name serves only Host and the certificate."""
        resource, now = event_resource(event), datetime.fromtimestamp(self._clock(), UTC)
        # A restored database numbers its next events as the lost one did, so the time is part of the id.
        id = f"msg_{event.id}_{round(event.at * 1e6):x}"
        body = dump_json({**resource, "timestamp": resource["at"]})
        headers = {
            "Host": self._url.netloc.decode(),
            "User-Agent": USER_AGENT,
            "Content-Type": "application/json",
            "webhook-id": id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(id, now, body.decode()),
        }
        patience = httpx.Timeout(None, connect=self._settings.webhook_timeout_s / min(len(self._addresses), 3))
        url, name = self._url.copy_with(host=address), {"sni_hostname": self._url.raw_host.decode()}
        call = self._http.stream("POST", url, content=body, headers=headers, timeout=patience, extensions=name)
        async with call as answer:
            async for _ in answer.aiter_raw():  # read to its end, the connection can be used again
                if answer.num_bytes_downloaded > MOST_ANSWER_BYTES:
                    break
        return answer


@cache
def _trust() -> ssl.SSLContext:
    """It honours SSL_CERT_FILE."""
    return httpx.create_ssl_context()
