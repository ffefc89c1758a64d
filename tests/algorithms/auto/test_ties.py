"""Bandwidth decides only ties, and nothing large hides a small difference or makes a false proof."""

import math
import random
from dataclasses import replace

import pytest

from app.algorithms.auto.batch.bounds import most_value
from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.decide import decide_one
from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.problem import Problem
from tests.model.building import bid_of, chain, function, node, snapshot_of

MOST = 10**9
FREE = {"bandwidth": MOST, "unit_cost": 0, "latency_ms": 0}
# A second chain, which takes nothing, hands a request from the chain engine to the beam.
ENGINES = pytest.mark.parametrize("idle", [[], [chain("near", "near", "", 0, id="idle")]], ids=["chain", "beam"])


def first_answer(snapshot, bid):
    return Embedder(snapshot, bid, Aim(bid.request.objective), math.inf, random.Random(0)).find().best


def priced(name, price, cpu=9):
    return node(name, cpu, unit_cost={"cpu": price})


@pytest.mark.parametrize("algorithm", ["auto", "milp"])
def test_a_slice_that_fits_its_budget_only_on_a_far_host_is_admitted(algorithm):
    snapshot = snapshot_of([priced("near", 1.001), priced("far", 1)], [("near", "far", FREE)])
    bid = bid_of([function("f")], chain("near", "near", "f", 100_000), max_cost=1, algorithm=algorithm)
    verdict = decide_one(snapshot, bid)
    assert (verdict.verified.cost, verdict.decision["optimal"]) == (1, True)


@ENGINES
@pytest.mark.parametrize(("cpu", "rate", "price"), [(1, 100_000, 1.001), (0.000001, MOST, 2), (1, MOST, 1.00000001)])
def test_the_cheaper_host_wins_whatever_bandwidth_it_takes(idle, cpu, rate, price):
    snapshot = snapshot_of([priced("near", price), priced("far", 1)], [("near", "far", FREE)])
    bid = bid_of([function("f", cpu)], chain("near", "near", "f", rate), *idle)
    assert first_answer(snapshot, bid).plan.hosts == {"f": "far"}


@ENGINES
def test_the_cheaper_host_wins_where_most_prices_are_vast(idle):
    nodes = [priced("near", 0.000002), priced("far", 0.000001), *(priced(name, MOST) for name in "xyz")]
    bid = bid_of([function("f")], chain("near", "near", "f"), *idle)
    assert first_answer(snapshot_of(nodes, [("near", "far", FREE)]), bid).plan.hosts == {"f": "far"}


@ENGINES
def test_the_faster_route_wins_whatever_bandwidth_it_takes(idle):
    links = [("near", "far", FREE | {"latency_ms": 0.000001}), ("near", "via", FREE), ("via", "far", FREE)]
    grown = function("f", hosts=["near"], rate_factor=MOST)
    bid = bid_of([grown], chain("near", "far", "f", 1), *idle, objective="latency")
    assert first_answer(snapshot_of(["near", "via", "far"], links), bid).latency == 0


@ENGINES
def test_a_tie_is_broken_beside_a_vast_cost(idle):
    nodes = [{"id": "near"}, {"id": "via"}, priced("far", MOST), priced("spare", 0.000001)]
    links = [("near", "via", FREE), ("via", "far", FREE), ("near", "far", FREE)]
    bid = bid_of([function("f", hosts=["far"])], chain("near", "near", "f", 0.000001), *idle)
    assert first_answer(snapshot_of(nodes, links), bid).crossings == 2


def test_sums_that_differ_only_by_rounding_are_a_tie():
    links = [("a", "b", {"unit_cost": 0.1}), ("b", "c", {"unit_cost": 0.7}), ("a", "c", {"unit_cost": 0.8})]
    for rate in range(1, 30):
        assert first_answer(snapshot_of("abc", links), bid_of([], chain("a", "c", "", rate))).crossings == 1


@pytest.mark.parametrize("prices", [(0.000001, 0.00000101), (0.00000101, 0.000001)])
@pytest.mark.parametrize("chains", [[], [{"id": "c", "functions": ["f"], "bandwidth": 0}]], ids=["beam", "chain"])
def test_a_function_that_must_move_takes_the_cheapest_host_beside_a_vast_price(prices, chains):
    snapshot = snapshot_of([*map(priced, "ab", prices), priced("vast", MOST), node("gone", status="down")])
    bid = replace(bid_of([function("f", 0.1)], *chains), present_hosts={"f": "gone"})
    assert first_answer(snapshot, bid).cost == pytest.approx(1e-7, rel=1e-9, abs=0)


def test_demands_that_add_up_to_all_that_is_free_are_no_obstacle():
    for seed in range(20):
        rng = random.Random(seed)
        sizes = [rng.randrange(MOST * 900_000, MOST * 1_000_000) / 1e6 for _ in range(30)]
        snapshot = snapshot_of([node(f"n{at}", size) for at, size in enumerate(sizes)])
        bid = bid_of([function(f"f{at}", size) for at, size in enumerate(sorted(sizes))])
        assert Obstacles(Residual(snapshot, bid), math.inf).first() is None


def test_the_bound_on_value_counts_the_least_value_beside_the_most():
    bids = [bid_of([function("f", 0)], value=value) for value in [MOST] * 5 + [0.000001] * 100]
    assert most_value(Problem(snapshot_of("a"), bids, math.inf), list(range(105)))[1] == 5_000_000_000.0001
