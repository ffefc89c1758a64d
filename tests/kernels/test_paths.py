import random

import networkx as nx
import numpy as np
import pytest

from app.kernels.paths.shortest import dijkstra_nearby, shortest_paths, shortest_tree
from tests.model.building import snapshot_of


def random_network(seed):
    graph, rng = nx.gnm_random_graph(7, 18, seed, directed=True), random.Random(seed)
    nx.set_edge_attributes(graph, {edge: rng.randint(0, 9) for edge in graph.edges}, "ms")
    links = [(str(a), str(b), {"latency_ms": ms, "mode": "simplex"}) for a, b, ms in graph.edges(data="ms")]
    arcs = snapshot_of([str(node) for node in graph], links).network.arcs
    return graph, arcs, arcs.latency / 1e6


@pytest.mark.parametrize("seed", range(10))
def test_distances_agree_with_networkx_in_both_directions(seed):
    graph, arcs, weight = random_network(seed)
    for backward in (False, True):
        right = nx.single_source_dijkstra_path_length(graph.reverse() if backward else graph, 0, weight="ms")
        assert shortest_tree(arcs, weight, 0, backward)[0].tolist() == [right.get(node, np.inf) for node in graph]


@pytest.mark.parametrize("seed", range(10))
def test_every_loopless_path_comes_once_and_shortest_first(seed):
    graph, arcs, weight = random_network(seed)
    right = sorted(nx.path_weight(graph, path, "ms") for path in nx.all_simple_paths(graph, 0, 1))
    assert [weight[path].sum() for path in shortest_paths(arcs, weight, 0, 1)] == right


@pytest.mark.parametrize("seed", range(10))
def test_a_search_that_stops_early_still_gives_lower_bounds(seed):
    _, arcs, weight = random_network(seed)
    exact, bounds = shortest_tree(arcs, weight, 0, False)[0], np.where(np.arange(7) == 0, 0, np.inf)
    dijkstra_nearby(arcs, weight, bounds, False, 3)
    assert (bounds <= exact).all()
    assert sorted(bounds)[:3] == sorted(exact)[:3]
