"""`decide` spares a second verification only of what was verified for the very same problem."""

from dataclasses import replace

import pytest

from app.algorithms import decide, problem, registry
from app.algorithms.problem import Solution
from app.model.network import Network
from app.model.plan import Bid, Plan
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.substrate import Substrate
from app.model.verifier import Violation, verify
from tests.support.documents import function, servers


def network(cpu):
    return Snapshot(Network(Substrate.parse(servers(1, cpu))))


@pytest.mark.parametrize("other", ["snapshot", "bid", "plan"])
def test_a_plan_that_was_verified_for_something_else_is_verified_again(monkeypatch, other):
    snapshot, roomy, plan = network(5), network(50), Plan(hosts={"f": "n0"})
    small, large = (Bid(SliceRequest.parse(function(cpu))) for cpu in (1, 9))
    bid, solution = {
        "snapshot": (large, Solution([plan], verified=verify(roomy, large, plan))),
        "bid": (large, Solution([plan], verified=verify(snapshot, small, plan))),
        "plan": (small, Solution([Plan(hosts={"f": "gone"})], verified=verify(snapshot, small, plan))),
    }[other]
    monkeypatch.setitem(
        registry.algorithms(), "auto", replace(registry.algorithm_named("auto"), solve=lambda _: solution)
    )
    with pytest.raises(Violation):
        decide.decide_one(snapshot, bid)


def test_what_auto_has_verified_is_not_verified_twice(monkeypatch):
    monkeypatch.setattr(problem, "verify", None)
    assert decide.decide_one(network(5), Bid(SliceRequest.parse(function(1)))).verified
