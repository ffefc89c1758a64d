import math
import secrets

import pytest

from app.formats.native import read_document
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.substrate import Substrate
from app.orchestrators.profiles.filling import fill
from app.orchestrators.profiles.profile import ServiceProfile
from app.orchestrators.profiles.templates import BUILT_IN, Template
from app.simulation.mobile import cells_by_region, mobile_network
from tests.orchestrators.standards import EXAMPLES, NFV_DATA
from tests.support.documents import hosts

PROFILES = "/v1/service-profiles"
THROUGHPUT = {"dLThptPerSlice": {"guaThpt": 400_000}, "uLThptPerSlice": {"guaThpt": 50_000}}


@pytest.fixture
def sites(shared_api):
    return shared_api.new_substrate(read_document(EXAMPLES / "sites.yaml"))


def profile(**attributes):
    return {"serviceProfileId": f"profile/{secrets.token_hex(4)}", "sst": 1, "coverageArea": "city"} | attributes


def filled(attributes, positions=None, links=(), **template):
    nodes = [{"id": id, "position": {"lat": y, "lon": x}} for id, (y, x) in (positions or {}).items()]
    network = Network(Substrate.parse({"nodes": nodes, "links": list(links)})) if nodes else None
    return fill(Template.parse(BUILT_IN[1] | template), ServiceProfile.parse(attributes), "any", network)


def request_with(uplink=None, downlink=None, upf=None, **fields):
    """The built-in template's, changed. A chain given as False is left out."""
    request = BUILT_IN[1]["request"]
    changed = zip(request["chains"], (uplink, downlink), strict=True)
    own = [chain | (change or {}) for chain, change in changed if change is not False]
    functions = [request["functions"][0] | (upf or {}), *request["functions"][1:]]
    return request | {"functions": functions, "chains": own} | fields


def polygon(*corners, kind="convexGeoPolygon"):
    return {kind: [{"latitude": y, "longitude": x} for y, x in corners]}


def sources(result):
    return [node for chain in result.request.chains for node in chain.source_nodes]


def chains(result):
    return {c.id: (c.source, c.target, c.bandwidth, c.max_latency_ms) for c in result.request.chains}


def test_a_profile_is_checked_allocated_and_deallocated(api):
    sites, key = api.new_substrate(read_document(EXAMPLES / "sites.yaml")), api.new_key()
    wanted = profile(**THROUGHPUT, dLLatency=1.5, availability=99.9)
    checked = api.call("POST", f"{PROFILES}/feasibility?substrate={sites}", wanted, key=key)
    assert (checked["feasible"], checked["not_enforced"], api.used(sites)) == (True, ["availability"], {})

    response = api.send("POST", f"{PROFILES}?substrate={sites}", wanted, key=key)
    slice, location = response.json()["slice"], response.headers["location"]
    assert (response.status_code, slice["name"], hosts(slice)["upf"]) == (201, wanted["serviceProfileId"], "edge-a")
    assert (api.used(sites)["city-edge-a", "forward"], api.used(sites)["city-edge-a", "reverse"]) == (50, 400)
    assert api.send("POST", f"{PROFILES}?substrate={sites}", wanted, key=key).json()["code"] == "name_taken"

    stranger = api.new_key()
    for path in (location, f"{location}?tenant={slice['tenant']}"):
        assert [api.send(method, path, key=stranger).status_code for method in ("GET", "DELETE")] == [404, 404]
    assert api.get(f"{location}?tenant={slice['tenant']}", key=api.new_key("viewer"))["id"] == slice["id"]
    assert [api.call("DELETE", location, key=key)["state"] for _ in range(2)] == ["released"] * 2
    assert api.used(sites) == {}


def test_a_profile_tells_a_tenant_nothing_of_a_substrate_outside_its_quota(shared_api, sites):
    tenant = f"tenant-{secrets.token_hex(4)}"
    key = shared_api.call("POST", "/v1/keys", {"role": "tenant", "tenant": tenant})["key"]
    shared_api.call("PUT", f"/v1/quotas/{tenant}", {"substrates": ["another"]})
    for path in (PROFILES, f"{PROFILES}/feasibility"):
        refused = shared_api.send("POST", f"{path}?substrate={sites}", profile(coverageArea="citty"), key=key)
        assert "unknown substrate" in refused.json()["detail"]


