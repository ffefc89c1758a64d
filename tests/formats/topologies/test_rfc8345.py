import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.formats.topologies.rfc8345_writer import to_rfc8345
from app.model.substrate import Substrate
from tests.formats.topologies.reading import convert, each, example, refusal

LINKS = "ietf-network-topology:link"
PAIR = Substrate.parse(
    {
        "nodes": [{"id": "a", "capacity": {"gpu": 2}}, {"id": "b"}],
        "links": [{"id": "l", "source": "a", "target": "b", "bandwidth": 10_000, "latency_ms": 0.8}],
    }
)


def network_of(document):
    return document["ietf-network:networks"]["network"][0]


def test_links_are_one_way_with_bytes_and_microseconds_converted():
    substrate, _ = convert(example("uplink-rfc8345.json"))
    assert each(substrate.links, "id", "bandwidth", "latency_ms", "mode") == [
        ("down", 2500, 0.35, "simplex"),
        ("up", 500, 0.35, "simplex"),
    ]


def test_the_lowest_layer_is_taken_unless_another_is_asked_for():
    document = json.loads(example("uplink-rfc8345.json"))
    overlay = network_of(document) | {"network-id": "vpn", "supporting-network": [{"network-ref": "invented-uplink"}]}
    document["ietf-network:networks"]["network"].insert(0, overlay | {LINKS: overlay[LINKS][:1]})
    text = json.dumps(document)
    assert "took the network 'invented-uplink' and left 'vpn'" in convert(text)[1]
    assert each(convert(text, network="vpn")[0].links, "id") == ["down"]
    assert "unknown network 'ip'" in refusal(text, network="ip")


def test_the_xml_encoding_is_read():
    text = """<data><networks xmlns="urn:ietf:params:xml:ns:yang:ietf-network"><network><network-id>n</network-id>
      <node><node-id>a</node-id></node><node><node-id>b</node-id></node>
      <link><link-id>l</link-id><source><source-node>a</source-node></source>
        <destination><dest-node>b</dest-node></destination>
        <te><oper-status>down</oper-status><te-link-attributes><te-delay-metric>40</te-delay-metric>
        </te-link-attributes></te></link></network></networks></data>"""
    assert each(convert(text)[0].links, "id", "latency_ms", "status") == [("l", 0.04, "down")]
    assert refusal(text.replace("40", "soon")).startswith("line 3: te-delay-metric 'soon' should be one number")


def test_a_duplex_link_is_exported_as_two_in_the_standards_units():
    document = to_rfc8345(PAIR, "pair", standard_only=True)
    links = network_of(document)[LINKS]
    assert [(link["source"]["source-node"], link["destination"]["dest-node"]) for link in links] == [
        ("urn:x-substrate:a", "urn:x-substrate:b"),
        ("urn:x-substrate:b", "urn:x-substrate:a"),
    ]
    attributes = links[1]["ietf-te-topology:te"]["te-link-attributes"]
    assert attributes["max-link-bandwidth"]["te-bandwidth"]["generic"] == "1250000000"
    assert attributes["te-delay-metric"] == 800
    assert "slicebroker" not in json.dumps(document)


def test_a_standard_export_has_uris_for_ids_and_reads_back_with_the_plain_ones():
    ids = ["São Paulo/1", "urn:x-substrate:%41"]
    link = {"id": "a b", "source": ids[0], "target": ids[1], "bandwidth": 1, "mode": "simplex"}
    substrate = Substrate.parse({"nodes": [{"id": id} for id in ids], "links": [link]})
    text = json.dumps(to_rfc8345(substrate, "my net", standard_only=True))
    assert text.count('": "urn:x-substrate:') == 6
    assert '"node-id": "urn:x-substrate:S%C3%A3o%20Paulo%2F1"' in text
    assert each(convert(text)[0].links, "id", "source", "target") == [("a b", *ids)]


