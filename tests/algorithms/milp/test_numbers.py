"""Amounts at the edge of the solver's tolerance, and requests that must not be enumerated."""

from itertools import permutations

import pytest

from app.algorithms.milp.algorithm import estimated_size, solve_exactly
from app.algorithms.milp.model.steps import chain_steps
from app.model.amounts import MILLION
from tests.algorithms.milp.cases import SOLVERS, lone_function, pose, server
from tests.random_cases import score_of


def admitted(solution):
    return sum(plan is not None for plan in solution.plans)


def parallel_links(*bandwidths):
    links = [{"source": "a", "target": "b", "bandwidth": bandwidth} for bandwidth in bandwidths]
    return {"nodes": [{"id": "a"}, {"id": "b"}], "links": links}


def circuit(bandwidth, **fields):
    return {"chains": [{"id": "c", "source": "a", "target": "b", "functions": [], "bandwidth": bandwidth, **fields}]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("half", [0.000002, 0.5, 500, 400_000_000])
def test_a_millionth_too_much_does_not_fit_and_an_exact_fit_does(half, solver):
    for excess, fitting in ((0.000001, 1), (0, 2)):
        problem = pose(server(2 * half), [lone_function(half), lone_function(half + excess)], solver=solver)
        assert -score_of(problem, solve_exactly(problem)).lost_value == fitting


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_millionth_of_load_starts_another_copy(solver):
    members = [lone_function(1, copy_capacity=1000, load=load, share="any") for load in [100] * 9 + [100.000001]]
    problem = pose(server(10), members, all_or_nothing=True, solver=solver)
    assert score_of(problem, solve_exactly(problem)).objective == 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_split_fills_its_links_to_the_millionth(solver):
    substrate = parallel_links(333.333333, 333.333334, 333.333333)
    (plan,) = solve_exactly(pose(substrate, [circuit(1000, max_paths=3)], solver=solver)).plans
    assert sorted(path.bandwidth for path in plan.hops["c"][0]) == [333_333_333, 333_333_333, 333_333_334]
    assert solve_exactly(pose(substrate, [circuit(1000.000001, max_paths=3)], solver=solver)).plans == [None]


@pytest.mark.parametrize("cheap", [1e-9, 1, 1e8])
def test_the_size_of_prices_does_not_matter(cheap):
    costs = [3 * cheap, 1e9, cheap, 1e9, 1.01 * cheap, 1e9, 1e9, 1e9, 1e9]
    nodes = [{"id": f"n{at}", "capacity": {"cpu": 1}, "unit_cost": {"cpu": cost}} for at, cost in enumerate(costs)]
    request = {"functions": [{"id": name, "demand": {"cpu": 1}} for name in "fg"]}
    solution = solve_exactly(pose({"pricing": "static", "nodes": nodes}, [request]))
    assert set(solution.plans[0].hosts.values()) == {"n2", "n4"}
    assert solution.bound == pytest.approx(2.01 * cheap)


def test_a_slice_worth_nothing_is_admitted_alone_and_never_called_impossible():
    worthless = lone_function(1) | {"value": 0}
    assert admitted(solve_exactly(pose(server(10), [worthless]))) == 1
    solution = solve_exactly(pose(server(10), [worthless] * 2))
    assert any(solution.plans) or not solution.optimal


def test_consent_that_is_not_transitive_needs_several_pools_on_a_node():
    def member(number):
        refused = [f"s{(number + step) % 10}" for step in range(2, 9)]  # it accepts its two neighbours in a ring
        return lone_function(1, copy_capacity=10, load=1, share="any", share_except=refused) | {"name": f"s{number}"}

    problem = pose(server(10), [member(number) for number in range(10)], all_or_nothing=True)
    assert score_of(problem, solve_exactly(problem)).objective == 5


def twelve_flexible(factors):
    functions = [{"id": f"f{at}", "rate_factor": factor} for at, factor in enumerate(factors)]
    names = [function["id"] for function in functions]
    chain = {"id": "c", "source": "a", "target": "b", "functions": names, "flexible": names, "bandwidth": 10}
    substrate = parallel_links(1000) | {"nodes": [{"id": name, "capacity": {"cpu": 1}} for name in "ab"]}
    return pose(substrate, [{"functions": functions, "chains": [chain]}])


def test_twelve_flexible_functions_make_a_small_model():
    problem = twelve_flexible([1.01 + at / 100 for at in range(12)])
    bid = problem.bids[0]
    assert sum(map(len, chain_steps(bid.request.chains[0], bid.functions))) < 12**3
    assert estimated_size(problem) < 10_000


def test_of_twelve_flexible_functions_the_one_that_shrinks_the_traffic_comes_before_the_link():
    problem = twelve_flexible([2, *[1] * 10, 0.1])
    reached = score_of(problem, solve_exactly(problem))
    assert reached.bandwidth == MILLION


def priced_servers(*prices):
    nodes = [{"id": f"n{at}", "capacity": {"cpu": 9}, "unit_cost": {"cpu": price}} for at, price in enumerate(prices)]
    return {"pricing": "static", "nodes": nodes}


@pytest.mark.parametrize("prices", list(permutations([1, 1.00000001, 1.00000002])))
def test_prices_that_differ_in_the_ninth_digit_are_told_apart(prices):
    problem = pose(priced_servers(*prices), [lone_function(5), lone_function(6)])
    solution = solve_exactly(problem)
    assert (score_of(problem, solution).objective, solution.optimal) == (11.00000005, True)


def test_a_slice_of_the_least_value_is_not_proved_away_beside_one_of_the_most():
    requests = [lone_function(1) | {"value": value} for value in (10**9, 0.000001, 10**9 - 1)]
    solution = solve_exactly(pose(server(10), requests))
    assert admitted(solution) == 3 or not solution.optimal
    assert solution.value_bound == 1_999_999_999.000001


def test_a_demand_that_rounds_down_to_what_is_free_fits():
    functions = [{"id": "f", "demand_per_mbps": {"cpu": 0.000001}}, {"id": "g", "rate_factor": 2}]
    chain = {"id": "c", "functions": ["f", "g"], "flexible": ["f", "g"], "bandwidth": 1.4}
    assert admitted(solve_exactly(pose(server(0.000001), [{"functions": functions, "chains": [chain]}]))) == 1
