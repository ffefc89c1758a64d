"""The life of a slice with sources and replicas."""

import pytest

from tests.support.documents import function

CELLS = ["a1", "a2", "b1", "b2"]


def link(source, target, latency_ms=1, bandwidth=1000):
    return {
        "id": f"{source}-{target}",
        "source": source,
        "target": target,
        "bandwidth": bandwidth,
        "latency_ms": latency_ms,
    }


def two_sites(cpu=10):
    """Cells a* are next to site A and b* to site B. Each site has a spare beside it, and `far` is out of reach."""
    sites = [{"id": name, "capacity": {"cpu": cpu}} for name in "AB"]
    sites += [{"id": name, "capacity": {"cpu": cpu}, "unit_cost": {"cpu": 2}} for name in ("A2", "B2")]
    cells = [
        {"id": name, "labels": {"tier": "cell", "side": name[0]}, "position": {"lat": 50, "lon": at}}
        for at, name in enumerate([*CELLS, "a3"])
    ]
    links = [link(cell["id"], cell["id"][0].upper() + spare) for cell in cells for spare in ("", "2")]
    links += [link("A", "B", 10), link("A2", "B2", 10), link("far", "A", 9)]
    return {"pricing": "static", "nodes": [*sites, *cells, {"id": "far"}], "links": links}


def users(sources=CELLS, replicas=2, **fields):
    chain = {"id": "c", "sources": sources, "functions": ["f"], "bandwidth": 10, "return_bandwidth": 30}
    upf = function(1, max_replicas=replicas, demand_per_mbps={"cpu": 0.025})
    return upf | {"chains": [chain | {"max_latency_ms": 1.5} | fields]}


def serving(slice):
    return {row["source"]: row["hosts"][0] for row in slice["embedding"]["chains"] if not row.get("unserved")}


def change(api, net, **parts):
    answer = api.call("PATCH", f"/v1/substrates/{net}", parts)
    api.assert_audit_is_clean(net)
    return answer


def set_status(api, net, status, *nodes):
    return change(api, net, nodes=[{"id": node, "status": status} for node in nodes])


def modified(api, slice, request):
    api.call("PUT", f"/v1/slices/{slice['id']}", request)
    return api.slice(slice)


AS_ADMITTED = {"a1": "A", "a2": "A", "b1": "B", "b2": "B"}


@pytest.fixture
def net(api):
    return api.new_substrate(two_sites())


def test_each_replica_and_both_directions_are_booked(api, net):
    slice = api.submit(net, users())
    assert serving(slice) == AS_ADMITTED
    links = {
        (f"{cell}-{site}", way): rate
        for cell, site in AS_ADMITTED.items()
        for way, rate in (("forward", 10), ("reverse", 30))
    }
    assert api.used(net) == {("A", "cpu"): 3, ("B", "cpu"): 3} | links
    api.release(slice)
    assert api.used(net) == {}


def test_an_area_is_resolved_on_submission_and_on_modification_only(api, net):
    request = users({"selector": {"side": "b"}})
    slice = api.submit(net, request)
    change(api, net, nodes=[{"id": "a3", "labels": {"side": "b"}}])
    assert list(serving(api.slice(slice))) == ["b1", "b2"]
    assert list(serving(modified(api, slice, request))) == ["b1", "b2", "a3"]
    assert list(serving(api.submit(net, users({"near": {"lat": 50, "lon": 0.5, "radius_km": 40}})))) == ["a1", "a2"]


@pytest.mark.parametrize(
    ("chain", "path", "cause"),
    [
        ({"source": "a1"}, "chains[0].sources", "either source or sources"),
        ({"sources": ["a1", "a9"]}, "chains[0].sources[1]", "a9"),
        ({"sources": ["a1", "a1"]}, "chains[0].sources[1]", "a1"),
        ({"sources": {"selector": {"teir": "cell"}}}, "chains[0].sources.selector", "tier"),
        ({"sources": {"near": {"lat": 0, "lon": 0, "radius_km": 5}}}, "chains[0].sources.near", "within 5 km"),
        ({"sources": [f"c{number}" for number in range(10_001)]}, "chains[0].sources", "10"),
    ],
)
def test_bad_sources_are_refused_with_their_cause(api, net, chain, path, cause):
    answer = api.send("POST", "/v1/slices", users(**chain) | {"substrate": net})
    [error] = answer.json()["errors"]
    assert (answer.status_code, error["path"]) == (422, path)
    assert cause in error["message"]