def test_a_direction_that_was_changed_elsewhere_stays_apart():
    document = to_rfc8345(PAIR, "pair")
    network_of(document)[LINKS][1]["ietf-te-topology:te"]["te-link-attributes"]["te-delay-metric"] = 900
    assert each(convert(json.dumps(document))[0].links, "latency_ms", "mode") == [(0.8, "simplex"), (0.9, "simplex")]


NAMES = st.sampled_from(["a", "a-reverse", "007", "NA", "None", " é ", "x-y", "Name"])
AMOUNTS = st.integers(0, 10**15).map(lambda millionths: millionths / 10**6)
STATUS = st.sampled_from(["up", "draining", "down"])
GROUPS = st.lists(NAMES | st.sampled_from(["7", "4294967296", "a, b", "no"]), max_size=3, unique=True)
NODE_FIELDS = {
    "capacity": st.dictionaries(NAMES, AMOUNTS, max_size=2),
    "unit_cost": st.dictionaries(NAMES, AMOUNTS, max_size=1),
    "processing_ms": st.dictionaries(NAMES, AMOUNTS, max_size=1),
    "labels": st.dictionaries(NAMES | st.just("name"), NAMES, max_size=2),
    "functions": st.lists(NAMES, max_size=1),
    "operator": NAMES,
    "position": st.sampled_from([{"lat": 0.5, "lon": 0.25}, {"lat": -33.865, "lon": 151.20732}]),
    "status": STATUS | st.just("cordoned"),
    "risk_groups": GROUPS,
}
LINK_FIELDS = dict.fromkeys(("latency_ms", "jitter_ms", "unit_cost"), AMOUNTS) | {
    "status": STATUS,
    "risk_groups": GROUPS,
    "mode": st.sampled_from(["duplex", "shared", "simplex"]),
}
NODE = st.fixed_dictionaries({}, optional=NODE_FIELDS)
LINK = st.fixed_dictionaries({"bandwidth": AMOUNTS}, optional=LINK_FIELDS)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(NODE, NODE, st.dictionaries(NAMES, LINK, max_size=3))
def test_an_export_reads_back_as_the_same_substrate(first, second, links):
    substrate = Substrate.parse(
        {
            "pricing": "static",
            "trust": {"by-treaty": [["a", "NA"]]},
            "nodes": [first | {"id": "1"}, second | {"id": "2"}],
            "links": [link | {"id": name, "source": "1", "target": "2"} for name, link in links.items()],
        }
    )
    assert convert(json.dumps(to_rfc8345(substrate, "s")))[0].model_dump() == substrate.model_dump()


def with_members(link):
    ends = {"link-id": "l", "source": {"source-node": "a"}, "destination": {"dest-node": "b"}}
    network = {"network-id": "n", "node": [{"node-id": "a"}, {"node-id": "b"}], LINKS: [ends | link]}
    return json.dumps({"ietf-network:network": [network]})


def te(**attributes):
    dashed = {name.replace("_", "-"): value for name, value in attributes.items()}
    return {"ietf-te-topology:te": {"te-link-attributes": dashed}}


def ethernet(kbps):
    return {"te-bandwidth": {"ietf-eth-te-topology:eth-bandwidth": kbps}}


SPAN = {"span": {"link-concatenation": [{"SRLG-Id": 4, "SRLG-length": 60_000}, {"SRLG-Id": 9, "SRLG-length": 20_000}]}}


