import math
from dataclasses import replace
from itertools import product

import networkx as nx
import pytest

from app.algorithms.published.path_link.candidates import list_candidates
from app.algorithms.published.path_link.options import PathLinkOptions
from app.algorithms.registry import algorithm_named
from app.model.features import features_of
from app.simulation.networks import backbone
from tests.algorithms.milp.cases import SOLVERS, pose
from tests.random_cases import score_of, solved_case

PATH_LINK = algorithm_named("path-link")


def solve(problem, **options):
    return PATH_LINK.solve(replace(problem, options=PathLinkOptions(**options)))


def network(links, operators="", **hosts):
    """One-letter nodes; `hosts` gives the price of a cpu, and `operators` each node's in alphabetical order."""
    nodes = [{"id": name} for name in sorted(set(links) - {" "})]
    for node, operator in zip(nodes, operators, strict=False):
        node["operator"] = operator
    for node in nodes:
        node |= {"capacity": {"cpu": 9}, "unit_cost": {"cpu": hosts[node["id"]]}} if node["id"] in hosts else {}
    rows = [{"source": a, "target": b, "bandwidth": 10, "latency_ms": 1} for a, b in links.split()]
    return {"pricing": "static", "nodes": nodes, "links": rows}


def request(*ends, functions="f", bandwidth=1, **fields):
    chains = [
        {
            "id": pair,
            "source": pair[0],
            "target": pair[1],
            "functions": list(functions),
            "bandwidth": bandwidth,
            **fields,
        }
        for pair in ends
    ]
    return {"functions": [{"id": name, "demand": {"cpu": 1}} for name in functions], "chains": chains}


def test_the_candidates_are_the_shortest_joinings_of_two_routes_a_hop():
    substrate = backbone("sndlib/abilene", {"cpu": 8}, 10)
    chain = {"id": "c", "source": "ATLAng", "target": "SNVAng", "functions": ["f", "g"], "bandwidth": 1}
    hosts = {"f": ["CHINng", "HSTNng", "ATLAng"], "g": ["DNVRng", "HSTNng"]}
    problem = pose(substrate, [{"functions": [{"id": f, "hosts": at} for f, at in hosts.items()], "chains": [chain]}])
    graph = nx.Graph([(link.source, link.target) for link in substrate.links])

    def two_shortest(start, end):
        return [0] if start == end else sorted(len(path) - 1 for path in nx.all_simple_paths(graph, start, end))[:2]

    lengths = sorted(
        sum(joined)
        for first, second in product(*hosts.values())
        for joined in product(
            two_shortest("ATLAng", first), two_shortest(first, second), two_shortest(second, "SNVAng")
        )
    )
    for paths in (1, 7, 1000):
        assert [sum(map(len, each.routes)) for each in list_candidates(problem, paths)[0]["c"]] == lengths[:paths]


@pytest.mark.parametrize("solver", SOLVERS)
def test_more_paths_reach_a_cheaper_host_and_nothing_is_claimed(solver):
    problem = pose(network("sa at sb bc ct", a=9, b=1), [request("st")])
    near, far = solve(problem, paths=1, solver=solver), solve(problem, paths=9, solver=solver)
    assert (near.plans[0].hosts, far.plans[0].hosts) == ({"f": "a"}, {"f": "b"})
    assert (far.optimal, far.bound, far.value_bound) == (False, None, None)


def test_a_path_over_the_latency_limit_is_dropped():
    problem = pose(network("sa at sb bc ct", a=9, b=1), [request("st", max_latency_ms=2)])
    assert solve(problem).plans[0].hosts == {"f": "a"}


def test_a_link_counts_as_often_as_it_is_crossed():
    substrate = network("sa ab bt", a=1, b=1)
    substrate["nodes"][0]["functions"], substrate["nodes"][1]["functions"] = ["g"], ["f"]
    assert solve(pose(substrate, [request("st", functions="fg", bandwidth=5)])).plans[0]
    solution = solve(pose(substrate, [request("st", functions="fg", bandwidth=6)]))
    assert (solution.plans, solution.optimal) == ([None], False)


def test_chains_agree_on_the_host_of_a_shared_function():
    problem = pose(network("sa at ub bv ab", a=1, b=2), [request("st", "uv")])
    assert score_of(problem, solve(problem)).objective == 1 + 2 + 4


@pytest.mark.parametrize(("scope", "fits"), [("chain", True), ("slice", False)])
def test_chains_in_different_cliques_need_the_scope_of_a_chain(scope, fits):
    substrate = network("sa at ub bv", operators="xyzzzz") | {"trust": {"p": [["x", "z"], ["y", "z"]]}}
    circuits = request("st", "uv", functions="") | {"trust": {"policy": "p", "scope": scope}}
    assert bool(solve(pose(substrate, [circuits])).plans[0]) == fits


@pytest.mark.parametrize("seed", range(12))
def test_its_answers_are_valid_and_never_better_than_the_optimum(seed):
    def is_honoured(case):
        return case.objective == "cost" and all(features_of(bid.request) <= PATH_LINK.honours for bid in case.bids)

    problem, best = solved_case(seed, is_honoured)
    assert (score_of(problem, solve(problem)) or (math.inf,)) >= (best or (math.inf,))
