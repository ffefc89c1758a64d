"""The files of a tree. Each begins with a line that names its owner and its own path, so no copy passes for it."""

import re

from app.formats.yaml_writer import dump_yaml
from app.orchestrators.kubernetes.names import DNS_LABEL

KUSTOMIZATION = "kustomization.yaml"
PATH = re.compile(rf"{DNS_LABEL}/{DNS_LABEL}\.yaml")


def first_line(owner: str, path: str) -> str:
    return f"# slicebroker gitops wrote {path} for {owner}, and will overwrite any edit.\n"


def file_text(owner: str, path: str, document: object) -> str:
    return first_line(owner, path) + dump_yaml(document)


def kustomization(owner: str, folder: str, names: list[str]) -> str:
    document = {"apiVersion": "kustomize.config.k8s.io/v1beta1", "kind": "Kustomization", "resources": sorted(names)}
    return file_text(owner, f"{folder}/{KUSTOMIZATION}", document)
