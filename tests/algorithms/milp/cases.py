"""Problems for the tests of the exact model."""

import shutil
import time

import pytest

from app.algorithms.problem import Options, Problem
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.simulation.networks import backbone
from app.simulation.workloads import video_slice
from tests.brute_force import splits
from tests.random_cases import score_of

needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="cbc is not installed")
SOLVERS = ["highs", pytest.param("cbc", marks=needs_cbc)]


def pose(substrate, requests, objective="cost", all_or_nothing=False, seconds=120, **options):
    substrate = substrate if isinstance(substrate, Substrate) else Substrate.parse(substrate)
    requests = [each if isinstance(each, SliceRequest) else SliceRequest.parse(each) for each in requests]
    bids = [Bid(request, f"slice-{number}") for number, request in enumerate(requests)]
    deadline = time.monotonic() + seconds
    return Problem(Snapshot(Network(substrate)), bids, deadline, objective, Options(**options), all_or_nothing)


def server(cpu):
    return {"pricing": "static", "nodes": [{"id": "n", "capacity": {"cpu": cpu}}]}


def lone_function(cpu, **fields):
    return {"functions": [{"id": "f", "demand": {"cpu": cpu}, **fields}]}


def easy_problem():
    return pose(server(10), [lone_function(6), lone_function(5), lone_function(5)])


def hard_problem(seconds=120):
    """Answers come within a second, and no proof for many minutes."""
    return pose(backbone("sndlib/geant", {"cpu": 8, "storage": 64}, 25), [video_slice()] * 25, "hops", seconds=seconds)


def assert_is_the_optimum(problem, solution, best):
    reached = score_of(problem, solution)
    assert solution.optimal
    if reached != best:
        assert splits(problem), "only a finer split of a hop can beat the brute force"
        assert reached is not None and (best is None or reached < best)
    if any(solution.plans):
        assert solution.value_bound == -reached.lost_value
        moving = any(bid.present_hosts for bid in problem.bids)
        assert solution.bound == (None if moving else reached.objective)
