import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from app.formats.yaml_reader import load_yaml
from app.formats.yaml_writer import dump_yaml
from app.orchestrators.kubernetes.files import PATH
from app.orchestrators.kubernetes.names import folder_name, made_name
from tests.orchestrators.gitops import ANNOTATED, CHART, HOSTNAME, ODD_NAMES, catalogue, clusters, objects
from tests.orchestrators.lab import Lab
from tests.orchestrators.vnfm import Vnfm
from tests.support.documents import function

QUICKLY = settings(max_examples=60, deadline=None, derandomize=True, database=None)


class Site:
    def __init__(self, client):
        self.client, self.id = client, client.new_substrate(clusters())

    def submit(self, request, *arguments, **options):
        return self.client.submit(self.id, request, *arguments, **options)

    def patch(self, node, **fields):
        self.client.call("PATCH", f"/v1/substrates/{self.id}", {"nodes": [{"id": node, **fields}]})

    def send(self, given=None, of=None, **options):
        subject = f"slices/{of['id']}" if of else f"substrates/{self.id}"
        return self.client.send("POST", f"/v1/{subject}/exports/gitops", given or catalogue(), **options)

    def tree(self, given=None, of=None):
        response = self.send(given, of)
        assert response.status_code == 200, response.text
        return response.json()

    def values(self, given=None, of=None):
        return [release["spec"]["values"] for release in objects(self.tree(given, of)["files"]).values()]

    def refusal(self, given=None):
        response = self.send(given)
        assert response.status_code == 422
        return [f"{error['path']}: {error['message']}" for error in response.json()["errors"]]


@pytest.fixture
def site(shared_api):
    return Site(shared_api)


def test_a_release_has_its_placement_copies_and_the_requests_of_one_copy(site):
    demand = {"cpu": 2, "ram": 0.5, "gpu": 1, "hugepages-2Mi": 100, "rb": 1}
    request = function(demand=demand, demand_per_mbps={"cpu": 0.01}, copy_capacity=40, hosts=["n1"])
    slice = site.submit(request | {"chains": [{"id": "c", "source": "n0", "functions": ["f"], "bandwidth": 100}]})
    base = {"image": "x", "nodeSelector": {"disk": "ssd"}, "resources": {"limits": {"memory": "9G"}}}
    tree = site.tree(catalogue(chart={"values": base}, resources={"gpu": "nvidia.com/gpu"}))
    [(path, release)] = objects(tree["files"]).items()
    [(source_path, source)] = objects(tree["files"], "OCIRepository").items()
    counted = {"nvidia.com/gpu": "1", "hugepages-2Mi": "200Mi"}
    assert release["spec"]["values"] == {
        "image": "x",
        "nodeSelector": {"disk": "ssd", HOSTNAME: "edge-1"},
        "resources": {"limits": {"memory": "9G"} | counted, "requests": {"cpu": "2.333", "memory": "0.5G"} | counted},
        "replicaCount": 3,
    }
    assert release["metadata"]["annotations"]["slicebroker/slice"] == slice["id"]
    assert (release["spec"]["chartRef"]["name"], source["spec"]["url"]) == (
        source["metadata"]["name"],
        f"{CHART['repository']}/function",
    )
    listed = {at: each["resources"] for at, each in objects(tree["files"], "Kustomization").items()}
    assert listed == {"core/kustomization.yaml": [], "edge/kustomization.yaml": [path[5:], source_path[5:]]}
    assert ["'rb'" in note for note in tree["notes"]] == [True]


def test_values_go_where_the_catalogue_says_and_a_whole_cluster_needs_no_pin(site):
    slices = [site.submit(function(hosts=[node])) for node in ("n0", "n2")]
    paths = {"affinity": "upf.affinity", "resources": ["upf", "a.b"], "copies": None}
    pinned, free = (site.values(catalogue(chart={"paths": paths}), slice)[0] for slice in slices)
    [term] = pinned["upf"].pop("affinity")["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"][
        "nodeSelectorTerms"
    ]
    assert term == {"matchExpressions": [{"key": HOSTNAME, "operator": "In", "values": ["edge-0"]}]}
    assert pinned == free == {"upf": {"a.b": {"requests": {"cpu": "1"}}}}


def test_a_pool_is_one_release_that_grows_and_shrinks_with_the_books(site):
    pooled = function(2, copy_capacity=10, load=6, share="any", hosts=["n0"])
    members, paths = [site.submit(pooled, key=site.client.new_key()) for _ in range(4)], set()
    assert site.values(of=members[2])[0]["replicaCount"] == 1, "one slice's export tells nothing of the others"
    for member, copies in zip(members, (3, 2, 2, 1), strict=True):
        [(path, release)] = objects(site.tree()["files"]).items()
        assert (release["spec"]["values"]["replicaCount"], site.client.used(site.id)["n0", "cpu"]) == (
            copies,
            2 * copies,
        )
        paths.add(path)
        site.client.release(member)
    assert (len(paths), site.values()) == (1, [])


