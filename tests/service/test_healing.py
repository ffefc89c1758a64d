import pytest

from app.algorithms.problem import NeedsTime
from app.service.slices.hooks import Hooks
from app.service.slices.lifecycle import finish_release
from tests.support.documents import circuit, function, hosts, ring, route, servers


def patch(api, net, query="", **parts):
    return api.call("PATCH", f"/v1/substrates/{net}?{query}", parts)


def states(api, *slices):
    return [api.slice(slice)["state"] for slice in slices]


def test_a_failure_degrades_in_its_own_commit_and_only_what_it_hits_is_moved(api):
    net = api.new_substrate(ring(4))
    hit, spared = api.submit(net, circuit("n0", "n1")), api.submit(net, circuit("n2", "n3"))
    api.paused = True
    assert patch(api, net, links=[{"id": "l0", "status": "down"}])["degraded"] == [hit["id"]]
    assert (states(api, hit), api.slice(hit)["embedding"]) == (["degraded"], hit["embedding"])
    api.assert_audit_is_clean(net)
    api.work()
    assert (states(api, hit), route(api.slice(hit)), api.slice(spared)) == (["admitted"], ["l3", "l2", "l1"], spared)
    assert "reason" not in api.slice(hit)["decision"]
    api.assert_audit_is_clean(net)


def test_healing_moves_no_function_that_can_stay(api):
    net = api.new_substrate(servers(3))
    pair = {"functions": [{"id": name, "demand": {"cpu": 6}} for name in "ab"]}
    before = hosts(slice := api.submit(net, pair))
    (spare,) = {"n0", "n1", "n2"} - set(before.values())
    patch(api, net, nodes=[{"id": before["a"], "status": "down"}, {"id": before["b"], "unit_cost": {"cpu": 9}}])
    assert hosts(api.slice(slice)) == {"a": spare, "b": before["b"]}


def test_a_cut_keeps_the_most_valuable_and_the_rest_return_with_the_capacity(api):
    net = api.new_substrate(servers(1, 12))
    low, high, middle = (api.submit(net, function(4) | {"value": value}) for value in (1, 9, 5))
    patch(api, net, nodes=[{"id": "n0", "capacity": {"cpu": 5}}])
    assert (states(api, low, high, middle), api.slice(high)) == (["degraded", "admitted", "degraded"], high)
    assert api.slice(low)["decision"]["reason"]["code"] == "node_capacity"
    assert api.used(net) == {("n0", "cpu"): 4}
    api.release(high)
    assert states(api, low, middle) == ["degraded", "admitted"]
    patch(api, net, nodes=[{"id": "n0", "capacity": {"cpu": 8}}])
    assert states(api, low, middle) == ["admitted", "admitted"]


def test_a_valuable_slice_that_needs_a_long_search_still_comes_before_cheaper_ones_and_new_ones(api):
    net = api.new_substrate(servers(2))
    patch(api, net, nodes=[{"id": "n1", "status": "down"}])
    low, high = (api.submit(net, function(5) | {"value": value}) for value in (1, 9))
    search = api.worker.scheduler.decide

    def hard_for_high(snapshot, bids, method, quick, **options):
        if quick and bids[0].id == high["id"]:
            raise NeedsTime
        return search(snapshot, bids, method, **options)

    api.worker.scheduler.decide, api.paused = hard_for_high, True
    new = api.call("POST", "/v1/slices", function(5) | {"substrate": net})
    patch(api, net, nodes=[{"id": "n0", "status": "down"}, {"id": "n1", "status": "up", "capacity": {"cpu": 5}}])
    api.work()
    assert states(api, low, high, new) == ["degraded", "admitted", "rejected"]


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "change",
    [
        {"links": [{"id": "l0", "latency_ms": 6}]},
        {"links": [{"id": "l0", "bandwidth": 99}]},
        {"links": [{"id": "l0", "remove": True}]},
        {"links": [{"id": "l0", "source": "n1", "target": "n0", "mode": "simplex"}]},
        {"nodes": [{"id": "n0", "remove": True}]},
        {"nodes": [{"id": "n0", "operator": "stranger"}]},
        {"nodes": [{"id": "n1", "labels": {"tier": "core"}}]},
        {"nodes": [{"id": "n1", "functions": ["other"]}]},
        {"nodes": [{"id": "n1", "processing_ms": {"f": 9}}]},
        {"nodes": [{"id": "n1", "capacity": None}]},
        {"trust": {"strict": []}},
        {"trust": {"strict": None}},
    ],
    ids=str,
)
def test_any_change_that_breaks_a_rule_degrades_and_undoing_it_heals(api, change):
    document = servers(2, trust={"strict": [["a", "b"]]})
    document["nodes"][0] |= {"operator": "a"}
    document["nodes"][1] |= {"operator": "b", "labels": {"tier": "edge"}}
    net = api.new_substrate(document)
    chain = circuit("n0", "n1", functions=["f"], max_latency_ms=5)
    slice = api.submit(net, function(selector={"tier": "edge"}) | chain | {"trust": {"policy": "strict"}})
    patch(api, net, **change)
    assert states(api, slice) == ["degraded"]
    api.assert_audit_is_clean(net)
    assert api.slice(slice)["decision"]["reason"]["code"] != "network_change"
    api.paused = True
    api.call("PUT", f"/v1/substrates/{net}", document)
    assert api.slice(slice)["embedding"] == slice["embedding"] and states(api, slice) == ["admitted"]
    api.assert_audit_is_clean(net)


