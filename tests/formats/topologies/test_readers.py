import csv
import json
from pathlib import Path

import networkx
import pytest

from app.formats.topologies.conversion import convert_topohub
from app.model.errors import InvalidInput
from tests.formats.topologies.reading import convert, each, example, gml, refusal

SHARED = Path(__file__).parents[4] / "shared" / "data" / "topologies"


def test_zoo_gml_keeps_names_places_and_speeds():
    substrate, _ = convert(example("baltic.gml"))
    assert each(substrate.nodes, "id") == ["Tallinn", "Rīga", "Malmö", "Exchange"]
    assert substrate.nodes[2].labels["country"] == "Sweden"
    assert each(substrate.links, "bandwidth") == [40_000, 2488.32, 2500, 1000]
    assert substrate.links[0].latency_ms == pytest.approx(1.397, abs=0.001)


def test_gml_may_have_keys_before_the_graph_comments_and_a_bare_ampersand():
    text = 'Creator "x" graph\n[ # note\nnode [ id 4 label "R&D &amp; #1&copy" a [ b [ c 1 ] ] ] ]'
    assert each(convert(text)[0].nodes, "id") == ["R&D & #1&copy"]
    assert "there are no links" in convert(text)[1]


def test_graphml_resolves_keys_by_name_and_honours_defaults():
    substrate, _ = convert(example("andes.graphml"))
    assert each(substrate.nodes, "id", "capacity")[:2] == [("Bogotá", {"cpu": 96}), ("Quito", {"cpu": 16})]
    assert each(substrate.links, "bandwidth", "latency_ms") == [(10_000, 5.5), (40_000, 2.1025)]


def test_graphml_from_a_drawing_keeps_its_labels_groups_and_directions():
    text = """<graphml xmlns:y="y"><graph edgedefault="directed">
      <node id="n0"><data key="d"><y:Shape><y:NodeLabel>Hall</y:NodeLabel></y:Shape></data>
        <graph><node id="n0::n0"/></graph></node>
      <edge source="n0" target="n0::n0"/><edge source="n0" target="n0::n0" directed="false"/></graph></graphml>"""
    substrate, _ = convert(text)
    assert each(substrate.links, "source", "mode") == [("Hall", "simplex"), ("Hall", "duplex")]


def test_both_sndlib_forms_agree_and_demands_are_not_links():
    substrate, notes = convert(example("fjords.txt"))
    assert substrate == convert(example("fjords.xml"))[0]
    assert each(substrate.links, "id", "bandwidth") == [("coast", 40_000), ("north", 100_000)]
    assert substrate.nodes[0].position.lat == 60.39
    assert "largest module" in notes


def test_sndlib_xml_honours_its_declared_encoding_and_pixels():
    text = example("fjords.xml").replace("UTF-8", "ISO-8859-2").replace("Ålesund", "Łódź")
    substrate, _ = convert(text.replace("geographical", "pixel").encode("iso-8859-2"))
    assert each(substrate.nodes, "id", "position")[1] == ("Łódź", None)


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(networkx.generate_gml(graph)),
        lambda graph: "\n".join(networkx.generate_graphml(graph)),
        lambda graph: json.dumps(networkx.node_link_data(graph, edges="edges")),
        lambda graph: json.dumps(networkx.node_link_data(graph, edges="links")),
    ],
)
def test_what_networkx_writes_is_read(write):
    graph = networkx.MultiGraph()
    graph.add_nodes_from(["東京", 'a "b" & c', "NO"], cpu=2.5)
    graph.add_edges_from([("東京", "NO")] * 2 + [('a "b" & c', "NO")], bw=1e5, delay=1e-5)
    substrate, _ = convert(write(graph))
    assert each(substrate.nodes, "id", "capacity") == [(name, {"cpu": 2.5}) for name in graph]
    assert each(substrate.links, "source", "target") == list(graph.edges())
    assert set(each(substrate.links, "bandwidth", "latency_ms", "mode")) == {(1e5, 1e-5, "duplex")}


