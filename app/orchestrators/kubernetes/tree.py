"""A folder for each cluster, with a file for each release. The same books always give the same bytes."""

from collections.abc import Iterable

from typing_extensions import TypedDict

from app.model.errors import Fault, InvalidInput, refuse, unknown
from app.orchestrators.kubernetes import manifests
from app.orchestrators.kubernetes.catalogue import Catalogue
from app.orchestrators.kubernetes.files import KUSTOMIZATION, file_text, kustomization
from app.orchestrators.kubernetes.hosts import Hosts
from app.orchestrators.kubernetes.names import folder_name
from app.orchestrators.kubernetes.values import values_of
from app.orchestrators.kubernetes.workloads import Workload


class Tree(TypedDict):
    """`files` has each file's text by its path. `owner` names what was exported, and is in each file's first line."""

    owner: str
    files: dict[str, str]
    notes: list[str]


def tree_of(
    owner: str, workloads: Iterable[Workload], hosts: Hosts, catalogue: Catalogue, clusters: Iterable[str] = ()
) -> Tree:
    """The `clusters` get a folder even if nothing runs there. Raises InvalidInput with what stands in the way."""
    objects_for = manifests.for_flux if catalogue.tool == "flux" else manifests.for_argocd
    folders: dict[str, dict[str, str]] = {folder_name(cluster): {} for cluster in clusters}
    faults: dict[object, Fault] = {}
    notes: dict[str, None] = {}
    for workload in workloads:
        if workload.type not in catalogue.charts:
            if workload.type not in faults:
                cause = unknown("function type", workload.type, catalogue.charts)
                faults[workload.type] = Fault("charts", f"{workload} has no chart: {cause}")
        elif chart := catalogue.charts[workload.type]:
            try:
                cluster, selector = hosts.of(workload.node)
                values = values_of(workload, selector, chart, catalogue, notes.setdefault)
            except InvalidInput as error:
                faults[error.faults[0]] = error.faults[0]
                continue
            files = folders.setdefault(folder := folder_name(cluster), {})
            for manifest in objects_for(manifests.Release(workload, cluster, chart, values), catalogue, owner):
                if (name := f"{manifest['metadata']['name']}.yaml") not in files:
                    files[name] = file_text(owner, f"{folder}/{name}", manifest)
    refuse(faults.values())
    for folder, files in folders.items():
        files[KUSTOMIZATION] = kustomization(owner, folder, list(files))
    by_path = {f"{folder}/{name}": text for folder, files in folders.items() for name, text in files.items()}
    return Tree(owner=owner, files=dict(sorted(by_path.items())), notes=list(notes))
