"""What a new version of a substrate means for the slices on it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.calendar.calendar import Calendar
from app.calendar.holding import as_far_as_it_fits, displaced_on, replacing
from app.model.claim import Claim
from app.model.decision import Reason
from app.model.network import Network, Parts, StockKey
from app.model.plan import Bid
from app.model.snapshot import Snapshot
from app.model.states import SOUND, Transition
from app.model.substrate import Link, Node
from app.model.verifier import Verified, Violation
from app.service.slices.hooks import Hooks
from app.service.slices.placed import (
    as_far_as_it_serves,
    at_stored_price,
    is_as_stored,
    serves_in_part,
    stored_bid,
    stored_outlook,
    stored_plan,
    unproved,
    why_unserved,
)
from app.service.substrates.cut_off import cut_off, failed_parts
from app.service.substrates.switching import entry_for, give_up_spare, verify_surviving
from app.store import slices
from app.store.database import Connection
from app.store.ledger import Entry
from app.store.slices import SliceRow

HARMLESS = {"position", "unit_cost", "closing_cost"}  # no rule for a placed slice reads them

BROKEN = Reason(code="network_change", message="the network has changed: none of it is served", proven=False)


class Difference(NamedTuple):
    """The parts and trust policies that are new, gone or changed in a way that matters to a placed slice."""

    nodes: set[str]
    links: set[str]
    policies: set[str]

    @classmethod
    def between(cls, old: Network, new: Network) -> "Difference":
        policies = old.trusted_pairs | new.trusted_pairs
        return cls(
            {name for name in old.nodes | new.nodes if _differ(old.nodes.get(name), new.nodes.get(name))},
            {name for name in old.links | new.links if _differ(old.links.get(name), new.links.get(name))},
            {name for name in policies if old.trusted_pairs.get(name) != new.trusted_pairs.get(name)},
        )


class Damage(NamedTuple):
    entries: list[Entry]
    degraded: list[SliceRow]  # all that are degraded afterwards, as they were before
    freed: Counter[StockKey]

    @property
    def hit(self) -> list[SliceRow]:
        """Those that this change degrades, the most valuable first."""
        return slices.by_worth(entry.slice for entry in self.entries if entry.transition is Transition.DEGRADE)


def damage_of(
    connection: Connection,
    hooks: Sequence[Hooks],
    substrate: str,
    before: Calendar,
    network: Network,
    difference: Difference,
) -> Damage:
    found = slices.using(connection, substrate, difference.nodes, difference.links)
    found += slices.with_trust_policy(connection, substrate, difference.policies)
    touched, degraded = (
        list({slice.id: slice for slice in found}.values()),
        slices.on_substrate(connection, substrate, "degraded"),
    )
    failed = None if difference.policies else failed_parts(before.network, network, difference.nodes, difference.links)
    if failed:
        touched = [slice for slice in touched if not slice.is_far_ahead(before.now)]
    near = (slice for slice in (*touched, *degraded) if failed and not slice.is_far_ahead(before.now))
    cut = {slice.id: (slice, own) for slice in near if failed and (own := cut_off(slice, failed)) is not None}
    touched, degraded = ([slice for slice in some if slice.id not in cut] for some in (touched, degraded))
    entries, left, _ = assess(connection, hooks, before, network, touched, degraded)
    entries += [entry for _, own in cut.values() for entry in own]
    left = slices.by_worth([*left, *(slice for slice, own in cut.values() if own or slice.state == "degraded")])
    return Damage(entries, left, _gained(before.network, network, difference))


def assess(
    connection: Connection,
    hooks: Sequence[Hooks],
    before: Calendar,
    network: Network,
    touched: list[SliceRow],
    degraded: list[SliceRow],
) -> Damage:
    """Take off the sound slices that a change touches and the degraded ones, and put back all that still holds.

    Sound slices come first, then what degraded ones were entitled to, and last what those can take up again; each
    time the most valuable first.
    """
    touched, degraded = (
        [each for each in some if each.ending or not each.is_over(before.now)] for some in (touched, degraded)
    )
    with before.what_if() as calendar:
        calendar.move_to(network.reopened(network.draining))
        calendar.standing.freeze_prices()
        claims = {slice.id: claim for slice in (*touched, *degraded) if (claim := slice.parsed_claim())}
        for claim in claims.values():
            calendar.release(claim)
        entries, causes = _put_back_sound(connection, calendar, slices.by_worth(touched))
        degraded = slices.by_worth([*degraded, *(slice for slice in touched if slice.id in causes)])
        running = {s.id for s in degraded if any(each.still_runs(connection, s) for each in hooks)}
        held = _put_back_entitled(calendar, [claims[slice.id] for slice in degraded if slice.id in claims], running)
        left = []
        for slice in degraded:
            outcome = _take_up_again(calendar, slice, held.get(slice.id), slice.id in running)
            if isinstance(outcome, Verified) and not outcome.plan.unserved:
                entries.append(Entry(slice, Transition.HEAL, {"decision": unproved(slice)}, books=outcome))
                continue
            left.append(slice)
            if isinstance(outcome, Verified):
                entries += _served_in_part(slice, outcome, causes.get(slice.id))
                continue
            kept = outcome if outcome != claims.get(slice.id) else None
            if cause := causes.get(slice.id):
                entries.append(Entry(slice, Transition.DEGRADE, {"decision": unproved(slice, cause)}, keeps=kept))
            elif serves_in_part(slice):
                changed = {"decision": unproved(slice, BROKEN)}
                entries.append(Entry(slice, None, changed, keeps=kept, event="slice.degraded"))
            elif kept:
                entries.append(Entry(slice, None, keeps=kept))
    return Damage(entries, left, Counter())


def _put_back_sound(
    connection: Connection, calendar: Calendar, touched: list[SliceRow]
) -> tuple[list[Entry], dict[str, Reason]]:
    """Returns entries for those that stay with other routes, latencies or stocks, and why each other does not."""
    booked, causes = {}, {}
    for slice in touched:
        try:
            verified = verify_surviving(calendar, slice)
        except Violation as violation:
            message = f"the network has changed: {violation}"
            causes[slice.id] = Reason(code="network_change", message=message, proven=False)
            continue
        calendar.book(verified.claim)
        booked[slice.id] = slice, verified
    give_up_spare(connection, calendar, booked, {slice.id for slice in touched})
    return [entry for each in booked.values() if (entry := entry_for(*each))], causes


def _put_back_entitled(calendar: Calendar, claims: list[Claim], running: set[str]) -> dict[str, Claim]:
    """What a slice uses beyond its entitlement is booked last, so that it pushes out nobody."""
    held = {}
    for claim in claims:
        id = claim.party.id
        held[id] = as_far_as_it_fits(calendar, replace(claim, still_runs=id in running), may_return=False)
        calendar.book(held[id].entitled())
    for claim in held.values():
        if claim.still_runs:
            calendar.release(claim.entitled())
            calendar.book(claim)
    return held


def _take_up_again(calendar: Calendar, slice: SliceRow, claim: Claim | None, runs: bool) -> Verified | Claim | None:
    """Its stored embedding if that is valid again, for all its sources or some; else as much of its claim as fits."""
    bid = stored_bid(slice)
    with replacing(calendar, claim, stored_outlook(slice, bid, calendar.now), Parts()) as view:
        verified = None if slice.ending else _still_valid(view, slice, bid, runs)
        kept = None
        if claim and not verified:
            kept = displaced_on(view, replace(claim, still_runs=runs), may_return=True)
    if claim:
        calendar.release(claim)
    if new := slice.timed(verified.claim) if verified else kept:
        calendar.book(new)
    return verified or kept


def _still_valid(view: Snapshot, slice: SliceRow, bid: Bid, runs: bool) -> Verified | None:
    """A sound slice comes here because its embedding does not hold as a whole."""
    if slice.state in SOUND and not bid.request.is_coverage:
        return None
    if not (verified := as_far_as_it_serves(view, bid)[1]) or (slice.state in SOUND and not verified.plan.unserved):
        return None
    # Giving up whole chains pays only if the others go on, and is not ours to do while an orchestrator runs them.
    gives_up_routes = len(verified.plan.hops) < len(stored_plan(bid).hops)
    is_all_cut = len(verified.plan.unserved) == len(bid.instances)
    return None if gives_up_routes and (runs or is_all_cut) else at_stored_price(slice, verified)


def _served_in_part(slice: SliceRow, verified: Verified, cause: Reason | None) -> list[Entry]:
    changed = {"decision": unproved(slice, why_unserved(verified.embedding, cause and cause["message"]))}
    if cause:
        return [Entry(slice, Transition.DEGRADE, changed, books=verified)]
    assert slice.embedding is not None
    before, now = (set(each.get("unserved", ())) for each in (slice.embedding, verified.embedding))
    if before != now or not serves_in_part(slice):
        return [Entry(slice, None, changed, books=verified, event="slice.moved" if now <= before else "slice.degraded")]
    return [] if is_as_stored(slice, verified) else [Entry(slice, None, books=verified)]


def _gained(old: Network, new: Network, difference: Difference) -> Counter[StockKey]:
    """The capacity that new slices could not use before, and can now."""

    def usable(network: Network) -> Counter[StockKey]:
        hosts = frozenset(name for name in difference.nodes if name in network.nodes)
        links = frozenset(name for name in difference.links if name in network.links)
        is_open = np.zeros(len(network.capacity) + 1, np.bool_)
        network = network.during(tuple(each for each in network.maintenance if each.has_begun))
        is_open[network.node_stock[network.can_host]] = is_open[network.arcs.stock[network.arc_open]] = True
        stocks = np.flatnonzero(is_open[:-1] & network.stocks_of(Parts(hosts, hosts, links))).tolist()
        return Counter({network.stock_keys[stock]: network.capacity.item(stock) for stock in stocks})

    return usable(new) - usable(old)


def _differ(old: Node | Link | None, new: Node | Link | None) -> bool:
    if old == new or old is None or new is None:
        return old != new
    return old.model_dump(exclude=HARMLESS) != new.model_dump(exclude=HARMLESS)
