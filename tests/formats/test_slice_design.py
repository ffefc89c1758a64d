"""A small instance in the authors' format, whole and damaged."""

import json
import random
from pathlib import Path

import pytest

from app.formats.slice_design.conversion import convert, recognises
from app.formats.slice_design.folder import main_files
from app.model.errors import InvalidInput
from tests.cli.running import slicebroker

PUBLISHED = Path(__file__).parents[3] / "shared" / "data" / "slice-design"


def request_line(number, users, latency):
    files = {
        "VNF_types_to_install": "NFSs_to_install",
        "VNFs_to_connect": "NFSs_to_connect",
        "VNF_sharing": f"NFS_sharing_slice{number}",
        "commodities": f"commodities_slice{number}",
        "nodeSharing": "node_sharing",
    }
    quoted = " ".join(f'{key}  "../some where/case_{suffix}.dat"' for key, suffix in files.items())
    return f"slice_request {number} id {number} total_amount_of_UE {users} maxLatencyDataLayer {latency} {quoted}\n"


def node_line(number, role, cpu):
    amounts = f"cpu_capacity {cpu} ram_capacity {cpu} storage_capacity {cpu} cpu_cost 1.5 ram_cost 0.1 storage_cost 0"
    return f"node {number} node_id {number} node_type {role} longitude 512.5 {amounts} node_cost 99\n"


def type_line(number, plane, compression, traffic):
    amounts = "treatment_capacity 20.5 dataVolPerUE 0.002 cpu_request 2.0 ram_request 3.0 storage_request 4.0"
    sent = " ".join(["amount_of_traffic_sent_to_g", *[traffic] * 4])
    return f"NFS {number} id {number} type {plane} {amounts} compression {compression} {sent}\n"


def sharing(diagonal_of_other, other_first):
    block = "".join(" ".join(diagonal_of_other[r] if r == c else "0" for c in range(4)) + "\n" for r in range(4))
    blocks = [block, "0 0 0 0\n" * 4]
    return "number_of_VNFs 4\nnumber_of_slices 2\n\n" + ";\n".join(blocks[:: 1 if other_first else -1]) + ";\n"


FILES = {
    "": "number_of_requests 2\n\n" + request_line(1, 1000, 9.5) + request_line(2, 3000, 8),
    "_physical_network": "number_of_nodes 4\nnumber_of_arcs 3\nnode_capacity_types 3 a b c\n\n"
    + "".join(node_line(*each) for each in ((3, "non_access", 90), (1, "access", 50), (2, "access", 50), (4, "app", 0)))
    + "".join(
        f"arc {number} edge_id {number} source {source} target {target} delay  0.25 max_bandwidth 80.5 cost 7\n"
        for number, source, target in ((1, 1, 3), (2, 2, 3), (3, 3, 4))
    ),
    "_NFS_types": "number_of_VNFs 4\nnumber_of_DP_NFs 2\nnumber_of_CP_NFs 2\n\n"
    + type_line(1, "dp", 0.5, "0.001")
    + type_line(2, "dp", 0.2, "0.001")
    + type_line(3, "cp", 1, "0.000001")
    + type_line(4, "cp", 1, "0.000001"),
    "_NFSs_to_install": 'set_VNF_to_install "case"\nnumber_of_VNFs_to_install 4\n\n1 1 1 1\n1 1 0 1\n',
    "_NFSs_to_connect": "number_of_NFSs 4\n\n0 1 0 0\n1 0 1 0\n0 0 0 1\n0 0 0 0\n",
    "_latency_btw_functions": "number_of_NFSs 4\n\n0 1.2 1.3 1.4\n2.1 0 2.3 2.4\n3.1 3.2 0 3.4\n4.1 4.2 4.3 0\n",
    "_node_sharing": "0 1\n0 0\n",
    "_NFS_sharing_slice1": sharing("1001", other_first=False),
    "_NFS_sharing_slice2": sharing("0101", other_first=True),
    "_commodities_slice1": "number_of_commodities 3\n\n"
    + "".join(f"commodity_id {n} origin_node {min(n, 2)} target_node 4 volume_of_data 10.5\n" for n in (1, 2, 3)),
    "_commodities_slice2": "number_of_commodities 1\n\ncommodity_id 1 origin_node 2 target_node 4 volume_of_data 6\n",
}


