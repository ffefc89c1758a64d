"""What a proxy sends, sent to the real program."""

import http.client
import ssl
import time
from contextlib import closing

import httpx
import pytest

from tests.cli.running import slicebroker
from tests.orchestrators.vnfm import GRANTS, Vnfm
from tests.service.webhooks.receiver import Receiver
from tests.support.certificates import self_signed
from tests.support.documents import function, servers
from tests.support.product import Product

PREFIX = "/net/slices"
FORWARDED = {"Host": "broker.example", "X-Forwarded-Proto": "https", "X-Forwarded-For": "203.0.113.9"}


@pytest.fixture(scope="module")
def behind(tmp_path_factory):
    with closing(Product(tmp_path_factory.mktemp("behind"))) as product:
        settings = {"PATH_PREFIX": f"{PREFIX}/", "TRUSTED_PROXIES": "10.0.0.0/8, 127.0.0.2", "KEEP_ALIVE_S": "1"}
        product.env |= {f"SLICEBROKER_{name}": value for name, value in (settings | {"LONG_WORKERS": "0"}).items()}
        yield product.start(ready=False)


@pytest.mark.parametrize("kept", ["", PREFIX], ids=["the proxy strips it", "the proxy keeps it"])
def test_addresses_in_answers_have_the_prefix(behind, kept):
    made = behind.send("PUT", f"{kept}/v1/substrates/net{len(kept)}", servers(1))
    assert made.headers["Location"] == f"{PREFIX}/v1/substrates/net{len(kept)}"
    made = behind.send("POST", f"{kept}/v1/slices?wait=60", function() | {"substrate": f"net{len(kept)}"})
    assert made.headers["Location"] == f"{PREFIX}/v1/slices/{made.json()['id']}"
    assert behind.get(made.headers["Location"]) == made.json()
    assert behind.get(f"{kept}/openapi.json")["servers"] == [{"url": PREFIX}]
    assert behind.get(f"{kept}/servingz") == {"status": "ok"}
    assert behind.send("POST", f"{kept}/v1/slices?dryrun=true", function()).status_code == 422
    assert "/servingz" not in behind.log()


def test_the_bare_prefix_leads_to_the_console_and_a_longer_name_is_not_the_prefix(behind):
    answer = behind.send("GET", PREFIX)
    assert (answer.status_code, answer.headers["Location"]) == (308, f"{PREFIX}/")
    assert behind.send("GET", f"{PREFIX}healthz").status_code == 404


@pytest.mark.parametrize(("source", "scheme"), [("127.0.0.2", "https"), ("127.0.0.1", "http")])
def test_links_of_grants_have_the_scheme_that_a_trusted_proxy_forwards(behind, source, scheme):
    vnfm, base = Vnfm(behind), f"{scheme}://broker.example{PREFIX}"
    headers, transport = FORWARDED | {"Authorization": f"Bearer {vnfm.key}"}, httpx.HTTPTransport(local_address=source)
    with httpx.Client(base_url=behind.url, headers=headers, transport=transport, timeout=90) as proxy:
        assert proxy.get("/grant/v1/api_versions").json()["uriPrefix"] == f"{base}/grant/v1"
        answer = proxy.post(GRANTS, json=vnfm.request("INSTANTIATE", ["front-1"]))
    link = f"{base}{GRANTS}/{answer.json()['id']}"
    assert (answer.headers["Location"], answer.json()["_links"]["self"]["href"]) == (link, link)


def test_the_client_takes_a_url_with_the_prefix(behind):
    net = behind.new_substrate(servers(1))
    done = slicebroker("substrates", "list", "--url", behind.url + PREFIX, "--key", behind.admin_key)
    assert (done.code, net in done.out) == (0, True)


def test_the_client_trusts_the_authority_that_it_is_given_for_a_proxy_on_this_machine(tmp_path, monkeypatch):
    (certificate, key), tls = self_signed(tmp_path, "localhost"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with closing(Receiver(tls)) as proxy:
        call = "substrates", "list", "--url", f"https://localhost:{proxy.port}", "--key", "any"
        assert "CERTIFICATE_VERIFY_FAILED" in slicebroker(*call).err
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert "what answers at" in slicebroker(*call).err


def test_an_idle_connection_is_kept_as_long_as_the_setting_says(behind):
    with closing(http.client.HTTPConnection("127.0.0.1", behind.port, timeout=20)) as connection:
        asked = time.monotonic()
        connection.request("GET", "/healthz")
        connection.getresponse().read()
        assert connection.sock.recv(1) == b""
        assert time.monotonic() - asked > 0.9


@pytest.mark.parametrize(
    ("name", "value"),
    [("PATH_PREFIX", "/v1"), ("PATH_PREFIX", "//elsewhere"), ("PATH_PREFIX", "/a/.."), ("TRUSTED_PROXIES", "nginx")],
)
def test_a_setting_that_could_not_work_stops_the_start(tmp_path, name, value):
    with closing(Product(tmp_path)) as product:
        product.env[f"SLICEBROKER_{name}"] = value
        done = product.run("serve", "--port", product.port)
    assert (done.returncode, f"error: SLICEBROKER_{name}: " in done.stderr) == (2, True)