@pytest.mark.parametrize(
    ("members", "field", "value"),
    [
        (te(max_link_bandwidth=ethernet("2500000")), "bandwidth", 2500),
        (te(max_link_bandwidth=ethernet("2500000"), max_resv_link_bandwidth=ethernet("40000")), "bandwidth", 40),
        (te(te_srlgs={"value": [12, 7]}), "risk_groups", ["12", "7"]),
        (te(admin_status="maintenance"), "status", "draining"),
        ({"org-openroadm-otn-network-topology:available-bandwidth": 40_000}, "bandwidth", 40_000),
        ({"org-openroadm-common-network:operational-state": "inService"}, "status", "up"),
        ({"org-openroadm-common-network:administrative-state": "outOfService"}, "status", "down"),
        ({"org-openroadm-common-network:link-latency": 1500}, "latency_ms", 1.5),
        ({"org-openroadm-network-topology:OMS-attributes": SPAN}, "latency_ms", 0.4),
        ({"org-openroadm-network-topology:OMS-attributes": SPAN}, "risk_groups", ["4", "9"]),
        ({"ietf-l2-topology:l2-link-attributes": {"rate": "2.5"}}, "bandwidth", 2500),
        ({"acme:radio": {"capacity": "300 Mbit/s"}}, "bandwidth", 300),
    ],
)
def test_a_vendors_member_is_read_in_the_unit_of_its_module(members, field, value):
    assert each(convert(with_members(members))[0].links, field) == [value]


def test_members_that_are_not_used_are_named_at_any_depth():
    _, notes = convert(with_members(te(te_default_metric=5) | {"acme:amplifiers": [{"gain": 3}]}))
    assert "link attributes not used: 'te.te-link-attributes.te-default-metric', 'amplifiers[].gain'" in notes


def test_a_network_that_names_itself_as_its_support_is_still_the_lowest():
    document = json.loads(with_members({}))
    lowest = document["ietf-network:network"][0] | {"supporting-network": [{"network-ref": "n"}]}
    document["ietf-network:network"] = [lowest | {"network-id": "upper"}, lowest]
    assert "took the network 'n'" in convert(json.dumps(document))[1]


EVERY_STATUS = Substrate.parse(
    {
        "nodes": [
            {"id": status, "status": status, "labels": {"name": "É"}, "position": {"lat": -33.12345678, "lon": 151}}
            for status in ("up", "draining", "down", "cordoned")
        ],
        "links": [
            {"source": "up", "target": "down", "bandwidth": amount, "latency_ms": amount, "status": status}
            | {"risk_groups": ["7", "duct"]}
            for status, amount in (("up", 0), ("draining", 1e-6), ("down", 1e9))
        ],
    }
)


def test_statuses_and_risk_groups_survive_in_the_standards_own_members():
    substrate, _ = convert(json.dumps(to_rfc8345(EVERY_STATUS, "s", standard_only=True)))
    assert each(substrate.nodes, "status") == ["up", "draining", "down", "up"]
    assert each(substrate.links, "status") == ["up", "up", "draining", "draining", "down", "down"]
    assert {(link.risk_groups[0], len(link.risk_groups)) for link in substrate.links} == {("7", 2)}


def test_a_cordoned_node_that_was_shut_down_elsewhere_is_down():
    document = to_rfc8345(EVERY_STATUS, "s")
    assert convert(json.dumps(document))[0] == EVERY_STATUS
    network_of(document)["node"][3]["ietf-te-topology:te"]["oper-status"] = "down"
    assert convert(json.dumps(document))[0].nodes[3].status == "down"


@pytest.mark.skipif(
    not (shutil.which("yanglint") and os.environ.get("YANG_MODPATH")),
    reason="needs yanglint, and the IETF's modules in the folder YANG_MODPATH",
)
def test_the_export_is_valid_against_the_yang_modules(tmp_path):
    folder, file = Path(os.environ["YANG_MODPATH"]), tmp_path / "export.json"
    names = ("ietf-network", "ietf-network-topology", "ietf-te-types", "ietf-te-topology")
    modules = [next(folder.glob(f"{name}[@.]*")) for name in names]

    def is_valid(text):
        file.write_text(text)
        command = ["yanglint", "-p", folder, "-t", "data", *modules, file]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    standard = json.dumps(to_rfc8345(EVERY_STATUS, "s", standard_only=True))
    assert is_valid(standard)
    assert not is_valid(standard.replace("preparing-maintenance", "draining"))
