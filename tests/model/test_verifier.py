import copy
import json
import random
from dataclasses import replace

import pytest

from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.model.claim import Claim
from app.model.embedding import plan_of
from app.model.plan import Bid, Path, Plan
from app.model.request import SliceRequest
from app.model.verifier import Violation, verify
from tests.model.building import bid_of, chain, function, node, snapshot_of
from tests.random_cases import random_problem

TEN = 10_000_000


def line():
    nodes = [node("a", operator="x"), node("b", operator="y", labels={"tier": "edge"}), node("c", operator="z")]
    links = [("a", "b", {"jitter_ms": 1}), ("b", "c", {"unit_cost": 2})]
    return {"nodes": nodes, "links": links, "trust": {"p": [["x", "y"], ["y", "z"]]}}


def request():
    functions = [function("f", 2, processing_ms=0.5), {"id": "g", "demand_per_mbps": {"cpu": 0.1}}]
    links = [{"source": "g", "target": "f", "bandwidth": 10}]
    return {"functions": functions, "chains": [chain("a", "c", "fg")], "links": links}


def plan():
    hops = [[Path(["a"], [], TEN)], [Path(["a", "b"], ["ab"], TEN)], [Path(["b", "c"], ["bc"], TEN)]]
    return Plan(
        {"f": "a", "g": "b"}, orders={"c": ["f", "g"]}, hops={"c": hops}, links={0: [Path(["b", "a"], ["ab"], TEN)]}
    )


def test_usage_latency_and_cost_are_derived_from_the_choices():
    verified = verify(snapshot_of(**line()), Bid(SliceRequest.parse(request())), plan())
    assert verified.claim.amounts == {
        ("node", "a", "cpu"): 2_000_000,
        ("node", "b", "cpu"): 1_000_000,
        ("link", "ab", "forward"): TEN,
        ("link", "ab", "reverse"): TEN,
        ("link", "bc", "forward"): TEN,
    }
    assert (verified.cost, verified.embedding["chains"][0]["latency_ms"], verified.crossings) == (43, 2.5, 3)


def link_fields(position, **fields):
    return lambda net, _: net["links"][position][2].update(fields)