def written(folder, change=lambda suffix, text: text, encoding="utf-8"):
    for suffix, text in FILES.items():
        if (changed := change(suffix, text)) is not None:
            (folder / f"case{suffix}.dat").write_bytes(changed.encode(encoding))
    return folder / "case.dat"


def refusal(*paths):
    with pytest.raises(InvalidInput) as raised:
        convert(list(paths))
    return str(raised.value)


def test_the_network_becomes_a_substrate_with_free_one_way_links(tmp_path):
    scenario, _ = convert([written(tmp_path)])
    nodes, links = scenario["substrate"]["nodes"], scenario["substrate"]["links"]
    assert (scenario["all_or_nothing"], scenario["substrate"]["pricing"]) == (True, "static")
    assert nodes[2:] == [
        {
            "id": "3",
            "labels": {"role": "non_access"},
            "capacity": {"cpu": 90, "ram": 90, "storage": 90},
            "unit_cost": {"cpu": 1.5, "ram": 0.1, "storage": 0},
        },
        {"id": "4", "labels": {"role": "app"}},
    ]
    ends = {"id": "3", "source": "3", "target": "4"}
    assert links[2] == ends | {"bandwidth": 80.5, "latency_ms": 0.25, "mode": "simplex", "unit_cost": 0}


def test_a_slice_gets_its_functions_chains_links_and_consents(tmp_path):
    first, second = convert([written(tmp_path)])[0]["slices"]
    assert [function.get("rate_factor") for function in first["functions"]] == [0.5, 0.4, None, None]
    assert [(function["id"], function.get("load")) for function in second["functions"]] == [
        ("nfs1", None),
        ("nfs2", None),
        ("nfs4", 6),
    ]
    assert [function["share_except"] for function in first["functions"]] == [[], ["slice2"], ["slice2"], []]
    assert [function["share_except"] for function in second["functions"]] == [["slice1"], [], []]
    assert [each["isolation"]["avoid_slices"] for each in (first, second)] == [[], ["slice1"]]
    assert first["chains"][1] == {
        "id": "k2",
        "source": "2",
        "target": "4",
        "functions": ["nfs1", "nfs2"],
        "bandwidth": 10.5,
        "max_latency_ms": 9.5,
        "hops": [{"from": "nfs1", "to": "nfs2", "max_latency_ms": 1.2}],
    }
    to_control = {"source": "nfs2", "target": "nfs3", "max_latency_ms": 2.3, "bandwidth": 0.333333}
    assert first["links"] == [
        *(to_control | {"chain": chain} for chain in ("k1", "k2", "k3")),
        {"source": "nfs3", "target": "nfs4", "max_latency_ms": 3.4, "bandwidth": 0.001},
    ]
    assert second["links"] == []


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace("\n", " \n\n").replace(" 0", "\t0"), "utf-8-sig"),
        (lambda text: "Région ouest\n" + text, "cp1252"),
        (lambda text: "# a comment\n" + text.upper(), "utf-8"),
        (lambda text: text.replace("../some where/", "C:\\runs #2\\").replace("\n;", " ;").rstrip(), "utf-8"),
    ],
)
def test_files_saved_another_way_read_the_same(tmp_path, change, encoding):
    clean = convert([written(tmp_path)])[0]
    assert convert([written(tmp_path, lambda _, text: change(text), encoding)])[0] == clean


def test_companions_may_be_listed_in_any_order(tmp_path):
    main = written(tmp_path)
    paths = sorted(tmp_path.iterdir(), reverse=True)
    code, out, _ = slicebroker("convert", *paths)
    assert (code, json.loads(out)) == (0, convert([main])[0])


def test_the_main_file_must_be_among_the_files_exactly_once(tmp_path):
    main, companion, twin = written(tmp_path), tmp_path / "case_NFS_types.dat", tmp_path / "case0.dat"
    twin.write_text(FILES[""])
    assert recognises([companion])
    assert f"{companion}: none of these is a main file" in refusal(companion)
    assert f"{main}, {twin}: these are 2 main files" in refusal(main, companion, twin)


