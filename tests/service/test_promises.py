"""What was admitted stays promised through failures, draining and changes of price."""

import pytest

from app.algorithms.problem import NeedsTime
from app.service.slices.hooks import Hooks
from tests.support.documents import circuit, function, hosts, ring, route, servers

on_sqlite = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


def set_status(api, net, status, *parts):
    patch = {"nodes": [], "links": []}
    for id in parts:
        patch["links" if id.startswith("l") else "nodes"].append({"id": id, "status": status})
    return api.call("PATCH", f"/v1/substrates/{net}", patch)


def set_cpu(api, net, node, cpu):
    return api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": node, "capacity": {"cpu": cpu}}]})


def states(api, *slices):
    return [api.slice(slice)["state"] for slice in slices]


def change(api, slice, request):
    return api.call("PUT", f"/v1/slices/{slice['id']}?wait=60", request)["change"]


def functions(**cpus):
    return {"functions": [{"id": name, "demand": {"cpu": cpu}} for name, cpu in cpus.items()]}


def priced(*prices):
    document = ring(len(prices))
    for node, price in zip(document["nodes"], prices, strict=True):
        node["unit_cost"] = {"cpu": price}
    return document


class Running(Hooks):
    def may_move(self, slice):
        return False

    def still_runs(self, connection, slice):
        return True


def test_a_dead_end_frees_nothing_and_the_slice_is_back_with_the_change_that_mends_it(api):
    net = api.new_substrate(servers(3))
    chains = [circuit(cell, "n1", 800, id=cell)["chains"][0] for cell in ("n0", "n2")]
    slice = api.submit(net, {"chains": chains})
    set_status(api, net, "down", "n0")
    assert api.submit(net, circuit("n2", "n1", 800))["state"] == "rejected"
    api.paused = True
    set_status(api, net, "up", "n0")
    assert (states(api, slice), api.slice(slice)["embedding"]) == (["admitted"], slice["embedding"])
    assert api.get("/v1/events?type=slice.healed")["items"][0]["slice"] == slice["id"]


@on_sqlite
def test_a_place_that_was_lost_is_taken_up_again_while_another_part_is_still_down(api):
    net = api.new_substrate(servers(2))
    slice = api.submit(net, function(8, hosts=["n0"]) | circuit("n0", "n1"))
    set_status(api, net, "down", "l0")
    set_cpu(api, net, "n0", 5)
    assert api.used(net) == {("l0", "forward"): 100}
    set_cpu(api, net, "n0", 10)
    assert api.submit(net, function(8, hosts=["n0"]))["state"] == "rejected"
    set_status(api, net, "up", "l0")
    assert states(api, slice) == ["admitted"]


@on_sqlite
def test_neither_a_budget_nor_a_quota_keeps_a_slice_from_being_healed_or_evacuated(api):
    net = api.new_substrate(ring(4))
    slice = api.submit(net, circuit("n0", "n1") | {"max_cost": 100})
    api.call("PUT", "/v1/quotas/default", {"bandwidth": 100})
    set_status(api, net, "down", "l0")
    assert (states(api, slice), route(api.slice(slice))) == (["admitted"], ["l3", "l2", "l1"])
    set_status(api, net, "up", "l0")
    api.call("PATCH", f"/v1/substrates/{net}", {"links": [{"id": "l0", "unit_cost": 50}]})
    assert api.call("POST", f"/v1/substrates/{net}/evacuate", {"links": ["l2"]})["slices"][0]["saved"]


@on_sqlite
def test_only_the_broken_chain_of_a_large_slice_is_routed_anew(api):
    document = servers(12)
    document["links"] += [link | {"id": f"spare-{link['id']}", "unit_cost": 2} for link in document["links"]]
    net = api.new_substrate(document)
    chains = [circuit(f"n{at}", f"n{at + 1}", 1, id=str(at))["chains"][0] for at in range(11)]
    before = api.submit(net, {"chains": chains})
    dearer = [{"id": "l7", "unit_cost": 1000}]  # a fresh search would now go round it
    api.call("PATCH", f"/v1/substrates/{net}", {"links": [{"id": "l3", "bandwidth": 0.5}, *dearer]})
    pairs = zip(before["embedding"]["chains"], api.slice(before)["embedding"]["chains"], strict=True)
    assert (states(api, before), [old["id"] for old, new in pairs if old != new]) == (["admitted"], ["3"])


