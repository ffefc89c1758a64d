"""Working paths and their backups: against brute force, and against every single failure."""

import math
import random
import time
from collections import Counter
from dataclasses import replace
from itertools import combinations

import pytest

from app.algorithms.auto import algorithm as auto
from app.algorithms.auto.single.protection.search import embedder_for
from app.algorithms.auto.single.weights import Aim
from app.algorithms.decide import decide_one
from app.algorithms.milp import algorithm as milp
from app.algorithms.problem import Options, Problem, Solution
from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.plan import Backup, Bid, Path, Plan
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.model.verifier import Violation, verify
from tests.algorithms.auto.test_against_brute_force import assert_same
from tests.brute_force import best_score
from tests.random_cases import assert_claims_are_true, score_of, solved_case, some
from tests.support.documents import circuit, function, ring

DEDICATED, SHARED = ({"protection": {"mode": mode}} for mode in ("dedicated", "shared"))


def network_of(*links, nodes=()):
    """Each link is its two ends, then any fields."""
    rows = [
        {"id": ends, "source": ends[0], "target": ends[1], "bandwidth": 1000} | dict(*more) for ends, *more in links
    ]
    names = dict.fromkeys(name for row in rows for name in row["id"])
    document = {
        "pricing": "static",
        "nodes": [{"id": name} | dict(nodes).get(name, {}) for name in names],
        "links": rows,
    }
    return Snapshot(Network(Substrate.parse(document)))


def decided(snapshot, request, id="slice"):
    return decide_one(snapshot, Bid(SliceRequest.parse(request), id))


def is_routed(problem):
    return any(bid.request.protection and (bid.request.chains or bid.request.links) for bid in problem.bids)


@pytest.mark.parametrize("seed", range(40))
def test_auto_with_proof_milp_and_brute_force_agree(seed):
    problem, best = solved_case(seed, is_routed, with_quotas=seed % 6 == 0, protected=True)
    # A batch with a budget and shared spare is never proved, and uses all its time.
    seconds = 60 if len(problem.bids) == 1 else 0.5
    for solve in (auto.solve, milp.solve_exactly):
        solution = solve(replace(problem, options=Options(prove=True), deadline=time.monotonic() + seconds))
        assert_claims_are_true(problem, solution, best)
        if len(problem.bids) == 1 and not problem.snapshot.allowances:
            assert_same(score_of(problem, solution), best)


def test_without_a_solver_nearly_all_that_fits_is_found():
    missed = fitting = 0
    for seed in range(100, 200):
        problem, best = solved_case(seed, lambda each: len(each.bids) == 1 and is_routed(each), protected=True)
        embedder = embedder_for(problem.snapshot, problem.bids[0], Aim(problem.objective), math.inf, random.Random(0))
        embedder.find()
        found = embedder.widen(math.inf, 2)
        solution = Solution([found.best and found.best.plan], found.proved, found.bound)
        assert_claims_are_true(problem, solution, best)
        fitting, missed = fitting + (best is not None), missed + (best is not None and not solution.plans[0])
    assert fitting > 30
    assert missed <= 0.05 * fitting


def random_mesh(rng, size, groups):
    names = [f"n{at}" for at in range(size)]
    pairs = [(name, names[at - 1]) for at, name in enumerate(names)] + rng.sample(list(combinations(names, 2)), 3)
    links = [
        {"source": a, "target": b, "bandwidth": 10, "latency_ms": rng.randint(0, 4), "unit_cost": rng.randint(0, 9)}
        | some(rng, mode=(0.2, rng.choice(["shared", "simplex"])), risk_groups=(0.3 * groups, [rng.choice("xy")]))
        for a, b in pairs
    ]
    nodes = [{"id": name, "capacity": {"cpu": 9}} | some(rng, risk_groups=(0.1 * groups, ["x"])) for name in names]
    return Snapshot(Network(Substrate.parse({"pricing": "static", "nodes": nodes, "links": links})))


@pytest.mark.parametrize("groups", [False, True])
def test_a_dedicated_circuit_is_exact_without_a_solver(groups):
    admitted = 0
    for seed in range(80):
        rng = random.Random(seed)
        snapshot = random_mesh(rng, 7, groups)
        limits = some(rng, max_latency_ms=(0.5, rng.randint(3, 9)), return_bandwidth=(0.3, 2))
        request = circuit("n0", "n3", 3, **limits) | {"protection": {"mode": "dedicated", "nodes": seed % 2 == 0}}
        objective = rng.choice(["cost", "cost", "hops", "latency"])
        problem = Problem(snapshot, [Bid(SliceRequest.parse(request))], time.monotonic() + 60, objective, quick=True)
        solution = auto.solve(replace(problem, quick=False))
        assert solution.optimal
        assert_same(score_of(problem, solution), best_score(problem))
        admitted += any(solution.plans)
    assert 25 < admitted < 80


