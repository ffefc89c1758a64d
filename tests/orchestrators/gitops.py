"""Catalogues, clusters and trees, as the tests need them."""

import json

from app.formats.yaml_reader import load_yaml
from tests.cli.running import slicebroker
from tests.support.documents import servers

HOSTNAME = "kubernetes.io/hostname"
CHART = {"repository": "oci://registry.example/charts", "chart": "function", "version": "1.0.0"}
ODD_NAMES = [
    *("no", "007", "1e3", "~", "UPF", "upf", "u.p.f", "u-p-f", "../../x", "a\nb: c", "# x", "${HOME}", "{{ .Values }}"),
    *(
        "-",
        "ü",
        "u",
        "网络",
        "\x85\u2028\x7f\ufeff\ufffe",
        " '\"\\ ",
        "x" * 255 + "a",
        "x" * 255 + "b",
        "kustomization",
        "😀",
    ),
]
SPELLED_OUT = {
    "a\nb: c": r"a\nb: c",
    "${HOME}": r"$\{HOME}",
    "\x85\u2028\x7f\ufeff\ufffe": r"\x85\u2028\x7f\ufeff\ufffe",
}
ANNOTATED = sorted(SPELLED_OUT.get(name, name) for name in ODD_NAMES)


def catalogue(types=("f",), chart=None, **fields):
    return {"charts": dict.fromkeys(types, CHART | (chart or {}))} | fields


def clusters():
    """n0 and n1 are two nodes of the cluster `edge`, n0 being the cheaper; n2 is all of the cluster `core`."""
    network = servers(3)
    for at, node in enumerate(network["nodes"]):
        labels = {"cluster": "edge", HOSTNAME: f"edge-{at}"} if at < 2 else {"cluster": "core"}
        capacity = {"cpu": 10, "ram": 10, "gpu": 4, "rb": 4, "hugepages-2Mi": 512}
        node |= {"labels": labels, "capacity": capacity, "unit_cost": {"cpu": 1 + at}}
    return network


def objects(files, kind="HelmRelease"):
    """By path."""
    return {path: document for path, text in files.items() if (document := load_yaml(text))["kind"] == kind}


def sync(product, folder, given, *arguments):
    connection = "--url", product.url, "--key", product.admin_key
    return slicebroker("gitops", folder, "--catalogue", "-", *arguments, *connection, stdin=json.dumps(given))