def test_each_row_of_a_distributed_function_is_a_release(site):
    chains = [{"id": at, "source": at, "functions": ["f"], "bandwidth": 1, "max_latency_ms": 0} for at in ("n0", "n1")]
    site.submit(function(distributable=True) | {"chains": chains})
    assert sorted(values["nodeSelector"][HOSTNAME] for values in site.values()) == ["edge-0", "edge-1"]


def test_each_replica_is_a_release_of_its_own_size_that_outlasts_the_others(site):
    request = function(max_replicas=3, copy_capacity=10, demand_per_mbps={"ram": 0.1})
    chain = {"functions": ["f"], "bandwidth": 10, "max_latency_ms": 0}
    chains = [chain | {"id": "all", "sources": ["n0", "n1"]}, chain | {"id": "more", "source": "n1"}]
    slice = site.submit(request | {"chains": chains})
    before = objects(site.tree()["files"])
    sizes = {each["nodeSelector"][HOSTNAME]: (each["replicaCount"], each["resources"]) for each in site.values()}
    one_copy = {"requests": {"cpu": "1", "memory": "1G"}}
    assert sizes == {"edge-0": (1, one_copy), "edge-1": (2, one_copy)}
    chains[0]["sources"] = ["n2", "n1"]
    site.client.call("PUT", f"/v1/slices/{slice['id']}?wait=60", request | {"chains": chains})
    after = objects(site.tree()["files"])
    nodes = {path: each["metadata"]["annotations"]["slicebroker/node"] for path, each in (before | after).items()}
    assert sorted(nodes[path] for path in nodes if before.get(path) != after.get(path)) == ["n0", "n2"]


@pytest.mark.parametrize(("tool", "kind"), [("flux", "HelmRelease"), ("argocd", "Application")])
def test_healing_changes_one_release_and_a_move_to_another_cluster_makes_a_new_object(site, tool, kind):
    site.submit(function(hosts=["n2"]))
    given, alone = catalogue(tool=tool), site.tree(catalogue(tool=tool))["files"]
    site.submit(function())
    first = site.tree(given)["files"]
    [path] = objects(first, kind).keys() - alone.keys()
    site.patch("n0", status="down")
    second = site.tree(given)["files"]
    assert [at for at in first | second if first.get(at) != second.get(at)] == [path]
    site.patch("n1", status="down")
    [(moved, release)] = [each for each in objects(site.tree(given)["files"], kind).items() if each[0] not in alone]
    assert (moved[:5], moved[5:] == path[5:]) == ("core/", tool == "flux")
    assert tool == "flux" or release["spec"]["destination"] == {"name": "core", "namespace": "slices"}


def test_a_degraded_slice_stays_as_far_as_it_holds_its_place(site):
    slice = site.submit(
        {"functions": [function(4, hosts=[node])["functions"][0] | {"id": node, "type": "f"} for node in ("n0", "n1")]}
    )
    before = site.tree()["files"]
    site.patch("n0", status="down")
    assert site.tree() == {"owner": site.tree()["owner"], "files": before, "notes": [f"{slice['id']} is degraded"]}
    site.patch("n0", status="up", capacity={"cpu": 1})
    assert [values["nodeSelector"] for values in site.values()] == [{HOSTNAME: "edge-1"}]
    assert site.tree()["notes"] == [f"{slice['id']} is degraded, and has no place for 'n0'"]


def test_only_what_runs_on_kubernetes_is_exported(site, osm):
    tried, rejected, ended = site.submit(function(), "dry_run=true"), site.submit(function(99)), site.submit(function())
    site.client.release(ended)
    site.submit(function(type="radio"))
    assert site.values(catalogue(charts={"radio": None})) == []
    assert [len(site.values(of=slice)) for slice in (tried, rejected, ended)] == [1, 0, 0]
    lab, vnfm = Lab(site.client, osm), Vnfm(site.client)
    lab.deployed(), vnfm.granted("INSTANTIATE", ["front-1"])
    for site.id in (lab.substrate, vnfm.substrate):
        assert (site.tree()["files"], "left out what OSM or a VNF manager runs" in site.tree()["notes"][0]) == (
            {},
            True,
        )


def test_a_tenant_exports_its_own_slice_and_no_substrate(site):
    keys = [site.client.new_key(), site.client.new_key(), site.client.new_key("viewer")]
    slice = site.submit(function(), key=keys[0])
    assert "public_labels" in site.send(of=slice, key=keys[0]).json()["detail"]
    site.client.call("PATCH", f"/v1/substrates/{site.id}", {"public_labels": ["cluster"]})
    assert [site.send(of=slice, key=key).status_code for key in keys] == [200, 404, 200]
    assert [site.send(key=key).status_code for key in keys] == [403, 403, 200]
    assert {path[:5] for path in site.tree(of=slice)["files"]} == {"edge/"}


