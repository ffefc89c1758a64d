import random
from dataclasses import replace

from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.repair import HONOURS, repair
from app.algorithms.auto.single.weights import Aim
from app.model.features import features_of
from app.model.network import Network
from app.model.plan import Bid
from app.model.snapshot import Snapshot
from app.model.verifier import verified_or_none
from tests.random_cases import random_request, random_substrate


def found(snapshot, bid):
    return Embedder(snapshot, bid, Aim(), float("inf"), random.Random(0)).find().best


def test_a_repair_changes_only_what_the_failure_has_hit_and_leaves_the_snapshot_alone():
    repaired = 0
    for seed in range(700):
        rng = random.Random(seed)
        substrate = random_substrate(rng, 5)
        snapshot = Snapshot(Network(substrate))
        bid = Bid(random_request(rng, snapshot.network.node_ids, 3, "s", sharing=seed % 3 == 0))
        if not features_of(bid.request) <= HONOURS or not (before := found(snapshot, bid)) or not before.claim.hosts:
            continue
        lost = rng.choice(sorted(before.claim.hosts))
        nodes = [node.model_copy(update={"functions": []}) if node.id == lost else node for node in substrate.nodes]
        snapshot = Snapshot(Network(substrate.model_copy(update={"nodes": nodes})))
        after = repair(snapshot, replace(bid, present=before.plan, present_hosts=before.plan.hosts), found)
        assert (snapshot.usage(), list(snapshot.pools)) == ({}, [])
        if after:
            repaired += 1
            assert verified_or_none(snapshot, bid, after.plan)
            spared = {name: node for name, node in before.plan.hosts.items() if node != lost}
            assert spared.items() <= after.plan.hosts.items(), seed
            for chain in bid.request.chains:
                is_spared = set(chain.functions) <= spared.keys() and not any(link.chain for link in bid.request.links)
                assert not is_spared or after.plan.hops[chain.id] == before.plan.hops[chain.id], seed
    assert repaired > 15
