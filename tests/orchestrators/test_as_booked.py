"""What OSM starts is what is booked: its sizes, its networks and its parameters."""

import pytest

from tests.orchestrators.lab import Lab, nsd, vnfd
from tests.support.documents import servers

BUSY_FIRST = {
    "instantiation_level": [
        {"id": level, "vdu-level": [{"vdu-id": "w", "number-of-instances": count}]}
        for level, count in (("busy", 4), ("quiet", 1))
    ],
    "default_instantiation_level": "quiet",
}
NAMED = {"vld": [{"name": "data", "vim-network-name": "backbone"}]}


@pytest.fixture
def lab(shared_api, osm):
    return Lab(shared_api, osm)


def failure(lab, **fields):
    """Why it failed, which it did before anything was made."""
    error = lab.reaches(lab.submit(**fields), "failed")["deployment"]["error"]
    assert (lab.osm.done["create"], lab.used()) == (0, {})
    return error


def modified(lab, slice, **fields):
    return lab.client.send("PUT", f"/v1/slices/{slice['id']}?wait=60", lab.request(**fields))


def booking(a, b=3):
    return [{"id": "a", "demand": {"cpu": a}, "hosts": ["n0"]}, {"id": "b", "demand": {"cpu": b}, "hosts": ["n1"]}]


def only_instance(osm):
    [instance] = osm.instances.values()
    return instance


def test_a_vnf_that_osm_would_start_larger_than_it_is_booked_is_not_deployed(lab, osm):
    osm.onboard(vnfd("pool", 2, **BUSY_FIRST), nsd("pooled", a="pool"))
    assert failure(lab, nsd="pooled") == "OSM starts cpu 8 for 'a', and the slice books cpu 2"
    slice = lab.deployed(nsd="pooled", functions=booking(8))
    assert (osm.cpus(), lab.used()) == ({"vim-n0": 8, "vim-n1": 3}, {("n0", "cpu"): 8, ("n1", "cpu"): 3})
    assert slice["deployment"]["notes"] == []


def test_a_resource_counts_only_where_the_host_has_a_capacity_for_it(lab):
    lab.client.call(
        "PATCH", f"/v1/substrates/{lab.substrate}", {"nodes": [{"id": "n1", "capacity": {"cpu": 9, "ram": 9}}]}
    )
    assert failure(lab) == "OSM starts cpu 3, ram 1 for 'b', and the slice books cpu 3, ram 0"


def test_booking_more_than_runs_is_noted_and_a_modification_cannot_book_less(lab):
    slice = lab.deployed(functions=booking(5))
    assert slice["deployment"]["notes"] == ["OSM starts cpu 2 for 'a', and the slice books cpu 5"]
    assert modified(lab, slice, functions=booking(1)).json()["errors"][0]["path"] == "functions[0].demand"
    assert modified(lab, slice, functions=booking(2)).json()["deployment"]["notes"] == []


def test_a_size_that_cannot_be_read_is_said_to_be_unknown(lab, osm):
    osm.forbidden.add("vnf_descriptors")
    assert lab.deployed()["deployment"]["notes"] == [f"what OSM starts for {vnf!r} is not known" for vnf in "ab"]


@pytest.mark.parametrize(
    ("wims", "parameters", "cause"),
    [
        ([], {}, "the network 'data' spans the VIMs vim-n0, vim-n1, and OSM would not join its parts"),
        (["wan"], {"wimAccountId": "wan"}, "name an existing network for it in deploy.vld"),
        (["wan"], NAMED | {"wimAccountId": "other"}, "no WAN manager 'other' reaches them all"),
        ([], NAMED | {"wimAccountId": True}, "no WAN manager reaches them all"),
        (["wan", "other"], NAMED, "several WAN managers"),
        (["wan"], {"vld": [{"name": "data", "vim-network-id": "7"}]}, "needs its vim-network-name"),
        ([], {"vld": [{"name": "data", "vim-network-name": {"n0": "x"}}]}, "no entry for the VIM vim-n1"),
        ([], {"vld": [{"name": "data", "vim-network-name": {"n9": "x"}}]}, "unknown node or VIM account 'n9'"),
        ([], {"vld": [{"name": "date", "vim-network-name": "x"}]}, "did you mean 'data'"),
    ],
)
def test_a_service_whose_network_would_not_join_its_vims_is_not_deployed(lab, osm, wims, parameters, cause):
    for name in wims:
        osm.add_wim(name, "vim-n0", "vim-n1")
    assert cause in failure(lab, nsd="linked", parameters=parameters)


@pytest.mark.parametrize(
    ("wims", "parameters", "outcome"),
    [
        ([], NAMED, "existing"),
        (["wan"], NAMED, "wan"),
        (["wan", "other"], NAMED | {"wimAccountId": "other"}, "other"),
        (["wan"], NAMED | {"wimAccountId": False}, "existing"),
        (["wan"], {"wimAccountId": False}, "in pieces"),
    ],
)
def test_a_network_across_vims_is_joined_by_a_wan_manager_or_else_noted(lab, osm, wims, parameters, outcome):
    osm.add_wim("elsewhere", "vim-n0", "vim-n2")
    for name in wims:
        osm.add_wim(name, "vim-n0", "vim-n1")
    notes = lab.deployed(nsd="linked", parameters=parameters)["deployment"]["notes"]
    assert only_instance(osm)["networks"] == {"data": outcome}
    assert ["OSM does not join its parts" in note for note in notes] == [True] * (outcome not in wims)


