"""What an operator can hold tenants to, and what they pay."""

import csv
import io

import pytest

from app.service.slices.timetable import do_due
from app.service.tenants.quotas import tenants_without_quota
from tests.support.documents import circuit, function, hosts, ring, route, servers

HOUR = 3600


@pytest.fixture
def red(api):
    return api.new_key(tenant="red")


def limit(api, tenant="red", **quota):
    return api.call("PUT", f"/v1/quotas/{tenant}", quota)


def isolated(level, cpu=0, **fields):
    return function(cpu, **fields) | {"isolation": {"hosts": level}}


def by(algorithm):
    return {"algorithm": algorithm, "options": {"time_limit_s": 60}}


def reason(slice):
    return slice["decision"].get("reason", {})


def batch_of(api, net, slices, key, **fields):
    body = {"substrate": net, "slices": slices, "options": {"time_limit_s": 5}} | fields
    return api.call("POST", "/v1/batches?wait=60", body, key=key)["slices"]


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"value": 11}, "value"),
        ({"options": {"time_limit_s": 6}}, "options.time_limit_s"),
        (isolated("tenant"), "isolation.hosts"),
    ],
)
def test_the_default_quota_limits_what_a_tenant_states_in_a_slice_a_batch_or_a_modification(api, red, fields, path):
    net = api.new_substrate(servers(2))
    live = api.submit(net, function(), key=red)
    api.call("PUT", "/v1/default-quota", {"max_value": 10, "max_time_limit_s": 5, "max_isolation": "shared"})
    request = function() | fields | {"substrate": net}
    in_batch = {"slices": [function()]} | fields if "options" in fields else {"slices": [function() | fields]}
    for method, address, body in (
        ("POST", "/v1/slices", request),
        ("PUT", f"/v1/slices/{live['id']}", request),
        ("POST", "/v1/batches", in_batch | {"substrate": net}),
    ):
        answer = api.send(method, address, body, key=red)
        assert (answer.status_code, answer.json()["errors"][0]["path"].removeprefix("slices[0].")) == (403, path)
    assert api.submit(net, request)["state"] == "admitted"
    assert api.get("/v1/quotas/red", key=red)["is_default"]
    limit(api)
    assert api.send("POST", "/v1/slices", request, key=red).is_success


def test_a_default_time_limit_is_cut_to_the_quotas_and_the_default_quota_counts_each_tenant_alone(api, red):
    net = api.new_substrate(servers(1))
    api.call("PUT", "/v1/default-quota", {"max_time_limit_s": 1, "resources": {"cpu": 3}})
    assert api.submit(net, function(2), key=red)["request"]["options"] == {"time_limit_s": 1}
    assert [api.submit(net, function(2), key=key)["state"] for key in (red, api.new_key())] == ["rejected", "admitted"]
    assert api.get("/v1/quotas")["items"] == []


def test_other_substrates_do_not_exist_for_a_tenant(api, red):
    own, other = api.new_substrate(servers(1)), api.new_substrate(servers(1))
    limit(api, substrates=[own])
    assert [each["id"] for each in api.get("/v1/substrates", key=red)["items"]] == [own]
    assert api.send("GET", f"/v1/substrates/{other}/prices", key=red).status_code == 404
    hidden, absent = (
        api.send("POST", "/v1/slices", function() | {"substrate": id}, key=red) for id in (other, other + "x")
    )
    assert (hidden.status_code, absent.status_code) == (422, 422)
    assert other + "'" not in absent.text


def test_a_quota_on_what_no_substrate_has_gets_a_warning(api, red):
    api.new_substrate(servers(1))
    assert tenants_without_quota(api.service) == ["red"]
    assert "did you mean 'cpu'" in limit(api, resources={"cpus": 4})["warnings"][0]
    assert "warnings" not in limit(api, resources={"cpu": 4})
    assert tenants_without_quota(api.service) == []


def test_a_closed_node_counts_whole_and_once(api, red):
    net = api.new_substrate(servers(2))
    limit(api, resources={"cpu": 12})
    first, second = (api.submit(net, isolated("tenant", 1), key=red) for _ in range(2))
    assert (hosts(first), api.get("/v1/quotas/red")["used"]["resources"]) == (hosts(second), {"cpu": 10})
    refused = api.submit(net, isolated("dedicated"), key=red)
    assert (reason(refused)["code"], "count whole" in reason(refused)["message"]) == ("quota", True)
    assert api.submit(net, reason(refused)["suggestion"], key=red)["state"] == "admitted"
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": hosts(first)["f"], "capacity": {"cpu": 7}}]})
    assert api.get("/v1/quotas/red")["used"]["resources"] == {"cpu": 7}
    api.assert_audit_is_clean(net)
    for slice in api.slices(net):
        api.release(slice)
    assert api.get("/v1/quotas/red")["used"]["resources"] == {}