def test_adding_a_cell_moves_nothing_else(api, net):
    slice = api.submit(net, users())
    change(api, net, nodes=[{"id": name, "unit_cost": {"cpu": 50}} for name in "AB"])
    after = modified(api, slice, users([*CELLS, "a3"]))
    assert after["embedding"]["chains"][:4] == slice["embedding"]["chains"]
    assert serving(after)["a3"] == "A"


def test_a_dead_cell_leaves_the_others_served_and_all_booked_until_it_returns(api, net):
    slice, used = api.submit(net, users()), api.used(net)
    assert set_status(api, net, "down", "a2")["degraded"] == [slice["id"]]
    hit = api.slice(slice)
    assert (hit["state"], hit["embedding"]["unserved"], hit["decision"]["reason"]["sources"]) == (
        "degraded",
        ["a2"],
        ["a2"],
    )
    assert (serving(hit), api.used(net)) == ({"a1": "A", "b1": "B", "b2": "B"}, used)
    api.paused = True
    set_status(api, net, "up", "a2")
    assert (api.slice(slice)["state"], api.slice(slice)["embedding"]) == ("admitted", slice["embedding"])


def test_a_dead_site_moves_only_its_own_cells_even_beside_a_dead_cell(api, net):
    slice = api.submit(net, users())
    set_status(api, net, "down", "b2")
    change(api, net, nodes=[{"id": "B", "unit_cost": {"cpu": 50}}, {"id": "A", "status": "down"}])
    assert (api.slice(slice)["state"], serving(api.slice(slice))) == ("degraded", {"a1": "A2", "a2": "A2", "b1": "B"})
    assert api.used(net)["b2-B", "reverse"] == 30
    set_status(api, net, "up", "b2")
    assert (api.slice(slice)["state"], serving(api.slice(slice))) == (
        "admitted",
        AS_ADMITTED | {"a1": "A2", "a2": "A2"},
    )


def test_cells_without_room_are_served_when_some_is_freed(api, net):
    slice, other = api.submit(net, users()), api.submit(net, function(8, hosts=["A2"]))
    set_status(api, net, "down", "A")
    assert len(api.slice(slice)["embedding"]["unserved"]) == 1
    api.release(other)
    assert api.slice(slice)["state"] == "admitted"
    api.assert_audit_is_clean(net)


def test_a_cut_in_capacity_costs_only_the_cells_that_no_longer_fit(api, net):
    slice = api.submit(net, users())
    change(api, net, nodes=[{"id": "A", "capacity": {"cpu": 2}}, {"id": "A2", "status": "down"}])
    assert (serving(api.slice(slice)), api.used(net)["A", "cpu"]) == ({"a1": "A", "b1": "B", "b2": "B"}, 2)


def test_a_cell_that_is_removed_from_the_substrate_is_unserved(api, net):
    slice, document = api.submit(net, users()), two_sites()
    document["nodes"] = [node for node in document["nodes"] if node["id"] != "b2"]
    document["links"] = [link for link in document["links"] if link["source"] != "b2"]
    api.call("PUT", f"/v1/substrates/{net}", document)
    set_status(api, net, "down", "A")
    assert serving(api.slice(slice)) == {"a1": "A2", "a2": "A2", "b1": "B"}


def test_a_slice_with_a_dead_cell_can_be_modified_and_evacuated(api, net):
    slice = api.submit(net, users())
    set_status(api, net, "down", "b2")
    after = modified(api, slice, users([*CELLS, "a3"]))
    assert (after["change"], after["state"], len(serving(after))) == ({"state": "applied"}, "degraded", 4)
    set_status(api, net, "draining", "A")
    [moved] = api.call("POST", f"/v1/substrates/{net}/evacuate")["slices"]
    assert (moved["saved"], set(serving(api.slice(slice)).values())) == (True, {"A2", "B"})
    assert modified(api, slice, users(["a1", "b1"]))["state"] == "admitted"
    api.assert_audit_is_clean(net)


