import random
from contextlib import suppress

from app.algorithms.milp.model.deadline import Clock
from app.algorithms.milp.model.formulation import ExactModel
from app.algorithms.milp.model.program import Infeasible, Program
from tests.random_cases import random_problem


def size_of_model(problem):
    with suppress(Infeasible):
        ExactModel(problem, program := Program(Clock(1e12, lambda: False)))
    return program.variable_count, program.constraint_count


def test_a_model_leaves_the_network_as_the_next_one_needs_it():
    """In this process, where the network's arrays are watched."""
    for seed in range(100):
        problem = random_problem(random.Random(seed))
        assert size_of_model(problem) == size_of_model(problem)
