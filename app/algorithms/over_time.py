"""Deciding slices that each have a window. One snapshot stands for a whole window, so every algorithm can."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from app.algorithms.decide import Outcome, Verdict, time_limit_s, with_time_limit
from app.algorithms.earliest import OutOfTime, earliest_start
from app.algorithms.explain.reasons import HELD_BACK
from app.algorithms.large_slices import Decide, refusing_large_slices
from app.algorithms.problem import QUICK_S, NeedsTime, Problem, verify_all
from app.calendar.calendar import Calendar
from app.calendar.outlook import Outlook
from app.model.batch import JointRequest
from app.model.clock import format_time
from app.model.decision import Decision, Reason
from app.model.plan import Bid, Plan
from app.model.request import Method
from app.model.verifier import Verified, verify
from app.model.window import Window

OUTRANKED = Reason(
    code="outranked", message="it fits by itself, but the room went to others in the batch", proven=False
)
LEAST_SHARE_S = 0.05


def decide_in_windows(
    calendar: Calendar, bids: Sequence[Bid], windows: Sequence[Window], method: Method, decide: Decide
) -> Outcome:
    """New slices that meet the same network are decided jointly. Other groups take turns, in two orders."""
    decide = refusing_large_slices(decide)
    if joint := _joint_window(calendar, bids, windows):
        with calendar.during(Outlook.of(bids, joint, method.objective)) as view:
            return _with_true_proofs(calendar, bids, decide(view, bids, method))
    started, groups = time.monotonic(), defaultdict[object, list[int]](list)
    for position, (bid, window) in enumerate(zip(bids, windows, strict=True)):
        groups[window, bool(bid.request.start_at or bid.request.end_at)].append(position)
    by_value = sorted(groups.values(), key=lambda own: -max(bids[at].request.value for at in own))
    turns = _Turns(calendar, bids, windows, method, decide)
    verdicts = turns.take(by_value, started + time_limit_s(method) / 2)
    if not all(verdict.verified for verdict in verdicts):
        by_end = sorted(by_value, key=lambda own: windows[own[0]].end)
        others = turns.take(by_end, started + 0.8 * time_limit_s(method)) if by_end != by_value else verdicts
        verdicts = turns.explained(max(verdicts, others, key=_value), started + time_limit_s(method))
    overall = Decision(
        algorithm=method.algorithm, solve_ms=round(1000 * (time.monotonic() - started), 3), optimal=False
    )
    decisions = [overall if each.verified else overall | {"reason": each.decision["reason"]} for each in verdicts]
    results = verify_in_windows(
        calendar, bids, windows, [each.verified.plan if each.verified else None for each in verdicts]
    )
    return Outcome(overall, [Verdict(decision.copy(), each) for decision, each in zip(decisions, results, strict=True)])


def verify_in_windows(
    calendar: Calendar, bids: Sequence[Bid], windows: Sequence[Window], plans: Sequence[Plan | None]
) -> list[Verified | None]:
    """Together, at the prices before any of them. Raises Violation."""
    if joint := _joint_window(calendar, bids, windows):
        with calendar.during(Outlook.of(bids, joint)) as view:
            return verify_all(Problem(view, bids, inf), plans)
    outlooks = [Outlook.of([bid], window) for bid, window in zip(bids, windows, strict=True)]
    prices, results = {}, list[Verified | None]()
    for outlook in outlooks:
        if (key := (outlook.window, outlook.is_priced_at_peak)) not in prices:
            with calendar.during(outlook) as view:
                prices[key] = view.prices
    with calendar.what_if() as trial:
        for bid, outlook, plan in zip(bids, outlooks, plans, strict=True):
            with trial.during(outlook) as view:
                view.set_prices(prices[outlook.window, outlook.is_priced_at_peak])
                results.append(verified := verify(view, bid, plan) if plan else None)
            if verified:
                trial.book(replace(verified.claim, window=outlook.window))
    return results


def add_earliest_start(
    calendar: Calendar, bid: Bid, window: Window, reason: Reason, deadline: float, quick: bool
) -> None:
    """To the reason for a rejection, if the slice has an end. Raises NeedsTime."""
    if window.end == inf or window.end <= calendar.now:
        return
    until = min(deadline, time.monotonic() + QUICK_S) if quick else deadline
    try:
        start = earliest_start(calendar, bid, window, until)
    except OutOfTime:
        if until < deadline:
            raise NeedsTime from None
        return
    if start is not None:
        reason["earliest_start_at"] = format_time(start)


def _joint_window(calendar: Calendar, bids: Sequence[Bid], windows: Sequence[Window]) -> Window | None:
    """One whose snapshot is that of every slice's own window, if there is one."""
    if len(bids) <= 1:
        return windows[0] if bids else Window()
    if len({bool(bid.request.start_at or bid.request.end_at) for bid in bids}) == 1 and len(set(windows)) == 1:
        return windows[0]
    all_start_now = all(window.start <= calendar.now for window in windows)
    return max(windows) if all_start_now and not calendar.changes_later else None


