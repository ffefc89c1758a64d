"""An operator's catalogue: the Helm chart of each function type, and where its values take a placement and a size."""

import re
from collections.abc import Iterator
from itertools import permutations
from typing import Annotated, Literal

from pydantic import Field

from app.model import limits
from app.model.errors import Fault
from app.model.fields import Document, Id, Items, within
from app.model.free_form import FreeForm, either
from app.orchestrators.kubernetes.names import DNS_LABEL, HOSTNAME_LABEL, LABEL_KEY, ZONE_LABEL

MAX_CHARTS = 1_000
REPOSITORY = re.compile(r"((https?|oci)://|ssh://([\w.-]+@)?)[^\s@?#/]+(/[^\s?#]*)?")
EXACT_VERSION = re.compile(r"\w[\w.+/-]*", re.ASCII)
REQUIRED_NODES = ("nodeAffinity", "requiredDuringSchedulingIgnoredDuringExecution")
RESOURCES = {"cpu": "cpu", "ram": "memory", "storage": "ephemeral-storage"}

Name = Annotated[str, Field(pattern=f"^{DNS_LABEL}$", strict=True), either("a name of a-z, 0-9 and inner hyphens")]
ValuePath = Annotated[
    Id | Annotated[Items[Id], Field(min_length=1, max_length=limits.MAX_NESTING)] | None,
    either("keys joined by dots, a list of keys, or null"),
]


class Paths(Document):
    """Null where the chart has no such value."""

    node_selector: ValuePath = "nodeSelector"
    affinity: ValuePath = Field(None, description="If given, it is used in place of the node selector.")
    resources: ValuePath = "resources"
    copies: ValuePath = "replicaCount"

    def steps(self) -> dict[str, tuple[str, ...]]:
        """The keys of each path that is in use."""
        used = {name: path for name, path in self if path and not (name == "node_selector" and self.affinity)}
        return {name: tuple(path.split(".") if isinstance(path, str) else path) for name, path in used.items()}


class Chart(Document):
    repository: str = Field(max_length=2000, description="A Helm repository, an oci:// registry, or a Git URL in .git.")
    chart: Id = Field(description="Its name, or in Git its folder.")
    version: Id = Field(description="One version; in Git a tag or a commit.")
    secret: Name | None = Field(None, description="For Flux: the Secret with the repository's credentials.")
    namespace: Name | None = Field(None, description="In place of the catalogue's.")
    values: FreeForm = Field(default_factory=dict, description="What every release of it gets.")
    paths: Paths = Field(default_factory=Paths)

    @property
    def kind(self) -> Literal["oci", "git", "helm"]:
        if self.repository.startswith("oci:"):
            return "oci"
        return "git" if self.repository.startswith("ssh:") or self.repository.rstrip("/").endswith(".git") else "helm"

    def faults(self) -> Iterator[Fault]:
        if not (self.repository.isprintable() and REPOSITORY.fullmatch(self.repository)):
            yield Fault("repository", "should be an https, http, oci or ssh URL without a password, query or fragment")
        if not EXACT_VERSION.fullmatch(self.version):
            yield Fault("version", "should be one version, not a range")
        steps = self.paths.steps()
        for (name, path), (other, longer) in permutations(steps.items(), 2):
            if longer[: len(path)] == path:
                yield Fault(f"paths.{other}", f"overlaps paths.{name}")
        for name, path in steps.items():
            if "" in path or len(path) > limits.MAX_NESTING:
                yield Fault(f"paths.{name}", f"should have 1 to {limits.MAX_NESTING} keys, none of them empty")
            below = {"resources": [("requests",), ("limits",)], "affinity": [REQUIRED_NODES[:1]]}.get(name, [()])
            for holder in [path[:-1]] if name == "copies" else [path + keys for keys in below]:
                if not isinstance(found := self._value_at(holder), dict | None):
                    yield Fault(f"paths.{name}", "leads through a value that is not an object with named fields")
                    break
                if name == "affinity" and found and found.get(REQUIRED_NODES[1]):
                    yield Fault("values", "has a required node affinity, which the placement would replace")

    def _value_at(self, path: tuple[str, ...]) -> object:
        """Or the first value on the way that has no fields."""
        value: object = self.values
        for key in path:
            value = value.get(key) if isinstance(value, dict) else value
        return value


class Catalogue(Document):
    tool: Literal["flux", "argocd"] = "flux"
    charts: dict[Id, Chart | None] = Field(
        max_length=MAX_CHARTS, description="By function type; null for one that does not run on Kubernetes."
    )
    namespace: Name = Field("slices", description="Where the releases are installed.")
    tool_namespace: Name | None = Field(None, description="Where the tool's objects go: flux-system, or argocd.")
    interval: Annotated[str, Field(pattern=r"^([0-9]{1,6}[smh]){1,3}$"), either("a time such as 5m")] = Field(
        "5m", description="For Flux: between its checks."
    )
    project: Name = Field("default", description="For Argo CD.")
    cluster_label: Id = Field("cluster", description="The host's label that names its cluster.")
    node_labels: Items[Id] = Field(
        [HOSTNAME_LABEL, ZONE_LABEL], max_length=limits.MAX_LABELS, description="Those that a host has pin its pods."
    )
    resources: dict[Id, Id | None] = Field(
        default_factory=dict,
        max_length=limits.MAX_RESOURCES,
        description="Kubernetes' name for a resource, or null to request none of it.",
    )

    def faults(self) -> Iterator[Fault]:
        for type, chart in self.charts.items():
            yield from within(f"charts.{type}", chart.faults() if chart else ())
        for position, key in enumerate(self.node_labels):
            if not LABEL_KEY.fullmatch(key):
                yield Fault(f"node_labels[{position}]", f"{key!r} is not a Kubernetes label key")
        for resource, name in self.resources.items():
            if name and name not in RESOURCES.values() and not is_counted(name):
                yield Fault(f"resources.{resource}", f"{name!r} is not a name such as memory or example.com/gpu")


def is_counted(resource: str) -> bool:
    """Whether it is one of Kubernetes' huge page sizes or extended resources, which come in whole numbers."""
    return page_size(resource) is not None or ("/" in resource and LABEL_KEY.fullmatch(resource) is not None)


def page_size(resource: str) -> tuple[int, str] | None:
    match = re.fullmatch(r"hugepages-([1-9][0-9]{0,5})([KMG]i)", resource)
    return (int(match[1]), match[2]) if match else None
