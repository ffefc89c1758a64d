"""A feature that is added to the model is honoured by no search until the search lists it."""

import random
from dataclasses import replace

import pytest

from app.algorithms import registry
from app.algorithms.auto import algorithm as auto
from app.algorithms.auto.batch import adjacent
from app.algorithms.auto.batch.bounds import most_value
from app.algorithms.auto.batch.columns import Columns
from app.algorithms.auto.design import search as design
from app.algorithms.auto.single.chain import chain_legs
from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.decide import check
from app.algorithms.feasibility.obstacles import Obstacles
from app.algorithms.feasibility.residual import Residual
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Options
from app.model.errors import InvalidInput
from app.model.features import FEATURES, Feature
from app.model.plan import Plan
from app.model.request import Method
from tests.algorithms.milp.cases import lone_function, pose, server

PLAIN, TOO_LARGE = lone_function(6), lone_function(11)
CHAINED = PLAIN | {"chains": [{"id": "c", "functions": ["f"], "bandwidth": 1}]}
COPIED = lone_function(1, copy_capacity=1, load=2)


def add_feature(monkeypatch):
    monkeypatch.setitem(FEATURES, "teleport", Feature("name", "a new rule", lambda request: request.name == "new"))


def problem_of(*requests):
    """Only the last request uses the new feature."""
    return pose(server(10), [*requests[:-1], requests[-1] | {"name": "new"}])


def residual(problem):
    return Residual(problem.snapshot, problem.bids[0])


def embedder(problem):
    return Embedder(problem.snapshot, problem.bids[0], Aim(), problem.deadline, random.Random(0))


# What each search is given, and whether it then does its work.
SEARCHES = {
    "chain engine": ([CHAINED], lambda p: chain_legs(residual(p), "cost")),
    "beam": ([PLAIN], lambda p: embedder(p).find().best),
    "sampling beam": ([PLAIN], lambda p: embedder(p).sample().best),
    "wider beam": ([PLAIN], lambda p: embedder(p).widen(p.deadline, 4).best),
    "completing beam": ([PLAIN], lambda p: embedder(p).complete({}).best),
    "quick proofs": ([TOO_LARGE], lambda p: Obstacles(residual(p), p.deadline).first()),
    "design": ([COPIED, COPIED], design.suits),
    "design bound": ([COPIED, COPIED], design.bound),
    "adjacent": ([PLAIN | {"allow_partial": True}] * 2, adjacent.suits),
    "columns": ([PLAIN, PLAIN], lambda p: Columns(p, [0, 1], [0, 1], random.Random(0)).is_useful),
    "knapsack": ([PLAIN, PLAIN], lambda p: most_value(p, [0, 1])[1] < 2),
    "milp worth trying": ([PLAIN, PLAIN], milp.worth_trying),
    "milp": ([PLAIN, PLAIN], lambda p: any(milp.solve_exactly(p).plans)),
    "milp-natural": ([PLAIN, PLAIN], lambda p: any(milp.solve_naturally(p).plans)),
}


@pytest.mark.parametrize("name", registry.algorithms())
def test_every_algorithm_refuses_a_new_feature(name, monkeypatch):
    add_feature(monkeypatch)
    problem = problem_of(PLAIN)
    with pytest.raises(InvalidInput) as caught:
        check(problem.snapshot, problem.bids, Method(algorithm=name))
    assert dict(caught.value.faults)["name"] == f"{name} cannot honour teleport (a new rule)"


@pytest.mark.parametrize("name", SEARCHES)
def test_every_search_passes_over_a_new_feature(name, monkeypatch):
    requests, works = SEARCHES[name]
    assert works(problem_of(*requests))
    add_feature(monkeypatch)
    assert not works(problem_of(*requests))


@pytest.mark.parametrize("fields", [PLAIN, TOO_LARGE, CHAINED, COPIED])
def test_auto_neither_admits_nor_proves_what_none_of_its_searches_honours(fields, monkeypatch):
    add_feature(monkeypatch)
    solution = auto.solve(replace(problem_of(fields), options=Options(prove=True)))
    assert (solution.plans, solution.optimal) == ([None], False)


def test_a_present_plan_is_not_repaired_under_a_new_feature(monkeypatch):
    problem = problem_of(PLAIN)
    problem = replace(problem, bids=[replace(problem.bids[0], present=Plan(hosts={"f": "n"}))])
    assert any(auto.solve(problem).plans)
    add_feature(monkeypatch)
    assert not any(auto.solve(problem).plans)


def test_auto_and_milp_take_every_request():
    assert auto.HONOURS == milp.HONOURS == FEATURES.keys()
