"""With a real API server, scheduler, Helm and Kustomize. `.ci/kubernetes` installs them and runs these.

Flux's and Argo CD's controllers do not run: `reconcile` does with Helm what Flux would do with the stored objects.
"""

import json
from collections import Counter
from contextlib import closing
from decimal import Decimal

import pytest

from app.formats.native import read_document
from tests.cli.running import slicebroker
from tests.orchestrators.control_plane import PROGRAMS, ControlPlane
from tests.orchestrators.gitops import ANNOTATED, CHART, ODD_NAMES, catalogue, clusters, sync
from tests.orchestrators.standards import PUBLIC_DATA, ROOT
from tests.support.documents import function, hosts
from tests.support.servers import eventually

EXAMPLES, ARGO_DEFINITION = (
    ROOT / "examples" / "kubernetes",
    PUBLIC_DATA / "kubernetes" / "argo" / "application-crd.yaml",
)
OURS = "--selector=app.kubernetes.io/managed-by=slicebroker"
SOURCES = {
    "oci": CHART | {"version": "1.0.0+build", "secret": "registry"},
    "helm": CHART | {"repository": "https://charts.example/stable", "secret": "registry"},
    "git": CHART | {"repository": "https://git.example/charts.git", "chart": "charts/function", "version": "v1"},
}

pytestmark = [
    pytest.mark.skipif(not PROGRAMS, reason="needs Kubernetes, which .ci/kubernetes installs"),
    pytest.mark.parametrize("product", ["embedded"], indirect=True),
    pytest.mark.timeout(900),
]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(ControlPlane(tmp_path_factory.mktemp("cluster"))) as plane:
        plane.start()
        # The command carries Flux's own definitions, and makes its namespace.
        manifests = plane.run("flux", "install", "--export", "--components=source-controller,helm-controller")
        wanted = "\nkind: CustomResourceDefinition\n", "\nkind: Namespace\n"
        plane.define(
            "\n---\n".join(each for each in manifests.split("\n---\n") if any(kind in each for kind in wanted))
        )
        yield plane


def reconcile(cluster, folder):
    """Store the folder's objects, and install, upgrade and uninstall releases to match. Returns those that it has."""
    built = cluster.run("kustomize", "build", folder)
    names = set(cluster.apply(built, "--output=name").split()) if built else set()
    stored = {each["metadata"]["name"]: each["spec"] for each in cluster.get("helmreleases", OURS)}
    for name, spec in list(stored.items()):
        release = spec["releaseName"], "--namespace", spec["targetNamespace"]
        if f"helmrelease.helm.toolkit.fluxcd.io/{name}" in names:
            chart = EXAMPLES / "chart", "--install", "--create-namespace", "--values=-"
            cluster.run("helm", "upgrade", *release, *chart, given=json.dumps(spec["values"]))
        else:
            cluster.run("helm", "uninstall", *release)
            cluster.run("kubectl", "delete", "helmrelease", name, "--namespace=flux-system")
            del stored[name]
    return stored


def bound_cpus(cluster):
    """What the pods on each node request; under None, those that wait."""
    used = Counter()
    for pod in cluster.get("pods"):
        cpu = pod["spec"]["containers"][0]["resources"]["requests"]["cpu"]
        used[pod["spec"].get("nodeName")] += Decimal(cpu.removesuffix("m")) / (1000 if cpu.endswith("m") else 1)
    return {node: float(amount) for node, amount in used.items()}


