import pytest

from tests.support.documents import circuit, function, hosts, servers


def reason(slice):
    return slice["decision"]["reason"]


def batch(api, net, requests, **fields):
    return api.call("POST", "/v1/batches?wait=60", {"substrate": net, "slices": requests, **fields})["slices"]


def test_the_limit_follows_what_is_free_and_can_be_lifted(api):
    net = api.new_substrate(servers(2, max_share_of_free=0.4))
    assert api.submit(net, function(8))["state"] == "admitted"
    refused = reason(api.submit(net, function(5) | {"duration_s": 60}))
    assert (refused["code"], refused["proven"], "earliest_start_at" in refused) == ("too_large", False, False)
    assert "40% of the network's free cpu" in refused["message"]
    api.call("PATCH", f"/v1/substrates/{net}", {"max_share_of_free": None})
    assert api.submit(net, function(5))["state"] == "admitted"


def test_bandwidth_is_limited_too_and_what_is_down_is_not_free(api):
    net = api.new_substrate(servers(3, max_share_of_free=0.2))
    assert api.submit(net, circuit("n0", "n1", bandwidth=500), "dry_run=true")["embedding"]
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": "n2", "status": "down"}]})
    assert "free bandwidth" in reason(api.submit(net, circuit("n0", "n1", bandwidth=500)))["message"]


def test_a_live_slice_is_healed_and_evacuated_whatever_its_size(api):
    net = api.new_substrate(servers(3))
    slice = api.submit(net, function(8))
    for status in ("down", "draining"):
        before = hosts(api.slice(slice))
        nodes = [{"id": api.slice(slice)["embedding"]["functions"][0]["node"], "status": status}]
        api.call("PATCH", f"/v1/substrates/{net}", {"max_share_of_free": 0.01, "nodes": nodes})
        if status == "draining":
            api.call("POST", f"/v1/substrates/{net}/evacuate")
        assert api.slice(slice)["state"] == "admitted" and hosts(api.slice(slice)) != before


def test_in_a_batch_the_room_of_a_refused_slice_goes_to_the_others(api):
    net = api.new_substrate(servers(1, max_share_of_free=0.5))
    together = batch(api, net, [function(6), function(3)], all_or_nothing=True)
    assert [reason(slice)["code"] for slice in together] == ["too_large", "outranked"]
    large, *small = batch(api, net, [function(9) | {"value": 9}, function(4), function(4)])
    assert [reason(large)["code"], *(slice["state"] for slice in small)] == ["too_large", "admitted", "admitted"]
    api.assert_audit_is_clean(net)


@pytest.mark.parametrize(("share", "is_offered"), [(1, True), (0.1, False)])
def test_no_request_is_suggested_that_would_be_refused(api, share, is_offered):
    net = api.new_substrate(servers(2, max_share_of_free=share))
    assert ("suggestion" in reason(api.submit(net, circuit("n0", "n1", bandwidth=1500)))) == is_offered


@pytest.mark.parametrize("share", [0, 8, "0.1", True])
def test_a_share_is_a_number_above_0_and_at_most_1(api, share):
    answer = api.send("PATCH", f"/v1/substrates/{api.new_substrate(servers(1))}", {"max_share_of_free": share})
    assert (answer.status_code, "max_share_of_free" in answer.text) == (422, True)


def test_a_modification_is_measured_by_what_it_adds(api):
    net = api.new_substrate(servers(2, max_share_of_free=0.2))
    slice = api.submit(net, function(4))

    def change(cpu):
        return api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", function(cpu))["change"]

    assert change(9)["reason"]["code"] == "too_large"
    assert [change(cpu)["state"] for cpu in (7, 10, 1)] == ["applied"] * 3
    api.assert_audit_is_clean(net)


@pytest.mark.parametrize(("second", "code"), [(4, "node_capacity"), (1, "too_large")])
def test_the_earliest_start_is_one_at_which_the_slice_is_not_too_large(api, second, code):
    net = api.new_substrate(servers(1))
    _, last = (api.submit(net, function(cpu) | {"duration_s": s}) for cpu, s in ((second, 3600), (4, 7200)))
    api.call("PATCH", f"/v1/substrates/{net}", {"max_share_of_free": 0.5})
    refused = reason(api.submit(net, function(4) | {"duration_s": 60}))
    assert (refused["code"], refused["earliest_start_at"]) == (code, last["expires_at"])