def test_an_infeasible_profile_says_why(shared_api, sites):
    checked = shared_api.call("POST", f"{PROFILES}/feasibility?substrate={sites}", profile(uLLatency=0.5))
    assert (checked["feasible"], checked["slice"]["decision"]["reason"]["code"]) == (False, "latency")


@pytest.mark.parametrize(("level", "copies"), [("SHARED", 1), ("NON_SHARED", 2)])
def test_shared_profiles_pool_their_user_plane_and_others_do_not(shared_api, sites, level, copies):
    for _ in range(2):
        wanted = profile(sst=2, dLLatency=1, networkSliceSharingIndicator=level)
        slice = shared_api.call("POST", f"{PROFILES}?substrate={sites}", wanted, key=shared_api.new_key())["slice"]
        assert slice["state"] == "admitted"
    session_managers = 2
    assert (
        sum(used for (_, kind), used in shared_api.used(sites).items() if kind == "cpu")
        == 2 * copies + session_managers
    )


def test_an_admin_edits_a_template_and_can_bring_back_the_built_in_one(shared_api, sites):
    template, path = read_document(EXAMPLES / "urllc-template.yaml"), "/v1/slice-templates/2"
    template["request"]["substrate"] = sites
    assert shared_api.send("PUT", path, template, key=shared_api.new_key()).status_code == 403
    misplaced = shared_api.send("PUT", path, template | {"coverage": {"harbour": "nowhere"}})
    assert "unknown node 'nowhere'" in misplaced.json()["detail"]
    mistuned = template | {"request": template["request"] | {"options": {"sead": 10**30}}}
    assert shared_api.send("PUT", path, mistuned).json()["errors"][0]["path"] == "request.options.sead"
    assert shared_api.call("PUT", path, template)["built_in"] is False
    checked = shared_api.call("POST", f"{PROFILES}/feasibility", read_document(EXAMPLES / "cranes-profile.yaml"))
    assert (checked["feasible"], set(hosts(checked["slice"]))) == (True, {"upf", "controller"})
    shared_api.call("DELETE", path)
    assert shared_api.get(path) == {"sst": 2, "built_in": True, "template": BUILT_IN[2]}


@pytest.mark.parametrize(
    ("attributes", "fault"),
    [
        ({"sst": 9}, "sst: has no template"),
        ({"dLLatancy": 5}, "did you mean 'dLLatency'"),
        ({"dLLatency": -1}, "dLLatency: should be greater"),
        ({"dLThptPerSlice": {"guaThp": 1}}, "dLThptPerSlice.guaThp: unknown field"),
        ({"dLThptPerUE": {"guaThpt": 1}}, "maxNumberofUEs: is required"),
        ({"coverageArea": "town"}, "coverageArea: unknown area or node 'town'"),
        ({"coverageArea": [polygon((0, 0), (91, 0), (0, 1))]}, "coverageArea[0]: should be a name, or a polygon"),
        ({"sst": None, "sNSSAIList": "1-000001|2-000001"}, "sst: is required, as the profile names the slice types 1"),
        ({"sliceProfileList": [{}, {}]}, "should hold one profile"),
        ({"cNSliceSubnetProfil": {"dLLatency": 1}}, "did you mean 'cNSliceSubnetProfile'"),
        ({"networkSliceSharingIndicator": "SHARED", "resourceSharingLevel": "NON_SHARED"}, "is given twice"),
    ],
)
def test_a_bad_profile_names_the_attribute_and_reserves_nothing(shared_api, sites, attributes, fault):
    assert fault in shared_api.send("POST", f"{PROFILES}?substrate={sites}", profile(**attributes)).json()["detail"]
    assert shared_api.slices(sites) == []


