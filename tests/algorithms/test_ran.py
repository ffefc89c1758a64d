import math
from random import Random

import pytest

from app.algorithms.problem import Problem
from app.algorithms.published import ran
from app.algorithms.published.ran_placement import Placement
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.simulation.networks import connected_pairs, ran_network
from app.simulation.workloads import ran_slices
from tests.algorithms.baseline_cases import chain, functions, hosts, network, odd_network, plans, some

each_heuristic = pytest.mark.parametrize("algorithm", ["rba", "cba", "gcba", "gba"])


def graph(demands, links="", bandwidth=1, **fields):
    rows = [{"source": a, "target": b, "bandwidth": bandwidth, "max_hops": 1} for a, b in links.split()]
    return SliceRequest.parse({"functions": functions(demands), "links": rows, "allow_partial": True, **fields})


@pytest.mark.parametrize(
    ("sequencing", "expected"),
    [
        (ran.by_demand, "xysqrptu"),
        (ran.by_degree, "pqtrsuxy"),
        (ran.by_cluster_size, "pqrstuxy"),
        (ran.by_cluster_demand, "xypqsrtu"),
    ],
)
def test_each_heuristic_takes_the_functions_of_all_slices_in_its_own_order(sequencing, expected):
    placement = Placement(Problem(Snapshot(Network(network({"a": 9}, ""))), [], math.inf))
    placement.weights[:] = 1
    placement.add(Bid(graph({"p": 1, "q": 2, "r": 2, "s": 3, "t": 1, "u": 1}, "pq pr ps qt tu")))
    placement.add(Bid(graph({"x": 6, "y": 5}, "xy")))
    assert "".join(unit.function.id for unit in sequencing(placement.units)) == expected


def test_a_larger_cluster_goes_before_one_whose_head_has_a_higher_degree():
    placement = Placement(Problem(Snapshot(Network(network({"a": 9}, ""))), [], math.inf))
    placement.add(Bid(graph(dict.fromkeys("pqrstuxyz", 1), "pq pr ps pt uq ur us xy xz")))
    assert "".join(unit.function.id for unit in ran.by_cluster_size(placement.units)) == "pqrstxyzu"


@pytest.mark.parametrize("algorithm", ["rba", "cba"])
def test_rba_and_cba_take_the_freest_candidate(algorithm):
    substrate = network({"a": 9, "b": 5, "c": 8, "d": 6}, "ab bc ad")
    assert hosts(substrate, graph({"f": 4, "g": 3}, "fg"), algorithm) == {"f": "a", "g": "d"}


@pytest.mark.parametrize("algorithm", ["gcba", "gba"])
def test_the_cluster_heuristics_take_the_least_slack_that_is_not_negative(algorithm):
    substrate = network({"a": 20, "b": 5, "c": 4, "d": 4}, "cd")
    assert hosts(substrate, graph({"f": 3, "g": 3}, "fg"), algorithm) == {"f": "c", "g": "d"}


@pytest.mark.parametrize("algorithm", ["gcba", "gba"])
def test_if_all_slack_is_negative_they_take_the_nearest_to_zero(algorithm):
    assert hosts(network({"a": 3, "b": 5, "c": 4}, ""), graph({"f": 3, "g": 3}, "fg"), algorithm) == {"f": "b"}


@each_heuristic
def test_a_function_whose_neighbour_is_out_of_reach_is_skipped(algorithm):
    request = graph({"f": 2, "g": 2}, "fg", bandwidth=11)
    assert hosts(network({"a": 2, "b": 2}, "ab"), request, algorithm) == {"f": "a"}


@each_heuristic
def test_links_that_share_a_physical_link_must_fit_it_together(algorithm):
    request = graph({"f": 2, "g": 2}, "fg gf", bandwidth=6)
    assert len(hosts(network({"a": 2, "b": 2}, "ab"), request, algorithm)) == 2
    assert len(hosts(network({"a": 2, "b": 2}, "ab", mode="shared"), request, algorithm)) == 1
    assert len(hosts(network({"a": 2, "b": 2}, "ab ab", mode="shared"), request, algorithm)) == 2


@each_heuristic
def test_a_slice_that_must_be_whole_gives_back_its_room_when_it_cannot_be(algorithm):
    requests = [graph({"f": 3, "g": 3}, "fg", allow_partial=False), graph({"h": 2})]
    assert list(map(bool, plans(network({"a": 4}, ""), requests, algorithm))) == [False, True]
    assert plans(network({"a": 4}, ""), requests, algorithm, all_or_nothing=True) == [None, None]


@each_heuristic
def test_every_plan_keeps_every_rule_that_is_honoured(algorithm):
    def odd_graph(rng):
        rows = [
            {"id": f"f{at}", "demand": {"cpu": rng.uniform(0, 5)} | some(rng, ram=3.3), **some(rng, selector=tier)}
            for at in range(5)
        ]
        links = [
            {"source": f"f{a}", "target": f"f{b}", "bandwidth": rng.uniform(0, 6), "max_hops": int(rng.random() < 0.9)}
            | some(rng, max_latency_ms=1, max_jitter_ms=1)
            for a, b in (rng.sample(pair, 2) for pair in connected_pairs(rng, 5, 2.4))
        ]
        rules = {"allow_partial": rng.random() < 0.6} | some(rng, distinct_hosts=True, anti_affinity=[["f0", "f1"]])
        return SliceRequest.parse({"functions": rows, "links": links, **rules})

    tier, found = {"tier": "a"}, []
    for rng in map(Random, range(25)):
        found += plans(odd_network(rng), [odd_graph(rng) for _ in range(5)], algorithm)
    assert 0.3 < sum(map(bool, found)) / len(found) < 0.95


@each_heuristic
def test_most_functions_of_a_paper_sized_instance_are_placed(algorithm):
    assert 100 < sum(len(plan.hosts) for plan in plans(ran_network(80), ran_slices(), algorithm)) < 200


@each_heuristic
def test_with_no_time_nothing_is_placed(algorithm):
    assert plans(ran_network(80), ran_slices(), algorithm, time_limit_s=1e-6) == [None] * 8


@each_heuristic
def test_chains_and_long_links_are_refused_by_name(algorithm):
    long = graph({"f": 1, "g": 1}).to_json() | {"links": [{"source": "f", "target": "g", "bandwidth": 1}]}
    for request, feature in ((chain({"f": 1}), "chains"), (SliceRequest.parse(long), "long_links")):
        with pytest.raises(InvalidInput, match=f"cannot honour {feature}"):
            hosts(network({"a": 1}, ""), request, algorithm)