@pytest.mark.parametrize("algorithm", ["auto", "milp"])
def test_closing_a_node_is_charged_and_steers_the_choice(api, algorithm):
    document = servers(2)
    document["nodes"][0] |= {"closing_cost": 50}
    document["nodes"][1] |= {"closing_cost": 5, "unit_cost": {"cpu": 3}}
    net = api.new_substrate(document)
    slice = api.submit(net, isolated("dedicated", 2) | by(algorithm), "dry_run=true")
    assert (hosts(slice), slice["embedding"]["cost"]) == ({"f": "n1"}, 11)
    assert slice["embedding"]["charges"] == [
        {"kind": "node", "id": "n1", "resource": "cpu", "amount": 2, "price": 3, "cost": 6},
        {"kind": "node", "id": "n1", "closing": True, "amount": 1, "price": 5, "cost": 5},
    ]
    assert hosts(api.submit(net, function(2) | by(algorithm))) == {"f": "n0"}


@pytest.mark.parametrize("algorithm", ["auto", "milp"])
def test_the_quota_steers_the_search_to_a_dearer_place_that_keeps_it(api, red, algorithm):
    document = ring(4)
    document["links"][0] |= {"unit_cost": 10}
    document["nodes"][2] |= {"capacity": {"cpu": 4}, "unit_cost": {"cpu": 9}}
    net = api.new_substrate(document)
    limit(api, bandwidth=150, resources={"cpu": 5})
    assert route(api.submit(net, circuit("n0", "n1") | by(algorithm), key=red)) == ["l0"]
    assert hosts(api.submit(net, isolated("dedicated", 1) | by(algorithm), key=red)) == {"f": "n2"}


def test_a_suggestion_keeps_the_quota(api, red):
    net = api.new_substrate(servers(1))
    limit(api, resources={"cpu": 4})
    for cpu, code in ((20, "node_capacity"), (6, "quota")):
        refused = reason(api.submit(net, function(cpu), key=red))
        assert refused["code"] == code
        assert api.submit(net, refused["suggestion"], "dry_run=true", key=red)["state"] == "feasible"


def test_a_batch_admits_the_most_value_that_the_quota_allows(api, red):
    net = api.new_substrate(servers(1))
    limit(api, resources={"cpu": 4})
    large, small = function(9) | {"value": 9}, function(2)
    decided = batch_of(api, net, [large, small, small, function(3)], red)
    assert [each["state"] for each in decided] == ["rejected", "admitted", "admitted", "rejected"]
    assert [reason(each).get("code") for each in decided] == ["quota", None, None, "quota"]


def test_a_batch_is_cancelled_by_its_id_or_with_its_last_slice(api, red):
    net, api.paused = api.new_substrate(servers(1)), True
    first, second = (
        api.call("POST", "/v1/batches", {"substrate": net, "slices": [function()] * 2}, key=red) for _ in range(2)
    )
    assert api.send("DELETE", f"/v1/batches/{first['id']}", key=api.new_key()).status_code == 404
    answers = [api.call("DELETE", f"/v1/batches/{first['id']}", key=red) for _ in range(2)]
    assert answers[0] == answers[1]
    for slice in second["slices"]:
        api.release(slice)
    for batch in (answers[0], api.get(f"/v1/batches/{second['id']}")):
        assert (batch["state"], [each["state"] for each in batch["slices"]]) == ("decided", ["released"] * 2)
    assert api.get("/v1/quotas/red")["used"]["pending_jobs"] == 0


def test_a_tenant_reads_only_public_labels(api, red):
    document = servers(1, public_labels=["city"])
    document["nodes"][0]["labels"] = {"rack": "rack-7", "city": "porto", "topology.kubernetes.io/zone": "z1"}
    net = api.new_substrate(document)
    address = f"/v1/slices/{api.submit(net, function(), key=red)['id']}/exports/kubernetes?label="
    for label, value in document["nodes"][0]["labels"].items():
        assert value in api.send("GET", address + label).text
        assert (value in api.send("GET", address + label, key=red).text) == (label != "rack")
    assert "rack-7" not in str(api.submit(net, function(selector={"rack": "rack-8"}), key=red))