RULES = {
    "a node too small": ("node_capacity", lambda net, _: net["nodes"][0].update(capacity={"cpu": 1.999999})),
    "a missing resource": ("node_capacity", lambda _, r: r["functions"][0]["demand"].update(gpu=1)),
    "a forwarding node": ("no_host", lambda net, _: net["nodes"][0].update(capacity={})),
    "a draining host": ("no_host", lambda net, _: net["nodes"][1].update(status="draining")),
    "a type that the node cannot run": ("no_host", lambda net, _: net["nodes"][0].update(functions=["g"])),
    "hosts": ("no_host", lambda _, r: r["functions"][0].update(hosts=["b"])),
    "a selector": ("no_host", lambda _, r: r["functions"][0].update(selector={"tier": "edge"})),
    "a node down on the way": ("bandwidth", lambda net, _: net["nodes"][2].update(status="down")),
    "a link that is down": ("bandwidth", link_fields(1, status="down")),
    "a thin link": ("bandwidth", link_fields(1, bandwidth=9.999999)),
    "a shared link crossed both ways": ("bandwidth", link_fields(0, mode="shared", bandwidth=19)),
    "a simplex link crossed backwards": ("bandwidth", link_fields(0, mode="simplex")),
    "chain latency": ("latency", lambda _, r: r["chains"][0].update(max_latency_ms=2.499999)),
    "hop latency": (
        "latency",
        lambda _, r: r["chains"][0].update(hops=[{"from": "f", "to": "g", "max_latency_ms": 0.9}]),
    ),
    "link latency": ("latency", lambda _, r: r["links"][0].update(max_latency_ms=0.9)),
    "jitter": ("latency", lambda _, r: r["links"][0].update(max_jitter_ms=0.9)),
    "hops": ("latency", lambda _, r: r["links"][0].update(max_hops=0)),
    "trust is not transitive": ("trust", lambda _, r: r.update(trust={"policy": "p", "scope": "chain"})),
    "an avoided carrier": ("trust", lambda _, r: r.update(trust={"avoid": ["z"]})),
    "the budget": ("budget", lambda _, r: r.update(max_cost=42.99)),
    "another rate": ("malformed", lambda _, r: r["functions"][0].update(rate_factor=2)),
    "another order": ("malformed", lambda _, r: r["chains"][0].update(flexible=["f", "g"], before=[["g", "f"]])),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_is_enforced(rule):
    (code, tighten), network, wanted = RULES[rule], line(), request()
    tighten(network, wanted)
    with pytest.raises(Violation) as caught:
        verify(snapshot_of(**network), Bid(SliceRequest.parse(wanted)), plan())
    assert caught.value.code == code


def test_a_limit_may_be_met_exactly():
    network, wanted = line(), request() | {"max_cost": 43}
    wanted["chains"][0]["max_latency_ms"], network["links"][1][2]["bandwidth"] = 2.5, 10
    assert verify(snapshot_of(**network), Bid(SliceRequest.parse(wanted)), plan()).cost == 43


def test_functions_that_must_be_apart_may_not_share_a_node():
    for rule in ({"distinct_hosts": True}, {"anti_affinity": [["f", "g"]]}):
        with pytest.raises(Violation, match="apart"):
            verify(snapshot_of("a"), bid_of([function("f"), function("g")], **rule), Plan({"f": "a", "g": "a"}))


def routes_of(plan):
    return [*(paths for hops in plan.hops.values() for paths in hops), *plan.links.values()]


def edit_path(change, needs_link=False):
    def corrupt(plan, bid, rng):
        routes = [paths for paths in routes_of(plan) if paths[0].links or not needs_link]
        if routes:
            paths = rng.choice(routes)
            paths[0] = change(paths[0])
        return routes

    return corrupt


def move_a_routed_function(plan, bid, rng):
    ends = [link.source for at, link in enumerate(bid.request.links) if at in plan.links and link.source in plan.hosts]
    if ends:
        plan.hosts[ends[0]] = next(name for name in ("n0", "n1") if name != plan.hosts[ends[0]])
    return ends


CORRUPTIONS = {
    "less bandwidth": edit_path(lambda path: path._replace(bandwidth=path.bandwidth - 1)),
    "a path cut short": edit_path(lambda path: Path(path.nodes[:-1], path.links[:-1], path.bandwidth), True),
    "a path reversed": edit_path(lambda path: Path(path.nodes[::-1], path.links[::-1], path.bandwidth), True),
    "a jump without a link": edit_path(lambda path: path._replace(links=path.links[1:]), True),
    "a link that does not exist": edit_path(lambda path: path._replace(links=["none", *path.links[1:]]), True),
    "too many paths": lambda plan, *_: [p.extend([p[0]._replace(bandwidth=0)] * 8) for p in routes_of(plan)],
    "a missing hop": lambda plan, *_: [hops.pop() for hops in plan.hops.values() if hops],
    "a missing link": lambda plan, *_: plan.links and plan.links.popitem(),
    "a missing function": lambda plan, bid, _: not bid.request.allow_partial and plan.hosts and plan.hosts.popitem(),
    "an unknown function": lambda plan, *_: plan.hosts.setdefault("stranger", "n0"),
    "a function that left its route": move_a_routed_function,
    "a function missing from its order": lambda plan, *_: [order.pop() for order in plan.orders.values() if order],
}


@pytest.fixture(scope="module")
def embedded():
    problems = (random_problem(random.Random(seed)) for seed in range(250))
    found = ((p, Embedder(p.snapshot, p.bids[0], Aim(), p.deadline, random.Random(0)).find().best) for p in problems)
    return [(problem.snapshot, problem.bids[0], verified) for problem, verified in found if verified]


@pytest.mark.parametrize("kind", CORRUPTIONS)
def test_each_kind_of_corruption_of_a_random_embedding_is_caught(kind, embedded):
    tried = 0
    for snapshot, bid, verified in embedded:
        corrupted = copy.deepcopy(verified.plan)
        if CORRUPTIONS[kind](corrupted, bid, random.Random(tried)):
            tried += 1
            with pytest.raises(Violation):
                verify(snapshot, bid, corrupted)
    assert tried >= 5


def test_a_stored_embedding_and_claim_come_back_the_same(embedded):
    for snapshot, bid, verified in embedded:
        again = verify(snapshot, bid, plan_of(bid.request, json.loads(json.dumps(verified.embedding))))
        assert replace(again, plan=verified.plan) == verified
        assert Claim.from_json(json.loads(json.dumps(verified.claim.to_json()))) == verified.claim