def _with_true_proofs(calendar: Calendar, bids: Sequence[Bid], outcome: Outcome) -> Outcome:
    """Pools and shared spare count at their least and their stocks at their peak, though these may not coincide."""
    if not calendar.changes_later:
        return outcome
    requests = [bid.request for bid in bids]
    pools = calendar.pools.members and any(f.share != "none" for request in requests for f in request.functions)
    spare = calendar.spare.is_shared and any(r.protection and r.protection.mode == "shared" for r in requests)
    for decision in (outcome.decision, *(each.decision for each in outcome.verdicts)) if pools or spare else ():
        decision["optimal"] = False
        decision.pop("bound", None)
        decision.pop("value_bound", None)
        if "reason" in decision and decision["reason"]["code"] != "no_host":
            decision["reason"] = decision["reason"] | {"proven": False}
    return outcome


def _value(verdicts: list[Verdict]) -> float:
    return sum(each.verified.value for each in verdicts if each.verified)


class _Turns:
    def __init__(
        self, calendar: Calendar, bids: Sequence[Bid], windows: Sequence[Window], method: Method, decide: Decide
    ) -> None:
        self.calendar, self.bids, self.windows, self.method, self.decide = calendar, bids, windows, method, decide
        self.alone = Method(algorithm=method.algorithm, objective=method.objective, options=method.options)

    def take(self, groups: list[list[int]], deadline: float) -> list[Verdict]:
        verdicts: dict[int, Verdict] = {}
        with self.calendar.what_if() as trial:
            for group in groups:
                share = (deadline - time.monotonic()) * len(group) / (len(self.bids) - len(verdicts))
                verdicts |= zip(group, self._decided(trial, group, share), strict=True)
                for at in group:
                    if verified := verdicts[at].verified:
                        trial.book(replace(verified.claim, window=self.windows[at]))
        return [verdicts[at] for at in range(len(self.bids))]

    def explained(self, verdicts: list[Verdict], deadline: float) -> list[Verdict]:
        """What is said of a rejected slice must be true without the others."""
        rejected, found = [at for at, each in enumerate(verdicts) if not each.verified], list(verdicts)
        for turn, at in enumerate(rejected):
            [alone] = self._decided(self.calendar, [at], (deadline - time.monotonic()) / (len(rejected) - turn))
            reason = OUTRANKED.copy() if alone.verified else alone.decision["reason"]
            reason.pop("suggestion", None)
            found[at] = Verdict(alone.decision | {"reason": reason}, None)
        if rejected and isinstance(self.method, JointRequest) and self.method.all_or_nothing:
            return [Verdict(each.decision | {"reason": HELD_BACK}, None) if each.verified else each for each in found]
        return found

    def _decided(self, calendar: Calendar, group: list[int], seconds: float) -> list[Verdict]:
        bids = [self.bids[at] for at in group]
        method = with_time_limit(self.method if len(group) > 1 else self.alone, max(seconds, LEAST_SHARE_S))
        with calendar.during(Outlook.of(bids, self.windows[group[0]], method.objective)) as view:
            return _with_true_proofs(calendar, bids, self.decide(view, bids, method)).verdicts
