import gzip
import io
import json
import random
import tarfile
from contextlib import suppress
from itertools import permutations

import pytest

from app.formats import archives
from app.formats.descriptors import conversion as descriptors
from app.formats.native import parse_yaml, read_document
from app.model.errors import InvalidInput
from tests.orchestrators.standards import EXAMPLES, NFV_DATA
from tests.orchestrators.vnfm import files_in, zipped
from tests.support.documents import hosts

FOLDER, NSD = EXAMPLES / "video-edge", "video_edge_nsd.yaml"
FILES = files_in(FOLDER)
OLDER = """
nsd:nsd-catalog:
  nsd:
    - id: old
      constituent-vnfd: [{member-vnf-index: 1, vnfd-id-ref: box}, {member-vnf-index: 2, vnfd-id-ref: box}]
      vld: [{id: data, vnfd-connection-point-ref: [{member-vnf-index-ref: 1}, {member-vnf-index-ref: "2"}]}]
      placement-groups:
        - {name: g, strategy: ISOLATION, member-vnfd: [{member-vnf-index-ref: 1}, {member-vnf-index-ref: 2}]}
      vnffgd:
        - rsp:
            - id: there-and-back
              vnfd-connection-point-ref:
                - {member-vnf-index-ref: 2, order: 1}
                - {member-vnf-index-ref: 1, order: 0}
                - {member-vnf-index-ref: 1, order: 2}
---
vnfd-catalog:
  vnfd: [{id: box, vdu: [{id: vm, count: "3", vm-flavor: {vcpu-count: 2, memory-mb: 512, storage-gb: 10}}]}]
"""


TEMPLATE = """
nst:
  - id: two-cities
    quality-of-service: {id: 1}
    netslice-subnet:
      - {id: north, nsd-ref: video-edge, is-shared-nss: true}
      - {id: south, nsd-ref: old}
    netslice-vld:
      - id: between
        nss-connection-point-ref:
          - {nss-ref: north, nsd-connection-point-ref: out}
          - {nss-ref: south, nsd-connection-point-ref: in}
"""


