import math
import random
import time

import pytest

from app.algorithms.auto.batch import adjacent
from app.algorithms.auto.batch.booking import Incumbent
from app.algorithms.auto.batch.bounds import most_value
from app.algorithms.decide import decide
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Problem, verify_all
from app.model.batch import JointRequest
from tests.model.building import bid_of, function, node, snapshot_of
from tests.random_cases import random_problem, score_of


def decide_batch(snapshot, bids, **fields):
    batch = JointRequest(slices=[bid.request for bid in bids], options={"time_limit_s": 20}, **fields)
    return decide(snapshot, bids, batch)


def knapsack():
    return [
        bid_of([function("f", cpu)], id=str(at), value=value)
        for at, (cpu, value) in enumerate([(6, 5), (5, 4), (5, 4)])
    ]


@pytest.fixture
def no_milp(monkeypatch):
    monkeypatch.setattr(milp, "worth_trying", lambda problem: False)


def test_the_most_valuable_set_wins_and_the_loser_is_outranked():
    outcome = decide_batch(snapshot_of([node("a", 10)]), knapsack())
    assert [bool(verdict.verified) for verdict in outcome.verdicts] == [False, True, True]
    assert outcome.verdicts[0].decision["reason"]["code"] == "outranked"
    assert (outcome.decision["optimal"], outcome.decision["value_bound"]) == (True, 8)


def test_all_or_nothing_admits_none_of_a_batch_that_does_not_fit():
    outcome = decide_batch(snapshot_of([node("a", 10)]), knapsack(), all_or_nothing=True)
    assert [verdict.decision["reason"]["code"] for verdict in outcome.verdicts] == ["combination"] * 3


def test_the_search_alone_repacks_what_one_by_one_wastes(no_milp):
    bids = [bid_of([function("f", cpu)], id=str(at)) for at, cpu in enumerate([3] * 4 + [7] * 4)]
    batch = JointRequest(slices=[bid.request for bid in bids], options={"time_limit_s": 3})
    outcome = decide(
        snapshot_of([node(name, 10, unit_cost={"cpu": at + 1}) for at, name in enumerate("abcd")]), bids, batch
    )
    assert all(verdict.verified for verdict in outcome.verdicts)
    assert not outcome.decision["optimal"]


def test_the_value_bound_is_never_below_the_optimum():
    problems = [problem for seed in range(200) if len((problem := random_problem(random.Random(seed))).bids) > 1]
    for problem in problems:
        best = score_of(problem, milp.solve_exactly(problem))
        assert most_value(problem, Incumbent(problem).kind)[1] >= (-best.lost_value if best else 0)


def test_annealing_fits_a_ring_of_functions_on_a_ring_of_nodes():
    names = [f"n{i}" for i in range(8)]
    ring = list(zip(names, names[1:] + names[:1], strict=True))
    links = [{"source": a, "target": b, "bandwidth": 100, "max_hops": 1} for a, b in ring]
    bid = bid_of([function(name, 8) for name in names], links=links, allow_partial=True)
    problem = Problem(snapshot_of(names, ring), [bid], math.inf)
    assert adjacent.suits(problem)
    [verified] = verify_all(problem, adjacent.search(problem, time.monotonic() + 60, 8, lambda: False))
    assert (verified.value, verified.crossings) == (8, 8)


def test_a_slice_is_not_rejected_for_a_twin_that_a_live_slice_avoids_by_name():
    snapshot = snapshot_of("a")
    live = bid_of([function("f")], id="live", isolation={"avoid_slices": ["x"]})
    snapshot.book(decide(snapshot, [live], live.request).verdicts[0].verified.claim)
    outcome = decide_batch(snapshot, [bid_of([function("f")], id=name, name=name) for name in "xy"])
    assert outcome.verdicts[0].decision["reason"]["code"] == "isolation"
    assert outcome.verdicts[1].verified
