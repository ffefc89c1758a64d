import random
from itertools import combinations

import numpy as np
import pytest

from app.algorithms.auto import algorithm as auto
from app.algorithms.auto.single.coverage.location import locate, locate_exactly
from app.algorithms.decide import check, decide_one
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Solution
from app.algorithms.registry import algorithms
from app.kernels.coverage.facilities import Facilities
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.simulation import mobile
from tests.algorithms.auto.test_against_brute_force import assert_same, first_finding, lone_and_unsplit
from tests.random_cases import assert_claims_are_true, score_of, solved_case


def is_coverage(problem):
    return lone_and_unsplit(problem) and problem.bids[0].request.is_coverage


@pytest.mark.parametrize("wide", [False, True])
def test_the_search_claims_only_what_is_true_and_finds_most_by_itself(wide):
    fitting = found = 0
    for seed in range(60):
        problem, best = solved_case(seed, is_coverage, wide)
        first = first_finding(problem)
        assert_claims_are_true(problem, Solution([first.best and first.best.plan], first.proved, first.bound), best)
        fitting, found = fitting + bool(best), found + bool(first.best)
    assert found >= 0.85 * fitting > 10


@pytest.mark.parametrize("seed", range(100, 125))
def test_auto_admits_what_brute_force_does_and_milp_finds_its_optimum(seed):
    problem, best = solved_case(seed, is_coverage)
    assert (score_of(problem, auto.solve(problem)) is None) == (best is None)
    assert_same(score_of(problem, milp.solve_exactly(problem)), best)


@pytest.mark.parametrize("seed", range(20))
def test_facility_location_lies_between_its_bound_and_a_little_above_the_optimum(seed):
    rng, clients, hosts, most = np.random.default_rng(seed), 30, 8, 3
    cost, fixed, nothing = rng.uniform(1, 9, (clients, hosts)), rng.uniform(0, 20, hosts), np.zeros(hosts)
    room, given = np.full(hosts, float(clients)), np.zeros(hosts, bool)
    problem = Facilities(cost, np.argsort(cost), np.ones(clients), fixed, room, nothing, nothing, 0.0, given, most, 1e4)
    choices = (list(own) for count in range(1, most + 1) for own in combinations(range(hosts), count))
    best = min(cost[:, own].min(axis=1).sum() + fixed[own].sum() for own in choices)
    found = locate(problem, np.inf)
    assert 0.95 * best <= found.bound <= best * (1 + 1e-9) <= found.cost * (1 + 2e-9) <= 1.02 * best
    assert locate_exactly(problem, np.inf, found.cost)[0] == pytest.approx(best)


@pytest.mark.parametrize("kind", mobile.MOBILE_SLICES)
def test_each_kind_of_mobile_slice_is_admitted_near_its_bound(kind):
    substrate = mobile.mobile_network(200)
    request = mobile.mobile_slice_types(substrate)[kind].draw(random.Random(1))
    verdict = decide_one(Snapshot(Network(substrate)), Bid(request))
    assert verdict.decision["bound"] <= verdict.verified.embedding["cost"] <= 1.02 * verdict.decision["bound"]


def test_cells_go_round_a_full_ring_the_other_way():
    substrate = mobile.mobile_network(72, ring_bandwidth=60)
    request = mobile.urllc(mobile.cells_by_region(substrate)["r1"], 1)
    verified = decide_one(Snapshot(Network(substrate)), Bid(request)).verified
    assert len(verified.embedding["chains"]) == 72


@pytest.mark.parametrize("name", sorted(algorithms().keys() - {"auto", "milp", "milp-natural"}))
def test_a_published_heuristic_refuses_sources_by_name(name):
    substrate = mobile.mobile_network(6)
    request = mobile.urllc(["r1-cell1"]).model_copy(update={"algorithm": name})
    with pytest.raises(InvalidInput) as refusal:
        check(Snapshot(Network(substrate)), [Bid(request)], request)
    assert any("cannot honour sources" in fault.message for fault in refusal.value.faults)


@pytest.mark.parametrize("shared", [False, True])
def test_of_many_chains_only_the_oversized_one_is_cut(shared):
    cells = [f"cell{number}" for number in range(96)]
    links = [{"source": cell, "target": "hub", "bandwidth": 1000 if shared else 100} for cell in cells]
    links.append({"source": "hub", "target": "core", "bandwidth": 195 if shared else 10_000})
    substrate = Substrate.parse({"nodes": [{"id": name} for name in [*cells, "hub", "core"]], "links": links})
    chains = [{"id": cell, "source": cell, "target": "core", "functions": [], "bandwidth": 1} for cell in cells]
    chains[40]["bandwidth"] = 150
    request = SliceRequest.parse({"chains": chains, "options": {"time_limit_s": 20}})
    reason = decide_one(Snapshot(Network(substrate)), Bid(request)).decision["reason"]
    rates = [chain["bandwidth"] for chain in reason["suggestion"]["chains"]]
    assert rates == [1] * 40 + [pytest.approx(100, rel=0.01)] + [1] * 55
