import base64
import random
import ssl
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from sqlalchemy import select
from standardwebhooks import Webhook

from app.service import wiring
from app.service.events.webhooks import dispatch, failures, sending
from app.service.runtime.settings import Settings
from app.service.runtime.sweep import Sweep
from app.store import jobs
from app.store import webhooks as stored_webhooks
from app.store.heartbeats import database_time
from app.store.tables.observers import deliveries, webhooks
from tests.service.webhooks.receiver import Receiver
from tests.support.documents import function, servers
from tests.support.servers import eventually

on_sqlite = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


def register(api, url, **fields):
    return api.call("POST", "/v1/webhooks", {"url": url, "types": ["slice.*"]} | fields)


def emit(api, *slices, type="slice.admitted", **about):
    with api.service.database.write(durable=False) as tx:
        for slice in slices:
            tx.emit(type, slice=slice, **about)


def deliver_all(api, webhook):
    """Returns the webhook as it is then."""
    look(api)
    eventually(lambda: api.dispatchers[0].is_idle)
    return api.get(f"/v1/webhooks/{webhook['id']}")


def look(api):
    """What the loops of a server do."""
    dispatch.schedule(api.service)
    api.start_background_jobs()
    return True


def skip_pauses(api, *tables):
    with api.service.database.write(durable=False) as tx:
        for table in tables or (webhooks, deliveries):
            tx.execute(table.update().values(due_at=0))


@pytest.fixture
def long_pauses(api):
    api.configure(webhook_retry_s="300")


def test_events_after_the_registration_arrive_signed_and_once(api, receiver):
    net = api.new_substrate(servers(1))
    api.submit(net, function())
    webhook = register(api, f"{receiver.url}?token=a%20b")
    slice = api.release(api.submit(net, function() | {"name": "żółć"}))
    assert api.get("/v1/webhooks")["items"][0]["pending"] == 2
    deliver_all(api, webhook)
    after = deliver_all(api, webhook)
    verified = [Webhook(webhook["secret"]).verify(call.body, call.headers) for call in receiver.calls]
    logged = api.get(f"/v1/events?slice={slice['id']}")["items"]
    assert verified == [event | {"timestamp": event["at"]} for event in logged]
    assert (after["pending"], "secret" in after, receiver.calls[0].path) == (0, False, "/hook?token=a%20b")


@on_sqlite
def test_the_secret_is_stored_encrypted_and_can_be_replaced(api, receiver):
    webhook, new = register(api, receiver.url), "whsec_" + base64.b64encode(b"k" * 24).decode()
    with api.service.database.read() as connection:
        assert webhook["secret"][6:] not in str(connection.execute(select(webhooks)).one())
    for stated, secret in (({}, webhook["secret"]), ({"secret": new}, new)):
        api.call("PUT", f"/v1/webhooks/{webhook['id']}", {"url": receiver.url, "types": ["slice.*"]} | stated)
        emit(api, secret[-9:])
        deliver_all(api, webhook)
        assert Webhook(secret).verify(receiver.calls[-1].body, receiver.calls[-1].headers)["slice"] == secret[-9:]


def test_filters_choose_the_events(api, receiver):
    webhook = register(api, receiver.url, types=["slice.healed", "batch.*"], tenant="a", substrate="net")
    for type in ("slice.healed", "slice.admitted", "batch.decided"):
        for tenant, substrate in (("a", "net"), ("b", "net"), ("a", "other")):
            emit(api, f"{type} {tenant} {substrate}", type=type, tenant=tenant, substrate=substrate)
    assert deliver_all(api, webhook)["pending"] == 0
    assert [event["slice"] for event in receiver.taken] == ["slice.healed a net", "batch.decided a net"]


def test_a_refused_event_holds_back_only_its_own_slice_and_keeps_its_id(api, receiver, long_pauses):
    webhook = register(api, receiver.url)
    receiver.answer = lambda call: 500 if call.event["slice"] == "a" else 204
    emit(api, "a", "b", "a", "b")
    failing = deliver_all(api, webhook)
    assert (len(receiver.calls), failing["pending"], failing["last_error"]) == (1, 4, "the receiver answered 500")
    skip_pauses(api, webhooks)
    deliver_all(api, webhook)
    assert [call.event["slice"] for call in receiver.calls] == ["a", "b", "b"]
    skip_pauses(api)
    emit(api, "c")
    deliver_all(api, webhook)  # refused again, which pauses nothing else
    assert [call.event["slice"] for call in receiver.calls[3:]] == ["a", "c"]
    receiver.answer = lambda call: 200
    api.call("PUT", f"/v1/webhooks/{webhook['id']}", {"url": receiver.url, "types": ["slice.*"]})
    mended = deliver_all(api, webhook)
    ids = [call.headers["webhook-id"] for call in receiver.calls if call.event["slice"] == "a"]
    assert ids[0] == ids[1] == ids[2] != ids[3]
    assert (mended["pending"], mended["last_error"], mended["failing_since"]) == (0, None, None)


