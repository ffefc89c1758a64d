"""Reading slices, and ending them."""

from collections.abc import Sequence
from typing import Any

from app.model.decision import Decision, Reason
from app.model.errors import InvalidInput
from app.model.states import LIVE, PLACED, Transition
from app.service.context import Service
from app.service.errors import conflict, forbidden, not_found
from app.service.slices import reservations
from app.service.slices.job_kinds import BATCH, CHANGE, SLICE
from app.service.slices.views import SlicePage, slice_resource
from app.service.tenants.keys import Caller
from app.store import batches, jobs, ledger, slices, substrates
from app.store.database import Connection, Transaction
from app.store.ledger import Entry
from app.store.slices import SliceRow
from app.store.substrates import Head


def visible_slice(connection: Connection, caller: Caller, id: str) -> SliceRow:
    found = slices.get(connection, id)
    if found is None or not caller.sees(found.tenant):
        raise not_found("slice", id)
    return found


def read_slice(service: Service, caller: Caller, id: str) -> SliceRow:
    with service.database.read() as connection:
        return visible_slice(connection, caller, id)


def list_slices(
    service: Service, caller: Caller, wanted: slices.Filter, cursor: str | None, limit: int, newest_first: bool
) -> SlicePage:
    if caller.only_tenant and (wanted.node or wanted.link):
        raise forbidden("only an admin or a viewer lists the slices that use a node or link")
    if wanted.tenant and not caller.sees(wanted.tenant):
        return SlicePage(items=[], next_cursor=None)
    wanted, after = wanted._replace(tenant=caller.only_tenant or wanted.tenant), position(cursor) if cursor else None
    with service.database.read() as connection:
        found = slices.page(connection, wanted, after, limit + 1, newest_first)
    next_cursor = str(found[limit - 1].seq) if len(found) > limit else None
    return SlicePage(items=[slice_resource(each) for each in found[:limit]], next_cursor=next_cursor)


def position(cursor: str) -> int:
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= 18):
        raise InvalidInput.at("cursor", "this is no cursor that the service gave; pass next_cursor as it came")
    return int(cursor)


def locked_slice(tx: Transaction, found: SliceRow) -> tuple[Head | None, SliceRow]:
    """Lock the slice's substrate, and read the slice as it is then."""
    head = substrates.lock(tx, found.substrate)
    return head, slices.get(tx.connection, found.id) or found


def release(service: Service, caller: Caller, id: str) -> SliceRow:
    """Cancel or release. A slice that has ended stays as it is."""
    with service.database.write() as tx:
        head, slice = locked_slice(tx, visible_slice(tx.connection, caller, id))
        if slice.state not in LIVE or slice.ending:
            return slice
        [ended] = end_slices(service, tx, head, [slice], "released")
        if slice.batch and slice.state == "pending" and not slices.any_pending_of(tx.connection, slice.batch):
            _stop_batch(tx, slice.batch)
        return ended


def cancel_batch(service: Service, caller: Caller, id: str) -> None:
    """Cancel its pending slices and stop its search. One that is decided stays as it is."""
    with service.database.write() as tx:
        if (batch := batches.get(tx.connection, id)) is None or not caller.sees(batch.tenant):
            raise not_found("batch", id)
        head = substrates.lock(tx, batch.substrate)
        if pending := [slice for slice in slices.of_batch(tx.connection, id) if slice.state == "pending"]:
            end_slices(service, tx, head, pending, "released")
        _stop_batch(tx, id)


def close_batch(tx: Transaction, id: str, state: str, decision: Decision, cost: float | None) -> None:
    if batch := batches.close(tx, id, state=state, decision=decision, cost=cost):
        data = {"batch": id, "cost": cost, "algorithm": decision["algorithm"], "solve_ms": decision["solve_ms"]}
        tx.emit(f"batch.{state}", tenant=batch.tenant, substrate=batch.substrate, data=data)


def _stop_batch(tx: Transaction, id: str) -> None:
    """Its worker finds that it has lost the lease."""
    if batch := batches.get(tx.connection, id):
        jobs.cancel(tx, BATCH, id)
        decision = Decision(algorithm=batch.method.get("algorithm", "auto"), solve_ms=0, optimal=False)
        close_batch(tx, id, "decided", decision, 0)


