from app.service.slices.timetable import do_due
from tests.support.documents import function, hosts, servers


def modified(api, slice, request):
    return api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", request)


def test_a_slice_grows_into_its_own_reservation_and_stays_whole_when_it_cannot(api):
    net = api.new_substrate(servers(1))
    grown = modified(api, api.submit(net, function(6)), function(9))
    assert (grown["change"], api.used(net)) == ({"state": "applied"}, {("n0", "cpu"): 9})
    refused = modified(api, grown, function(11))
    assert (refused["change"]["state"], refused["change"]["reason"]["code"]) == ("rejected", "node_capacity")
    assert (refused | {"change": grown["change"]}, api.used(net)) == (grown, {("n0", "cpu"): 9})


def test_a_modified_slice_stays_on_its_host_though_another_is_cheaper_by_now(api):
    net = api.new_substrate(servers(2))
    host = hosts(slice := api.submit(net, function(2)))["f"]
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": host, "unit_cost": {"cpu": 9}}]})
    assert hosts(modified(api, slice, function(3))) == {"f": host}


def test_on_a_draining_node_a_slice_may_shrink_but_has_to_leave_to_grow(api):
    net = api.new_substrate(servers(2))
    host = hosts(slice := api.submit(net, function(4)))["f"]
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": host, "status": "draining"}]})
    assert hosts(modified(api, slice, function(3))) == {"f": host}
    assert hosts(modified(api, slice, function(4))) != {"f": host}


def test_a_smaller_form_brings_a_degraded_slice_back(api):
    net = api.new_substrate(servers(1))
    slice = api.submit(net, function(8))
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": "n0", "capacity": {"cpu": 5}}]})
    assert (modified(api, slice, function(5))["state"], api.used(net)) == ("admitted", {("n0", "cpu"): 5})


def test_a_modification_that_cannot_be_taken_is_refused_with_its_cause(api):
    net = api.new_substrate(servers(1))
    slice, _ = api.submit(net, function()), api.submit(net, function() | {"name": "other"})
    path, api.paused = f"/v1/slices/{slice['id']}", True
    assert api.send("PUT", path, function() | {"substrate": "elsewhere"}).status_code == 422
    assert api.send("PUT", path, function() | {"name": "other"}).json()["code"] == "name_taken"
    assert [api.send("PUT", path, function(2)).status_code for _ in range(2)] == [202, 202]
    assert api.send("PUT", path, function(3)).json()["code"] == "change_pending"
    assert api.release(slice)["change"]["state"] == "rejected"
    api.work()
    assert (api.send("PUT", path, function()).json()["code"], api.used(net)) == ("not_live", {("n0", "cpu"): 1})


def test_a_slice_expires_when_its_time_is_up_and_a_new_duration_counts_from_the_change(api):
    net = api.new_substrate(servers(1))
    brief, renewed, freed = (api.submit(net, function(cpu) | {"duration_s": 1000}) for cpu in (1, 2, 4))
    assert modified(api, brief, function(3) | {"duration_s": 1000})["expires_at"] == brief["expires_at"]
    assert modified(api, renewed, function(2) | {"duration_s": 9000})["expires_at"] > renewed["expires_at"]
    assert modified(api, freed, function(4))["expires_at"] is None
    assert 0 < do_due(api.service) <= 1000
    api.skipped_s = 1001
    do_due(api.service)
    assert [slice["state"] for slice in api.slices(net)] == ["expired", "admitted", "admitted"]
    assert api.used(net) == {("n0", "cpu"): 6}
