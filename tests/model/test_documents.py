import random
from itertools import permutations

import pytest

from app.model.batch import BatchRequest, Scenario
from app.model.errors import InvalidInput
from app.model.orders import allowed_orders, chain_traffic, is_allowed
from app.model.request import SliceRequest
from app.model.request_parts import Chain
from app.model.substrate import Substrate
from tests.model.building import bid_of, chain, function

F = [function("f")]
ABC = [function(name) for name in "abc"]


def faults_of(model, data):
    with pytest.raises(InvalidInput) as caught:
        model.parse(data)
    return dict(caught.value.faults)


@pytest.mark.parametrize(
    ("request_", "path", "words"),
    [
        ({}, "functions", "at least one"),
        ({"functions": [function("f", -1)]}, "functions[0].demand.cpu", "greater than or equal to 0"),
        ({"functions": [function("f", float("nan"))]}, "functions[0].demand.cpu", "finite"),
        ({"functions": [function("f", True)]}, "functions[0].demand.cpu", "number"),
        ({"functions": [function("f", "2")]}, "functions[0].demand.cpu", "number"),
        ({"functions": [function("f", 1e-9)]}, "functions[0].demand.cpu", "six decimals"),
        ({"functions": F * 2}, "functions[1].id", "twice"),
        ({"functions": [function("@source")]}, "functions[0].id", "end of a chain"),
        ({"functions": [function("f", share="any")]}, "functions[0].share", "copy_capacity"),
        ({"functions": [function("f", load=1)]}, "functions[0].load", "copy_capacity"),
        ({"functions": [function("f", distributable=True)]}, "functions[0].distributable", "source"),
        ({"functions": F, "name": "a\0b"}, "name", "NUL"),
        ({"functions": F, "name": "\ud800"}, "name", "surrogate"),
        ({"functions": F, "chains": [chain("a", "b", "f", max_latency=1)]}, "chains[0].max_latency", "max_latency_ms"),
        ({"functions": F, "chains": [chain("a", "b", "g")]}, "chains[0].functions[0]", "'g'"),
        ({"functions": F, "chains": [chain("a", None, "")]}, "chains[0].functions", "source and a target"),
        ({"functions": F, "chains": [chain("a", "b", "f")], "allow_partial": True}, "allow_partial", "without chains"),
        (
            {"functions": [function("f", rate_factor=1e9)], "chains": [chain("a", "b", "f")]},
            "chains[0].bandwidth",
            "rate",
        ),
        ({"functions": F, "links": [{"source": "f", "target": "g", "bandwidth": 1}]}, "links[0].target", "'g'"),
        ({"functions": F, "anti_affinity": [["f", "g"]]}, "anti_affinity[0][1]", "'g'"),
        ({"functions": [function(str(i)) for i in range(1001)]}, "functions", "at most 1000"),
    ],
)
def test_a_bad_request_is_refused_with_its_place_and_cause(request_, path, words):
    assert words in faults_of(SliceRequest, request_)[path]


def test_too_many_nodes_are_refused_before_any_is_read():
    scenario = {"substrate": {"nodes": ["not a node"] * 50_001}, "slices": []}
    assert faults_of(Scenario, scenario) == {"substrate.nodes": "should have at most 50000 items, not 50001"}


def test_contradictory_order_rules_are_named_without_the_innocent_ones():
    rules = {"flexible": list("abc"), "before": [["a", "c"], ["a", "b"]], "adjacent": [["b", "a"]]}
    [message] = faults_of(SliceRequest, {"functions": ABC, "chains": [chain("x", "y", "abc", **rules)]}).values()
    assert message.endswith("before [a, b], adjacent [b, a]")


def test_a_contradiction_among_twelve_flexible_functions_is_found():
    names = [f"f{i}" for i in range(12)]
    cycle = chain("x", "y", names, flexible=names, before=[["f10", "f11"], ["f11", "f10"]])
    [message] = faults_of(SliceRequest, {"functions": [*map(function, names)], "chains": [cycle]}).values()
    assert "before [f10, f11], before [f11, f10]" in message


@pytest.mark.parametrize("seed", range(40))
def test_the_order_search_finds_exactly_the_allowed_orders(seed):
    rng, names = random.Random(seed), list("abcde")
    rules = {field: [rng.sample(names, 2) for _ in range(rng.randint(0, 2))] for field in ("before", "adjacent")}
    flexible = Chain.parse(chain("x", "y", names, flexible=rng.sample(names, rng.randint(2, 5)), **rules))
    assert sorted(allowed_orders(flexible)) == [list(o) for o in permutations(names) if is_allowed(flexible, o)]


def test_a_stated_hop_bandwidth_replaces_the_running_rate():
    functions = [function("a", rate_factor=0.5), function("b", rate_factor=3), function("c")]
    bid = bid_of(functions, chain(None, "y", "abc", hops=[{"from": "a", "to": "b", "bandwidth": 2}]))
    hops, entering = chain_traffic(bid.request.chains[0], list("abc"), bid.functions)
    assert [(hop.start, hop.rate) for hop in hops] == [("a", 2_000_000), ("b", 6_000_000), ("c", 6_000_000)]
    assert entering["a"] == 10_000_000


def test_numbers_as_ids_are_text_and_parallel_links_get_their_own_ids():
    link = {"source": 1, "target": 2, "bandwidth": 1}
    substrate = Substrate.parse({"nodes": [{"id": 1}, {"id": 2}], "links": [link, link, link | {"id": "1-2-2"}]})
    assert [link["id"] for link in substrate.to_json()["links"]] == ["1-2", "1-2-3", "1-2-2"]


def test_a_substrate_names_each_dangling_end_and_repeated_id():
    data = {"nodes": [{"id": "fra"}, {"id": "fra"}], "links": [{"source": "fra", "target": "fre", "bandwidth": 1}]}
    faults = faults_of(Substrate, data)
    assert "twice" in faults["nodes[1].id"]
    assert "did you mean 'fra'" in faults["links[0].target"]


def test_a_batch_never_ignores_what_its_slices_say():
    slices = [{"functions": F, "name": "a", "objective": "hops"}, {"functions": F, "name": "a", "substrate": "other"}]
    faults = faults_of(BatchRequest, {"substrate": "here", "slices": slices})
    assert set(faults) == {"slices[0].objective", "slices[1].name", "slices[1].substrate"}


def test_a_scenario_checks_its_substrate():
    scenario = {"substrate": {"nodes": [{"id": "a"}, {"id": "a"}]}, "slices": [{"functions": F}]}
    assert list(faults_of(Scenario, scenario)) == ["substrate.nodes[1].id"]
