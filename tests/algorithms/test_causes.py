import random
import re

import pytest

from app.algorithms.decide import decide_one
from tests.model.building import bid_of, chain, function, node, snapshot_of

PATIENT = {"time_limit_s": 30}
ONE_WAY, DOWN = {"mode": "simplex"}, {"status": "down"}


def message_for(snapshot, functions, *chains, **fields):
    reason = decide_one(snapshot, bid_of(functions, *chains, options=PATIENT, **fields)).decision["reason"]
    assert reason["proven"]
    return reason["message"]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ([("b", "c", DOWN)], "no open route: link bc is down"),
        ([("b", "c", {"status": "draining"})], "no open route: link bc is draining"),
        ([("c", "b", ONE_WAY)], "no open route: link cb carries traffic only from c to b"),
        ([("c", "b", ONE_WAY), ("a", "c", DOWN)], "no open route: link ac is down"),
        ([("b", "x"), ("x", "c")], "no open route: node x is down"),
        ([("b", "y", DOWN), ("y", "c", DOWN)], "no open route: link by is down, link yc is down"),
        ([], "no route: no links join a to c"),
    ],
)
def test_a_missing_route_is_put_down_to_its_part(second, cause):
    snapshot = snapshot_of([*"abcy", node("x", status="down")], [("a", "b"), *second])
    assert message_for(snapshot, [], chain("a", "c", "")) == f"chain c has {cause}"
    ends = [function("f", hosts=["a"]), function("g", hosts=["c"])]
    link = {"source": "f", "target": "g", "bandwidth": 1}
    assert message_for(snapshot, ends, links=[link]) == f"the link from f to g has {cause}"


def test_a_one_way_link_is_named_when_traffic_must_flow_back():
    message = message_for(snapshot_of("ab", [("a", "b", ONE_WAY)]), [], chain("a", "b", "", return_bandwidth=1))
    assert message.endswith("in both directions: link ab carries traffic only from a to b")


def test_mending_the_named_parts_opens_a_route():
    mended = 0
    for seed in range(150):
        rng = random.Random(seed)
        pairs = {tuple(rng.sample("abcde", 2)) for _ in range(7)}
        links = [(*pair, dict(rng.choice([{}, DOWN, ONE_WAY]))) for pair in sorted(pairs)]
        bid = bid_of([function("f", hosts=["c"])], chain("a", "e", "f", 1), options=PATIENT)
        message = decide_one(snapshot_of("abcde", links), bid).decision.get("reason", {}).get("message", "")
        if named := re.findall(r"link (\w\w) ", message):
            mended += 1
            links = [(a, b, {} if a + b in named else fields) for a, b, fields in links]
            assert decide_one(snapshot_of("abcde", links), bid).verified, seed
    assert mended > 50


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"demand": {"CPU": 1}}, "f needs CPU, and no node has that resource; did you mean 'cpu'?"),
        ({"demand": {"disk": 1}}, "f needs disk, and no node has that resource"),
        ({"demand": {"fpga": 1}, "hosts": ["a"]}, "f needs fpga, and no node that could host it has that resource"),
        ({"selector": {"teir": "edge"}}, "no node has the label 'teir'; did you mean 'tier'?"),
        ({"selector": {"tier": "Edge"}}, "no node has the label 'tier' with the value 'Edge'; did you mean 'edge'?"),
        ({"selector": {"tier": "edge"}, "hosts": ["b"]}, "none of the hosts that f names meets its selector"),
        ({"type": "UPF"}, "no node can run functions of type UPF; did you mean 'upf'?"),
        ({"type": "amf", "hosts": ["a"]}, "none of the nodes that f asks for can run functions of type amf"),
        ({"hosts": ["router"]}, "the nodes that f asks for only forward traffic: they have no capacity"),
        ({"hosts": ["c"]}, "every node that could host f is closed: c is cordoned"),
    ],
)
def test_a_missing_host_is_put_down_to_its_cause_and_nothing_else_is_told(fields, cause):
    nodes = [
        node("a", functions=["upf"], labels={"tier": "edge", "customer": "secret"}),
        {"id": "b", "capacity": {"cpu": 8, "fpga": 1, "secret": 1}, "functions": ["upf", "amf", "secret"]},
        node("c", functions=["upf"], status="cordoned"),
        {"id": "router"},
    ]
    message = message_for(snapshot_of(nodes), [function("f", type="upf") | fields])
    assert message.endswith(cause)
    assert "secret" not in message
