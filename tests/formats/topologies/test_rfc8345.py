import json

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
        ("a", "b"),
        ("b", "a"),
    ]
    attributes = links[1]["ietf-te-topology:te"]["te-link-attributes"]
    assert attributes["max-link-bandwidth"]["te-bandwidth"]["generic"] == "1250000000"
    assert attributes["te-delay-metric"] == 800
    assert "slicebroker" not in json.dumps(document)


def test_a_direction_that_was_changed_elsewhere_stays_apart():
    document = to_rfc8345(PAIR, "pair")
    network_of(document)[LINKS][1]["ietf-te-topology:te"]["te-link-attributes"]["te-delay-metric"] = 900
    assert each(convert(json.dumps(document))[0].links, "latency_ms", "mode") == [(0.8, "simplex"), (0.9, "simplex")]


NAMES = st.sampled_from(["a", "a-reverse", "007", "NA", "None", " é ", "x-y", "Name"])
AMOUNTS = st.integers(0, 10**15).map(lambda millionths: millionths / 10**6)
STATUS = st.sampled_from(["up", "draining", "down"])
NODE_FIELDS = {
    "capacity": st.dictionaries(NAMES, AMOUNTS, max_size=2),
    "unit_cost": st.dictionaries(NAMES, AMOUNTS, max_size=1),
    "processing_ms": st.dictionaries(NAMES, AMOUNTS, max_size=1),
    "labels": st.dictionaries(NAMES | st.just("name"), NAMES, max_size=2),
    "functions": st.lists(NAMES, max_size=1),
    "operator": NAMES,
    "position": st.sampled_from([{"lat": 0.5, "lon": 0.25}, {"lat": -33.865, "lon": 151.20732}]),
    "status": STATUS,
}
LINK_FIELDS = dict.fromkeys(("latency_ms", "jitter_ms", "unit_cost"), AMOUNTS) | {
    "status": STATUS,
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