@pytest.mark.parametrize("is_hard", [False, True])
def test_freed_room_goes_to_a_degraded_slice_before_a_request_that_was_already_waiting(api, is_hard):
    net = api.new_substrate(servers(3))
    gold, other = (api.submit(net, function(8, hosts=["n0", "n1"])) for _ in range(2))
    set_status(api, net, "down", hosts(gold)["f"])
    search = api.worker.scheduler.decide

    def hard_for_gold(snapshot, bids, method, quick, **options):
        if quick and is_hard and bids[0].id == gold["id"]:
            raise NeedsTime
        return search(snapshot, bids, method, **options)

    api.worker.scheduler.decide, api.paused = hard_for_gold, True
    rival, bystander = (
        api.call("POST", "/v1/slices", function(8, hosts=at) | {"substrate": net}) for at in (["n0", "n1"], None)
    )
    api.release(other)
    api.work()
    assert states(api, gold, rival, bystander) == ["admitted", "rejected", "admitted"]
    assert hosts(api.slice(bystander)) == {"f": "n2"}


@on_sqlite
def test_freed_room_that_no_degraded_slice_can_use_goes_to_the_next_request(api):
    net = api.new_substrate(servers(1, 20))
    small, large = api.submit(net, function(4)), api.submit(net, function(12))
    set_cpu(api, net, "n0", 13)
    filler = api.submit(net, function(9))
    api.release(small)
    assert (api.submit(net, function(4))["state"], states(api, large, filler)) == ("admitted", ["degraded", "admitted"])


@on_sqlite
@pytest.mark.parametrize(("value", "wanted"), [(2, ["admitted", "degraded"]), (1, ["degraded", "admitted"])])
def test_only_the_healing_of_a_more_valuable_slice_takes_what_a_degraded_one_keeps(api, value, wanted):
    net = api.new_substrate(servers(3))
    keeper = api.submit(net, function(8, hosts=["n1"]) | circuit("n1", "n2"))
    mover = api.submit(net, function(8, hosts=["n0", "n1"]) | {"value": value})
    set_status(api, net, "down", "l1")
    failure = {"nodes": [{"id": "n0", "status": "down"}]}
    assert api.call("PATCH", f"/v1/substrates/{net}?dry_run=true", failure)["slices"][0]["saved"] == (value == 2)
    set_status(api, net, "down", "n0")
    set_status(api, net, "up", "l1")
    assert states(api, mover, keeper) == wanted
    assert api.used(net)["n1", "cpu"] == 8
    api.assert_audit_is_clean(net)


@on_sqlite
@pytest.mark.parametrize("fields", [{}, {"objective": "hops"}, {"algorithm": "milp"}])
def test_shrinking_is_held_to_no_budget_but_growing_is(api, fields):
    net, budget = api.new_substrate(servers(1, pricing="kleinrock")), {"max_cost": 0.21}
    small = api.submit(net, function(2) | budget)
    api.submit(net, function(7))
    assert change(api, small, function(1) | budget | fields) == {"state": "applied"}
    assert change(api, small, function(2) | budget | fields)["reason"]["code"] == "budget"


def test_running_slices_shrink_on_a_node_that_they_overfill(api):
    api.service.hooks, net = [Running()], api.new_substrate(servers(1))
    six, four = api.submit(net, function(6)), api.submit(net, function(4))
    set_cpu(api, net, "n0", 7)
    for slice, cpu, outcome, used, wanted in [
        (six, 5, "applied", 9, ["admitted", "degraded"]),
        (four, 3, "applied", 8, ["admitted", "degraded"]),
        (four, 4, "rejected", 8, ["admitted", "degraded"]),
        (six, 4, "applied", 7, ["admitted", "admitted"]),
    ]:
        assert change(api, slice, function(cpu))["state"] == outcome
        assert (api.used(net), states(api, six, four)) == ({("n0", "cpu"): used}, wanted)
        api.assert_audit_is_clean(net)


@on_sqlite
@pytest.mark.parametrize("status", ["draining", "cordoned"])
def test_a_draining_node_takes_nothing_more_and_blocks_nothing_else(api, status):
    net = api.new_substrate(priced(1, 2, 3))
    pinned = function(1, hosts=["n0"])
    slice = api.submit(net, pinned)
    set_status(api, net, status, "n0")
    assert change(api, slice, {"functions": pinned["functions"] + functions(g=5)["functions"]}) == {"state": "applied"}
    set_status(api, net, "down", "n1")
    assert (states(api, slice), api.used(net)) == (["admitted"], {("n0", "cpu"): 1, ("n2", "cpu"): 5})