def test_throughput_per_ue_counts_the_active_ues_unless_the_slices_own_is_given():
    per_ue = {f"{way}ThptPerUE": {"guaThpt": 2000, "maxThpt": 9000} for way in ("dL", "uL")}
    result = filled(profile(**per_ue, dLThptPerSlice={"guaThpt": 7000}, maxNumberofUEs=500, activityFactor=20))
    assert chains(result) == {"uplink": ("city", None, 200, None), "downlink": (None, "city", 7, None)}
    assert result.not_enforced == ["dLThptPerUE", "uLThptPerUE.maxThpt"]


def test_areas_share_the_throughput_and_the_radio_takes_its_part_of_the_latency():
    template = {"coverage": {"north": "a", "south": "b", "east": "b"}, "radio_latency_ms": 4}
    result = filled(profile(**THROUGHPUT, latency=10, uLLatency=6, coverageArea=["north", "south", "east"]), **template)
    [chain] = result.request.chains
    assert (chain.sources, chain.bandwidth, chain.return_bandwidth, chain.max_latency_ms) == (["a", "b"], 25, 200, 2)
    with pytest.raises(InvalidInput, match="dLLatency: is below the 4 ms"):
        filled(profile(dLLatency=3, coverageArea="north"), **template)


@pytest.mark.parametrize(
    ("changes", "mode", "cause"),
    [
        ({"downlink": {"functions": ["upf"]}}, "duplex", "not simply its uplink in reverse"),
        ({"downlink": {"hops": [{"from": "firewall", "to": "upf", "bandwidth": 9}]}}, "duplex", "in reverse"),
        ({"downlink": {"max_paths": 2}}, "duplex", "in reverse"),
        ({"upf": {"rate_factor": 2}}, "duplex", "in reverse"),
        ({"algorithm": "path-link"}, "duplex", "'path-link' takes no sources"),
        ({}, "simplex", "one-way links"),
    ],
)
def test_directions_that_one_chain_cannot_stand_for_get_a_chain_for_each_node(changes, mode, cause):
    wanted = profile(**THROUGHPUT, dLLatency=6, uLLatency=2, coverageArea=["a", "b"])
    link = {"source": "a", "target": "b", "bandwidth": 1, "mode": mode}
    result = filled(wanted, {"a": (0, 0), "b": (1, 1)}, [link], request=request_with(**changes))
    assert chains(result) == {
        "uplink-a": ("a", None, 25, 2),
        "uplink-b": ("b", None, 25, 2),
        "downlink-a": (None, "a", 200, 6),
        "downlink-b": (None, "b", 200, 6),
    }
    assert cause in result.notes[-1]


def test_too_many_areas_are_refused_with_the_cause():
    names = [f"c{at}" for at in range(10_001)]
    assert len(sources(filled(profile(coverageArea=names[:-1])))) == 10_000
    with pytest.raises(InvalidInput, match="coverageArea: has more than 10000 nodes"):
        filled(profile(coverageArea="|".join(names[:2]), coverageAreaTAList=names), coverage={n: n for n in names})
    with pytest.raises(InvalidInput, match=r"coverageArea: its 501 nodes would take more than 1000 chains.*in reverse"):
        filled(profile(coverageArea=names[:501]), request=request_with(upf={"rate_factor": 2}))
    ring = polygon(*((math.sin(at / 160), math.cos(at / 160)) for at in range(1000)))
    with pytest.raises(InvalidInput, match="coverageArea: has too many corners"):
        filled(profile(coverageArea=[ring] * 101))


def test_one_area_takes_one_replica_so_that_both_directions_meet_in_it():
    assert not filled(profile()).request.is_coverage


def test_a_template_may_name_its_cells_and_carry_the_downlink_as_return_traffic():
    places = {"a": (1, 1), "b": (1, 2), "site": (1, 1.5), "c": (9, 9)}
    request = request_with({"sources": ["a", "b", "c"], "bandwidth": 3, "return_bandwidth": 7}, downlink=False)
    for attributes, expected in (
        ({"coverageArea": None}, (["a", "b", "c"], 3, 7)),
        ({"coverageArea": polygon((0, 0), (0, 4), (4, 0)), **THROUGHPUT}, (["a", "b"], 25, 200)),
        ({"coverageArea": "c", **THROUGHPUT}, (["c"], 50, 400)),
    ):
        result = filled(profile(**attributes, dLLatency=5), places, request=request)
        [chain] = result.request.chains
        assert (chain.sources, chain.bandwidth, chain.return_bandwidth) == expected
        assert (chain.max_latency_ms, result.not_enforced) == (5, [])