def test_everything_that_stands_in_the_way_is_named_at_once(site):
    first = site.submit(function(type="upff"))
    site.submit(function(type="upff"))
    for node, labels in (("n2", {}), ("n1", {"cluster": "edge"}), ("n0", {"cluster": "edge", HOSTNAME: "no value"})):
        site.submit(function(hosts=[node]))
        site.patch(node, labels={"cluster": "", HOSTNAME: ""} | labels)
    assert [fault.partition(";")[0] for fault in site.refusal(catalogue(["f", "upf"]))] == [
        f"charts: 'f' of {first['id']} has no chart: unknown function type 'upff'",
        "cluster_label: the host 'n2' has no cluster",
        "node_labels: nothing tells the host 'n1' from others in 'edge'",
        "node_labels: 'no value' is not a Kubernetes label value",
    ]


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (catalogue(chart={"paths": {"node_selector": None}}), "charts.f.paths: has no node_selector or affinity"),
        (catalogue(chart={"paths": {"copies": None}}), "charts.f.paths.copies: is null, and 'f' of"),
        (catalogue(resources={"gpu": "example.com/gpu"}), "takes 0.5 of example.com/gpu, not a whole number"),
        (catalogue(resources={"gpu": "gpu"}), "resources.gpu: 'gpu' is not a name such as"),
        (catalogue(chart={"paths": {"copies": "resources.n"}}), "charts.f.paths.copies: overlaps paths.resources"),
        (catalogue(chart={"paths": {"copies": "a..b"}}), "none of them empty"),
        (
            catalogue(chart={"paths": {"copies": 1.5, "resources": []}}),
            "paths.resources: should be keys joined by dots",
        ),
        (catalogue(chart={"values": {"resources": {"requests": 1}}}), "paths.resources: leads through a value"),
        (catalogue(chart={"repository": "https://me:secret@charts.example"}), "charts.f.repository: should be"),
        (catalogue(chart={"version": ">=1"}), "charts.f.version: should be one version"),
        (catalogue(chart={"verison": "1"}), "did you mean 'version'"),
        (catalogue(namespace="My Slices"), "namespace: should be a name of a-z"),
        (catalogue(interval=300), "interval: should be a time such as 5m"),
        (catalogue(node_labels=["a..b/zone"]), "node_labels[0]: 'a..b/zone' is not a Kubernetes label key"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_catalogue_that_is_faulty_or_cannot_follow_the_books_is_refused(site, given, fault):
    site.submit(function(demand={"gpu": 0.5}, copy_capacity=1, load=2, hosts=["n0"]))
    assert fault in "; ".join(site.refusal(given))


def test_a_number_with_a_leading_zero_is_not_guessed_at(site):
    text = b"charts: {f: {repository: 'oci://r.example', chart: f, version: 1.10, values: {plmn: {mcc: 001}}}}"
    refused = site.send(text, headers={"Content-Type": "application/yaml"})
    assert "plmn.mcc is a number with a leading zero" in refused.json()["detail"]


def test_any_name_gives_valid_distinct_names_and_paths_and_stays_text(site):
    site.patch("n2", labels={"cluster": "../Core"})
    site.submit({"name": "${x}", "functions": [{"id": name, "type": "f", "hosts": ["n2"]} for name in ODD_NAMES]})
    files = site.tree()["files"]
    about = [release["metadata"]["annotations"] for release in objects(files).values()]
    assert all(map(PATH.fullmatch, files))
    assert sorted(each["slicebroker/function"] for each in about) == ANNOTATED
    assert "${" not in "".join(files.values())


TEXTS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=300) | st.sampled_from(ODD_NAMES)


@QUICKLY
@given(TEXTS.filter(bool), TEXTS.filter(bool))
def test_names_are_short_dns_labels_that_differ_when_their_texts_do(first, second):
    assert re.fullmatch(r"[a-z][-a-z0-9]{0,38}[a-z0-9]", made_name(first, first))
    assert PATH.fullmatch(f"{folder_name(first)}/x.yaml")
    for other in (second, first.upper(), folder_name(first)):
        assert (folder_name(first) == folder_name(other)) == (first == other)


SCALARS = (
    TEXTS | st.none() | st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False, allow_infinity=False)
)
KEYS = TEXTS.filter(lambda key: key != "<<")


@QUICKLY
@given(
    st.dictionaries(
        KEYS, st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=6)
    )
)
def test_yaml_reads_back_the_same_under_both_versions(document):
    text, older = (
        dump_yaml(document | {"words": ["on", "No", "1:30", "0o7", "2001-01-01", "=", ".5", ""]}),
        YAML(typ="safe", pure=True),
    )
    older.version = (1, 1)
    assert (
        load_yaml(text)
        == older.load(text)
        == document | {"words": ["on", "No", "1:30", "0o7", "2001-01-01", "=", ".5", ""]}
    )
