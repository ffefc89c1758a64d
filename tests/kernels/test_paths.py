import random
import time

import networkx as nx
import numpy as np
import pytest

from app.kernels.clock import is_past
from app.kernels.paths.shortest import dijkstra_nearby, shortest_paths, shortest_tree, widen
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


@pytest.mark.parametrize("seed", range(10))
def test_the_widest_path_is_the_widest_of_all_paths(seed):
    graph, arcs, weight = random_network(seed)
    width = np.where(np.arange(7) == 0, np.inf, -1.0)
    widen(arcs, weight - 1, 7.0, width)
    for node in range(1, 7):
        paths = nx.all_simple_edge_paths(graph, 0, node)
        widest = max((min(graph.edges[edge]["ms"] - 1 for edge in path) for path in paths), default=-1)
        assert width[node] == (np.inf if widest >= 7 else widest)


def test_kernels_read_the_clock_that_deadlines_are_set_on():
    is_past(0.0)
    assert is_past(time.monotonic() - 0.001) and not is_past(time.monotonic() + 30)
