from uuid import uuid4

import pytest

from tests.orchestrators.lab import Lab
from tests.orchestrators.standards import osm_standard
from tests.support.documents import function, servers

ZONE, ACCOUNT = "topology.kubernetes.io/zone", str(uuid4())


@pytest.fixture
def substrate(shared_api):
    network = servers(2)
    network["nodes"][0]["labels"] = {"vim_account": ACCOUNT, ZONE: "west-1", "site": "not a value"}
    return shared_api.new_substrate(network)


def exported(client, slice, target, **options):
    return client.send("GET", f"/v1/slices/{slice['id']}/exports/{target}", **options)


def required(placement):
    affinity = placement["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    [term] = affinity["nodeSelectorTerms"]
    return term["matchExpressions"]


def test_osm_parameters_pin_each_vnf_to_the_account_in_its_hosts_label(shared_api, substrate):
    slice, nsd_id = shared_api.submit(substrate, function(hosts=["n0"]) | {"name": "a;b (c)"}), str(uuid4())
    parameters = exported(shared_api, slice, f"osm?nsd_id={nsd_id}").json()
    pins = [{"member-vnf-index": "f", "vimAccountId": ACCOUNT}]
    assert parameters == {"nsName": "a-b -c-", "nsdId": nsd_id, "vimAccountId": ACCOUNT, "vnf": pins}
    if osm_standard():
        assert osm_standard().request_faults("POST", "/nslcm/v1/ns_instances/1/instantiate", parameters) == []
    refused = exported(shared_api, shared_api.submit(substrate, function(hosts=["n1"])), "osm")
    assert (refused.status_code, "'n1'" in refused.json()["detail"]) == (409, True)


def test_replicas_each_get_an_affinity_and_are_refused_for_osm(shared_api, substrate):
    shared_api.call("PATCH", f"/v1/substrates/{substrate}", {"nodes": [{"id": "n1", "labels": {"vim_account": "b"}}]})
    chain = {"id": "c", "sources": ["n0", "n1"], "functions": ["f"], "bandwidth": 1, "max_latency_ms": 0}
    slice = shared_api.submit(substrate, function(max_replicas=2) | {"chains": [chain]})
    placements = exported(shared_api, slice, "kubernetes").json()["items"]
    assert sorted(required(each)[0]["values"] for each in placements) == [["n0"], ["n1"]]
    refused = exported(shared_api, slice, "osm")
    assert (refused.status_code, "max_replicas" in refused.json()["detail"]) == (409, True)


def test_a_registered_orchestrator_gives_the_accounts_to_the_tenants_that_may_use_it(shared_api, osm):
    lab, key = Lab(shared_api, osm), shared_api.new_key()
    slice = shared_api.submit(lab.substrate, function(hosts=["n0"]), key=key)
    assert (
        exported(shared_api, slice, f"osm?orchestrator={lab.id}", key=key).json()["vimAccountId"] == osm.vims["vim-n0"]
    )
    lab.register(tenants=[])
    assert exported(shared_api, slice, f"osm?orchestrator={lab.id}", key=key).status_code == 422


def test_node_affinity_matches_the_hosts_label_or_else_its_id(shared_api, substrate):
    slice = shared_api.submit(substrate, function(hosts=["n0"]), "dry_run=true")
    for query, key, value in (("", "kubernetes.io/hostname", "n0"), (f"?label={ZONE}", ZONE, "west-1")):
        [placement] = exported(shared_api, slice, f"kubernetes{query}").json()["items"]
        assert (placement["function"], required(placement)) == (
            "f",
            [{"key": key, "operator": "In", "values": [value]}],
        )
    for label in ("site", "not a key", "a..b/zone", "a.-b/zone", "a." * 127 + "b/zone"):
        assert exported(shared_api, slice, f"kubernetes?label={label}").json()["errors"][0]["path"] == "label"


@pytest.mark.parametrize("target", ["osm", "kubernetes"])
def test_a_stranger_gets_no_export_and_a_rejected_slice_has_none(shared_api, substrate, target):
    slice = shared_api.submit(substrate, function(hosts=["n0"]))
    assert [exported(shared_api, slice, target, key=key).status_code for key in (shared_api.new_key(), "")] == [
        404,
        401,
    ]
    assert exported(shared_api, shared_api.submit(substrate, function(99)), target).json()["code"] == "not_exportable"
