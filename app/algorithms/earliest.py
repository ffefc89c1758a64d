"""The first moment from which a rejected slice would fit."""

import time
from bisect import bisect_right

from app.algorithms.explain.prober import Prober
from app.algorithms.large_slices import too_large
from app.calendar.calendar import Calendar
from app.calendar.outlook import Outlook
from app.model.plan import Bid
from app.model.snapshot import Snapshot
from app.model.window import Window


class OutOfTime(Exception):
    """Not every earlier start was ruled out by the deadline."""


def earliest_start(calendar: Calendar, bid: Bid, window: Window, deadline: float) -> float | None:
    """Only when something ends can it begin to fit. Those times are halved again and again, the earlier half first.

    A whole half is passed over if the slice does not fit with each stock at its lowest peak among those starts.
    Raises OutOfTime.
    """
    window = window.from_on(calendar.now)
    ends, length = calendar.windows.ends, window.end - window.start
    others = [each.window.end for each in calendar.network.maintenance]
    others += [at for each in calendar.allowances.values() for at, sign, _ in each.steps or () if sign < 0]
    starts = ends[bisect_right(ends, window.start) : bisect_right(ends, 1e300)]
    starts = sorted({*starts, *(end for end in others if end > window.start)}) if others else starts
    waiting = [(0, len(starts) - 1)] * bool(starts)
    while waiting:
        first, last = waiting.pop()
        if _may_fit(calendar, bid, Window(starts[first], round(starts[first] + length, 6)), starts[last], deadline):
            if starts[first] == starts[last]:
                return starts[first]
            waiting += [((first + last) // 2 + 1, last), (first, (first + last) // 2)]
    return None


def _may_fit(calendar: Calendar, bid: Bid, first: Window, last_start: float, deadline: float) -> bool:
    """Exact for a single start."""
    outlook = Outlook.of([bid], first)._replace(is_priced_at_peak=True)
    if last_start == first.start:
        with calendar.during(outlook) as view:
            fits = _fits(view, bid, deadline)
    else:
        with calendar.standing.what_if() as view:
            network = calendar.network
            own = (
                each for each in network.maintenance if each.window.start < first.end and each.window.end > last_start
            )
            view.network = network.during(tuple(own))
            calendar.loads.add_least_peaks(first, last_start, network.stock_index, view.used)
            view.price_at(None)
            fits = _fits(view, bid, deadline)
    if not fits and time.monotonic() > deadline:
        raise OutOfTime
    return fits


def _fits(snapshot: Snapshot, bid: Bid, deadline: float) -> bool:
    found = Prober(snapshot, bid, deadline).embed(bid.request)
    return found is not None and not too_large(snapshot, found)
