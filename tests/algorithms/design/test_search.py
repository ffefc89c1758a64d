import csv
import math
import random
from dataclasses import replace
from pathlib import Path

import pytest

from app.algorithms.auto.design import search as design
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Options, verify_all
from app.formats.slice_design.conversion import convert
from app.model.batch import Scenario
from app.model.features import features_of
from app.model.plan import Plan
from app.simulation.design_instances import design_scenario
from tests.algorithms.design.cases import cost_of, problem_of, scenario_of, shared
from tests.random_cases import solved_case
from tests.support.documents import function, ring, servers

PUBLISHED = Path(__file__).parents[4] / "shared" / "data" / "slice-design"


def searched(problem, start=None, looks=10_000, **more):
    """Stops after a number of looks at the clock, which does not depend on the machine."""
    left = iter(range(looks))
    return design.search(problem, start, lambda: next(left, None) is None, **more)


def is_whole_design(problem):
    return design.suits(problem) and (problem.all_or_nothing or len(problem.bids) == 1)


@pytest.mark.parametrize("seed", range(50))
def test_search_and_bound_enclose_the_optimum_of_brute_force(seed):
    problem, best = solved_case(f"design {seed}", is_whole_design)
    plans, bound = searched(problem, looks=60), design.bound(problem)
    features = set().union(*(features_of(bid.request) for bid in problem.bids))
    if best is None:
        assert plans is None or "multipath" in features
    elif not features & {"multipath", "flexible_order"}:
        assert cost_of(problem, plans) == pytest.approx(best.objective, abs=1e-6)
    assert (bound is None) == ("flexible_order" in features)
    assert bound is None or best is None or bound <= best.objective + 1e-6


@pytest.mark.parametrize(("size", "seed"), [("tiny", 1), ("tiny", 2), ("tiny", 5), ("small", 0), ("small", 4)])
def test_a_generated_instance_gets_the_optimum_of_the_milp(size, seed):
    problem = problem_of(design_scenario(size, seed), seconds=200)
    plans = searched(problem)
    exact = milp.solve_exactly(problem, plans)
    assert exact.optimal
    assert cost_of(problem, plans) == pytest.approx(cost_of(problem, exact.plans))


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published instances are not here")
def test_every_published_tiny_and_small_instance_gets_its_optimum():
    with (PUBLISHED / "reference_costs.csv").open() as file:
        optima = {row["instance"]: float(row["strict_cost"]) for row in csv.DictReader(file) if row["strict_cost"]}
    assert optima
    for name, optimum in optima.items():
        problem = problem_of(Scenario.parse(convert([PUBLISHED / name])[0]))
        assert cost_of(problem, searched(problem, enough=optimum + 0.001)) == pytest.approx(optimum, abs=0.005), name
        assert design.bound(problem) <= optimum + 0.005, name


def divisions(members):
    if not members:
        yield []
        return
    for rest in divisions(members[1:]):
        yield [[members[0]], *rest]
        for at in range(len(rest)):
            yield [*rest[:at], [members[0], *rest[at]], *rest[at + 1 :]]


@pytest.mark.parametrize("seed", range(12))
def test_members_of_one_node_are_divided_into_the_best_consenting_pools(seed):
    rng, members = random.Random(seed), list(range(7))
    loads = [rng.randint(1, 19) for _ in members]
    refused = [[other for other in members if other != own and rng.random() < 0.2] for own in members]
    fewest = min(
        sum(math.ceil(sum(loads[member] for member in pool) / 10) for pool in pools)
        for pools in divisions(members)
        if not any(other in refused[own] for pool in pools for own in pool for other in pool)
    )
    slices = [shared(loads[own], share_except=[f"s{other}" for other in refused[own]]) for own in members]
    problem = problem_of(scenario_of(servers(1, 100), *slices))
    assert cost_of(problem, searched(problem, looks=5)) == 2 * fewest == pytest.approx(design.bound(problem))