@pytest.mark.parametrize("seed", range(12))
def test_after_any_one_failure_all_are_served_and_nothing_is_overfull(seed):
    rng, embeddings = random.Random(seed), []
    network = (snapshot := random_mesh(rng, 7, True)).network
    for number in range(25):
        request = circuit(*rng.sample(network.node_ids, 2), rng.randint(1, 3), functions=["f"][: number % 2])
        request |= (function(1) if number % 2 else {}) | {
            "protection": {"mode": rng.choice(["shared", "shared", "dedicated"]), "nodes": True}
        }
        request["options"] = {"time_limit_s": 0.05}
        if verified := decide_one(
            snapshot, Bid(SliceRequest.parse(request), f"s{number}"), quick=True, explain=False
        ).verified:
            snapshot.book(verified.claim)
            embeddings.append(verified.embedding)
    assert embeddings
    parts = [*network.nodes.values(), *network.links.values()]
    for down in [{part.id} for part in parts] + [{p.id for p in parts if group in p.risk_groups} for group in "xy"]:
        load = Counter()
        for hop in (hop for embedding in embeddings for hop in embedding["chains"][0]["hops"]):
            [path] = hop["paths"]
            if not down & {path["nodes"][0], path["nodes"][-1]}:
                path = hop["backup"] if down & {*path["nodes"], *path["links"]} else path
                assert not down & {*path["nodes"], *path["links"]}
                for way in zip(path["links"], path["nodes"], path["nodes"][1:], strict=False):
                    load[network.crossings[way]] += path["bandwidth"]
        assert all(amount <= network.links[name].bandwidth for (_, name, _), amount in load.items())


def test_the_pair_is_found_where_the_shortest_path_leaves_no_backup():
    dear = {"unit_cost": 5}
    snapshot = network_of(["sa"], ["ab"], ["bt"], ["sb", dear], ["at", dear])
    verdict = decided(snapshot, circuit("s", "t", 10) | DEDICATED)
    assert (verdict.verified.cost, verdict.decision["optimal"]) == (120, True)


@pytest.mark.parametrize(
    ("links", "protection", "named"),
    [
        ([["sa"], ["ab"], ["ac"], ["bt"], ["ct"]], {}, "link sa"),
        ([["sa", {"risk_groups": ["duct"]}], ["at"], ["sb"], ["bt", {"risk_groups": ["duct"]}]], {}, "risk group duct"),
        ([["sa"], ["sb"], ["ah"], ["bh"], ["hc"], ["hd"], ["ct"], ["dt"]], {"nodes": True}, "node h"),
    ],
)
@pytest.mark.parametrize("mode", ["dedicated", "shared"])
def test_a_no_names_what_every_route_needs_and_suggests_what_fits(links, protection, named, mode):
    snapshot = network_of(*links)
    reason = decided(snapshot, circuit("s", "t") | {"protection": {"mode": mode} | protection}).decision["reason"]
    assert (reason["code"], reason["proven"], named in reason["message"]) == ("protection", True, True)
    assert decided(snapshot, reason["suggestion"]).verified
    assert ("protection" in reason["suggestion"]) == bool(protection)


def test_a_function_leaves_a_cheap_host_that_only_one_link_reaches():
    hosts = {
        "x": {"capacity": {"cpu": 9}, "unit_cost": {"cpu": 0}},
        "a": {"capacity": {"cpu": 9}, "unit_cost": {"cpu": 900}},
    }
    snapshot = network_of(["sa"], ["at"], ["st"], ["sx"], nodes=hosts)
    request = function(1) | circuit("s", "t", 1, functions=["f"])
    assert [decided(snapshot, each).verified.plan.hosts for each in (request, request | SHARED)] == [
        {"f": "x"},
        {"f": "a"},
    ]


def test_backups_share_spare_unless_one_failure_needs_them_together():
    snapshot, costs = Snapshot(Network(Substrate.parse(ring(4)))), []
    for number, ends in enumerate([("n0", "n1"), ("n1", "n2"), ("n0", "n1")]):
        verified = decided(snapshot, circuit(*ends) | SHARED, f"s{number}").verified
        snapshot.book(verified.claim)
        costs.append(verified.cost)
    assert costs == [400, 200, 400]


@pytest.mark.parametrize(
    ("backup", "fields", "code"),
    [
        (None, {}, "protection"),
        (("st", ["st"]), {}, "protection"),
        (("sat", ["sa", "at"]), {"max_latency_ms": 1}, "latency"),
    ],
)
def test_the_verifier_refuses_a_missing_a_joined_and_a_slow_backup(backup, fields, code):
    snapshot = network_of(["st"], ["sa", {"latency_ms": 2}], ["at"])
    path = Path(["s", "t"], ["st"], 10**8, backup and Backup(list(backup[0]), backup[1]))
    with pytest.raises(Violation) as caught:
        verify(
            snapshot,
            Bid(SliceRequest.parse(circuit("s", "t", **fields) | DEDICATED)),
            Plan(orders={"c": []}, hops={"c": [[path]]}),
        )
    assert caught.value.code == code


def test_an_avoided_part_is_not_used_and_is_named_when_it_is_in_the_way():
    snapshot = network_of(["st", {"risk_groups": ["duct"]}], ["sa"], ["at"])
    for avoid in ({"links": ["st"]}, {"risk_groups": ["duct"]}):
        assert decided(snapshot, circuit("s", "t") | {"avoid": avoid}).verified.claim.links == {"sa", "at"}
    for node in "as":
        reason = decided(snapshot, circuit("s", "t") | {"avoid": {"links": ["st"], "nodes": [node]}}).decision["reason"]
        assert (reason["proven"], "to be avoided" in reason["message"]) == (True, True)


def test_protected_flows_do_not_split():
    with pytest.raises(InvalidInput, match=r"chains\[0\].max_paths"):
        SliceRequest.parse(circuit("s", "t", max_paths=2) | SHARED)