def test_a_flaky_receiver_gets_every_event_in_order_for_each_slice(api, receiver, monkeypatch, long_pauses):
    monkeypatch.setattr(stored_webhooks, "EVENTS_PER_ROUND", 7)
    webhook, rng = register(api, receiver.url), random.Random(1)
    receiver.answer = lambda call: rng.choice([204, 204, 204, 500])
    emit(api, *rng.choices("abcd", k=30))
    while deliver_all(api, webhook)["pending"]:
        skip_pauses(api, *rng.choice([(webhooks,), (webhooks, deliveries)]))
    logged = api.get("/v1/events?type=slice.admitted")["items"]
    assert len(receiver.calls) > len(logged) == 30
    in_order = [[each["id"] for each in sorted(some, key=lambda e: e["slice"])] for some in (logged, receiver.taken)]
    assert in_order[0] == in_order[1]


def test_pauses_double_up_to_a_limit():
    for count, longest in ((1, 1), (2, 2), (5, 16), (10, 300), (10**6, 300)):
        assert 0.8 * longest <= failures.back_off(count, Settings()) <= longest


@on_sqlite
def test_retry_after_is_honoured(api, receiver):
    webhook = register(api, receiver.url)
    receiver.answer = lambda call: (429, {"Retry-After": "2000"})
    emit(api, "a")
    deliver_all(api, webhook)
    with api.service.database.read() as connection:
        assert 1500 < connection.execute(select(webhooks.c.due_at)).scalar() - database_time(connection) <= 2000


@on_sqlite
@pytest.mark.parametrize("status, days", [(410, "7"), (500, "1e-12")])
def test_a_receiver_that_is_gone_is_disabled_and_loses_nothing(api, receiver, status, days):
    api.configure(webhook_give_up_days=days)
    webhook = register(api, receiver.url)
    receiver.answer = lambda call: status
    emit(api, "a")
    eventually(lambda: skip_pauses(api) or not deliver_all(api, webhook)["enabled"])
    assert api.get("/v1/events?type=webhook.disabled")["items"][0]["data"]["id"] == webhook["id"]
    receiver.answer = lambda call: 204
    emit(api, "b")
    skip_pauses(api)
    assert deliver_all(api, webhook)["pending"] == 2
    api.call("PUT", f"/v1/webhooks/{webhook['id']}", {"url": receiver.url, "types": ["slice.*"]})
    deliver_all(api, webhook)
    assert [event["slice"] for event in receiver.taken] == ["a", "b"]


@on_sqlite
def test_a_redirect_is_not_followed(api, receiver, long_pauses):
    webhook = register(api, receiver.url)
    receiver.answer = lambda call: (307, {"Location": f"{receiver.url}/elsewhere"})
    emit(api, "a")
    assert "redirects are not followed" in deliver_all(api, webhook)["last_error"]
    assert [call.path for call in receiver.calls] == ["/hook"]


@on_sqlite
def test_an_answer_that_drips_for_ever_is_given_up(api, receiver, long_pauses):
    def drip(call):
        receiver.wire.write(b"HTTP/1.1 200 OK\r\nX: ")
        while not receiver.over.wait(0.02):
            receiver.wire.write(b"x")

    api.configure(webhook_timeout_s="0.3")
    webhook, receiver.answer = register(api, receiver.url), drip
    emit(api, "a")
    assert deliver_all(api, webhook)["last_error"] == "no answer within 0.3 s"


def test_a_stuck_receiver_delays_neither_decisions_nor_others_nor_is_called_twice(api, receiver):
    api.configure(webhook_timeout_s="300")
    with closing(Receiver()) as stuck:
        stuck.answer = lambda call: stuck.over.wait() and 204
        first, _, net = register(api, stuck.url), register(api, receiver.url), api.new_substrate(servers(1))
        for count in (1, 2, 3):
            assert api.submit(net, function())["state"] == "admitted"
            eventually(lambda count=count: look(api) and stuck.calls and len(receiver.taken) == count)
        (other_process := wiring.server_dispatcher(api.service)).start_due()
        assert other_process.is_idle
        assert (len(stuck.calls), stuck.taken) == (1, [])
        stuck.over.set()
        eventually(lambda: look(api) and api.get(f"/v1/webhooks/{first['id']}")["pending"] == 0)
        assert stuck.taken == receiver.taken


