import random
from itertools import product

import pytest

from app.model.claim import CopyKind, Member, Party, Share
from app.model.plan import Plan
from app.model.pools import Pools
from app.model.residents import may_be_neighbours
from app.model.verifier import Violation, verify
from tests.model.building import bid_of, function, node, snapshot_of


def booked(snapshot, bid, **plan):
    verified = verify(snapshot, bid, Plan({"f": "a"}, **plan))
    snapshot.book(verified.claim)
    return verified


@pytest.mark.parametrize(
    ("pricing", "price"), [("static", 3), ("kleinrock", 2 / 3), ("linear", 3 / 16), ("quadratic", 9 / 128)]
)
def test_prices_at_a_quarter_full(pricing, price):
    snapshot = snapshot_of([node("a", 8, unit_cost={"cpu": 3})], pricing=pricing)
    booked(snapshot, bid_of([function("f", 2)]))
    assert snapshot.prices[0] == pytest.approx(price)


def test_tenths_fill_a_node_exactly():
    snapshot = snapshot_of([node("a", 0.9)])
    for number in range(9):
        booked(snapshot, bid_of([function("f", 0.1)], id=str(number)))
    with pytest.raises(Violation):
        booked(snapshot, bid_of([function("f", 0.000001)]))


def test_a_trial_keeps_its_prices_and_leaves_the_original_alone():
    snapshot = snapshot_of("a", pricing="kleinrock")
    trial = snapshot.trial()
    booked(trial, bid_of([function("f", 4)]))
    assert (trial.prices[0], snapshot.usage()) == (1 / 8, {})


def test_what_is_held_on_a_removed_node_returns_with_it():
    snapshot = snapshot_of("ab")
    claim = booked(snapshot, bid_of([function("f", 4)])).claim
    back = snapshot.copy()
    back.move_to(snapshot_of("b").network)
    back.move_to(snapshot.network)
    assert back.usage() == claim.amounts
    back.release(claim)
    assert back.usage() == {}


def test_a_pool_grows_and_shrinks_by_whole_copies():
    snapshot, member = snapshot_of("a"), [function("f", 2, copy_capacity=25, load=10, share="any")]
    joined = [booked(snapshot, bid_of(member, id=name, tenant=name), pools={("f", "a"): "p"}) for name in "xyz"]
    assert [verified.cost for verified in joined] == [2, 0, 2]
    left = []
    for verified in joined:
        snapshot.release(verified.claim)
        left.append(snapshot.used[0])
    assert left == [2_000_000, 2_000_000, 0]


def test_one_members_refusal_keeps_another_out_of_its_pool():
    snapshot, shared, pool = snapshot_of("a"), {"copy_capacity": 25, "load": 1, "share": "any"}, {("f", "a"): "p"}
    booked(snapshot, bid_of([function("f", share_except=["y"], **shared)], id="x", name="x"), pools=pool)
    with pytest.raises(Violation, match="consents"):
        booked(snapshot, bid_of([function("f", **shared)], id="y", name="y"), pools=pool)


def test_the_index_of_residents_agrees_with_the_rule_for_each_pair():
    def bids(name, other):
        for tenant, hosts, avoid in product("tu", ("shared", "tenant", "dedicated"), ([], [other])):
            yield bid_of(
                [function("f")], id=name, tenant=tenant, name=name, isolation={"hosts": hosts, "avoid_slices": avoid}
            )

    for first, second in product(bids("x", "y"), bids("y", "x")):
        snapshot = snapshot_of("a")
        booked(snapshot, first)
        is_open = snapshot.candidates(second, second.request.functions[0])[0]
        assert is_open == may_be_neighbours(Party.of(first), Party.of(second))


def test_a_pools_index_of_consent_agrees_with_the_rule_for_each_pair():
    rng, kind = random.Random(0), CopyKind("f", (), 1)
    pools, shares = Pools(), []
    for number in range(2000):
        terms = (
            rng.choice("ttu"),
            rng.choice("xyz"),
            rng.choice(["any", "any", "tenant"]),
            tuple(rng.sample("xyz", rng.choice([0, 0, 1]))),
        )
        member = Member(str(number), "f", *terms)
        wanted = [pool.id for pool in pools if all(map(member.agrees_with, pool.members))]
        assert sorted(pool.id for pool in pools.open_to(member, kind)) == sorted(wanted)
        shares.append(Share(rng.choice([*wanted, str(number)]), "a", kind, member, 1))
        pools.join(shares[-1])
        if len(shares) > 12:
            pools.leave(shares.pop(rng.randrange(12)))


def test_a_what_if_leaves_no_trace():
    snapshot, member = snapshot_of("a"), [function("f", 2, copy_capacity=25, load=20, share="any")]
    first = booked(snapshot, bid_of(member, id="x"), pools={("f", "a"): "p"})
    before = snapshot.copy()
    with snapshot.what_if() as view:
        view.release(first.claim)
        booked(view, bid_of(member, id="y", isolation={"hosts": "dedicated"}))
    assert (snapshot.usage(), list(snapshot.pools)) == (before.usage(), list(before.pools))
    assert snapshot.candidates(bid_of(member), bid_of(member).request.functions[0]).all()
