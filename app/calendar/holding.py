"""What a slice that is already placed may keep, and what it may use when it is placed again."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from app.calendar.calendar import Calendar
from app.calendar.outlook import Outlook
from app.model.claim import Claim, host_place, place_of
from app.model.network import Parts, StockKey
from app.model.pools import Pool
from app.model.snapshot import Snapshot


@contextmanager
def replacing(
    calendar: Calendar,
    claim: Claim | None,
    outlook: Outlook,
    stays_on: Parts,
    may_grow_at: frozenset[str] = frozenset(),
) -> Iterator[Snapshot]:
    """The snapshot that a slice sees whose new embedding is to replace this claim.

    Its own reservations are free, even where the stock is overfull. It may stay on the draining parts in `stays_on`,
    but take no more of them; only the links of the nodes in `may_grow_at` are open as usual.
    """
    before = calendar.used_in(outlook.window)
    with without(calendar, claim, outlook) as view:
        network = view.network
        if claim:
            is_entitled = before > view.used
            for key in claim.amounts_alone() if claim.displaced else ():
                if place_of(key) in claim.displaced and key in network.stock_index:
                    is_entitled[network.stock_index[key]] = False
            view.limit = np.where(is_entitled, np.maximum(view.limit, before), view.limit)
        draining = stays_on.among(network.draining)
        if any(draining):
            view.network = network.reopened(draining)
            capped = network.stocks_of(draining._replace(nodes=draining.nodes - may_grow_at))
            view.limit = np.where(capped, np.minimum(view.limit, before), view.limit)
        yield view


@contextmanager
def without(calendar: Calendar, claim: Claim | None, outlook: Outlook) -> Iterator[Snapshot]:
    with calendar.what_if() as rest:
        if claim:
            rest.release(claim)
        with rest.during(outlook) as view:
            yield view


def as_far_as_it_fits(calendar: Calendar, claim: Claim, *, may_return: bool) -> Claim:
    """The claim, displaced wherever it does not fit beside a calendar that does not hold it."""
    with calendar.during(Outlook.of_claim(claim)) as view:
        return displaced_on(view, claim, may_return=may_return)


def displaced_on(snapshot: Snapshot, claim: Claim, *, may_return: bool) -> Claim:
    """Likewise, on the snapshot of its window.

    A part that is down still has its capacity, so a slice keeps its place there for when the part comes back. Only
    with `may_return` does it take up a place again that it had lost.
    """
    needed, joined = Counter(claim.amounts), dict[str, Pool]()
    closed = snapshot.residents.closed_to(claim.party) & claim.central_hosts
    displaced: set[StockKey] = set() if may_return else set(claim.displaced)
    for share in claim.shares:
        live = snapshot.pools.by_id.get(share.pool)
        if live and not live.welcomes(share.member):
            closed.add(share.node)
        pool = joined.setdefault(
            share.pool, live.without_members() if live else Pool(share.pool, share.node, share.kind)
        )
        before = pool.copies
        pool.load += share.load
        needed.update({key: (pool.copies - before) * amount for key, amount in share.copy_amounts.items()})
    needed.update({} if displaced else snapshot.spare.added_by(claim.reserves))
    displaced.update(map(host_place, closed | {name for name in claim.hosts if name not in snapshot.network.nodes}))
    for key, amount in needed.items():
        stock = snapshot.network.stock_index.get(key)
        if amount and (stock is None or amount > snapshot.limit.item(stock) - snapshot.used.item(stock)):
            displaced.add(place_of(key))
    return replace(claim, displaced=frozenset(displaced), still_runs=claim.still_runs and bool(displaced))
