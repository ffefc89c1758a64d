"""Loads, or on first use compiles, the kernels that `auto` runs."""

import importlib
import math
import random
from functools import cache

import numpy as np

from app.algorithms.auto.batch import adjacent
from app.algorithms.auto.design import search as design
from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.problem import Problem
from app.calendar import loads
from app.kernels.paths.disjoint import cheapest_pair, doubly_joined
from app.kernels.paths.distances import lower_distances
from app.kernels.paths.shortest import dijkstra, shortest_path, widen
from app.kernels.paths.two_way import returning, widest_share
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate

# The searches import these where they use them, so that a server or a quick worker does without their 40 MB.
LIBRARIES = ("highspy", "networkx", "scipy.sparse")


@cache
def run_every_kernel() -> None:
    for name in LIBRARIES:
        importlib.import_module(name)
    design.warm_up()  # before the others, which a quick worker may be compiling just now
    partial = SliceRequest.parse({"functions": [{"id": "f"}], "allow_partial": True})
    adjacent.search(Problem(_small_network(), [Bid(partial)], math.inf), 0, 0, lambda: True)
    run_quick_kernels()


def _small_network() -> Snapshot:
    nodes = [{"id": name, "capacity": {"cpu": 1}} for name in "ab"]
    substrate = Substrate.parse({"nodes": nodes, "links": [{"source": "a", "target": "b", "bandwidth": 1}]})
    return Snapshot(Network(substrate))


@cache
def run_quick_kernels() -> None:
    """Those of a quick attempt at one slice."""
    # A chain that may split goes through both the exact engine and the beam search.
    chain = {"id": "c", "source": "a", "target": "b", "functions": ["f"], "bandwidth": 1, "max_latency_ms": 1}
    request = SliceRequest.parse(
        {"functions": [{"id": "f"}], "chains": [chain | {"max_paths": 2}], "distinct_hosts": True}
    )
    snapshot = _small_network()
    Embedder(snapshot, Bid(request), Aim(), math.inf, random.Random(0)).find()
    # Whole copies go through all of the coverage search, but for its splitting of a hop.
    function = {"id": "f", "demand": {"cpu": 0.4}, "copy_capacity": 3, "max_replicas": 2}
    chain = {"id": "c", "sources": ["a", "b"], "target": "b", "functions": ["f"], "bandwidth": 0.4, "max_paths": 2}
    request = SliceRequest.parse({"functions": [function], "chains": [chain]})
    Embedder(snapshot, Bid(request), Aim(), math.inf, random.Random(0)).find()
    cheapest_pair(snapshot.network.arcs, np.ones(2), 0, 1, False)
    doubly_joined(snapshot.network.arcs, snapshot.network.arc_open, 0)
    shortest_path(snapshot.network.arcs, np.ones(2), 0, 1)
    lower_distances(snapshot.network.arcs, np.ones(2), np.ones(2), False, 2)
    dijkstra(snapshot.network.arcs, np.ones(2), np.ones(2), False)
    widen(snapshot.network.arcs, np.ones(2), 1.0, np.ones(2))
    widest_share(snapshot.network.arcs, snapshot.free(), 0, 1.0, 1.0, 2)
    returning(1.0, 1.0, 1.0, 2)
    loads.warm_up()
