"""How a design uses the network, by the measures of the slice design paper."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from app.model.network import Floats, Network
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.model.verifier import Verified

MEASURES = {
    "links": "links used",
    "link_load": "load of used links",
    "hosts": "nodes hosting",
    "host_load": "load of hosts",
    "latency_ms": "latency",
}


class Usage(NamedTuple):
    """All but the latency are shares, from 0 to 1."""

    links: float
    link_load: float
    hosts: float
    host_load: float  # over the resources that the hosts give
    latency_ms: float  # of a chain, from end to end
    bandwidth: float  # of all links together


def usage_of(substrate: Substrate, admitted: Sequence[Verified]) -> Usage:
    snapshot = Snapshot(network := Network(substrate))
    for each in admitted:
        snapshot.book(each.claim)
    first_link, load = network.node_stock_count, snapshot.used / np.maximum(network.capacity, 1)
    latencies = [chain["latency_ms"] for each in admitted for chain in each.embedding["chains"]]
    return Usage(
        links=np.count_nonzero(load[first_link:]) / max(len(load) - first_link, 1),
        link_load=_mean_of_used(load[first_link:]),
        hosts=len({row["node"] for each in admitted for row in each.embedding["functions"]}) / len(network.nodes),
        host_load=_mean_of_used(load[:first_link]),
        latency_ms=fmean(latencies or [0]),
        bandwidth=float(snapshot.used[first_link:].sum() / max(network.capacity[first_link:].sum(), 1)),
    )


def _mean_of_used(load: Floats) -> float:
    return float(load.sum() / max(np.count_nonzero(load), 1))
