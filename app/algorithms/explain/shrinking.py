"""How little a rejected request must give up of its bandwidths or demands."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from app.algorithms.explain import edits
from app.algorithms.explain.prober import WITHOUT_FIGURES, Offer, Prober
from app.model.verifier import Verified

LEAST_FACTOR = 1e-6
CLOSE_ENOUGH = 1.02
MOST_DEEPER_CUT = 4  # of a few parts, against the cut of all, unless they remain the largest


def smaller_amounts(prober: Prober) -> Offer | None:
    """Whichever of bandwidth and demand needs the smaller cut. Less traffic can mean less demand: that wins ties."""
    request = prober.bid.request
    by_bandwidth = _shrink(prober, edits.bandwidth_scalings(request), LEAST_FACTOR)
    at_least = by_bandwidth.factor / CLOSE_ENOUGH if by_bandwidth else LEAST_FACTOR
    return _offer_of(prober, _shrink(prober, edits.demand_scalings(request, None), at_least) or by_bandwidth)


class _Shrunk(NamedTuple):
    scaling: edits.Scaling
    factor: float
    verified: Verified


def shrunk(prober: Prober, scalings: Iterator[edits.Scaling], likely: float | None = None) -> Offer | None:
    return _offer_of(prober, _shrink(prober, scalings, LEAST_FACTOR, likely))


def _offer_of(prober: Prober, found: _Shrunk | None) -> Offer | None:
    if found is None:
        return None
    scaling, factor, verified = found
    if prober.withholds_figures:  # the suggestion would tell them too
        return Offer(scaling.code, WITHOUT_FIGURES[scaling.code], None, verified)
    return Offer(scaling.code, scaling.describe(factor), scaling.apply(factor), verified)


def _shrink(
    prober: Prober, scalings: Iterator[edits.Scaling], least: float, likely: float | None = None
) -> _Shrunk | None:
    """The largest factor, from `least` up, at which one of the scalings fits. A later one must do clearly better."""
    best = None
    for scaling in scalings:
        best = _bisect(prober, scaling, best.factor * 1.1 if best else least, likely) or best
    return _narrowed(prober, best) if best and len(best.scaling.parts) > edits.MOST_TRIED_ALONE else best


def _narrowed(prober: Prober, whole: _Shrunk) -> _Shrunk:
    """Cut only the few parts that must be cut, if there are such. The others are spared in halves, the small first."""
    scaling, now = whole.scaling, time.monotonic()
    brief = Prober(prober.snapshot, prober.bid, now + (prober.deadline - now) / 2)
    by_size = sorted(scaling.parts, key=lambda key: scaling.parts[key][1])
    cut, groups, needed = set(by_size), [by_size], 0
    while groups and needed <= edits.MOST_TRIED_ALONE and time.monotonic() < brief.deadline:
        group = groups.pop()
        if len(group) < len(cut) and brief.embed(scaling.only(cut.difference(group)).apply(LEAST_FACTOR)):
            cut.difference_update(group)
        elif len(group) > 1:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        else:
            needed += 1
    if len(cut) > edits.MOST_TRIED_ALONE:
        return whole
    few, usual = scaling.only(cut), scaling.parts[by_size[len(by_size) // 2]][1]
    return _bisect(brief, few, min(whole.factor / MOST_DEEPER_CUT, usual / few.largest)) or whole


def _bisect(prober: Prober, scaling: edits.Scaling, least: float, likely: float | None = None) -> _Shrunk | None:
    """A `likely` factor is tried first. If it fits, one more try, just above it, usually ends the search."""
    low, high, best = least, 1.0, None
    hint = scaling.tidy(likely, 5) if likely and likely > least else None
    factor = hint or max(least, 0.7)  # most requests miss by little, so look near the top first
    while least < 1 and time.monotonic() < prober.deadline:
        if found := prober.embed(scaling.apply(factor)):
            low, best = factor, _Shrunk(scaling, factor, found)
        else:
            high = factor
        if high <= low * (CLOSE_ENOUGH if best else 1):
            break
        if factor == hint:
            factor = factor * CLOSE_ENOUGH if best else max(least, 0.7 * factor)
        else:
            factor = max(math.sqrt(low * high), high / 16) if best else max(least, 0.3) if high > 0.3 else least
    if best is None or (best.factor == LEAST_FACTOR and high > 0.01):
        return None  # the latter ran out of time before it came anywhere near
    # What this embedding leaves of its tightest stock usually gives the exact figure.
    snapshot, kind = prober.snapshot, "link" if scaling.code == "bandwidth" else "node"
    free, stock = snapshot.free(), snapshot.network.stock_index
    headroom = [free[stock[key]] / amount for key, amount in best.verified.claim.amounts.items() if key[0] == kind]
    exact = best.factor * min(headroom, default=1.0)
    for factor in (scaling.tidy(exact, 5, round), scaling.tidy(exact, 3), scaling.tidy(best.factor, 3)):
        if factor == best.factor:
            break
        request = scaling.apply(factor)
        if factor < 1 and (found := prober.recheck(request, best.verified) or prober.embed(request)):
            return _Shrunk(scaling, factor, found)
    return best
