"""Whether a substrate's account is right."""

from collections import Counter
from collections.abc import Iterator
from math import inf

from typing_extensions import TypedDict

from app.calendar.calendar import Calendar
from app.calendar.holding import as_far_as_it_fits
from app.model.amounts import shown
from app.model.claim import Claim
from app.model.states import PLACED, SOUND
from app.model.verifier import Violation
from app.service.context import Service
from app.service.errors import not_found
from app.service.slices.placed import is_as_stored, verify_stored
from app.store import quotas, slices
from app.store.slices import SliceRow


class Audit(TypedDict):
    ok: bool
    problems: list[str]
    revision: int
    slices_checked: int


def audit(service: Service, id: str) -> Audit:
    """Verify every stored embedding afresh, and compare the recount with the claims and the running totals."""
    # The account is taken before the first read fixes the moment, so it cannot be ahead of that moment.
    with service.database.read_at_one_moment() as connection:
        with service.accounts.open(connection, id) as account:
            if account is None:
                raise not_found("substrate", id)
            running = account.calendar.copy()
        held, totals = slices.holding_or_placed(connection, id), quotas.usage_on(connection, id)
    recount = Calendar(running.network.reopened(running.network.draining))
    recount.standing.freeze_prices()
    problems = [
        *_recount(recount, held, service.clock()),
        *_differences(running, recount),
        *_wrong_totals(totals, held),
    ]
    return Audit(ok=not problems, problems=problems, revision=account.head.revision, slices_checked=len(held))


def _recount(recount: Calendar, held: list[SliceRow], now: float) -> Iterator[str]:
    """Each slice is checked in all that is left of its window, so no moment to come is overbooked."""
    later: list[tuple[Claim | None, Claim]] = []  # each to be booked last, in place of the other
    recount.now = now
    for slice in sorted(held, key=lambda slice: slice.state not in SOUND):
        claim = slice.parsed_claim()
        if slice.state not in PLACED:
            yield f"{slice.id} is {slice.state} but holds reservations"
            continue
        if claim and slice.is_over(now):
            later.append((None, claim))
            continue
        if slice.state in SOUND:
            try:
                verified = verify_stored(recount, slice, None if slice.state == "admitted" else "none")
            except Violation as violation:
                yield f"{slice.id}: {violation}"
            else:
                claim = verified.claim
                if not is_as_stored(slice, verified):
                    yield f"{slice.id}: its reservations or latencies are not those of its embedding"
        elif claim and as_far_as_it_fits(recount, claim, may_return=False).displaced != claim.displaced:
            yield f"{slice.id} is degraded, and keeps reservations that do not fit"
        if claim:
            recount.book(claim.entitled())
            later += [(claim.entitled(), claim)] * claim.still_runs
    recount.now = -inf
    for entitled, claim in later:
        if entitled:
            recount.release(entitled)
        recount.book(claim)


def _differences(calendar: Calendar, recounted: Calendar) -> Iterator[str]:
    for key in calendar.loads.differences(recounted.loads):
        yield "{} {} ({}): what is booked over time is not what the slices use".format(*key)
    if calendar.pools.members != recounted.pools.members:
        yield "the members of its pools over time are not those of the live slices"
    running, recount = calendar.standing, recounted.standing
    stated, counted = running.usage(), recount.usage()
    for key in sorted(stated.keys() | counted.keys()):
        if stated.get(key) != counted.get(key):
            figures = f"{shown(stated.get(key, 0))} is booked, but the slices use {shown(counted.get(key, 0))}"
            yield "{} {} ({}): {}".format(*key, figures)
    if running.spare != recount.spare:
        yield "the spare for backups is not that of the live slices"
    for name in sorted(running.pools.by_id.keys() | recount.pools.by_id.keys()):
        if running.pools.by_id.get(name) != recount.pools.by_id.get(name):
            yield f"{name}: its members or load are not those of the live slices"


def _wrong_totals(totals: Counter[tuple[str, str]], held: list[SliceRow]) -> Iterator[str]:
    for slice in held:
        totals.subtract(quotas.counted(slice))
    for tenant in sorted({tenant for (tenant, _), rest in totals.items() if rest}):
        yield f"tenant {tenant}: what counts against its quota is not what its slices use"