def test_every_missing_companion_is_named(tmp_path):
    main = written(tmp_path, lambda suffix, text: None if suffix in ("_NFS_types", "_node_sharing") else text)
    assert refusal(main).endswith("missing: case_NFS_types.dat, case_node_sharing.dat (named on line 3)")


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        ("", "requests 2", "requests 3", "line 4: there are only 2 slice_request records"),
        ("", "slice_request 2", "slice_request 1", "line 4: slice_request 1 is also on line 3"),
        ("", "slice_request 2", "slice_request 3", "line 4: slice_request should be a whole number from 1 to 2"),
        ("", "9.5", "9,5", "line 3: maxLatencyDataLayer should be a number, not '9,5'; write decimals with a point"),
        ("_physical_network", "arcs 3", "arcs 2", "line 11: there are 3 arc records, but number_of_arcs is 2"),
        ("_physical_network", "target 4", "target 9", "line 11: target is 9, but case_physical_network.dat has no"),
        ("_physical_network", "target 4", "target 3", "line 11: the arc joins node 3 to itself"),
        ("_physical_network", "type app", "type ap", "line 8: unknown node_type 'ap'; did you mean 'app'?"),
        ("_physical_network", "0.25", "-1", "line 9: delay should be from 0 to"),
        ("_physical_network", "80.5", "nan", "line 9: max_bandwidth should be a number"),
        ("_physical_network", "nodes 4", "nodes 1e9", "line 1: number_of_nodes should be a whole number from 1 to"),
        ("_NFS_types", "CP_NFs 2", "CP_NFs 3", "line 3: 2 DP and 3 CP types do not add up"),
        ("_NFS_types", "2 type dp", "2 type cp", "line 6: the type is cp, but the first 2 types are dp"),
        ("_NFS_types", "capacity 20.5", "capacity 0", "line 5: treatment_capacity should be above 0"),
        ("_NFSs_to_connect", "NFSs 4", "NFSs 5", "line 1: number_of_NFSs is 5, but case_NFS_types.dat has 4"),
        ("_NFSs_to_install", "1 1 0 1", "1 2 0 1", "line 5: an entry should be 0 or 1, not '2'"),
        ("_node_sharing", "0 0\n", "0 0 1\n", "line 2: the row has 3 entries, but the instance has 2 slices"),
        ("_NFS_sharing_slice1", "0 0 0 0\n;", ";", "line 7: there are only 3 rows in the block"),
        ("_commodities_slice2", "origin_node 2", "origin_node 7", "line 3: origin_node is 7, but"),
    ],
)
def test_an_inconsistency_is_named_with_its_file_and_line(tmp_path, suffix, old, new, message):
    main = written(tmp_path, lambda own, text: text.replace(old, new, 1) if own == suffix else text)
    assert f"case{suffix}.dat, {message}" in refusal(main)


@pytest.mark.parametrize("suffix", FILES)
def test_a_file_cut_before_its_last_line_is_whole_is_refused_or_noted(tmp_path, suffix):
    main, text = written(tmp_path), FILES[suffix]
    for size in (0, *random.Random(suffix).sample(range(len(text) - 1), min(20, len(text) - 1))):
        (tmp_path / f"case{suffix}.dat").write_text(text[:size])
        try:
            notes = convert([main])[1]
        except InvalidInput as error:
            assert f"case{suffix}.dat, line " in str(error)
        else:
            assert "\n" not in text[size:-1]
            assert text[size - 1] == " " or "no line break at the end" in notes[-1]


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published instances are not here")
def test_a_published_instance_of_each_size_converts():
    firsts = [path for path in main_files(PUBLISHED) if path.name == "instance_1.dat"]
    assert sorted(len(convert([path])[0]["substrate"]["nodes"]) for path in firsts) == [10, 15, 20, 25, 30, 35]
    assert "instance_4_NFS_types.dat" in refusal(PUBLISHED / "medium" / "instance_4.dat")
