"""A substrate promises no more than its file does."""

import pytest

from tests.formats.topologies.reading import convert, each, gml, node_link, one_link, refusal

ONE_WAY_ONLY = "c,d,,\nd,e,,\ne,f,,\n"


def test_a_list_with_most_links_in_both_directions_is_not_doubled():
    substrate, notes = convert("from,to\na,b\nb,a\nb,c\nc,b\nc,d\n")
    assert each(substrate.links, "mode") == ["simplex"] * 5
    assert "no way back is listed for 1 link: 'c-d'" in notes
    assert "their capacities add up: 'a-b', 'b-a'" in convert("from,to\na,b\nb,a\n", mode="duplex")[1]


@pytest.mark.parametrize(
    ("table", "mode"),
    [
        ("from,to,from port,to port\na,b,e1,e2\nb,a,e2,e1\n", "simplex"),
        ("from,to,from port,to port\na,b,e1,e2\nb,a,e3,e4\n", "duplex"),
        ("from,to,id,speed\na,b,c1,1G\nb,a,c1,1G\n", "simplex"),
        ("from,to,id,speed\na,b,c1,1G\nb,a,c2,1G\n", "duplex"),
    ],
)
def test_one_cable_listed_from_each_end_is_not_doubled(table, mode):
    assert each(convert(table + ONE_WAY_ONLY)[0].links, "mode") == [mode] * 2 + ["duplex"] * 3


@pytest.mark.parametrize(
    ("cells", "status"),
    [
        ({"Status": "In Service"}, "up"),
        ({"Status": "Under maintenance"}, "draining"),
        ({"Status": "Ceased"}, "down"),
        ({"Status": "Awaiting splice"}, "down"),
        ({"Status": "unknown"}, "down"),
        ({"Admin status": "up", "Oper status": "down"}, "down"),
        ({"Order status": "Cancelled"}, "down"),
        ({"Invoice status": "Paid"}, "up"),
        ({"State": "Flooded"}, "down"),
        ({"State": "TX"}, "up"),
        ({"enabled": "no"}, "down"),
        ({"disabled": "yes"}, "down"),
    ],
)
def test_a_link_is_up_only_if_no_status_casts_doubt(cells, status):
    assert one_link(**cells)[0].status == status


def test_an_unknown_status_is_named_and_can_be_explained():
    table = "source,target,status\na,b,Handed over\n"
    assert "unknown status: 'Handed over' (option: status WORD=up)" in convert(table)[1]
    assert each(convert(table, status=["handed-over=up"])[0].links, "status") == ["up"]
    assert "should be WORD=STATUS" in refusal(table, status=["Handed over=fine"])


def test_a_sites_state_may_be_a_place():
    substrate, _ = convert("source,target\na,b", "id,state,status\na,OK,Active\nb,Texas,Mothballed")
    assert each(substrate.nodes, "status", "labels") == [("up", {"state": "OK"}), ("down", {"state": "Texas"})]


@pytest.mark.parametrize(
    ("cells", "groups"),
    [
        ({"SRLG": "12 7"}, ["12", "7"]),
        ({"Duct": "North bank; Bridge 4"}, ["North bank", "Bridge 4"]),
        ({"SRLG 1": "x", "SRLG 2": "y", "Duct name": "z", "Shared risk": "x"}, ["x", "y", "z"]),
        ({"Risk groups": "n/a", "Product": "x"}, []),
    ],
)
def test_risk_groups_come_from_every_column_that_names_them(cells, groups):
    assert one_link(**cells)[0].risk_groups == groups


def test_risk_groups_come_from_lists_and_for_nodes():
    substrate, _ = convert(node_link({"te": {"srlgs": [4, "duct"]}}, {"risk_group": "feed"}))
    assert each((*substrate.nodes, *substrate.links), "risk_groups") == [["feed"], ["feed"], ["4", "duct"]]
    assert convert(gml("srlg 1 srlg 2"))[0].links[0].risk_groups == ["1", "2"]


def test_nested_attributes_are_read_or_named():
    link = {"properties": {"rate": {"value": 2, "unit": "Gbit/s"}, "optics": [{"loss": 3}]}, "stats": {"bw": 9}}
    node = {"location": {"lat": 50, "lng": 8}, "data": {"cpu": 4, "tier": "edge"}, "hardware": {"cpu": "Xeon"}}
    substrate, notes = convert(node_link(link, node, survey={"year": 2031}))
    assert each(substrate.links, "bandwidth") == [2000]
    assert each(substrate.nodes, "capacity", "labels")[0] == ({"cpu": 4}, {"tier": "edge"})
    assert substrate.nodes[0].position.lat == 50
    assert "link attributes not used: 'properties.optics[].loss', 'stats.bw'" in notes
    assert "node attributes not used: 'hardware.cpu'" in notes
    assert "file attributes not used: 'survey.year'" in notes


def test_graphml_names_what_stands_outside_its_data():
    substrate, notes = convert(
        """<graphml><key id="k" attr.name="id"/><graph><node id="a" rack="4"><port name="p"/></node>
        <node id="b"><data key="k">b</data></node><edge source="a" target="b"><desc>x</desc></edge></graph></graphml>"""
    )
    assert each(substrate.nodes, "labels") == [{}, {}]
    assert "node attributes not used: 'port', 'rack'\nlink attributes not used: 'desc'" in notes


COMPLETE = {"bandwidth": "1G", "latency": "2 ms"}


@pytest.mark.parametrize(
    ("link", "node", "message", "answer"),
    [
        ({"bandwidth": None}, {"cpu": 1}, "bandwidth 1000 Mbit/s", {"bandwidth": "1G"}),
        ({"bandwidth": 5}, {"cpu": 1}, "has no unit", {"bandwidth_unit": "Gbit/s"}),
        ({"bandwidth": None, "speed A": "1G"}, {"cpu": 1}, "looks like a speed", {"column": ["bandwidth=speed A"]}),
        ({"latency": None}, {"cpu": 1}, "latency 1 ms", {"latency": "1"}),
        ({"latency": None, "p99 delay": "1 ms"}, {"cpu": 1}, "looks like a delay", {"column": ["latency=p99 delay"]}),
        ({"latency": None, "length": 5}, {"cpu": 1}, "is taken as km", {"length_unit": "km"}),
        ({"status": "odd"}, {"cpu": 1}, "unknown status", {"status": ["odd=down"]}),
        ({}, {}, "capacity cpu=64", {"capacity": ["cpu=8"]}),
    ],
)
def test_strict_refuses_each_default_until_an_option_answers_it(link, node, message, answer):
    text = node_link(COMPLETE | link, node, directed=False)
    assert message in convert(text)[1]
    assert message in refusal(text, strict=True)
    assert convert(text, strict=True, **answer)[0] == convert(text, **answer)[0]


def test_strict_refuses_a_guessed_code_page():
    data = node_link(COMPLETE, {"cpu": 1, "city": "?"}).replace("?", "Zürich").encode("cp1252")
    assert "option: encoding" in refusal(data, strict=True)
    assert convert(data, strict=True, encoding="cp1252")[0].nodes[0].labels == {"city": "Zürich"}