@on_sqlite
def test_a_circuit_leaves_a_draining_link_although_it_cannot_leave_its_draining_end(api):
    net = api.new_substrate(ring(3))
    slice = api.submit(net, circuit("n0", "n1"))
    [found] = api.call("POST", f"/v1/substrates/{net}/evacuate", {"nodes": ["n0"], "links": ["l0"]})["slices"]
    assert (route(api.slice(slice)), found["saved"]) == (["l2", "l1"], False)
    assert "n0, an end of chain c, is draining" in found["reason"]["message"]


@on_sqlite
def test_a_function_leaves_a_draining_node_although_its_sibling_cannot(api):
    net = api.new_substrate(priced(1, 2, 3))
    slice = api.submit(net, {"functions": function(hosts=["n0"])["functions"] + functions(g=1)["functions"]})
    api.call("POST", f"/v1/substrates/{net}/evacuate", {"nodes": ["n0"]})
    assert hosts(api.slice(slice)) == {"f": "n0", "g": "n1"}


@on_sqlite
def test_a_cordoned_node_gives_up_its_functions_and_goes_on_forwarding(api):
    net = api.new_substrate(servers(3))
    crossing, hosted = api.submit(net, circuit("n0", "n2")), api.submit(net, function(hosts=["n1", "n2"]))
    done = api.call("POST", f"/v1/substrates/{net}/evacuate", {"hosts": ["n1"]})
    assert [(each["id"], each["saved"]) for each in done["slices"]] == [(hosted["id"], True)]
    assert (api.slice(crossing), api.submit(net, circuit("n0", "n2"))["state"]) == (crossing, "admitted")
    assert api.submit(net, function(hosts=["n1"]))["state"] == "rejected"


@on_sqlite
def test_a_batch_ends_when_the_quota_refuses_the_payer_of_a_shared_copy(api):
    net, shared = api.new_substrate(servers(1)), function(1, copy_capacity=10, load=1, share="any")
    api.call("PUT", "/v1/quotas/default", {"resources": {"cpu": 1}})
    slices = [shared, shared | {"value": 2, "max_cost": 0.5}]
    batch = api.call(
        "POST", "/v1/batches?wait=60", {"substrate": net, "slices": slices, "options": {"time_limit_s": 1}}
    )
    assert (batch["state"], batch["slices"][1]["decision"]["reason"]["code"]) == ("decided", "quota")


@on_sqlite
def test_a_suggestion_is_within_the_quota(api):
    net = api.new_substrate(servers(1))
    api.call("PUT", "/v1/quotas/default", {"resources": {"cpu": 4}})
    offer = api.submit(net, function(20))["decision"]["reason"]["suggestion"]
    assert 3.9 <= offer["functions"][0]["demand"]["cpu"] <= 4
    assert api.submit(net, offer)["state"] == "admitted"


def test_an_operator_lists_the_slices_that_use_a_part(api):
    document = servers(3)
    document["nodes"] += [{"id": name, "capacity": {"cpu": 1}} for name in ("l0", 'N1%_"é')]
    net = api.new_substrate(document)
    requests = circuit("n0", "n2"), function(hosts=["n1"]), function(hosts=["l0"]), function(hosts=['N1%_"é'])
    crossing, hosted, namesake, odd = (api.submit(net, request)["id"] for request in requests)
    api.release(api.submit(net, function(hosts=["n1"])))
    set_status(api, net, "down", "l1")

    def listed(**query):
        return [slice["id"] for slice in api.get("/v1/slices", params=query)["items"]]

    assert [listed(node="n1"), listed(link="l0"), listed(node="l0")] == [[crossing, hosted], [crossing], [namesake]]
    assert [listed(node='N1%_"é'), listed(link="l0", order="newest", limit=1)] == [[odd], [crossing]]
    assert (len(listed(state="degraded,released")), listed(node="n1", state="admitted")) == (2, [hosted])
    assert api.send("GET", "/v1/slices?node=n1", key=api.new_key()).status_code == 403
    assert "did you mean 'admitted'" in api.send("GET", "/v1/slices?state=pending,admited").json()["detail"]