def test_the_scheduler_binds_what_is_booked_where_it_is_booked_through_a_failure_and_a_release(
    product, cluster, tmp_path
):
    for node in read_document(EXAMPLES / "edge.json")["items"]:
        node["status"]["allocatable"]["example.com/fpga"] = "2"
        cluster.run("kubectl", "create", "--filename=-", given=json.dumps(node))
    (tmp_path / "edge.json").write_text(cluster.run("kubectl", "get", "nodes", "-o", "json"))
    (tmp_path / "links.csv").write_text("source,target,bandwidth,latency\ncell,edge-1,10G,1\ncell,edge-2,10G,5\n")
    substrate = product.new_substrate(json.loads(slicebroker("convert", *tmp_path.iterdir()).out))
    quick = {"values": {"terminationGracePeriodSeconds": 0}}
    charts = {"upf": CHART | quick, "f": CHART | quick | {"paths": {"affinity": "affinity"}}}

    def settle(expected):
        assert sync(product, tmp_path / "tree", {"charts": charts}, "--substrate", substrate).code == 0
        releases = reconcile(cluster, tmp_path / "tree" / "edge")
        booked = {node: used for (node, kind), used in product.used(substrate).items() if kind == "cpu"}
        assert booked == expected
        eventually(lambda: bound_cpus(cluster) == booked, f"pods that take {booked}")
        return releases

    # Left alone, the scheduler would spread these over both nodes. They fill the first to its last thousandth.
    upf = {"id": "upf", "demand": {"cpu": 1.3, "ram": 1.5, "hugepages-1Gi": 1}, "copy_capacity": 500}
    chain = {"id": "up", "source": "cell", "functions": ["upf"], "bandwidth": 1200}
    users = product.submit(substrate, {"functions": [upf], "chains": [chain], "objective": "latency"})
    pooled = function(
        1, demand={"cpu": 2, "example.com/fpga": 1}, copy_capacity=10, load=6, share="any", hosts=["edge-1"]
    )
    members = [product.submit(substrate, pooled) for _ in range(3)]
    assert len(settle({"edge-1": 7.9})) == 2

    for member in members[:2]:
        product.release(member)
    before = settle({"edge-1": 5.9})

    product.release(members[2])
    product.call("PATCH", f"/v1/substrates/{substrate}", {"nodes": [{"id": "edge-1", "status": "down"}]})
    eventually(lambda: hosts(product.slice(users)) == {"upf": "edge-2"}, "healing")
    assert settle({"edge-2": 3.9}).keys() < before.keys()

    product.release(users)
    product.call("PATCH", f"/v1/substrates/{substrate}", {"nodes": [{"id": "edge-1", "status": "up"}]})
    chain |= {"source": None, "sources": ["edge-1", "edge-2"], "bandwidth": 600, "max_latency_ms": 0}
    users = product.submit(substrate, {"functions": [upf | {"max_replicas": 2}], "chains": [chain]})
    assert len(settle({"edge-1": 2.6, "edge-2": 2.6})) == 2

    product.release(users)
    assert settle({}) == {}


@pytest.mark.parametrize("tool", ["flux", "argocd"])
def test_the_api_server_takes_every_kind_of_source_and_keeps_any_name_as_text(product, cluster, tmp_path, tool):
    if tool == "argocd":
        if not ARGO_DEFINITION.exists():
            pytest.skip("needs Argo CD's application-crd.yaml")
        cluster.define(ARGO_DEFINITION.read_text())
        cluster.run("kubectl", "create", "namespace", "argocd")
    substrate, kinds = product.new_substrate(clusters()), list(SOURCES)
    functions = [{"id": name, "type": kinds[at % 3], "hosts": ["n0"]} for at, name in enumerate(ODD_NAMES)]
    product.submit(substrate, {"name": "a\nb: ${c} " + tool, "functions": functions})
    values = {"values": {"texts": [*ANNOTATED, "a\nb"], "numbers": [1e-7, 1e16, 7, None, True]}}
    charts = {kind: chart | values for kind, chart in SOURCES.items()}
    assert sync(product, tmp_path, catalogue(charts=charts, tool=tool), "--substrate", substrate).code == 0
    assert cluster.run("kustomize", "build", tmp_path / "core") == ""

    built = cluster.run("kustomize", "build", tmp_path / "edge")
    stored = json.loads(cluster.apply(built, "--dry-run=server", "--output=json"))["items"]
    releases = [each for each in stored if each["kind"] in ("HelmRelease", "Application")]
    assert len(stored) - len(releases) == (3 if tool == "flux" else 0)
    assert sorted(each["metadata"]["annotations"]["slicebroker/function"] for each in releases) == ANNOTATED
    for spec in (each["spec"] for each in releases):
        assert values["values"].items() <= (spec.get("values") or spec["source"]["helm"]["valuesObject"]).items()

    mistyped = built.replace("releaseName:", "releaseNam:")
    refused = cluster.attempt("kubectl", "apply", "--server-side", "--dry-run=server", "--filename=-", given=mistyped)
    assert "releaseNam" in refused.stderr
