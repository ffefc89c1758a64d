import math
import random
import time
from dataclasses import replace
from itertools import combinations, count, islice

import pytest

from app.algorithms.auto.design import search as design
from app.algorithms.auto.design.layout import Layout
from app.algorithms.problem import verify_all
from app.algorithms.published.design_heuristic.algorithm import HONOURS, DesignOptions, solve
from app.algorithms.published.design_heuristic.hosts import central_hosts, host_estimate, open_hosts, random_split
from app.algorithms.published.design_heuristic.packing import fewest_colours
from app.model.errors import InvalidInput
from app.model.features import features_of
from app.simulation.design_instances import design_scenario
from app.simulation.offline import solve_slices
from tests.algorithms.design.cases import cost_of, problem_of, scenario_of, shared
from tests.random_cases import random_problem
from tests.support.documents import ring, servers

FIRST_ANSWER = DesignOptions(phi=0)


def layout_of(substrate, *slices):
    problem = problem_of(scenario_of(substrate, *slices))
    return Layout(problem.snapshot, problem.bids)


def chained(*ends, **fields):
    functions = [{"id": name, "demand": {"cpu": 1}, "copy_capacity": 5, "distributable": True} for name in "ab"]
    chains = [
        {"id": source, "source": source, "target": target, "functions": ["a", "b"], "bandwidth": 1} | fields
        for source, target in ends
    ]
    return {"functions": functions, "chains": chains}


def test_the_most_central_hosts_are_taken_and_as_many_as_the_demand_fills():
    layout = layout_of(servers(5, cpu=4), shared(15), shared(15), shared(5))
    hosts = central_hosts(layout)
    assert (hosts[0], set(hosts[1:3]), host_estimate(layout, hosts)) == (2, {1, 3}, 2)


def test_the_estimate_counts_each_type_by_its_scarcest_resource_on_the_smallest_host():
    substrate = servers(2)
    substrate["nodes"][0]["capacity"], substrate["nodes"][1]["capacity"] = {"cpu": 4, "ram": 90}, {"cpu": 40, "ram": 9}
    layout = layout_of(substrate, shared(25, demand={"cpu": 2, "ram": 1}), shared(20, demand={"cpu": 1, "ram": 9}))
    assert host_estimate(layout, [0, 1]) == math.ceil(2.5 * 2 / 4 + 2 * 9 / 9)


@pytest.mark.parametrize(("limit", "nodes"), [(3, {0, 1, 2, 3}), (2.9, {0, 1}), (0.9, set())])
def test_a_host_is_open_to_a_slice_that_can_visit_it_in_time(limit, nodes):
    assert open_hosts(layout_of(ring(4), chained(("n0", "n1"), max_latency_ms=limit))) == [nodes]


def test_a_host_at_a_dead_end_is_used():
    nodes = [{"id": "n0"}, {"id": "n1"}, {"id": "core", "capacity": {"cpu": 9}}]
    links = [{"source": "n0", "target": end, "bandwidth": 9, "latency_ms": 1} for end in ("n1", "core")]
    scenario = scenario_of({"nodes": nodes, "links": links}, chained(("n0", "n1"), max_latency_ms=3))
    assert solve(problem_of(scenario, seconds=30, options=FIRST_ANSWER)).plans[0].hosts == {"a": "core", "b": "core"}


def test_unlike_functions_mostly_share_a_pack_but_never_a_pool():
    functions = [shared(3, id=name, demand={"cpu": 10})["functions"][0] for name in "fg"]
    substrate = servers(9, cpu=20)
    substrate["nodes"][0]["capacity"] = {"cpu": 1}  # the smallest host makes the estimate take all nine
    scenario = scenario_of(substrate, {"functions": functions})
    found = [solve(problem_of(scenario, options=DesignOptions(phi=0, seed=seed))).plans[0] for seed in range(100)]
    assert 65 < sum(plan.hosts["f"] == plan.hosts["g"] for plan in found) < 95
    assert all(len(set(plan.pools.values())) == 2 for plan in found)


