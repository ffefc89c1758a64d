import random

import networkx as nx
import numpy as np
import pytest

from app.kernels.paths.distances import lower_distances
from app.kernels.paths.shortest import dijkstra_nearby
from tests.model.building import snapshot_of


def arcs_of(graph):
    links = [(f"n{a}", f"n{b}", {"mode": "simplex"}) for a, b in graph.edges]
    return snapshot_of([f"n{node}" for node in graph], links).network.arcs


@pytest.mark.parametrize("seed", range(20))
def test_distances_are_dijkstras_from_any_roots_in_both_directions_and_to_any_horizon(seed):
    rng, arcs = random.Random(seed), arcs_of(nx.gnm_random_graph(30, 120, seed, directed=True))
    weight = np.array([rng.choice([0, 1, 1, 2, 50, np.inf]) for _ in arcs.tail], float)
    roots = np.array([rng.randint(0, 9) if rng.random() < seed / 20 else np.inf for _ in range(30)])
    for backward, horizon in ((False, 30), (True, 30), (False, 5)):
        found, right = roots.copy(), roots.copy()
        lower_distances(arcs, weight, found, backward, horizon)
        dijkstra_nearby(arcs, weight, right, backward, horizon)
        assert found.tolist() == right.tolist()


def test_distances_are_exact_where_each_node_comes_nearer_many_times():
    # The lightest way to a node has the most links, and a round meets the nodes in the worst order.
    nodes = 40
    graph = nx.empty_graph(nodes, nx.DiGraph)
    graph.add_edges_from((a, b) for a in graph for b in range(a))
    arcs, found = arcs_of(graph), np.where(np.arange(nodes) == nodes - 1, 0, np.inf)
    lower_distances(arcs, (arcs.tail - arcs.head) ** 2.0, found, False, nodes)
    assert found.tolist() == list(reversed(range(nodes)))