def test_hundreds_of_cells_get_as_many_user_planes_as_their_latency_needs(shared_api):
    network = mobile_network(288)
    substrate = shared_api.new_substrate(network.to_json())
    cells = [cell for own in cells_by_region(network).values() for cell in own]
    rates = {"dLThptPerSlice": {"guaThpt": 2_880_000}, "uLThptPerSlice": {"guaThpt": 288_000}}
    wanted = profile(**rates, sst=2, coverageArea=cells, latency=0.6)
    slice = shared_api.call("POST", f"{PROFILES}?substrate={substrate}", wanted)["slice"]
    rows, used = slice["embedding"]["chains"], shared_api.used(substrate)
    assert ([row["source"] for row in rows], max(row["latency_ms"] for row in rows) <= 0.6) == (cells, True)
    assert len({row["hosts"][0] for row in rows}) > 1
    crossings = sum(len(path["links"]) for row in rows for path in row["hops"][0]["paths"])
    control = sum(len(path["links"]) for row in slice["embedding"]["links"] for path in row["paths"])
    assert sum(amount for (_, kind), amount in used.items() if kind != "cpu") == (1 + 10) * crossings + control


def test_a_slice_profile_and_older_spellings_read_the_same():
    subnet = {"dLThptPerSliceSubnet": {"guaThpt": 1000}, "DLLatency": 5, "resourceSharingLevel": "non-shared"}
    nested = filled({"sliceProfileId": 7, "sst": 1, "coverageAreas": ["a"], "cNSliceSubnetProfile": subnet})
    flat = {"dLThptPerSlice": {"guaThpt": 1000}, "dLLatency": 5, "networkSliceSharingIndicator": "NON_SHARED"}
    assert nested == filled({"serviceProfileId": "7", "sst": 1, "coverageArea": "a", **flat})


def test_the_standards_other_attributes_are_reported_and_never_taken_for_slips():
    others = [
        *("plmnInfoList", "uEMobilityLevel", "delayTolerance", "dLDeterministicComm", "dLMaxPktSize", "uLMaxPktSize"),
        *("maxNumberofPDUSessions", "maxNumberofConns", "termDensity", "uESpeed", "jitter", "survivalTime", "sNSSAI"),
        *("dLReliability", "uLReliability", "maxDLDataVolume", "sliceSimultaneousUse", "coverageAreaTAList", "sd"),
        *("areaTrafficCapDL", "expDataRate", "e2eLatency", "maxBandwidth", "pLMNIdList", "serviceType", "nsiInfo"),
    ]
    assert filled(profile(**dict.fromkeys(others, 1))).not_enforced == sorted(others)


@pytest.mark.parametrize(
    ("attributes", "name", "sst"),
    [
        ({"sliceProfileId": "a", "plmnInfoList": [{"snssai": {"sst": 2, "sd": "00000A"}}]}, "a", 2),
        ({"sliceProfileId": "a", "sST": "eMBB", "snssaiList": ["02-00000A"]}, "a", 1),
        ({"sliceProfileList": [{"plmnInfoList": [{"sNSSAI": {"sst": "003", "sd": "77"}}]}]}, "3-77", 3),
        ({"name": "x", "additionalProperties": {"sliceProfile": {"snssaiList": ["002-00000B"]}}}, "2-00000B", 2),
        ({"sliceProfileId": "a", "sST": "", "rANSliceSubnetProfile": {"serviceType": "URLLC"}}, "a", 2),
    ],
)
def test_the_slice_type_and_the_name_are_found_wherever_a_dialect_puts_them(attributes, name, sst):
    read = ServiceProfile.parse(attributes)
    assert (read.serviceProfileId, read.sst) == (name, sst)


