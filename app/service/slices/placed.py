"""A slice that has an embedding, in the model's terms."""

from dataclasses import replace

import numpy as np

from app.calendar.calendar import Calendar
from app.calendar.outlook import Closures, Outlook
from app.model.charges import lack_of_room
from app.model.decision import Decision, Reason
from app.model.embedding import Embedding, plan_of
from app.model.errors import listed
from app.model.plan import Bid, Plan
from app.model.protection import switched
from app.model.request import SliceRequest
from app.model.serving import still_serving
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, Violation, verified_or_none, verify
from app.store.slices import SliceRow


def stored_bid(slice: SliceRow) -> Bid:
    """Its budget held at the prices of its own time, so it is left out."""
    assert slice.embedding is not None
    request = SliceRequest.model_validate({name: value for name, value in slice.request.items() if name != "max_cost"})
    plan = plan_of(request, slice.embedding)
    return Bid(request, slice.id, slice.tenant, plan.hosts, plan, frozenset(plan.unserved), may_lack_backups=True)


def stored_plan(bid: Bid) -> Plan:
    assert bid.present is not None
    return bid.present


def stored_outlook(slice: SliceRow, bid: Bid, now: float) -> Outlook:
    """For checking a slice where it is. Maintenance counts once it has begun, and failures once its start is near."""
    return Outlook.of([bid], slice.window)._replace(closures="none" if slice.is_far_ahead(now) else "present")


def verify_stored(calendar: Calendar, slice: SliceRow, closures: Closures | None = None) -> Verified:
    """Check a slice where it is, on a calendar without it. Raises Violation."""
    bid = stored_bid(slice)
    outlook = stored_outlook(slice, bid, calendar.now)
    outlook = outlook._replace(closures=closures or outlook.closures)
    return verify_placed(calendar, slice, bid, stored_plan(bid), outlook)


def verify_placed(
    calendar: Calendar, slice: SliceRow, bid: Bid, plan: Plan, outlook: Outlook, *, spare_yields: bool = False
) -> Verified:
    """With `spare_yields`, shared spare counts for nothing, so the caller must make it fit afterwards.

    The snapshot of a window is cautious about what slices share, so a plan that fails on it is tried at each moment.
    """
    with calendar.during(outlook) as view:
        limit, is_sure = view.limit, True
        try:
            verified = verify(view, bid, plan)
        except Violation as violation:
            if violation.stock is None or not (outlook.shares or spare_yields):
                raise
            view.limit, is_sure = np.full_like(limit, np.iinfo(limit.dtype).max), False
            verified = verify(view, bid, plan)
    claim = slice.timed(verified.claim)
    if not is_sure:
        with calendar.what_if() as booked:
            booked.book(claim)
            for key, amount in claim.amounts_alone().items():
                peak = booked.peak_of(key, claim.window, with_shared_spare=not spare_yields)
                if peak > limit[calendar.network.stock_index[key]]:
                    raise lack_of_room(key, amount)
    return replace(verified, claim=claim)


def at_stored_price(slice: SliceRow, verified: Verified) -> Verified:
    """For the slice's own plan, verified again: its latencies may have changed, but it is not priced anew."""
    assert slice.embedding is not None
    stored, embedding = slice.embedding, verified.embedding.copy()
    if [len(row["hops"]) for row in stored["chains"]] == [len(row["hops"]) for row in embedding["chains"]]:
        embedding["cost"], embedding["functions"] = stored["cost"], stored["functions"]
        embedding.pop("charges")
        if "charges" in stored:
            embedding["charges"] = stored["charges"]
    return replace(verified, embedding=embedding)


def as_far_as_it_serves(snapshot: Snapshot, bid: Bid) -> tuple[Bid, Verified | None]:
    """Check a stored bid where it is; a slice with sources or replicas may leave the chains unserved that are cut.

    Returns the bid with leave to do so.
    """
    plan = switched(snapshot.network, bid, stored_plan(bid))
    if bid.request.is_coverage:
        plan = still_serving(snapshot, bid, plan).plan
        bid = replace(bid, may_leave_out=frozenset(plan.unserved))
    return bid, verified_or_none(snapshot, bid, plan)


def serves_in_part(slice: SliceRow) -> bool:
    """Whether it is degraded, and all but the sources that its embedding calls unserved are served."""
    reason = slice.decision.get("reason") if slice.decision and slice.state == "degraded" else None
    return reason is not None and reason["code"] == "network_change" and "sources" in reason


def why_unserved(embedding: Embedding, cause: str | None) -> Reason:
    names = embedding["unserved"]
    message = f"it does not serve {listed(names)}" + f": {cause}" * bool(cause)
    return Reason(code="network_change", message=message, proven=False, sources=names)


def is_as_stored(slice: SliceRow, verified: Verified) -> bool:
    is_booked = slice.parsed_claim() == slice.timed(verified.claim) and slice.footprint == verified.footprint
    return is_booked and at_stored_price(slice, verified).embedding == slice.embedding


def unproved(slice: SliceRow, reason: Reason | None = None) -> Decision:
    """The slice's decision, less what was said of its embedding at the time."""
    assert slice.decision is not None
    decision = Decision(algorithm=slice.decision["algorithm"], solve_ms=slice.decision["solve_ms"], optimal=False)
    if reason:
        decision["reason"] = reason
    return decision