@pytest.mark.parametrize(
    ("nodes", "link", "ends"),
    [
        ([{"id": "a"}, {"id": "b"}], {"source": 1, "target": 0}, ("b", "a")),
        ([{"id": 1}, {"id": 0}], {"source": 1, "target": 0}, ("1", "0")),
        ([{"name": "a"}, {"name": "b"}], {"source": 1, "target": 0}, ("b", "a")),
        ([{"name": "a"}, {"name": "b"}], {"from": "b", "to": "a"}, ("b", "a")),
        ([{"id": [0, 0]}, {"id": [0, 1]}], {"source": [0, 1], "target": [0, 0]}, ("0,1", "0,0")),
    ],
)
def test_node_link_ends_may_be_ids_positions_or_names(nodes, link, ends):
    assert each(convert(json.dumps({"nodes": nodes, "links": [link]}))[0].links, "source", "target") == [ends]


def test_a_substrate_is_taken_as_it_stands_and_its_typos_are_errors():
    text = "nodes: [{id: a, capacity: {rb: 1}}, {id: b}]\nlinks: [{source: a, target: b, bandwidth: 5}]"
    assert each(convert(text, capacity=["cpu=1"])[0].nodes, "capacity") == [{"rb": 1}, {}]
    assert "did you mean 'bandwidth'" in refusal(text.replace("bandwidth", "bandwith"))


def test_topohub_networks_come_by_name():
    substrate, _ = convert_topohub("SNDlib/geant")
    assert (len(substrate.nodes), len(substrate.links), substrate.nodes[0].id) == (22, 36, "at1.at")
    assert substrate.links[0].latency_ms == pytest.approx(804.05 * 0.005)
    for in_pixels in ("sndlib/atlanta", "sndlib/india35"):
        assert set(each(convert_topohub(in_pixels).substrate.links, "latency_ms")) == {1}
    assert set(each(convert_topohub("gabriel/5/0").substrate.nodes, "position")) == {None}
    with pytest.raises(InvalidInput, match="did you mean 'sndlib/geant'"):
        convert_topohub("sndlib/gean")
    with pytest.raises(InvalidInput, match="unknown network"):
        convert_topohub("sndlib/../sndlib/geant")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gml("")[:-3], "line 4: not valid GML: the file ends before this edge is closed"),
        (gml("").replace("target 1", "target 9"), "line 4: the link names an unknown node '9'"),
        (gml("").replace("id 1", "id 0"), "line 3: node '0' is listed twice (first at line 2)"),
        (gml("").replace("source 0", ""), "line 4: a link needs a source"),
        (gml("") + "\n]", "line 6: not valid GML"),
        (gml("") + "\n" + gml(""), "line 6: a second graph"),
        ("graph [ " * 50, "nested deeper"),
        ("graph [" + " node [ id 1 ]" * 50_001, "at most 50,000 nodes"),
        ("\n<graphml>\n<graph>", "line 3, column 8: not valid XML: the file ends before the <graph> of line 3"),
        ("<a>" * 50, "nested deeper"),
        ("<html/>", "<html> starts neither GraphML"),
        ('<!DOCTYPE g [<!ENTITY e "x">]>\n<graphml>&e;</graphml>', "line 1: XML entities are not expanded"),
        ('<!DOCTYPE g SYSTEM "g.dtd">\n<graphml>&e;</graphml>', "line 2: XML entities are not expanded"),
        ("NODES (\n a ( 1 )\n)", "line 2: a node should read"),
        ("NODES (\n a\n b\n)\nLINKS (\n l ( a b ) x 0 0 0 ( )\n)", "line 6: the capacity 'x' is not a number"),
        ("NODES (\n a\n)\nLINKS (\n", "line 4: the file ends before this bracket is closed"),
        ('{"nodes": [1], "links": [{}], "edges": [{}]}', "both links and edges"),
        ('{"a": 1}', "not a topology"),
        ("A,B,10\nB,C,10\n", "CSV with a header that names a source and a target"),
    ],
    ids=lambda value: value[:24],
)
def test_a_broken_file_is_refused_with_its_place_and_cause(text, message):
    assert message in refusal(text)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the published topologies are not here")
def test_published_topologies_keep_every_node_and_link():
    rows = list(csv.DictReader((SHARED / "expected.csv").read_text(encoding="utf-8").splitlines()))
    substrates = [convert((SHARED / row["file"]).read_bytes())[0] for row in rows]
    counts = [(len(substrate.nodes), len(substrate.links)) for substrate in substrates]
    assert counts == [(int(row["nodes"]), int(row["links"])) for row in rows]