def test_the_round_of_a_process_that_died_is_sent_by_another(api, receiver):
    webhook = register(api, receiver.url)
    emit(api, "a")
    dispatch.schedule(api.service)
    with api.service.database.write() as tx:
        assert jobs.take_background(tx, dispatch.WEBHOOK, webhook["id"], "the dead one")
    assert deliver_all(api, webhook)["pending"] == 1
    sweep = Sweep(api.service)
    for _ in range(2):
        sweep.step()
    assert (deliver_all(api, webhook)["pending"], receiver.taken[0]["slice"]) == (0, "a")


@on_sqlite
def test_a_private_address_needs_the_allow_list_at_registration_and_again_at_sending(api, receiver, names):
    named = f"http://hooks.test:{receiver.port}/"
    registered = [register(api, receiver.url), register(api, named)]  # the name is unknown as yet
    names["hooks.test"] = ["127.0.0.1"]
    api.configure(webhook_allow="")
    for url in (receiver.url, named):
        answer = api.send("POST", "/v1/webhooks", {"url": url})
        assert (answer.status_code, "SLICEBROKER_WEBHOOK_ALLOW" in answer.json()["detail"]) == (422, True)
    emit(api, "a")
    assert all("not a public address" in deliver_all(api, webhook)["last_error"] for webhook in registered)
    assert receiver.calls == []


@on_sqlite
def test_the_call_goes_to_the_checked_address_with_the_names_certificate_and_no_proxy(
    api, receiver, names, monkeypatch, tmp_path, long_pauses
):
    certificate, tls = _self_signed("hooks.test", tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{receiver.port}")
    monkeypatch.setenv("no_proxy", "other.test")
    monkeypatch.setattr(sending, "_trust", sending._trust.__wrapped__)
    names |= {"hooks.test": ["127.0.0.1"], "other.test": ["127.0.0.1"]}
    with closing(Receiver(tls)) as secure:
        right, wrong = (register(api, f"https://{name}:{secure.port}/") for name in names)
        emit(api, "a")
        assert deliver_all(api, right)["pending"] == 0
        assert "certificate" in deliver_all(api, wrong)["last_error"]
        assert [call.headers["host"] for call in secure.calls] == [f"hooks.test:{secure.port}"]


@on_sqlite
def test_bad_registrations_name_their_field_and_only_admins_register(api, receiver):
    urls = ["", "hooks.test", "ftp://hooks.test", "http://", "http://a:b@hooks.test", "http://hooks.test:99999"]
    urls += ["http://a b/", "http://a..test/", "http://hooks.test/\n", "http://hooks.test/\0", "http://[::1", 7]
    cases = [({"url": url}, "url") for url in urls] + [({"types": ["admitted"]}, "types[0]"), ({"types": []}, "types")]
    cases += [({"secret": secret}, "secret") for secret in ("whsec_YQ==", "é" * 40, "A" * 32)]
    for fields, place in cases:
        answer = api.send("POST", "/v1/webhooks", {"url": receiver.url} | fields)
        assert (answer.status_code, answer.json()["errors"][0]["path"]) == (422, place), fields
    assert api.get("/v1/webhooks")["items"] == []
    for key in (api.new_key("viewer"), api.new_key()):
        assert api.send("GET", "/v1/webhooks", key=key).status_code == 403
        assert api.send("POST", "/v1/webhooks", {"url": receiver.url}, key=key).status_code == 403


def test_a_removed_webhook_gets_nothing_more(api, receiver, long_pauses):
    webhook, receiver.answer = register(api, receiver.url), lambda call: 500
    emit(api, "a")
    deliver_all(api, webhook)
    assert [api.send("DELETE", f"/v1/webhooks/{webhook['id']}").status_code for _ in range(2)] == [204, 404]
    skip_pauses(api)
    look(api)
    assert (api.dispatchers[0].is_idle, len(receiver.calls)) == (True, 1)


def _self_signed(name, folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject, day = x509.Name.from_rfc4514_string(f"CN={name}"), timedelta(days=1)
    draft = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    signed = draft.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "certificate.pem").write_bytes(secret + signed.public_bytes(pem))
    return folder / "certificate.pem"
