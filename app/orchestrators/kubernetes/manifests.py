"""The objects that have Flux or Argo CD install one release."""

import re
from typing import Any, NamedTuple

from app.orchestrators.kubernetes.catalogue import Catalogue, Chart
from app.orchestrators.kubernetes.names import made_name
from app.orchestrators.kubernetes.workloads import Workload

CHART_LAYER = "application/vnd.cncf.helm.chart.content.v1.tar+gzip"
COMMIT = re.compile(r"[0-9a-f]{40}")
Manifest = dict[str, Any]


class Release(NamedTuple):
    workload: Workload
    cluster: str
    chart: Chart
    values: dict[str, Any]


def for_flux(release: Release, catalogue: Catalogue, owner: str) -> list[Manifest]:
    """The release, and the source of its chart."""
    chart, namespace = release.chart, release.chart.namespace or catalogue.namespace
    source = _flux_source(chart, catalogue, owner)
    reference = {"kind": source["kind"], "name": source["metadata"]["name"]}
    if chart.kind == "oci":
        origin: dict[str, Any] = {"chartRef": reference}
    else:
        version = {"version": chart.version} if chart.kind == "helm" else {"reconcileStrategy": "Revision"}
        origin = {"chart": {"spec": {"chart": chart.chart, **version, "sourceRef": reference}}}
    metadata = _metadata(release.workload.name, catalogue.tool_namespace or "flux-system", release.workload)
    spec = {
        "interval": catalogue.interval,
        "releaseName": release.workload.name,
        "targetNamespace": namespace,
        "storageNamespace": namespace,
        "install": {"createNamespace": True},
        **origin,
        "values": release.values,
    }
    return [
        {"apiVersion": "helm.toolkit.fluxcd.io/v2", "kind": "HelmRelease", "metadata": metadata, "spec": spec},
        source,
    ]


def for_argocd(release: Release, catalogue: Catalogue, owner: str) -> list[Manifest]:
    workload, chart = release.workload, release.chart
    # An Application whose destination changes leaves its pods behind, so a move to another cluster makes a new one.
    name = made_name(workload.name.rpartition("-")[0], owner, workload.name, release.cluster)
    metadata = _metadata(name, catalogue.tool_namespace or "argocd", workload)
    metadata["finalizers"] = ["resources-finalizer.argocd.argoproj.io"]
    spec = {
        "project": catalogue.project,
        "source": {
            "repoURL": chart.repository.removeprefix("oci://"),
            "path" if chart.kind == "git" else "chart": chart.chart,
            "targetRevision": chart.version,
            "helm": {"releaseName": workload.name, "valuesObject": release.values},
        },
        "destination": {"name": release.cluster, "namespace": chart.namespace or catalogue.namespace},
        "syncPolicy": {"automated": {"prune": True, "selfHeal": True}, "syncOptions": ["CreateNamespace=true"]},
    }
    return [{"apiVersion": "argoproj.io/v1alpha1", "kind": "Application", "metadata": metadata, "spec": spec}]


def _flux_source(chart: Chart, catalogue: Catalogue, owner: str) -> Manifest:
    spec: dict[str, Any] = {"interval": catalogue.interval, "url": chart.repository}
    if chart.kind == "oci":
        spec["url"] = f"{chart.repository.rstrip('/')}/{chart.chart}"
        spec["ref"] = {"tag": chart.version.replace("+", "_")}  # as Helm tags it
        spec["layerSelector"] = {"mediaType": CHART_LAYER, "operation": "copy"}
    elif chart.kind == "git":
        spec["ref"] = {"commit" if COMMIT.fullmatch(chart.version) else "tag": chart.version}
    if chart.secret:
        spec["secretRef"] = {"name": chart.secret}
    name = made_name("source", owner, spec["url"], chart.version if "ref" in spec else "", chart.secret or "")
    return {
        "apiVersion": "source.toolkit.fluxcd.io/v1",
        "kind": {"oci": "OCIRepository", "git": "GitRepository", "helm": "HelmRepository"}[chart.kind],
        "metadata": _metadata(name, catalogue.tool_namespace or "flux-system"),
        "spec": spec,
    }


def _metadata(name: str, namespace: str, workload: Workload | None = None) -> dict[str, Any]:
    metadata = {"name": name, "namespace": namespace, "labels": {"app.kubernetes.io/managed-by": "slicebroker"}}
    about = workload.about | {"node": workload.node} if workload else {}
    annotations = {f"slicebroker/{key}": _inert(text) for key, text in about.items() if text}
    return metadata | ({"annotations": annotations} if annotations else {})


def _inert(text: str) -> str:
    """Spells out control characters, on which Kustomize fails even when they are escaped, and Flux's variables."""
    printable = (
        text if text.isprintable() else "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    )
    return printable.replace("${", "$\\{")
