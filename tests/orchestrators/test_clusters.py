"""The output of `kubectl get nodes` as a substrate."""

import json

import pytest

from app.formats.topologies.conversion import TopologyFile, convert_topology
from app.formats.yaml_writer import dump_yaml
from app.model.errors import InvalidInput
from tests.cli.running import slicebroker
from tests.orchestrators.gitops import HOSTNAME, objects
from tests.orchestrators.standards import ROOT

EXAMPLES = ROOT / "examples" / "kubernetes"


def machine(name, ready="True", labels=None, spec=None, **allocatable):
    status = {
        "allocatable": {"cpu": "4", "pods": "110"} | allocatable,
        "conditions": [{"type": "Ready", "status": ready}],
    }
    metadata = {"name": name, "labels": {HOSTNAME: name} | (labels or {})}
    return {"apiVersion": "v1", "kind": "Node", "metadata": metadata, "spec": spec or {}, "status": status}


def listing(*machines):
    return {"apiVersion": "v1", "items": list(machines), "kind": "List"}


def nodes_of(files):
    texts = {name: each if isinstance(each, str) else json.dumps(each) for name, each in files.items()}
    substrate, _ = convert_topology([TopologyFile(text.encode(), name) for name, text in texts.items()])
    return {node.id: node for node in substrate.nodes}


def test_the_example_is_uploaded_decided_and_exported(shared_api):
    files = [EXAMPLES / name for name in ("edge.json", "core.json", "links.csv")]
    form = {file.name: (file.name, file.read_bytes()) for file in files}
    stored = shared_api.call("PUT", "/v1/substrates/clusters/topology", files=form)["substrate"]
    assert stored.items() >= json.loads(slicebroker("convert", *files).out).items()
    assert [(node["id"], node.get("capacity")) for node in stored["nodes"]] == [
        *((name, {"cpu": 7.9, "hugepages-1Gi": 4, "ram": 17.179869}) for name in ("edge-1", "edge-2")),
        ("core", {"cpu": 64, "ram": 274.877906}),
        ("cell", None),
    ]
    as_yaml = {"headers": {"Content-Type": "application/yaml"}}
    shared_api.call("POST", "/v1/slices?wait=60", (EXAMPLES / "slice.yaml").read_bytes(), **as_yaml)
    path = "/v1/substrates/clusters/exports/gitops"
    tree = shared_api.call("POST", path, (EXAMPLES / "catalogue.yaml").read_bytes(), **as_yaml)
    assert [path[:8] for path in objects(tree["files"])] == ["core/smf", "edge/upf"]


def test_the_links_say_whether_a_cluster_is_one_site_or_its_machines():
    east, west = listing(machine("e1"), machine("e2")), listing(machine("w1"))
    assert list(nodes_of({"east.json": east})) == ["e1", "e2"]
    assert list(nodes_of({"east.json": east, "west.json": west})) == ["east", "west"]
    assert list(nodes_of({"east/nodes.json": east, "west/nodes.json": west})) == ["east", "west"]
    assert list(nodes_of({"east.json": east, "l.csv": "source,target\neast,cell"})) == ["east", "cell"]
    mixed = nodes_of({"l.csv": "source;target\ne1;west", "east.json": east, "west.json": west})
    assert {id: node.labels["cluster"] for id, node in mixed.items()} == {"e1": "east", "e2": "east", "west": "west"}


def test_only_machines_that_take_pods_count():
    machines = [
        machine("a", labels={"zone": "1", "disk": "ssd"}, spec={"taints": [{"effect": "PreferNoSchedule"}]}),
        machine("b", labels={"zone": "1"}),
        machine("c", ready="Unknown"),
        machine("d", spec={"unschedulable": True}),
        machine("e", spec={"taints": [{"key": "control-plane", "effect": "NoSchedule"}]}),
    ]
    statuses = [node.status for node in nodes_of({"x.json": listing(*machines)}).values()]
    assert statuses == ["up", "up", "down", "cordoned", "cordoned"]
    sites = nodes_of({"x.json": listing(*machines), "y.json": listing(machines[2])})
    assert (sites["x"].capacity, sites["x"].labels, sites["y"].status) == (
        {"cpu": 8},
        {"zone": "1", "cluster": "x"},
        "down",
    )


@pytest.mark.parametrize(
    ("allocatable", "capacity"),
    [
        ({"cpu": "3920m", "memory": "16374584Ki"}, {"cpu": 3.92, "ram": 16.767574}),
        ({"cpu": 2, "memory": "12e9", "ephemeral-storage": "95551679124"}, {"cpu": 2, "ram": 12, "storage": 95.551679}),
        (
            {"hugepages-2Mi": "1Gi", "hugepages-1Gi": "0", "nvidia.com/gpu": "1k"},
            {"cpu": 4, "hugepages-2Mi": 512, "nvidia.com/gpu": 1000},
        ),
    ],
)
def test_quantities_are_read_in_any_spelling_and_never_rounded_up(allocatable, capacity):
    assert nodes_of({"x.json": machine("a", **allocatable)})["a"].capacity == capacity


def test_yaml_and_the_api_servers_own_list_read_the_same(tmp_path):
    document = listing(machine("a", labels={"on": "true"}), machine("007"))
    bare = {"items": [each | {"kind": None} for each in document["items"]], "kind": "NodeList", "apiVersion": "v1"}
    expected = nodes_of({"x.json": document})
    assert nodes_of({"x.yaml": dump_yaml(document)}) == nodes_of({"x.json": bare}) == expected
    (tmp_path / "x.json").write_text(json.dumps(document, indent=4), encoding="utf-16")  # as PowerShell saves it
    assert json.loads(slicebroker("convert", tmp_path / "x.json").out)["nodes"] == [
        n.to_json() for n in expected.values()
    ]


def test_a_node_list_adds_to_a_site_and_too_many_labels_lose_the_least_useful():
    many = {f"feature.node.kubernetes.io/f{at}": "true" for at in range(300)} | {"tier": "edge"}
    tables = {"l.csv": "source,target\na,cell", "n.csv": "id,cpu,lat,lon\na,3,41.1,-8.6"}
    node = nodes_of({"x.json": listing(machine("a", labels=many, memory="8G"))} | tables)["a"]
    assert (node.capacity, node.position.lat, node.labels["tier"], node.labels[HOSTNAME]) == (
        {"cpu": 3, "ram": 8},
        41.1,
        "edge",
        "a",
    )


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"x.json": listing()}, "x.json: should list 1 to 50,000 nodes"),
        ({"x.json": listing(machine("a") | {"kind": "Pod"})}, r"x.json, items\[0\].kind: is 'Pod'"),
        ({"x.json": listing(machine("a", memory="8 GB"))}, "status.allocatable.memory: should be a quantity"),
        ({"x.json": listing(machine("a", cpu="9e99"))}, "cpu: is more than 1,000,000,000"),
        ({"x.json": listing(machine("a", labels={"k": []}))}, "labels: should be an object of texts"),
        ({"x.json": listing(machine("a"), machine("a"))}, "node 'a' is listed twice"),
        ({"x.json": machine("a"), "y.json": machine("a"), "l.csv": "source,target\na,b"}, "node 'a' is listed twice"),
        ({"x.json": machine("a"), "x.yaml": machine("b")}, "name each file after its cluster"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named(files, fault):
    with pytest.raises(InvalidInput, match=fault):
        nodes_of(files)