def test_an_operator_can_withhold_the_figures(api, red):
    net = api.new_substrate(servers(2, 10, pricing="kleinrock", withhold_figures=True))
    api.submit(net, function(3.25, hosts=["n0"]) | circuit("n0", "n1", 123))
    for request, figure in ((function(8, hosts=["n0"]), "6.75"), (circuit("n0", "n1", 900), "877")):
        assert figure in str(reason(api.submit(net, request)))
        assert figure not in str(reason(api.submit(net, request, key=red))) + str(
            api.get("/v1/events", key=red)["items"][-1]["data"]["reason"]
        )
    prices = api.get(f"/v1/substrates/{net}/prices", key=red)
    assert (prices["withheld"], prices["nodes"][0]["resources"]) == (True, {"cpu": None})


def test_charges_add_up_and_only_a_modification_changes_the_agreed_cost(api, red):
    net = api.new_substrate(ring(4, pricing="kleinrock"))
    request = function(2) | circuit("n0", "n1", functions=["f"])
    slice = api.submit(net, request, key=red)
    api.call("PATCH", f"/v1/substrates/{net}", {"links": [{"id": "l0", "status": "down"}]})
    healed = api.slice(slice)
    assert healed["agreed_cost"] == slice["embedding"]["cost"] < healed["embedding"]["cost"]
    assert sum(row["cost"] for row in healed["embedding"]["charges"]) == pytest.approx(healed["embedding"]["cost"])
    changed = api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", request | function(3), key=red)
    assert changed["agreed_cost"] == changed["embedding"]["cost"] > healed["embedding"]["cost"]


def test_usage_counts_each_stretch_at_the_cost_agreed_then(api, red):
    net = api.new_substrate(servers(1, currency="EUR"))
    slice = api.submit(net, function(2) | {"name": "=1+1\nx", "duration_s": 10 * HOUR}, key=red)
    api.submit(net, function(1), key=api.new_key())
    for hours, status in ((1, "down"), (3, "up")):
        api.skipped_s = hours * HOUR
        api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": "n0", "status": status}]})
    api.skipped_s = 4 * HOUR
    api.call("PUT", f"/v1/slices/{slice['id']}", slice["request"] | function(5))
    api.skipped_s = 20 * HOUR
    do_due(api.service)
    [row] = api.get("/v1/usage", key=red)["items"]
    figures = [row[name] for name in ("hours_admitted", "hours_degraded", "agreed_cost", "amount")]
    assert (figures, row["currency"]) == (pytest.approx([8, 2, 5, 2 * 2 + 6 * 5], abs=0.05), "EUR")
    [later] = api.get("/v1/usage", params={"from": api.slice(slice)["decided_at"], "tenant": "red"})["items"]
    assert later["amount"] == pytest.approx(row["amount"], abs=0.05)
    assert api.get("/v1/usage", params={"to": "2001-01-01T00:00:00+02:00"})["items"] == []
    rows = list(csv.DictReader(io.StringIO(api.send("GET", "/v1/usage", headers={"Accept": "text/csv"}).text)))
    assert (len(rows), rows[0]["name"]) == (2, "'=1+1\nx")
    assert api.send("GET", "/v1/usage?tenant=blue", key=red).status_code == 403
    assert "offset" in api.send("GET", "/v1/usage?from=2030-01-01T00:00:00").json()["errors"][0]["message"]


def test_a_lease_is_renewed_for_the_same_length(api):
    slice = api.submit(api.new_substrate(servers(1)), function() | {"duration_s": HOUR})
    api.skipped_s = 1800
    same, renewed = (
        api.call("PUT", f"/v1/slices/{slice['id']}?wait=60&{q}", slice["request"]) for q in ("", "renew=true")
    )
    assert slice["expires_at"] == same["expires_at"] < renewed["expires_at"]


def test_a_refused_modification_shows_what_was_asked_and_can_be_dismissed(api):
    slice = api.submit(api.new_substrate(servers(1)), function())
    change = api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", function(12))["change"]
    assert change["request"]["functions"] == function(12)["functions"]
    assert api.call("DELETE", f"/v1/slices/{slice['id']}/change") == slice


def test_a_patch_adds_a_node_and_a_link_only_when_it_says_so(api):
    net = api.new_substrate(servers(1))
    node, link = {"id": "new"}, {"id": "l", "source": "n0", "target": "new", "bandwidth": 100}
    for patch, path in (
        ({"nodes": [node]}, "nodes[0].id"),
        ({"nodes": [{"id": "n0", "add": True}]}, "nodes[0].add"),
        ({"links": [link | {"add": True}]}, "links[0].target"),
    ):
        assert api.send("PATCH", f"/v1/substrates/{net}", patch).json()["errors"][0]["path"] == path
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [node | {"add": True}], "links": [link | {"add": True}]})
    assert route(api.submit(net, circuit("n0", "new"))) == ["l"]