def test_onaps_rate_for_each_ue_is_used_if_the_ues_are_counted_and_else_listed():
    rates = {"perfReq": {"perfReqEmbbList ": [{"expDataRateDL": 40, "expDataRateUL": 0, "activityFactor": "10"}]}}
    counted = filled(profile(**rates, maxNumberOfUEs=300))
    assert (chains(counted)["downlink"][2], counted.not_enforced) == (1200, ["expDataRateUL"])
    assert "expDataRateDL" in filled(profile(**rates)).not_enforced


@pytest.mark.parametrize(
    ("subnets", "bound", "not_enforced"),
    [
        ({"rAN": 4, "cN": 11}, 11, ["rANSliceSubnetProfile.dLLatency"]),
        ({"rAN": 4, "cN": 11, "top": 12}, 9, ["rANSliceSubnetProfile.dLLatency"]),
        ({"cN": 2, "top": 12}, 2, []),
        ({"rAN": 4}, 1, []),
    ],
)
def test_the_cores_latency_bounds_the_chain_without_the_radio(subnets, bound, not_enforced):
    nested = {f"{name}SliceSubnetProfile": {"dLLatency": latency} for name, latency in subnets.items()}
    result = filled(profile(**nested), radio_latency_ms=3)
    assert (chains(result)["downlink"][3], result.not_enforced) == (bound, not_enforced)


def test_where_subnets_disagree_the_cores_value_counts_and_the_other_is_listed():
    ran, core = ({"dLThptPerSliceSubnet": {"guaThpt": rate}} for rate in (9000, 5000))
    result = filled(profile(rANSliceSubnetProfile=ran, cNSliceSubnetProfile=core))
    assert (chains(result)["downlink"][2], result.not_enforced) == (5, ["rANSliceSubnetProfile.dLThptPerSlice"])


def test_a_latency_is_not_enforced_while_the_chains_do_not_reach_the_users():
    wanted = profile(coverageArea=None, dLLatency=0.1, uLLatency=0.1, coverageAreaTAList=[{"tac": "00AB"}, 7])
    assert filled(wanted).not_enforced == ["coverageAreaTAList", "dLLatency", "uLLatency"]
    known = filled(wanted, coverage={"00AB": "a", "7": "b"})
    assert (sources(known), known.not_enforced) == (["a", "b"], [])


def test_a_polygon_is_the_nodes_that_lie_in_it():
    places = {"in": (1, 1), "corner": (0, 4), "edge": (2, 2), "out": (3, 3), "east": (1, -179.5), "far": (1, 100)}
    triangle, pacific = polygon((0, 0), (0, 4), (4, 0)), polygon((0, 179), (0, -179), (2, -179), (2, 179))
    notched = polygon((0, 0), (0.5, 1), (0, 3.5), (4, 3.5), (4, 2.5), (0.7, 1), kind="geoPolygon")
    assert sources(filled(profile(coverageArea=triangle), places)) == ["in", "corner", "edge"]
    assert sources(filled(profile(coverageArea=[pacific, notched, "far"]), places)) == ["east", "edge", "out", "far"]
    assert sources(filled(profile(coverageArea=triangle), places, coverage={"x": "edge", "y": "out"})) == ["edge"]
    for area in (polygon((9, 9), (9, 10), (10, 9)), {"geoCircle": {"distanceRadius": 5}}):
        result = filled(profile(coverageArea=[area, "in|out"]), places)
        assert (sources(result), result.not_enforced) == (["in", "out"], ["coverageArea"])


@pytest.mark.skipif(not NFV_DATA.exists(), reason="needs the sample profiles")
def test_the_sample_profiles_are_decided(shared_api, sites):
    files = sorted((NFV_DATA / "cases").glob("profile-*.json"))
    answers = [shared_api.call("POST", f"{PROFILES}/feasibility?substrate={sites}", read_document(f)) for f in files]
    assert {answer["slice"]["name"] for answer in answers} == {"yard"}