def tarred(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, content in files.items():
            data = content if isinstance(content, bytes) else content.encode()
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def converted(files):
    return descriptors.convert_bytes("set.tar.gz", tarred(files))


def edited(old, new, file=NSD):
    assert old in FILES[file]
    return FILES | {file: FILES[file].replace(old, new)}


def pool(profile=None, vdu=None, disks=(), **flavour):
    """One VNF whose VMs take 2 cpu each."""
    compute = {"id": "c", "virtual-cpu": {"num-virtual-cpu": 2}, "virtual-memory": {"size": 1}}
    vnfd = {"id": "pool", "vdu": [{"id": "w", "virtual-compute-desc": "c"} | (vdu or {})]}
    vnfd |= {"virtual-compute-desc": [compute], "virtual-storage-desc": list(disks)}
    vnfd["df"] = [{"id": "f"} | {key.replace("_", "-"): value for key, value in flavour.items()}]
    nsd = {"id": "demo", "df": [{"id": "d", "vnf-profile": [{"id": "a", "vnfd-id": "pool"} | (profile or {})]}]}
    return json.dumps({"nsd": nsd, "vnfd": vnfd}).encode()


def levels(**counts):
    return [{"id": id, "vdu-level": [{"vdu-id": "w", "number-of-instances": count}]} for id, count in counts.items()]


def places(holder):
    if isinstance(holder, dict | list):
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            yield holder, key
            yield from places(holder[key])


def test_the_example_gives_demands_links_a_chain_and_an_anti_affinity_group():
    request, notes = descriptors.convert([FOLDER])
    assert [(each["id"], each["type"], *each["demand"].values()) for each in request["functions"]] == [
        ("guard", "firewall", 2, 2, 8),
        ("cache-a", "cache", 7, 12.5, 152),
        ("cache-b", "cache", 3, 4.5, 56),
    ]
    assert len({(link["source"], link["target"]) for link in request["links"]}) == 6
    assert {(link["bandwidth"], link["max_latency_ms"], link["max_jitter_ms"]) for link in request["links"]} == {
        (100, 15, 3)
    }
    assert request["chains"] == [{"id": "requests", "functions": ["guard", "cache-a"], "bandwidth": 1}]
    assert request["anti_affinity"] == [["cache-a", "cache-b"]]
    assert "management network 'management' is left out" in notes
    assert "forwarding path 'requests' states no bit rate; 1 Mbit/s is assumed" in notes


def test_every_way_of_packing_and_saving_reads_the_same(tmp_path):
    clutter = {"chart/pod.yaml": "{{ not yaml", "charm/config.yaml": "options:\n  nsd: [", f"._{NSD}": b"\0\5\x16"}
    packages = {f"{at}.tar.gz": tarred({f"p/{name}": text} | clutter) for at, (name, text) in enumerate(FILES.items())}
    forms = [
        zipped(packages),
        tarred(packages),
        "\n---\n".join(FILES.values()).encode(),
        tarred({name: text.replace("\n", "\r\n").encode("utf-16") for name, text in FILES.items()}),
        tarred({f"{name}.JSON": json.dumps(parse_yaml(text.encode()), indent=2) for name, text in FILES.items()}),
        tarred(FILES | {"again.yml": FILES["cache_vnfd.yaml"]}),
        tarred(edited("mgmt-network: true", "mgmt-network: 'Yes'")),
    ]
    expected = descriptors.convert([FOLDER])
    assert [descriptors.convert_bytes("set", form) for form in forms] == [expected] * len(forms)
    for name, content in packages.items():
        (tmp_path / name).write_bytes(content)
    for paths in ([tmp_path], sorted(tmp_path.iterdir()), sorted(FOLDER.iterdir())):
        assert descriptors.recognises(paths)
        assert descriptors.convert(paths) == expected
    assert {file.name for file in tmp_path.iterdir()} == set(packages)


def test_a_native_file_that_mentions_an_nsd_is_not_taken_for_one(tmp_path):
    (tmp_path / "request.yaml").write_text("functions: [{id: a}]\ndeploy:\n  nsd: x\n  orchestrator: y\n")
    assert not descriptors.recognises([tmp_path / "request.yaml", EXAMPLES / "sites.yaml", tmp_path / "absent"])


def test_the_older_model_gives_counts_links_groups_and_a_path_that_returns():
    request, _ = descriptors.convert_bytes("old.yaml", OLDER.encode())
    assert [each["demand"] for each in request["functions"]] == [{"cpu": 6, "ram": 1.5, "storage": 30}] * 2
    assert [(link["source"], link["target"]) for link in request["links"]] == [("1", "2"), ("2", "1")]
    assert [chain["functions"] for chain in request["chains"]] == [["1", "2"], ["2", "1"]]
    assert request["anti_affinity"] == [["1", "2"]]


@pytest.mark.parametrize(
    ("text", "cpu", "for_osm", "note"),
    [
        (pool(instantiation_level=levels(busy=4, quiet=1), default_instantiation_level="quiet"), 8, 8, "take cpu 2"),
        (pool(vdu_profile=[{"id": "w", "min-number-of-instances": 0}]), 2, 2, "would take nothing"),
        (pool(vdu_profile=[{"id": "w", "min-number-of-instances": 3}]), 2, 2, "would take cpu 6"),
        (pool({"instantiation-level": "quiet"}, instantiation_level=levels(busy=4, quiet=1)), 2, 8, "starts cpu 8"),
    ],
    ids=["first level", "no minimum", "high minimum", "chosen level"],
)
def test_a_vnf_is_sized_as_osm_starts_it_unless_the_nsd_chooses_and_a_difference_is_noted(text, cpu, for_osm, note):
    request, notes = descriptors.convert_bytes("set", text)
    assert (request["functions"][0]["demand"], [note in each for each in notes]) == (
        {"cpu": cpu, "ram": cpu / 2},
        [True],
    )
    assert descriptors.convert_bytes("set", text, for_osm=True)[0]["functions"][0]["demand"]["cpu"] == for_osm


def test_each_vm_has_its_own_volumes_except_one_that_all_attach():
    volumes = "volumes: [{name: vdb, size: 200}, {name: boot, device-type: cdrom}], vm-flavor:"
    request, notes = descriptors.convert_bytes("old.yaml", OLDER.replace("vm-flavor:", volumes).encode())
    assert request["functions"][0]["demand"]["storage"] == 3 * 210
    assert "volume 'boot' of 'box' states no size; none is reserved" in notes
    common = {
        "id": "common",
        "size-of-storage": 50,
        "vdu-storage-requirements": [{"key": "multiattach", "value": True}],
    }
    disks, vdu = [{"id": "own", "size-of-storage": 5}, common], {"virtual-storage-desc": ["own", "common"]}
    request, _ = descriptors.convert_bytes("set", pool(vdu=vdu, disks=disks, instantiation_level=levels(busy=4)))
    assert request["functions"][0]["demand"]["storage"] == 4 * 5 + 50


def test_the_parameters_that_osm_will_ask_for_are_noted():
    primitive = {"parameter": [{"value": value} for value in ("<peer>", "<rw_mgmt_ip>", 22)]}
    configuration = {"operate-vnf-op-config": {"day1-2": [{"id": "pool", "initial-config-primitive": [primitive]}]}}
    _, notes = descriptors.convert_bytes("set", pool(lcm_operations_configuration=configuration))
    assert notes == ["to deploy 'pool', OSM needs 'peer' in deploy.additionalParamsForVnf"]


def test_a_repeated_key_takes_its_last_value_with_a_note():
    as_yaml = OLDER.replace('count: "3"', "count: 9, count: 3").encode()
    as_json = pool().replace(b'"num-virtual-cpu": 2', b'"num-virtual-cpu": 9, "num-virtual-cpu": 6')
    for text, place in ((as_yaml, "line 18: vnfd-catalog.vnfd[0].vdu[0].count"), (as_json, "num-virtual-cpu")):
        request, notes = descriptors.convert_bytes("set", text)
        assert request["functions"][0]["demand"]["cpu"] == 6
        assert f"{place} is given twice; the last value is taken" in notes[0]


def test_archives_among_a_packages_charms_and_charts_are_not_opened(tmp_path):
    wheel = zipped(dict.fromkeys(map(str, range(10_001)), ""))
    software = {"cache/charms/agent/wheelhouse/lib.zip": wheel, "cache/helm-chart-v3s/chart.tgz": b"damaged"}
    assert converted(FILES | software) == converted(FILES)
    for name, content in ({name: text.encode() for name, text in FILES.items()} | software).items():
        (file := tmp_path / "charms" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    assert descriptors.convert([tmp_path / "charms"]) == converted(FILES)


def test_a_slice_template_is_all_its_services_with_their_networks_joined():
    files = edited("      vnffgd:", "      sapd: [{id: out, virtual-link-desc: delivery}]\n      vnffgd:")
    older = OLDER.replace("      vld:", "      connection-point: [{name: in, vld-id-ref: data}]\n      vld:")
    files |= {"old.yaml": older, "slice.yaml": TEMPLATE}
    request, notes = converted(files)
    ids = ["north.guard", "north.cache-a", "north.cache-b", "south.1", "south.2"]
    assert [function["id"] for function in request["functions"]] == ids
    assert [(link["source"], link["target"]) for link in request["links"]] == list(permutations(ids, 2))
    assert {(link["bandwidth"], link["max_latency_ms"]) for link in request["links"]} == {(50, 15)}
    assert request["chains"][0] == {"id": "north.requests", "functions": ids[:2], "bandwidth": 1}
    assert request["anti_affinity"] == [ids[1:3], ids[3:]]
    assert "the slice template's quality of service is not enforced" in notes
    assert descriptors.convert_bytes("set", tarred(files), "video-edge") == converted(FILES)
    with pytest.raises(InvalidInput, match="unknown connection point 'inn'"):
        converted(files | {"slice.yaml": TEMPLATE.replace("ref: in}", "ref: inn}")})


def test_a_slice_template_of_one_service_is_that_service():
    template = "nst: [{id: one, netslice-subnet: [{id: only, nsd-ref: video-edge}]}]"
    assert converted(FILES | {"slice.yaml": template}) == converted(FILES)


def test_zero_is_read_as_unstated_and_what_is_left_out_is_noted():
    files = edited("{latency: 15, packet-delay-variation: 3}", "{latency: 0, packet-delay-variation: '0'}")
    files[NSD] = files[NSD].replace("{root: 200}", "{root: 0}\n          pnf-profile: [{id: router}]")
    request, notes = converted(files)
    assert request["links"][0] == {"source": "guard", "target": "cache-a", "bandwidth": 1}
    assert "physical function (PNF) 'router' is left out" in notes


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({NSD: FILES[NSD]}, "the VNFD 'firewall' is missing .* the VNFD 'cache' is missing"),
        ({"a.yaml": FILES["cache_vnfd.yaml"]}, "no NSD was found"),
        ({"slice.yaml": TEMPLATE}, "the NSD 'video-edge' is missing .* a slice template is converted with its NSDs"),
        (FILES | {"old.yaml": OLDER}, r"several NSDs were found \(.*old"),
        (FILES | {"b.yaml": FILES["cache_vnfd.yaml"].replace("0.5", "1")}, "has another VNFD with this id"),
        (edited("desc: store", "desc: big", "cache_vnfd.yaml"), r"vdu\[1\].* unknown virtual-compute-desc 'big'"),
        (edited("[system, videos]", "[films]", "cache_vnfd.yaml"), "unknown virtual-storage-desc 'films'"),
        (edited("vdu-id: store", "vdu-id: shop", "cache_vnfd.yaml"), "unknown VDU 'shop'"),
        (edited("cpu: 2", "cpu: -2", "cache_vnfd.yaml"), "num-virtual-cpu: should be a number"),
        (edited("instances: 3", "instances: 2.5", "cache_vnfd.yaml"), "should be a whole number"),
        (edited("level: busy", "level: bussy"), "unknown instantiation level of 'cache' 'bussy'; did you mean 'busy'"),
        (edited("profile-id: management", "profile-id: admin"), "unknown virtual link 'admin'"),
        (edited("order: 0, constituent-base-element-id: guard", "constituent-base-element-id: x"), "VNF profile 'x'"),
        (edited("[{id: caches}]", "[{id: stores}]"), "unknown affinity group 'stores'"),
        (edited("- id: cache-b", "- id: cache-a"), "'cache-a' is listed twice"),
        (edited("vnffgd:", "vnffgd: ["), f"set.tar.gz/{NSD}, line 1[56]"),
        ({NSD: "nsd: {nsd: [{id: x, topology: 1}]}"}, "unsupported descriptor version"),
        ({NSD: OLDER.replace("  nsd:", "  schema-version: v9.0\n  nsd:")}, "unsupported descriptor version 'v9.0'"),
        (files_in(), "unsupported descriptor version 'tosca_simple_yaml_1_2'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named(files, fault):
    with pytest.raises(InvalidInput, match=fault):
        converted(files)


def test_an_oversized_or_damaged_archive_is_refused():
    bomb = gzip.compress(bytes(archives.MIB)) * 200
    cases = {
        "unpacks to more than 128 MiB": bomb,
        "inner.tgz: unpacks to more than": zipped({"inner.tgz": bomb}),
        "is larger than 32 MiB": bomb + bytes(archives.MAX_ARCHIVE_BYTES),
        "holds more than 10000 files": zipped(dict.fromkeys(map(str, range(10_001)), "")),
        "larger than 4 MiB in all": tarred({NSD: FILES[NSD] + "#" * 4 * archives.MIB}),
        "is not a readable": tarred(FILES)[:-200],
    }
    for fault, data in cases.items():
        with pytest.raises(InvalidInput, match=fault):
            descriptors.convert_bytes("set", data)


def test_no_change_to_one_value_gives_anything_but_a_request_or_a_named_fault():
    rng, texts = random.Random(1), [json.dumps(parse_yaml(text.encode())) for text in FILES.values()]
    accepted = 0
    for _ in range(300):
        nsd, *vnfds = sorted(map(json.loads, texts), key=list)
        whole = {"nsd": nsd["nsd"], "vnfd": [each["vnfd"] for each in vnfds]}
        holder, key = rng.choice(list(places(whole)))
        holder[key] = rng.choice([None, "", "x", -1, 1e300, True, [], [[]], [None, 1], {"id": {}}, "nan"])
        with suppress(InvalidInput):
            accepted += bool(descriptors.convert_bytes("set", json.dumps(whole).encode())[0]["functions"])
    assert 0 < accepted < 300


@pytest.mark.parametrize(("kind", "distinct_nodes"), [("anti-affinity", 2), ("affinity", 1)])
def test_the_route_gives_a_request_whose_placement_keeps_the_affinity_rule(shared_api, kind, distinct_nodes):
    sites, key = shared_api.new_substrate(read_document(EXAMPLES / "sites.yaml")), shared_api.new_key()
    body = tarred(edited("type: anti-affinity", f"type: {kind}") | {"old.yaml": OLDER})
    path = f"/v1/descriptors/convert?substrate={sites}"
    assert [shared_api.send("POST", path, body, key=each).status_code for each in (key, "")] == [422, 401]
    answer = shared_api.call("POST", f"{path}&nsd=video-edge", body, key=key)
    assert shared_api.slices(sites) == []
    placed = hosts(shared_api.call("POST", "/v1/slices?wait=60", answer["request"], key=key))
    assert len({placed["cache-a"], placed["cache-b"]}) == distinct_nodes


@pytest.mark.skipif(not NFV_DATA.exists(), reason="needs OSM's sample descriptors")
@pytest.mark.parametrize(
    ("name", "cpus"),
    [
        ("cirros_2vnf", [1, 1]),
        ("cirros_2vnf_old", [1, 1]),
        ("vepc", [3]),
        ("magma_knf", [0]),
        ("sfc_qos", [1, 32, 80, 1]),
    ],
)
def test_osms_own_descriptors_are_read(name, cpus):
    request, _ = descriptors.convert([NFV_DATA / "osm" / name])
    assert [each["demand"].get("cpu", 0) for each in request["functions"]] == cpus
