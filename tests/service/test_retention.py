import time

import pytest
from sqlalchemy import select

from app.model.clock import DAY_S
from app.model.errors import InvalidInput
from app.service.events import retention
from app.service.events.metrics import tally
from app.service.runtime.settings import Settings
from app.store import webhooks
from app.store.tables.orchestration import grants
from tests.service.webhooks.receiver import Receiver
from tests.support.documents import function, servers


@pytest.fixture
def prune_after(api):
    def prune(days):
        api.skipped_s = days * DAY_S
        tally.store(api.service)
        while retention.prune(api.service):
            pass
        api.skipped_s = 0

    return prune


def event_types(api):
    return [event["type"] for event in api.get("/v1/events")["items"]]


def test_what_ended_goes_when_its_time_is_up_and_what_lives_stays(api, prune_after):
    net = api.new_substrate(servers(1))
    live = api.submit(net, function(2))
    api.release(api.submit(net, function()))
    api.submit(net, function(99))
    api.submit(net, function(), "dry_run=true")
    operation = f"/v1/operations/{api.call('POST', f'/v1/substrates/{net}/reoptimize')['id']}"
    logged = event_types(api)
    prune_after(29)
    assert event_types(api) == logged
    prune_after(89)
    assert (event_types(api), len(api.slices(net)), api.send("GET", operation).status_code) == (logged[-1:], 4, 200)
    prune_after(91)
    assert (api.slices(net), api.send("GET", operation).status_code) == ([live], 404)
    assert api.used(net) == {("n0", "cpu"): 2}
    api.assert_audit_is_clean(net)


def test_a_batch_goes_only_with_all_its_slices(api, prune_after):
    net = api.new_substrate(servers(1))
    batch = api.call("POST", "/v1/batches?wait=60", {"substrate": net, "slices": [function(), function(99)]})
    prune_after(91)
    assert api.get(f"/v1/batches/{batch['id']}") == batch
    api.release(batch["slices"][0])
    prune_after(91)
    assert (api.send("GET", f"/v1/batches/{batch['id']}").status_code, api.slices(net)) == (404, [])


def test_events_wait_for_an_enabled_webhook(api, prune_after, request):
    api.configure(webhook_allow="127.0.0.1")
    receiver = Receiver()
    request.addfinalizer(receiver.close)
    net, stated = api.new_substrate(servers(1)), {"url": receiver.url, "types": ["slice.admitted"]}
    id = api.call("POST", "/v1/webhooks", stated)["id"]
    api.release(api.submit(net, function()))
    prune_after(31)
    assert event_types(api) == ["webhook.registered", "slice.admitted", "slice.released"]
    with api.service.database.write() as tx:
        webhooks.next_round(tx, id)
    prune_after(31)
    assert event_types(api) == ["slice.admitted", "slice.released"]
    api.call("PUT", f"/v1/webhooks/{id}", stated | {"enabled": False})
    prune_after(31)
    assert (event_types(api), api.get(f"/v1/webhooks/{id}")["pending"]) == (["webhook.changed"], 0)


def test_grants_go_only_with_a_vnf_that_is_terminated_or_never_ran(api, prune_after):
    placed = {"vm": "n0"}
    histories = {"terminated": [placed, {}], "refused": [None], "running": [placed, None], "again": [{}, placed]}
    fixed = {"tenant": "t", "fingerprint": "", "targets": {}, "request": {}, "created_at": time.time()}
    with api.service.database.write() as tx:
        for instance, history in histories.items():
            for number, hosts in enumerate(history):
                row = {"id": f"{instance}{number}", "instance": instance, "number": number, "hosts": hosts}
                tx.execute(grants.insert().values(fixed | row))
    for days, left in ((89, [*"aarrrtt"]), (91, [*"aarr"])):
        prune_after(days)
        with api.service.database.read() as connection:
            assert sorted(name[0] for name in connection.execute(select(grants.c.instance)).scalars()) == left


def test_forever_keeps_everything(api, prune_after):
    api.configure(keep_ended_days="forever")
    api.configure(keep_events_days="Forever")
    net = api.new_substrate(servers(1))
    api.submit(net, function(99))
    prune_after(10**6)
    assert (len(api.slices(net)), event_types(api)) == (1, ["substrate.created", "slice.rejected"])


@pytest.mark.parametrize("days", ["0", "-1", "nan", "a month"])
def test_a_period_that_makes_no_sense_is_refused(monkeypatch, days):
    monkeypatch.setenv("SLICEBROKER_KEEP_ENDED_DAYS", days)
    with pytest.raises(InvalidInput, match="SLICEBROKER_KEEP_ENDED_DAYS"):
        Settings.load()