def test_a_harmless_change_restates_latency_and_stocks_and_keeps_the_price(api):
    net = api.new_substrate(servers(2))
    slice = api.submit(net, circuit("n0", "n1", max_latency_ms=5) | {"max_cost": 100})
    assert patch(api, net, links=[{"id": "l0", "latency_ms": 4, "mode": "shared", "unit_cost": 7}])["degraded"] == []
    embedding = api.slice(slice)["embedding"]
    assert (embedding["chains"][0]["latency_ms"], embedding["cost"], api.used(net)) == (4, 100, {("l0", "both"): 100})
    api.assert_audit_is_clean(net)


def test_a_dry_run_says_who_would_be_hit_and_who_saved_and_changes_nothing(api):
    document = servers(2)
    document["nodes"][1]["unit_cost"] = {"cpu": 2}
    net = api.new_substrate(document)
    free, pinned = api.submit(net, function()), api.submit(net, function(hosts=["n0"]))
    api.submit(net, function(hosts=["n1"]))
    before = api.get(f"/v1/substrates/{net}"), api.slices(net)
    replaced = api.call("PUT", f"/v1/substrates/{net}?dry_run=true", {"nodes": document["nodes"][1:]})
    for preview in (replaced, patch(api, net, "dry_run=true", nodes=[{"id": "n0", "status": "down"}])):
        assert [(each["id"], each["saved"]) for each in preview["slices"]] == [
            (free["id"], True),
            (pinned["id"], False),
        ]
        assert preview["slices"][1]["reason"]["code"] == "no_host"
    assert (api.get(f"/v1/substrates/{net}"), api.slices(net)) == before
    assert api.call("PUT", "/v1/substrates/new?dry_run=true", document)["slices"] == []
    assert api.send("GET", "/v1/substrates/new").status_code == 404


def test_a_slice_that_an_extension_runs_keeps_its_hosts_and_capacity_until_it_is_torn_down(api):
    class Deployed(Hooks):
        def may_move(self, slice):
            return False

        def still_runs(self, connection, slice):
            return True

        def releasing(self, tx, slice, final_state):
            return True

    api.service.hooks = [Deployed()]
    net = api.new_substrate(servers(2))
    host = hosts(slice := api.submit(net, function(3)))["f"]
    for status, state in (("down", "degraded"), ("up", "admitted")):
        patch(api, net, nodes=[{"id": host, "status": status}])
        assert (states(api, slice), api.used(net)) == ([state], {(host, "cpu"): 3})
        api.assert_audit_is_clean(net)
    assert (api.release(slice)["ending"], api.used(net)) == ("released", {(host, "cpu"): 3})
    with api.service.database.write() as tx:
        finish_release(api.service, tx, slice["id"])
    assert (states(api, slice), api.used(net)) == (["released"], {})
