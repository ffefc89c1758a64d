import math
from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np
import pytest

from app.model.errors import InvalidInput
from app.model.substrate import Substrate
from app.simulation.networks import connected_pairs, fat_tree
from app.simulation.workloads import video_slice
from tests.algorithms.baseline_cases import chain, hosts, network, plans


def plain_search(substrate, demands, rate, beta, node_weight, link_weight):
    """The method as its description reads, with nothing kept incrementally."""
    cpu = {node.id: node.capacity["cpu"] for node in substrate.nodes}
    arcs = {ends: e for e in substrate.links for ends in ((e.source, e.target), (e.target, e.source))}
    totals = sum(cpu.values()), sum(link.bandwidth for link in arcs.values())
    found = [(math.inf, None)]

    def extend(placed, g, cpu, bandwidth):
        descents = 0
        for node in cpu:
            demand, path = demands[len(placed)], []
            if descents >= beta or node in placed or cpu[node] < demand:
                continue
            if placed:
                graph = nx.empty_graph(cpu, nx.DiGraph)
                graph.add_weighted_edges_from((*a, 1000 + arcs[a].latency_ms) for a in arcs if bandwidth[a] >= rate)
                if not nx.has_path(graph, placed[-1], node):
                    continue
                path = list(pairwise(nx.dijkstra_path(graph, placed[-1], node)))
            more = g + node_weight * demand / cpu[node] + link_weight * sum(rate / bandwidth[arc] for arc in path)
            left = cpu | {node: cpu[node] - demand}, bandwidth | {arc: bandwidth[arc] - rate for arc in path}
            spreads = [np.std(list(part.values())) / total for part, total in zip(left, totals, strict=True)]
            score = more + node_weight * spreads[0] + link_weight * spreads[1]
            descents += score < found[-1][0] - 1e-9
            if score < found[-1][0] - 1e-9 and len(placed) + 1 == len(demands):
                found.append((score, [*placed, node]))
            elif score < found[-1][0] - 1e-9:
                extend([*placed, node], more, *left)

    extend([], 0, cpu, {ends: link.bandwidth for ends, link in arcs.items()})
    return found[-1][1]


@pytest.mark.parametrize("seed", range(24))
def test_it_chooses_the_hosts_that_the_plain_description_chooses(seed):
    rng = Random(seed)
    nodes = [{"id": f"n{at}", "capacity": {"cpu": rng.randint(2, 12)}} for at in range(7)]
    links = [
        {"source": f"n{a}", "target": f"n{b}", "bandwidth": rng.randint(2, 12), "latency_ms": rng.uniform(1, 9)}
        for a, b in connected_pairs(rng, 7, 2.6)
    ]
    substrate, demands = Substrate.parse({"nodes": nodes, "links": links}), [rng.randint(1, 6) for _ in range(4)]
    beta, weights = (
        rng.choice([1, 2, 3, None]),
        {"node_weight": rng.choice([0.5, 3]), "link_weight": rng.choice([0.5, 0])},
    )

    found = hosts(substrate, chain(dict(zip("wxyz", demands, strict=True)), 4), "bnb-star", beta=beta, **weights)

    assert (found and list(found.values())) == plain_search(substrate, demands, 4, beta or math.inf, **weights)


def test_beta_limits_the_hosts_tried_for_a_function():
    substrate, request = network({"a": 2, "b": 4, "c": 8, "d": 16}, "ab bc cd"), chain({"f": 2})
    found = [hosts(substrate, request, "bnb-star", beta=beta)["f"] for beta in (1, 2, 3, None)]
    assert found == ["a", "b", "c", "d"]


def test_beta_counts_at_each_level_by_itself():
    substrate = network({"a": 2, "b": 16, "c": 32, "d": 64}, "ab ac ad bc bd cd")
    request = chain({"f": 2, "g": 1})
    assert hosts(substrate, request, "bnb-star", beta=1) == {"f": "a", "g": "b"}
    assert hosts(substrate, request, "bnb-star", beta=2) == {"f": "b", "g": "c"}


def test_it_backs_out_of_a_dead_end_where_bfn_gives_up():
    substrate, request = network({"a": 9, "b": 2, "c": 2}, "bc"), chain({"f": 1, "g": 1})
    assert hosts(substrate, request, "bfn") is None
    assert hosts(substrate, request, "bnb-star") == {"f": "b", "g": "c"}


def test_beta_three_decides_seventy_five_slices_on_the_large_fat_tree():
    admitted = [plan for plan in plans(fat_tree(6), [video_slice()] * 75, "bnb-star", beta=3) if plan]
    assert 50 <= len(admitted) < 75


@pytest.mark.parametrize("options", [{"beta": 0}, {"beta": 2.5}, {"node_weight": -1}, {"betta": 3}])
def test_a_bad_option_is_named(options):
    with pytest.raises(InvalidInput, match=f"options.{next(iter(options))}"):
        hosts(network({"a": 1}, ""), chain({"f": 1}), "bnb-star", **options)
