"""Where a substrate's node is in Kubernetes: its cluster, and the labels that pin a pod to it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from app.model.errors import InvalidInput
from app.orchestrators.kubernetes.names import LABEL_VALUE

Labels = Mapping[str, Mapping[str, str]]  # by node


class Host(NamedTuple):
    cluster: str
    selector: dict[str, str]


class Hosts:
    def __init__(self, labels: Labels, cluster_label: str, node_labels: list[str]) -> None:
        self._cluster_label, self._node_labels = cluster_label, node_labels
        self._hosts = {
            node: Host(own[cluster_label], {key: own[key] for key in node_labels if own.get(key)})
            for node, own in labels.items()
            if own.get(cluster_label)
        }
        self.clusters = Counter(host.cluster for host in self._hosts.values())  # how many nodes each has
        self._alike = Counter((cluster, *selector.items()) for cluster, selector in self._hosts.values())

    def of(self, node: str) -> Host:
        if not (host := self._hosts.get(node)):
            advice = f"give it the label {self._cluster_label!r}, which a tenant sees only if it is in public_labels"
            raise InvalidInput.at("cluster_label", f"the host {node!r} has no cluster; {advice}")
        cluster, selector = host
        if self._alike[cluster, *selector.items()] > 1 or (not selector and self.clusters[cluster] > 1):
            advice = f"give it a label of its own, such as {next(iter(self._node_labels), 'one named in node_labels')}"
            raise InvalidInput.at(
                "node_labels", f"nothing tells the host {node!r} from others in {cluster!r}; {advice}"
            )
        for key, value in selector.items():
            check_label_value("node_labels", node, key, value)
        return host


def check_label_value(path: str, node: str, key: str, value: str) -> None:
    if not LABEL_VALUE.fullmatch(value):
        advice = f"give node {node!r} a label {key!r} that is one"
        raise InvalidInput.at(path, f"{value!r} is not a Kubernetes label value; {advice}")


def node_affinity(selector: Mapping[str, str]) -> dict[str, Any]:
    terms = [
        {"matchExpressions": [{"key": key, "operator": "In", "values": [value]} for key, value in selector.items()]}
    ]
    return {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": terms}}}