def test_a_slice_without_an_open_host_is_wholly_distributed_and_others_get_any_split():
    layout, rng = layout_of(servers(4), chained(("n0", "n1")), chained(("n0", "n1"))), random.Random(0)
    splits = {tuple(random_split(layout, [frozenset(), frozenset({1})], rng)) for _ in range(100)}
    assert splits == {(True, True, *own) for own in ((False, False), (True, False), (True, True))}


def test_colouring_is_repeated_until_it_meets_the_clique():
    crown = [{other for other in range(10) if other % 2 != own % 2 and other // 2 != own // 2} for own in range(10)]
    once = [fewest_colours(crown, 1, random.Random(seed)) for seed in range(30)]
    assert max(map(len, once)) > 2
    assert all(len(fewest_colours(crown, 50, random.Random(seed))) == 2 for seed in range(30))
    assert not any(b in crown[a] for colours in once for colour in colours for a, b in combinations(colour, 2))


def test_consenting_functions_are_packed_and_isolated_slices_are_kept_apart():
    apart = shared(3) | {"isolation": {"avoid_slices": ["s0", "s1"]}}
    problem = problem_of(scenario_of(servers(2), shared(3), shared(3), apart), options=DesignOptions(phi=0.1))
    first, second, third = plans = solve(problem).plans
    assert (first.pools == second.pools, first.hosts != third.hosts, cost_of(problem, plans)) == (True, True, 4)


@pytest.mark.parametrize("size", ["tiny", "small", "medium_small"])
def test_its_designs_are_valid_and_never_under_the_bound(size):
    problem = problem_of(design_scenario(size, 0), seconds=100, options=FIRST_ANSWER)
    solution = solve(problem)
    assert all(features_of(bid.request) <= HONOURS for bid in problem.bids)
    assert all(verify_all(problem, solution.plans))
    assert not solution.optimal
    assert cost_of(problem, solution.plans) >= design.bound(problem) - 1e-6


def test_going_on_keeps_the_cheapest():
    problem = problem_of(design_scenario("tiny", 0), seconds=100, options=FIRST_ANSWER)
    first = cost_of(problem, solve(problem).plans)
    assert cost_of(problem, solve(replace(problem, options=DesignOptions(phi=0.3))).plans) <= first


def test_without_an_answer_it_stops_at_its_limit_and_proves_nothing():
    scenario = scenario_of(servers(1, cpu=2), shared(6), shared(6))
    outcome = solve_slices(scenario.substrate, scenario.slices, "design-heuristic", time_limit_s=0.1)
    assert [verdict.verified for verdict in outcome.verdicts] == [None, None]
    assert not any(verdict.decision["reason"]["proven"] for verdict in outcome.verdicts)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (chained(("n0", "n1"), max_paths=2), "cannot honour multipath"),
        (chained(("n0", "n1"), flexible=["a", "b"]), "cannot honour flexible_order"),
        (shared(1) | {"max_cost": 3}, "cannot honour max_cost"),
        (
            chained() | {"chains": chained(("n0", "n1"))["chains"] + chained(("n1", "n0"), functions=["a"])["chains"]},
            "every chain of a slice to pass the same functions",
        ),
    ],
)
def test_what_it_cannot_take_is_refused(request_, message):
    scenario = scenario_of(servers(2), request_)
    with pytest.raises(InvalidInput, match=message):
        solve_slices(scenario.substrate, scenario.slices, "design-heuristic")


def test_random_requests_get_valid_designs_where_there_are_any():
    def is_honoured(case):
        same_functions = all(len({tuple(c.functions) for c in r.chains}) <= 1 and r.functions for r in case.requests)
        return same_functions and all(features_of(request) <= HONOURS for request in case.requests)

    cases = filter(is_honoured, (random_problem(random.Random(seed)) for seed in count()))
    found = 0
    for case in islice(cases, 60):
        problem = replace(case, options=FIRST_ANSWER, deadline=time.monotonic() + 0.05, all_or_nothing=True)
        found += all(verify_all(problem, solve(problem).plans))
    assert found > 15