def test_networks_are_named_by_node_or_account_or_by_the_nsd_and_sent_only_for_the_vims_in_use(lab, osm):
    osm.onboard(nsd("two", networks=[{"id": "data"}, {"id": "fixed", "vim-network-name": "metro"}]))
    names = {"n0": "x", "vim-n1": "y", "n2": "z"}
    lab.deployed(
        nsd="two", parameters={"vld": [{"name": each, "vim-network-name": names} for each in ("admin", "data")]}
    )
    first, second = osm.vims["vim-n0"], osm.vims["vim-n1"]
    assert {each["name"]: each["vim-network-name"] for each in only_instance(osm)["body"]["vld"]} == {
        "admin": {first: "x", second: "y"},
        "data": {first: "x", second: "y"},
        "fixed": {first: "metro", second: "metro"},
    }


def test_a_running_service_is_not_torn_down_for_a_move_that_would_part_its_network(lab, osm):
    lab.register(on_move="redeploy")
    slice = lab.deployed(nsd="linked", a_hosts=["n1"])
    moved = modified(lab, slice, nsd="linked", a_hosts=["n0"]).json()["deployment"]
    assert (moved["state"], "'data' would span several VIMs" in moved["notes"][0]) == ("drifted", True)
    assert lab.client.send("POST", f"/v1/slices/{slice['id']}/deployment/redeploy").json()["code"] == "not_deployable"
    lab.deployed()  # the steps of both slices have had their turn
    assert osm.calls["terminate"] == 0
    modified(lab, slice, nsd="linked", a_hosts=["n0"], parameters=NAMED)
    running = lab.reaches(slice, "deployed")["deployment"]["ns_instance_id"]
    assert osm.instances[running]["networks"] == {"data": "existing"}


def test_a_function_with_replicas_is_refused(lab):
    request = lab.request()
    request["functions"][0]["max_replicas"] = 2
    assert lab.client.send("POST", "/v1/slices", request).json()["errors"][0]["path"] == "functions[0].max_replicas"


def test_a_service_with_a_dead_source_still_follows_its_booking(lab):
    network = servers(4)
    network["nodes"][2]["unit_cost"] = {"cpu": 2}
    network["links"] = [{"source": "n1", "target": node, "bandwidth": 10} for node in ("n0", "n2", "n3")]
    lab.client.call("PUT", f"/v1/substrates/{lab.substrate}", network)
    lab.register(on_move="redeploy")
    slice = lab.deployed(chains=[{"id": "c", "sources": ["n1", "n3"], "functions": ["a"], "bandwidth": 1}])
    lab.set_status("n3", "down")
    assert (lab.client.slice(slice)["state"], lab.osm.calls["terminate"]) == ("degraded", 0)
    lab.set_status("n0", "down")
    moved = lab.when(slice, lambda now: now["state"] == "deployed" and now["vim_accounts"]["a"] == "vim-n2")
    assert (moved["state"], moved["embedding"]["unserved"]) == ("degraded", ["n3"])


def test_parameters_reach_osm_but_no_event_and_a_change_of_them_is_drift(lab, osm):
    primitive = {"name": "join", "parameter": [{"name": "peer", "value": "<peer_address>"}]}
    configuration = {"operate-vnf-op-config": {"day1-2": [{"id": "peer", "initial-config-primitive": [primitive]}]}}
    osm.onboard(vnfd("peer", 2, lcm_operations_configuration=configuration), nsd("peered", a="peer"))
    assert "<peer_address> is needed" in failure(lab, nsd="peered")
    parameters = {
        "additionalParamsForVnf": [{"member-vnf-index": "a", "additionalParams": {"peer_address": "peer.example"}}],
        "additionalParamsForNs": {"ports": [1, 2.5, None]},
        "ssh_keys": ["ssh-ed25519 AAAA"],
    }
    slice = lab.deployed(nsd="peered", parameters=parameters)
    assert parameters.items() <= only_instance(osm)["body"].items()
    assert "peer.example" not in str([slice["deployment"], lab.client.get(f"/v1/events?slice={slice['id']}")])
    states = [
        modified(lab, slice, nsd="peered", parameters=parameters | change).json()["deployment"]["state"]
        for change in ({"vld": []}, {"ssh_keys": []})
    ]
    assert states == ["deployed", "drifted"]


@pytest.mark.parametrize(
    ("parameters", "path"),
    [
        ({"additionalParamsForVnf": [{"member-vnf-index": "c"}]}, "additionalParamsForVnf[0].member-vnf-index"),
        (
            {"additionalParamsForVnf": [{"member-vnf-index": "a", "config-units": 9}]},
            "additionalParamsForVnf[0].config-units",
        ),
        ({"vnf": [{"member-vnf-index": "a"}]}, "vnf"),
        ({"vld": NAMED["vld"] * 2}, "vld[1].name"),
        ({"vld": [{"name": "data", "vim-network-name": ["x"]}]}, "vld[0].vim-network-name"),
        ({"wimAccountId": []}, "wimAccountId"),
        ({"additionalParamsForNs": {"a": ["\0"]}}, "additionalParamsForNs"),
        ({"additionalParamsForNs": {"a": 10**30}}, "additionalParamsForNs"),
    ],
)
def test_a_bad_parameter_is_named(lab, parameters, path):
    refused = lab.client.send("POST", "/v1/slices", lab.request(parameters=parameters))
    assert [error["path"] for error in refused.json()["errors"]] == [f"deploy.{path}"]