def dismiss_change(service: Service, caller: Caller, id: str) -> SliceRow:
    """Forget the latest modification, and cancel it if it is pending."""
    with service.database.write() as tx:
        _, slice = locked_slice(tx, visible_slice(tx.connection, caller, id))
        if slice.change_request and slice.managed_by:
            raise conflict("managed_slice", f"the slice is managed by {slice.managed_by}; modify it there")
        jobs.cancel(tx, CHANGE, id)
        return slices.update(tx, slice, change=None, change_request=None) if slice.change else slice


def withdraw(service: Service, tx: Transaction, locked: Head | None, slice: SliceRow) -> None:
    """Take back what awaits a decision, as if it had never been asked for."""
    if slice.state == "pending":
        end_slices(service, tx, locked, [slice], "released")
    elif slice.change_request:
        jobs.cancel(tx, CHANGE, slice.id)
        slices.update(tx, slice, change=None, change_request=None)


def confirm(service: Service, caller: Caller, id: str) -> SliceRow:
    """End a hold. A slice that is placed and has none stays as it is."""
    with service.database.write() as tx:
        head, slice = locked_slice(tx, visible_slice(tx.connection, caller, id))
        if slice.state in PLACED and not slice.ending and slice.is_over(tx.now()):
            [slice] = end_slices(service, tx, head, [slice], "expired")
        elif slice.state in PLACED and slice.held_until:
            transition = Transition.CONFIRM if slice.state == "held" else Transition.CONFIRM_DEGRADED
            entry = Entry(slice, transition, {"held_until": None}, keeps=slice.parsed_claim())
            [slice] = reservations.write(service, tx, head, [entry]).slices
    if slice.state not in PLACED or slice.ending:
        raise conflict("not_held", f"the slice is {slice.ending or slice.state}, so there is nothing to confirm")
    return slice


def finish_release(
    service: Service, tx: Transaction, id: str, final_state: str | None = None, cause: Reason | None = None
) -> SliceRow | None:
    """End a slice without asking the hooks: one that they held, or one whose deployment has failed.

    It locks the substrate, so call it before writing anything else.
    """
    if not (found := slices.get(tx.connection, id)):
        return None
    head, slice = locked_slice(tx, found)
    if head is None or slice.state not in PLACED:
        return slice
    changed = _drop_jobs(tx, slice)
    if cause and slice.decision:
        changed["decision"] = {**slice.decision, "reason": cause}
    entry = Entry(slice, Transition.ending_as(final_state or slice.ending or "released"), changed)
    return reservations.write(service, tx, head, [entry]).slices[0]


def set_deployment(tx: Transaction, id: str, deployment: dict[str, Any] | None) -> None:
    if (slice := slices.get(tx.connection, id)) and slice.deployment != deployment:
        ledger.announce(tx, "slice.deployment", slices.update(tx, slice, deployment=deployment))


def end_slices(
    service: Service, tx: Transaction, locked: Head | None, ending: Sequence[SliceRow], state: str
) -> list[SliceRow]:
    entries = []
    for slice in ending:
        changed = _drop_jobs(tx, slice)
        held = [hooks.releasing(tx, slice, state) for hooks in service.hooks if slice.state in PLACED]
        if any(held):
            entries.append(Entry(slices.get(tx.connection, slice.id) or slice, None, changed | {"ending": state}))
        else:
            entries.append(Entry(slice, Transition.ending_as(state), changed))
    return reservations.write(service, tx, locked, entries).slices


def _drop_jobs(tx: Transaction, slice: SliceRow) -> dict[str, Any]:
    """Cancel what awaits a decision. Returns the fields that change with it."""
    if not slice.is_settled:
        jobs.cancel(tx, SLICE if slice.state == "pending" else CHANGE, slice.id)
    if slice.change_request is None:
        return {}
    reason = Reason(code="not_found", message="the slice ended before the change was decided", proven=False)
    return {"change": {"state": "rejected", "reason": reason}, "change_request": None}
