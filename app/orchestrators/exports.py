"""An embedding in the terms of other systems."""

import re
from collections.abc import Mapping
from typing import Any, NotRequired

from typing_extensions import TypedDict

from app.model.embedding import Embedding
from app.model.errors import InvalidInput
from app.orchestrators.kubernetes.hosts import Labels, check_label_value, node_affinity
from app.orchestrators.kubernetes.names import LABEL_KEY

NOT_IN_NS_NAME = re.compile(r"""[,;()'"\x00-\x1f]""")

OsmPin = TypedDict("OsmPin", {"member-vnf-index": str, "vimAccountId": str})


class OsmParameters(TypedDict):
    """The body of OSM's calls that create and instantiate a network service."""

    nsName: str
    nsdId: NotRequired[str]
    vimAccountId: str
    vnf: list[OsmPin]


class PodPlacement(TypedDict):
    """`affinity` goes into a pod's spec as it is."""

    function: str
    node: str
    affinity: dict[str, Any]


def osm_parameters(name: str, nsd_id: str | None, vim_accounts: Mapping[str, str]) -> OsmParameters:
    pins: list[OsmPin] = [{"member-vnf-index": vnf, "vimAccountId": account} for vnf, account in vim_accounts.items()]
    parameters = OsmParameters(
        nsName=NOT_IN_NS_NAME.sub("-", name)[:255], vimAccountId=pins[0]["vimAccountId"], vnf=pins
    )
    if nsd_id:
        parameters["nsdId"] = nsd_id
    return parameters


def osm_pins(embedding: Embedding, vim_accounts: Mapping[str, str]) -> dict[str, str]:
    """The VIM account of each function. Raises InvalidInput for an embedding that OSM cannot follow."""
    chained, placed = {name for row in embedding["chains"] for name in row["order"]}, embedding["functions"]
    if embedding["unplaced"] or not placed or chained - {row["id"] for row in placed}:
        raise InvalidInput.at("functions", "OSM deploys every VNF of a service, and this slice has none or not all")
    pins: dict[str, str] = {}
    for row in embedding["functions"]:
        function, node = row["id"], row["node"]
        if node not in vim_accounts:
            raise InvalidInput.at("vim_accounts", f"node {node!r}, which hosts {function!r}, has no VIM account")
        if function in pins:
            cause = "runs on several nodes (by max_replicas or distributable)"
            raise InvalidInput.at("functions", f"{function!r} {cause}, and OSM pins a VNF to one")
        pins[function] = vim_accounts[node]
    return pins


def node_affinities(embedding: Embedding, labels: Labels, key: str) -> list[PodPlacement]:
    """Each pod must run where the label `key` has its host's value for it, or else the host's id."""
    if not LABEL_KEY.fullmatch(key):
        raise InvalidInput.at("label", f"{key[:80]!r} is not a Kubernetes label key")
    placements = []
    for row in embedding["functions"]:
        value = labels.get(row["node"], {}).get(key, row["node"])
        check_label_value("label", row["node"], key, value)
        placements.append(PodPlacement(function=row["id"], node=row["node"], affinity=node_affinity({key: value})))
    return placements