def test_evacuation_and_reoptimization_move_replicas(api, net):
    slice = api.submit(net, users())
    set_status(api, net, "draining", "B")
    api.call("POST", f"/v1/substrates/{net}/evacuate")
    assert serving(api.slice(slice)) == AS_ADMITTED | {"b1": "B2", "b2": "B2"}
    set_status(api, net, "up", "B")
    plan = api.call("POST", f"/v1/substrates/{net}/reoptimize", {})
    api.call("POST", f"/v1/operations/{plan['id']}/apply")
    assert serving(api.slice(slice)) == AS_ADMITTED
    api.assert_audit_is_clean(net)


def test_a_virtual_link_reaches_every_replica_through_a_failure_and_a_modification(api, net):
    def with_control(request):
        smf = {"id": "smf", "demand": {"cpu": 1}, "hosts": ["B"]}
        return request | {
            "functions": [*request["functions"], smf],
            "links": [{"source": "smf", "target": "f", "bandwidth": 5}],
        }

    def reached(slice):
        return sorted(row["paths"][0]["nodes"][-1] for row in api.slice(slice)["embedding"]["links"])

    slice = api.submit(net, with_control(users(["b1"])))
    modified(api, slice, with_control(users()))
    assert reached(slice) == ["A", "B"]
    set_status(api, net, "down", "A")
    assert (api.slice(slice)["state"], reached(slice)) == ("admitted", ["A2", "B"])


def reason_for(api, net, request):
    reason = api.submit(net, request)["decision"]["reason"]
    assert api.submit(net, reason["suggestion"])["state"] == "admitted"
    return reason


def test_sources_out_of_reach_or_down_are_named_and_left_out(api, net):
    set_status(api, net, "down", "b1")
    reason = reason_for(api, net, users(["far", *CELLS]))
    assert (reason["proven"], reason["sources"]) == (True, ["b1", "far"])
    assert "takes 9 ms" in reason["message"]
    assert reason["suggestion"]["chains"][0]["sources"] == ["a1", "a2", "b2"]


def test_too_few_replicas_are_told_with_the_number_that_would_do(api, net):
    reason = reason_for(api, net, users(replicas=1))
    assert (reason["code"], reason["proven"], reason["suggestion"]["functions"][0]["max_replicas"]) == (
        "replicas",
        True,
        2,
    )
    assert "it fits with 2" in reason["message"]


def test_a_full_site_is_named_with_the_cells_that_it_cannot_take(api, net):
    api.submit(net, function(8, hosts=["A"]))
    set_status(api, net, "down", "A2")
    reason = reason_for(api, net, users(replicas=4))
    assert (reason["code"], reason["proven"]) == ("node_capacity", True)
    assert reason["sources"] in (["a1"], ["a2"])
    assert reason["message"].endswith("are full, among them A")


def test_a_source_whose_sites_or_links_are_full_is_not_called_too_far(api, net):
    change(api, net, nodes=[{"id": name, "capacity": {"cpu": 1}} for name in ("A", "A2")])
    reason = reason_for(api, net, users())
    assert (reason["code"], reason["sources"]) == ("node_capacity", ["a1", "a2"])
    assert reason["message"].endswith("the sites within reach of a1 are full: A, A2")
    change(api, net, links=[{"id": f"b1-{site}", "bandwidth": 20} for site in ("B", "B2")])
    reason = reason_for(api, net, users(["b1", "b2"]))
    assert (reason["code"], reason["sources"]) == ("bandwidth", ["b1"])


def test_a_batch_of_them_shares_the_sites(api, net):
    slices = [users({"selector": {"tier": "cell"}}) | {"value": value} for value in range(1, 7)]
    batch = api.call("POST", "/v1/batches", {"substrate": net, "slices": slices, "options": {"time_limit_s": 0.5}})
    states = [slice["state"] for slice in api.get(f"/v1/batches/{batch['id']}")["slices"]]
    assert states == ["rejected"] * 2 + ["admitted"] * 4
    api.assert_audit_is_clean(net)
