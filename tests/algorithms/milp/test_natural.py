"""The natural model is the printed one. `test_optimum.py` holds it to the brute force."""

import pytest

from app.algorithms.decide import check, decide_one
from app.algorithms.milp.algorithm import solve_naturally
from app.algorithms.milp.model.deadline import Clock
from app.algorithms.milp.model.program import Program
from app.algorithms.milp.natural.formulation import NaturalModel
from app.algorithms.milp.natural.size import natural_size
from app.algorithms.milp.natural.virtual_network import virtual_node_counts
from app.simulation.reproductions._clouds import small_instance
from tests.algorithms.milp.cases import pose
from tests.support.documents import ring

TIGHTENING = ("largest_share_first", "first_path_carries", "slowest_over_mean", "must_leave", "within_reach")


def one_cloud(runs, kinds):
    functions = [{"id": f"f{at}", "type": kind, "demand": {"cpu": 1}} for at, kind in enumerate(kinds)]
    chain = {"id": "c", "source": "s", "functions": [each["id"] for each in functions], "bandwidth": 1}
    nodes = [{"id": "s"}, {"id": "n", "capacity": {"cpu": 9}} | ({"functions": list(runs)} if runs else {})]
    substrate = {"nodes": nodes, "links": [{"source": "s", "target": "n", "bandwidth": 1}]}
    return pose(substrate, [{"functions": functions, "chains": [chain]}])


@pytest.mark.parametrize(
    ("runs", "kinds", "count"), [("abcde", "abc", 3), ("ab", "abc", 2), ("", "ab", 2), ("a", "aaa", 3)]
)
def test_a_cloud_has_a_virtual_node_for_each_function_of_a_service_that_it_could_run(runs, kinds, count):
    assert virtual_node_counts(one_cloud(runs, kinds)).tolist() == [0, count]


def test_a_chain_that_repeats_a_type_still_fits_on_one_cloud():
    assert set(solve_naturally(one_cloud("a", "aaa")).plans[0].hosts.values()) == {"n"}


@pytest.mark.parametrize("limit", [100, 0.001])
def test_every_ordered_pair_has_flows_on_every_arc_whatever_the_latency_limit(limit):
    substrate, (service,) = small_instance("0", 1)
    problem = pose(substrate, [service._replace(max_latency_ms=limit).request(paths=2)], "energy")
    NaturalModel(problem, program := Program(Clock(problem.deadline, lambda: False)))
    pairs, arcs = 2 * 7 * 6 + 2 * 7, len(substrate.links) + 2 * 7
    assert (len(program.model.pair), len(program.model.arc)) == (pairs, pairs * 2 * arcs)
    assert not [name for name in TIGHTENING if hasattr(program.model, name)]
    assert program.variable_count <= natural_size(problem) < 1.1 * program.variable_count


def test_where_it_is_too_large_the_compact_model_decides_under_its_own_name():
    functions = [{"id": name, "demand": {"cpu": 1}} for name in "fgh"]
    chain = {"id": "c", "source": "n0", "target": "n5", "functions": list("fgh"), "bandwidth": 1}
    request = {"functions": functions, "chains": [chain], "algorithm": "milp-natural", "options": {"time_limit_s": 60}}
    problem = pose(ring(16), [request])
    verdict = decide_one(problem.snapshot, *check(problem.snapshot, problem.bids, problem.requests[0]))
    assert (verdict.decision["algorithm"], verdict.decision["optimal"]) == ("milp", True)
