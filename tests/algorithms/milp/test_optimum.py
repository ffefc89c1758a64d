"""The exact model agrees with a brute force over the verifier, in every part of the score."""

from dataclasses import replace

import pytest

from app.algorithms.milp.algorithm import solve_exactly
from app.algorithms.milp.job import Job
from app.algorithms.milp.model import steps
from app.algorithms.milp.model.deadline import Clock
from app.algorithms.milp.model.families import pools
from app.algorithms.milp.search import goals as search
from app.algorithms.milp.search import solvers
from app.algorithms.problem import Options
from app.algorithms.registry import algorithm_named
from app.model.features import FEATURES, features_of
from tests.algorithms.milp.cases import assert_is_the_optimum, lone_function, needs_cbc, pose, server
from tests.random_cases import solved_case


def uses(*names):
    return lambda problem: set(names) <= set().union(*(features_of(bid.request) for bid in problem.bids))


def solve_here(problem, tmp_path):
    """In this process, where a test can change the model's thresholds."""
    running = search.Search(Job(problem), Clock(problem.deadline, lambda: False), tmp_path / "cbc", lambda _: None)
    running.run()
    return running.solution()


@pytest.mark.parametrize("seed", range(100))
def test_milp_finds_and_proves_the_optimum(seed):
    problem, best = solved_case(seed)
    assert_is_the_optimum(problem, solve_exactly(problem), best)


@pytest.mark.parametrize("feature", FEATURES)
def test_milp_finds_the_optimum_with_each_feature(feature):
    problem, best = solved_case(feature, uses(feature), protected=feature in ("protection", "avoid"))
    assert_is_the_optimum(problem, solve_exactly(problem), best)


@needs_cbc
@pytest.mark.parametrize("seed", range(20))
def test_cbc_finds_the_same_optimum(seed):
    problem, best = solved_case(seed)
    problem = replace(problem, options=Options(solver="cbc"))
    assert_is_the_optimum(problem, solve_exactly(problem), best)


@pytest.mark.parametrize("seed", range(25))
def test_the_natural_model_has_the_same_optimum(seed):
    natural = algorithm_named("milp-natural")
    problem, best = solved_case(seed, lambda case: all(features_of(b.request) <= natural.honours for b in case.bids))
    assert_is_the_optimum(problem, natural.solve(problem), best)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize(
    ("module", "threshold", "feature"),
    [
        (steps, "MOST_TRACKED", "flexible_order"),
        (steps, "MOST_EXTRA_RATES", "flexible_order"),
        (pools, "MOST_FOR_PATTERNS", "sharing"),
        (search, "SMALL_BATCH", "chains"),
    ],
)
def test_the_forms_for_large_requests_have_the_same_optimum(module, threshold, feature, seed, monkeypatch, tmp_path):
    monkeypatch.setattr(module, threshold, -1)
    problem, best = solved_case(seed, lambda case: uses(feature)(case) and (module is not search or len(case.bids) > 2))
    assert_is_the_optimum(problem, solve_here(problem, tmp_path), best)


@pytest.mark.parametrize("seed", range(20))
def test_a_start_from_another_objective_ends_at_the_optimum(seed):
    problem, best = solved_case(seed)
    start = solve_exactly(replace(problem, objective="hops" if problem.objective == "cost" else "cost")).plans
    assert_is_the_optimum(problem, solve_exactly(problem, start), best)


def test_a_presolve_that_finds_nothing_is_not_believed(monkeypatch, tmp_path):
    run_highs = solvers._run_highs

    def faulty(run, presolve, most_s):
        result = run_highs(run, presolve, most_s)
        return result._replace(values=None) if presolve else result

    monkeypatch.setattr(solvers, "_run_highs", faulty)
    assert all(solve_here(pose(server(10), [lone_function(6)]), tmp_path).plans)


def test_rates_that_the_model_cannot_round_prove_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(steps, "MOST_EXTRA_RATES", -1)
    nodes = [{"id": "a", "capacity": {"cpu": 1}}, {"id": "b"}]
    substrate = {"nodes": nodes, "links": [{"source": "a", "target": "b", "bandwidth": 0.000003}]}
    chain = {"id": "c", "target": "b", "functions": ["f", "g"], "flexible": ["f", "g"], "bandwidth": 0.000005}
    request = {"functions": [{"id": name, "rate_factor": 0.7} for name in "fg"], "chains": [chain]}
    solution = solve_here(pose(substrate, [request]), tmp_path)
    assert any(solution.plans)
    assert (solution.optimal, solution.bound) == (False, None)
