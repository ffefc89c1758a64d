import random
import time
from dataclasses import replace

import pytest

from app.algorithms.auto import algorithm as auto
from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Options, Solution, score
from tests.brute_force import splits
from tests.random_cases import assert_claims_are_true, random_problem, score_of, solved_case


def lone_and_unsplit(problem):
    return len(problem.bids) == 1 and not splits(problem)


def is_one_chain(problem):
    request = problem.bids[0].request
    return lone_and_unsplit(problem) and len(request.chains) == 1 and not request.links


def first_finding(problem):
    return Embedder(
        problem.snapshot, problem.bids[0], Aim(problem.objective), problem.deadline, random.Random(0)
    ).find()


def assert_same(found, best):
    assert (found is None) == (best is None)
    assert best is None or found[:3] == pytest.approx(best[:3], rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", range(80))
def test_auto_with_proof_milp_and_brute_force_agree(seed):
    problem, best = solved_case(seed, lambda problem: not splits(problem))
    proved = auto.solve(replace(problem, options=Options(prove=True)))
    assert proved.optimal
    assert_same(score_of(problem, proved), best)
    assert_same(score_of(problem, milp.solve_exactly(problem)), best)


@pytest.mark.parametrize("seed", range(0, 160, 20))
def test_with_numbers_of_any_size_all_claims_are_true_and_most_answers_are_proved(seed):
    proved = []
    for problem, best in (solved_case(each, wide=True) for each in range(seed, seed + 20)):
        for solve in (milp.solve_exactly, auto.solve):
            solution = solve(replace(problem, deadline=time.monotonic() + 2, options=Options(prove=True)))
            assert_claims_are_true(problem, solution, best)
            proved.append(solution.optimal)
    assert sum(proved) >= 0.8 * len(proved)


def test_with_numbers_of_any_size_the_chain_engine_claims_only_what_is_true():
    proved = 0
    for seed in range(200):
        problem, best = solved_case(seed, is_one_chain, wide=True)
        found = first_finding(problem)
        assert_claims_are_true(problem, Solution([found.best and found.best.plan], found.proved, found.bound), best)
        proved += found.proved
    assert proved > 80


def test_the_first_answer_admits_what_fits_and_claims_only_what_is_true():
    gaps = []
    for seed in range(1000, 1150):
        problem, best = solved_case(seed, lone_and_unsplit)
        solution = auto.solve(problem)
        found = score_of(problem, solution)
        assert (found is None) == (best is None), seed
        if solution.optimal:
            assert_same(found, best)
        if best and found[:2] == best[:2]:
            assert (solution.bound or 0) <= best.objective * (1 + 1e-6) + 1e-7, seed
            gaps.append(found.objective / best.objective - 1 if best.objective else found.objective)
    assert len(gaps) > 40
    assert sum(gaps) / len(gaps) <= 0.01


def test_the_chain_engine_is_exact_by_itself():
    proved = 0
    for seed in range(80):
        problem, best = solved_case(seed, is_one_chain)
        found = first_finding(problem)
        if found.proved:
            proved += 1
            assert_same(found.best and score(problem, [found.best]), best)
    assert proved > 25


def test_no_quick_proof_rules_out_a_slice_that_fits():
    obstacles = 0
    for seed in range(300):
        problem = random_problem(random.Random(seed))
        if Obstacles(Residual(problem.snapshot, problem.bids[0]), problem.deadline).first():
            obstacles += 1
            assert milp.solve_exactly(replace(problem, bids=problem.bids[:1])).plans == [None], seed
    assert obstacles > 40


@pytest.mark.parametrize("seed", range(40))
def test_under_a_quota_auto_with_proof_milp_and_brute_force_agree(seed):
    problem, best = solved_case(seed, lambda problem: not splits(problem), with_quotas=True)
    for solve in (auto.solve, milp.solve_exactly):
        assert_same(score_of(problem, solve(replace(problem, options=Options(prove=True)))), best)
