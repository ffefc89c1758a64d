"""Backups take over without a search. Spare that is then in use is no longer anybody's backup."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from app.calendar.calendar import Calendar
from app.model.claim import Claim
from app.model.network import StockKey
from app.model.plan import Path, Plan
from app.model.protection import on_backup, switched, with_paths, without_backup
from app.model.verifier import Verified, Violation
from app.model.window import ALWAYS
from app.service.slices.placed import (
    at_stored_price,
    is_as_stored,
    stored_bid,
    stored_outlook,
    stored_plan,
    unproved,
    verify_placed,
)
from app.store import slices
from app.store.database import Connection
from app.store.ledger import Entry
from app.store.slices import SliceRow


def verify_surviving(calendar: Calendar, slice: SliceRow) -> Verified:
    """Check a sound slice on a changed network, on its backups where it must be. Raises Violation."""
    bid = stored_bid(slice)
    outlook, plan = stored_outlook(slice, bid, calendar.now), stored_plan(bid)
    if bid.request.protection:
        plan = switched(calendar.network_in(outlook), bid, plan)
    while True:
        try:
            return verify_placed(calendar, slice, bid, plan, outlook, spare_yields=True)
        except Violation as violation:
            changes = _remedies(violation.stock) if bid.request.protection else iter(())
            others = [other for change in changes if (other := with_paths(plan, change)) is not plan]
            if not others:
                raise
        for other in others[:-1]:
            with suppress(Violation):
                return verify_placed(calendar, slice, bid, other, outlook, spare_yields=True)
        plan = others[-1]


def entry_for(slice: SliceRow, verified: Verified) -> Entry | None:
    """For a slice that stays sound."""
    if not verified.embedding.get("protected", True) and slice.embedding:
        before, after = (list(_working_links(plan)) for plan in (stored_plan(stored_bid(slice)), verified.plan))
        if before != after or slice.embedding.get("protected"):
            event = "slice.switched" if before != after else "slice.unprotected"
            return Entry(slice, None, {"decision": unproved(slice)}, at_stored_price(slice, verified), event=event)
    return None if is_as_stored(slice, verified) else Entry(slice, None, books=at_stored_price(slice, verified))


def give_up_spare(
    connection: Connection, calendar: Calendar, booked: dict[str, tuple[SliceRow, Verified]], taken_off: set[str]
) -> None:
    """Where a link is overfull, the least valuable slices lose the shared backups that it has no room for.

    `booked` has the slices that were put back on the calendar, and gains those that change here.
    """
    if not (calendar.standing.spare.level or calendar.spare.is_shared) or not booked:
        return
    network, used = calendar.network, calendar.used_in(ALWAYS)
    keys = {key for _, verified in booked.values() for key in verified.claim.amounts_alone() if key[0] == "link"}
    if not (
        full := {key for key in keys if used[network.stock_index[key]] > network.capacity[network.stock_index[key]]}
    ):
        return
    substrate = next(iter(booked.values()))[0].substrate
    others = slices.using(connection, substrate, set(), {name for _, name, _ in full})
    rows = [row for row, _ in booked.values()] + [row for row in others if row.id not in taken_off]
    for slice in reversed(slices.by_worth(row for row in rows if row.request.get("protection"))):
        claim = slice.timed(booked[slice.id][1].claim) if slice.id in booked else slice.parsed_claim()
        if claim and not slice.is_over(calendar.now) and (lost := _beyond_room(calendar, claim, full)):
            bid = stored_bid(slice)
            plan = booked[slice.id][1].plan if slice.id in booked else stored_plan(bid)
            for key in lost:
                plan = with_paths(plan, next(_remedies(key)))
            calendar.release(claim)
            outlook = stored_outlook(slice, bid, calendar.now)._replace(closures="none")
            booked[slice.id] = slice, verify_placed(calendar, slice, bid, plan, outlook, spare_yields=True)
            calendar.book(booked[slice.id][1].claim)


def _beyond_room(calendar: Calendar, claim: Claim, full: set[StockKey]) -> set[StockKey]:
    """The stocks where one of its failures would switch more than there is room for."""
    lost, network = set(), calendar.network
    for amounts, failures in claim.reserves:
        for key in full.intersection(key for key, _ in amounts) if failures else ():
            excess = calendar.peak_of(key, claim.window) - network.capacity.item(network.stock_index[key])
            spare = calendar.standing.spare
            need = max(spare.by_stock.get(key, {}).get(failure, 0) for failure in failures)
            if excess > 0 and (calendar.spare.is_shared or need > spare.level.get(key, 0) - excess):
                lost.add(key)
    return lost


def _remedies(stock: StockKey | None) -> Iterator[Callable[[Path], Path]]:
    """For a link without room: no backups on it, and then no working paths. For any other fault: likewise, for all."""
    name = stock[1] if stock and stock[0] == "link" else None

    def is_at_fault(links: list[str]) -> bool:
        return name in links if stock else True

    yield lambda path: without_backup(path) if path.backup and is_at_fault(path.backup.links) else path
    yield lambda path: on_backup(path) if is_at_fault(path.links) else path


def _working_links(plan: Plan) -> Iterator[list[str]]:
    for routes in (*plan.hops.values(), plan.links.values(), *plan.replica_links.values()):
        yield from (path.links for paths in routes for path in paths)
