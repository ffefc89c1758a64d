import json

import pytest

from tests.formats.topologies.reading import convert, each, example, refusal

LAB, GRAPH = example("fabric.clab.yml"), example("iberia.graph")


def test_a_labs_nodes_inherit_their_limits():
    substrate, _ = convert(LAB)
    assert each(substrate.nodes, "id", "capacity")[:2] == [
        ("spine", {"cpu": 8, "ram": 4}),
        ("leaf1", {"cpu": 2, "ram": 4}),
    ]
    assert substrate.nodes[1].labels == {"kind": "linux", "tier": "edge"}
    assert each(substrate.links, "target", "bandwidth", "mode") == [
        ("leaf1", 25_000, "duplex"),
        ("leaf2", 1000, "duplex"),
    ]


def test_a_labs_links_may_be_spelled_out_or_lead_outside():
    substrate, notes = convert(
        LAB + "    - {type: veth, endpoints: [{node: leaf1, interface: e2}, {node: leaf2, interface: e2}]}\n"
        '    - endpoints: ["leaf1:e3", "host:tap"]\n    - {type: dummy, endpoint: {node: leaf2, interface: e3}}\n'
    )
    assert each(substrate.links, "source", "target")[2:] == [("leaf1", "leaf2")]
    assert "left out 2 links with one end outside the lab" in notes


def test_a_labs_configuration_is_named_but_never_copied():
    substrate, notes = convert(LAB.replace("cpu: 8", "env: {PASSWORD: hunter2}"))
    assert "node attributes not used: 'env.PASSWORD'" in notes
    assert "hunter2" not in notes + json.dumps(substrate.to_json())


def test_a_kind_that_no_node_has_is_named():
    assert "topology.kinds" not in convert(LAB)[1]
    assert "file attributes not used: 'topology.kinds.linux'" in convert(LAB.replace("kind: linux", "kind: Linux"))[1]


def test_repetita_has_one_way_links_in_kilobits_and_microseconds():
    assert each(convert(GRAPH)[0].links, "source", "target", "bandwidth", "latency_ms", "mode")[2:] == [
        ("Lisboa", "Porto", 2500, 1.37, "simplex"),
        ("Porto", "Lisboa", 1000, 1.37, "simplex"),
    ]
    assert convert(GRAPH, bandwidth_unit="bit/s")[0].links[0].bandwidth == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAB.replace("leaf2:eth1", "leaf3:eth1"), "topology.links[1]: the link names an unknown node 'leaf3'"),
        (LAB.replace(', "leaf2:eth1"', ""), "topology.links[1]: should have two endpoints"),
        (GRAPH.replace("EDGES 4", "EDGES 5"), "line 7: EDGES announces 5, but 4 follow"),
        (GRAPH.replace("EDGES 4", "EDGES 3"), "line 12: more links than EDGES announces"),
        (GRAPH.replace("edge_1 1 0 10", "edge_1 1 0"), "line 10: expected 6 values"),
        (GRAPH.replace("edge_1 1 0", "edge_1 1 9"), "line 10: the link names an unknown node '9'"),
    ],
)
def test_a_broken_lab_or_graph_is_refused_with_its_place(text, message):
    assert message in refusal(text)


def yed_graphml(source, target, labels):
    drawn = "".join(f"<y:EdgeLabel>{label}</y:EdgeLabel>" for label in labels)
    nodes = "".join(
        f'<node id="n{at}"><data key="n"><y:ShapeNode><y:NodeLabel>{name}</y:NodeLabel></y:ShapeNode></data></node>'
        for at, name in enumerate("ab")
    )
    return f"""<graphml xmlns:y="http://www.yworks.com/xml/graphml"><graph edgedefault="directed">{nodes}
      <edge source="n0" target="n1"><data key="e"><y:PolyLineEdge><y:Arrows source="{source}" target="{target}"/>
      {drawn}</y:PolyLineEdge></data></edge></graph></graphml>"""


def yed_gml(source, target, labels):
    drawn = " ".join(f'LabelGraphics [ text "{label}" ]' for label in labels)
    return f"""Creator "yFiles"\ngraph [ directed 1 node [ id 0 label "a" ] node [ id 1 label "b" ]
      edge [ source 0 target 1 graphics [ sourceArrow "{source}" targetArrow "{target}" ] {drawn} ] ]"""


@pytest.mark.parametrize("drawing", [yed_graphml, yed_gml])
@pytest.mark.parametrize(
    ("arrows", "link"),
    [
        (("none", "none"), ("a", "b", "duplex")),
        (("standard", "standard"), ("a", "b", "duplex")),
        (("none", "standard"), ("a", "b", "simplex")),
        (("standard", "none"), ("b", "a", "simplex")),
    ],
)
def test_a_drawn_line_goes_by_its_arrows_and_any_of_its_labels(drawing, arrows, link):
    substrate, _ = convert(drawing(*arrows, ["E1", "ge-0/0/1", "40G"]))
    assert each(substrate.links, "source", "target", "mode", "bandwidth") == [(*link, 40_000)]


@pytest.mark.parametrize(
    "document",
    [
        {"devices": [{"id": "a"}], "links": [{"src": {"device": "a", "port": 1}, "dst": {"device": "b"}}]},
        {"nodes": [{"name": "a"}, {"name": "b"}], "connections": [{"from": "a", "to": "b"}]},
        {"nodes": [{"id": "a", "ports": ["p"]}, {"id": "b", "ports": ["q"]}], "links": [{"ports": ["p", "b:q"]}]},
        {
            "elements": {
                "nodes": [{"data": {"id": n}} for n in "ab"],
                "edges": [{"data": {"source": "a", "target": "b"}}],
            }
        },
        [{"A site": "a", "Z site": "b"}],
    ],
)
def test_other_shapes_of_json_give_the_same_link(document):
    substrate, _ = convert(json.dumps(document))
    assert (each(substrate.nodes, "id"), each(substrate.links, "source", "target")) == (["a", "b"], [("a", "b")])