def test_spare_capacity_of_a_live_pool_beats_a_cheaper_node():
    substrate = servers(2)
    substrate["nodes"][1]["unit_cost"] = {"cpu": 5}
    problem = problem_of(scenario_of(substrate, shared(3), shared(4), shared(3)))
    [live] = verify_all(replace(problem, bids=problem.bids[:1]), [Plan(hosts={"f": "n1"})])
    problem.snapshot.book(live.claim)
    problem = replace(problem, bids=problem.bids[1:])
    assert [plan.pools for plan in searched(problem)] == [{("f", "n1"): live.claim.shares[0].pool}] * 2
    assert design.bound(problem) == 0


def test_a_flow_goes_the_long_way_round_when_another_fills_the_short_one():
    chain = {"id": "c", "source": "n0", "target": "n1", "functions": ["f"], "bandwidth": 600}
    request = function(copy_capacity=1000, hosts=["n1"]) | {"chains": [chain]}
    hurried = request | {"chains": [chain | {"max_latency_ms": 1}]}
    plans = searched(problem_of(scenario_of(ring(4), request, hurried)))
    assert [plan.hops["c"][0][0].nodes for plan in plans] == [["n0", "n3", "n2", "n1"], ["n0", "n1"]]


def test_slices_that_cannot_all_fit_are_proved_so_and_the_admitted_ones_redesigned():
    substrate = servers(2, cpu=2)
    substrate["nodes"][1]["unit_cost"] = {"cpu": 5}
    problem = problem_of(scenario_of(substrate, shared(5), shared(19), shared(5)), seconds=100, all_or_nothing=False)
    start = [Plan(hosts={"f": "n0"}), None, Plan(hosts={"f": "n1"})]
    plans = searched(problem, start)
    assert (design.bound(problem), searched(problem)) == (math.inf, None)
    assert (cost_of(problem, start), cost_of(problem, plans), plans[1]) == (12, 2, None)


def test_one_seed_gives_one_design():
    problem = problem_of(design_scenario("medium_small", 0), options=Options(seed=5))
    first = searched(problem, looks=20)
    assert first is not None
    assert searched(problem, looks=20) == first


def test_nothing_is_searched_past_the_deadline():
    problem = problem_of(design_scenario("tiny", 0), seconds=-1)
    assert (searched(problem), design.bound(problem)) == (None, None)


@pytest.mark.parametrize(
    "rule", [{"distinct_hosts": True}, {"allow_partial": True}, {"trust": {"avoid": ["x"]}}, {"max_cost": 9}]
)
def test_a_batch_with_a_rule_that_the_search_does_not_know_does_not_suit(rule):
    assert design.suits(problem_of(scenario_of(servers(2), shared(1), shared(1))))
    assert not design.suits(problem_of(scenario_of(servers(2), shared(1), shared(1) | rule)))


def test_a_full_node_with_a_huge_price_does_not_spoil_the_bound():
    substrate = servers(4, cpu=2, pricing="kleinrock")
    for node, cost in zip(substrate["nodes"], (1, 5, 0, 3), strict=True):
        node["unit_cost"] = {"cpu": cost}
    problem = problem_of(scenario_of(substrate, shared(9), shared(3), shared(4)))
    [live] = verify_all(replace(problem, bids=problem.bids[:1]), [Plan(hosts={"f": "n0"})])
    problem.snapshot.book(live.claim)
    problem = replace(problem, bids=problem.bids[1:])
    assert (cost_of(problem, searched(problem)), design.bound(problem)) == (0, 0)


def test_like_functions_of_one_slice_can_part():
    like = shared(6)["functions"][0] | {"type": "like"}
    request = {"functions": [like | {"id": name} for name in "abc"]}
    [plan] = searched(problem_of(scenario_of(servers(3, cpu=2), request)))
    assert len(set(plan.hosts.values())) == 3


def test_without_time_for_the_solver_the_loads_still_give_a_bound():
    problem = problem_of(design_scenario("big", 0))
    assert 0.8 < design.bound(problem, should_stop=lambda: True) / cost_of(problem, searched(problem, looks=30)) < 1
