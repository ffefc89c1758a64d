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


def listed(problem, **options):
    return list_candidates(problem, PathLinkOptions(**options))[0]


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
        assert [sum(map(len, each.routes)) for each in listed(problem, paths=paths)["c"]] == lengths[:paths]


@pytest.mark.parametrize("solver", SOLVERS)
def test_more_paths_reach_a_cheaper_host_and_nothing_is_claimed(solver):
    problem = pose(network("sa at sb bc ct", a=9, b=1), [request("st")])
    near, far = solve(problem, paths=1, solver=solver), solve(problem, paths=9, solver=solver)
    assert (near.plans[0].hosts, far.plans[0].hosts) == ({"f": "a"}, {"f": "b"})
    assert (far.optimal, far.bound, far.value_bound) == (False, None, None)


def test_a_path_over_the_latency_limit_is_dropped():
    problem = pose(network("sa at sb bc ct", a=9, b=1), [request("st", max_latency_ms=2)])
    assert solve(problem).plans[0].hosts == {"f": "a"}


def test_slow_paths_are_dropped_before_the_list_is_cut():
    substrate = network("sa at sb bc ct", a=1, b=1)
    substrate["links"][0]["latency_ms"] = 9
    assert solve(pose(substrate, [request("st", max_latency_ms=3)]), paths=1).plans[0].hosts == {"f": "b"}


@pytest.mark.parametrize("limit", [18, 22, 30])
def test_the_latency_limit_removes_just_the_candidates_over_it(limit):
    substrate = backbone("sndlib/abilene", {"cpu": 8}, 10)
    functions = [{"id": name, "processing_ms": 1, "hosts": ["KSCYng", "HSTNng", "DNVRng"]} for name in "fg"]
    chain = {"id": "c", "source": "ATLAng", "target": "DNVRng", "functions": ["f", "g"], "bandwidth": 1}
    free, limited = (
        pose(substrate, [{"functions": functions, "chains": [chain | {"max_latency_ms": most}]}])
        for most in (None, limit)
    )
    latency, every = free.snapshot.network.arcs.latency, listed(free, paths=1000)["c"]
    in_time = {each for each in every if 2e6 + sum(latency[list(route)].sum() for route in each.routes) <= limit * 1e6}
    assert 0 < len(in_time) < len(every)
    assert set(listed(limited, paths=1000)["c"]) == in_time


@pytest.mark.parametrize(("part", "shortage"), [("links", {"bandwidth": 0.5}), ("nodes", {"capacity": {"cpu": 0.5}})])
def test_only_load_aware_candidates_go_round_what_is_full(part, shortage):
    substrate = network("sa at sb bc ct", a=1, b=1)
    substrate[part][0] |= shortage
    problem = pose(substrate, [request("st")])
    assert solve(problem, paths=1).plans == [None]
    assert solve(problem, paths=1, load_aware=True).plans[0].hosts == {"f": "b"}


def test_load_aware_candidates_give_each_hop_the_links_that_its_own_rate_fits():
    substrate, shrinking = network("sa at ab bt", a=1), request("st", bandwidth=8)
    substrate["links"][1]["bandwidth"], shrinking["functions"][0]["rate_factor"] = 2, 0.25
    (paths,) = solve(pose(substrate, [shrinking]), paths=1, load_aware=True).plans[0].hops["st"][1]
    assert paths.nodes == ["a", "t"]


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


def test_its_answers_are_valid_mostly_optimal_and_never_better():
    def is_honoured(case):
        return case.objective == "cost" and all(features_of(bid.request) <= PATH_LINK.honours for bid in case.bids)

    cases = (solved_case(seed, is_honoured) for seed in range(16))
    scores = [(score_of(problem, solve(problem)), best) for problem, best in cases]
    fitting = [(own, best) for own, best in scores if best and best.lost_value]
    assert all(own is None or (best and own >= best) for own, best in scores)
    assert sum(own == best for own, best in fitting) >= 0.7 * len(fitting) > 2
