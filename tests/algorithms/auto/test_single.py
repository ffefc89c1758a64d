import math
import random
from dataclasses import replace
from itertools import pairwise

import pytest

from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.decide import check, decide_one
from app.algorithms.problem import NeedsTime
from app.model.errors import InvalidInput
from tests.model.building import bid_of, chain, function, node, snapshot_of


def without_milp(snapshot, bid):
    return Embedder(snapshot, bid, Aim(bid.request.objective), math.inf, random.Random(0)).find()


def route_of(verified):
    return "".join(link for hop in verified.embedding["chains"][0]["hops"] for link in hop["paths"][0]["links"])


def two_ways(**fields):
    """From a to d: through b cheap and slow, through c dear and fast."""
    nodes = [node(name, operator=name) for name in "abcd"]
    return snapshot_of(
        nodes, [("a", "b", {"latency_ms": 5}), ("b", "d"), ("a", "c", {"unit_cost": 3}), ("c", "d")], **fields
    )


@pytest.mark.parametrize(
    ("limits", "fields", "route"),
    [
        ({}, {}, "abbd"),
        ({"max_latency_ms": 6}, {}, "abbd"),
        ({"max_latency_ms": 5.999999}, {}, "accd"),
        ({}, {"objective": "latency"}, "accd"),
        ({}, {"trust": {"avoid": ["b"]}}, "accd"),
        ({}, {"trust": {"policy": "p"}}, "accd"),
    ],
)
def test_one_chain_gets_the_proved_best_route(limits, fields, route):
    snapshot = two_ways(trust={"p": [["a", "d"], ["a", "c"], ["c", "d"], ["a", "b"]]})
    found = without_milp(snapshot, bid_of([function("f")], chain("a", "d", "f", **limits), **fields))
    assert (route_of(found.best), found.proved) == (route, True)


def test_a_budget_overrules_another_objective():
    bid = bid_of([], chain("a", "d", ""), objective="latency", max_cost=25)
    assert route_of(without_milp(two_ways(), bid).best) == "abbd"


def test_a_chain_counts_its_own_second_crossing_of_a_link():
    snapshot = snapshot_of("abc", [("a", "b", {"bandwidth": 15, "mode": "shared"}), ("b", "c"), ("c", "a")])
    found = without_milp(snapshot, bid_of([function("f", hosts=["b"])], chain("a", "a", "f")))
    assert (found.best.cost, found.proved) == (31, True)


def test_a_hop_splits_when_no_one_path_carries_it():
    bid = bid_of([], chain("a", "d", "", 150, max_paths=2))
    [hop] = without_milp(two_ways(), bid).best.embedding["chains"][0]["hops"]
    assert [(path["nodes"][1], path["bandwidth"]) for path in hop["paths"]] == [("b", 100), ("c", 50)]


def test_twelve_flexible_functions_are_visited_in_the_order_of_their_hosts():
    names = [f"n{i}" for i in range(12)]
    shuffled = random.Random(1).sample(names, 12)
    flexible = chain("n0", "n11", shuffled, flexible=shuffled, max_latency_ms=11)
    bid = bid_of([function(name, hosts=[name]) for name in names], flexible)
    assert without_milp(snapshot_of(names, pairwise(names)), bid).best.plan.orders == {"c": names}


def test_five_hundred_functions_of_as_many_types_are_placed():
    hosts, names = [f"n{i}" for i in range(80)], [f"f{i}" for i in range(500)]
    bid = bid_of([*map(function, names)], chain("n0", "n79", names, 1))
    assert len(without_milp(snapshot_of(hosts, pairwise(hosts)), bid).best.plan.hosts) == 500


def test_energy_gathers_functions_on_a_node_that_is_already_on():
    snapshot = snapshot_of("abc", [("a", "b"), ("b", "c")])
    snapshot.book(without_milp(snapshot, bid_of([function("f", hosts=["c"])], id="first")).best.claim)
    bid = bid_of([function("f"), function("g")], chain("a", "a", "fg"), objective="energy")
    assert without_milp(snapshot, bid).best.claim.hosts == {"c"}


def test_re_embedding_moves_only_what_must_move():
    snapshot = snapshot_of(["a", node("b", unit_cost={"cpu": 9}), node("c", status="down")], [("a", "b")])
    links = [{"source": "f", "target": "g", "bandwidth": 1}]
    bid = replace(bid_of([function("f"), function("g")], links=links), present_hosts={"f": "b", "g": "c"})
    assert without_milp(snapshot, bid).best.plan.hosts == {"f": "b", "g": "a"}


def test_free_resources_are_not_spent_on_detours():
    snapshot = snapshot_of("abc", [("a", "c"), ("c", "b"), ("a", "b")], pricing="linear")
    assert route_of(without_milp(snapshot, bid_of([function("f")], chain("a", "b", "f"))).best) == "ab"


def test_a_quick_attempt_hands_on_what_needs_a_proof():
    functions = [function(name, 5) for name in "fgh"]
    bid = bid_of(functions, options={"time_limit_s": 30})
    with pytest.raises(NeedsTime):
        decide_one(snapshot_of("ab"), bid, quick=True)
    assert decide_one(snapshot_of("ab"), bid).decision["reason"]["proven"]


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"algorithm": "magic"}, "algorithm"),
        ({"options": {"time_limit": 1}}, "options.time_limit"),
        ({"options": {"time_limit_s": 0}}, "options.time_limit_s"),
        ({"algorithm": "rba"}, "chains"),
        ({"trust": {"policy": "blind"}}, "trust.policy"),
        ({"trust": {"avoid": ["nobody"]}}, "trust.avoid[0]"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_deciding(fields, path):
    bid = bid_of([function("f")], chain("a", "d", "f"), **fields)
    with pytest.raises(InvalidInput) as caught:
        check(two_ways(), [bid], bid.request)
    assert path in dict(caught.value.faults)


def test_an_end_that_the_substrate_has_lost_is_a_rejection():
    reason = decide_one(two_ways(), bid_of([], chain("a", "gone", ""))).decision["reason"]
    assert (reason["code"], reason["proven"]) == ("no_host", True)
