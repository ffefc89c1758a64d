"""Which slices a new version of their substrate no longer carries."""

from dataclasses import dataclass, field

from sqlalchemy import Connection, select

from app.model.claim import Claim
from app.model.decision import Reason
from app.model.embedding import plan_of
from app.model.network import Network
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, Violation, verify
from app.store import slices
from app.store.accounts import Account
from app.store.slices import PLACED, SliceRow
from app.store.tables import core


@dataclass
class Damage:
    hit: list[tuple[SliceRow, Reason]] = field(default_factory=list)  # the most valuable first
    restated: list[tuple[SliceRow, Verified]] = field(default_factory=list)  # stay, with other latencies or stocks


def assess(connection: Connection, account: Account, network: Network) -> Damage:
    """Take off all slices that the change touches, and put back, the most valuable first, each that still holds."""
    old = account.snapshot.network
    nodes = {name for name, node in old.nodes.items() if network.nodes.get(name) != node}
    links = {name for name, link in old.links.items() if network.links.get(name) != link}
    policies = {name for name, pairs in old.trusted_pairs.items() if network.trusted_pairs.get(name) != pairs}
    snapshot, touched, column = account.snapshot.on(with_draining_open(network)).trial(), [], core.slices.c
    holders = select(column.id, column.state, column.claim, *[column.request] * bool(policies))
    for row in connection.execute(holders.where(column.substrate == account.head.id, column.state.in_(PLACED))):
        if row.claim is None:
            continue
        is_touched = not (nodes.isdisjoint(row.claim["nodes"]) and links.isdisjoint(row.claim["links"]))
        is_touched = is_touched or bool(policies and row.request.get("trust", {}).get("policy") in policies)
        # What a degraded slice still holds never pushes out a sound one.
        if is_touched or row.state == "degraded":
            snapshot.release(Claim.from_json(row.claim))
        if is_touched and row.state == "admitted":
            touched.append(row.id)
    damage = Damage()
    for slice in slices.by_worth(slices.get_many(connection, touched).values()):
        try:
            verified = verify_stored(snapshot, slice)
        except Violation as violation:
            message = f"the network has changed: {violation}"
            damage.hit.append((slice, Reason(code="network_change", message=message, proven=False)))
            continue
        snapshot.book(verified.claim)
        if not is_as_stored(slice, verified):
            damage.restated.append((slice, verified))
    return damage


def with_draining_open(network: Network) -> Network:
    return network.reopened(network.nodes, (), network.links)


def verify_stored(snapshot: Snapshot, slice: SliceRow) -> Verified:
    """Check a slice where it is, on a snapshot without it. Its budget held at the prices of its own time."""
    assert slice.embedding is not None
    request = SliceRequest.model_validate(slice.request | {"max_cost": None})
    return verify(snapshot, Bid(request, slice.id, slice.tenant), plan_of(request, slice.embedding))


def is_as_stored(slice: SliceRow, verified: Verified) -> bool:
    stored, derived = slice.embedding, verified.embedding
    if stored is None or slice.claim is None or Claim.from_json(slice.claim) != verified.claim:
        return False
    return (stored["chains"], stored["links"]) == (derived["chains"], derived["links"])
