"""An operator's rule: no request may add more than `max_share_of_free` of what the network has left."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from app.algorithms.decide import Outcome, Verdict, time_limit_s, with_time_limit
from app.algorithms.explain.prober import Prober
from app.algorithms.explain.reasons import HELD_BACK
from app.model.amounts import from_micro
from app.model.areas import resolved
from app.model.batch import JointRequest
from app.model.claim import Claim
from app.model.decision import Decision, Reason
from app.model.plan import Bid
from app.model.request import Method, SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified

Decide = Callable[[Snapshot, Sequence[Bid], Method], Outcome]
OVERTIME_S = 0.02  # for checking the suggestions


def refusing_large_slices(decide: Decide, held: Claim | None = None) -> Decide:
    """For what tenants ask, so not for healing or evacuation. A modification may keep what is `held`."""

    def decide_new(snapshot: Snapshot, bids: Sequence[Bid], method: Method) -> Outcome:
        is_off = snapshot.network.substrate.max_share_of_free is None
        return decide(snapshot, bids, method) if is_off else _decide_within_share(decide, snapshot, bids, method, held)

    return decide_new


def _decide_within_share(
    decide: Decide, snapshot: Snapshot, bids: Sequence[Bid], method: Method, held: Claim | None
) -> Outcome:
    """A batch is decided again without its refused slices, so that their room goes to the others."""
    started, left, refused = time.monotonic(), dict(enumerate(bids)), dict[int, Reason]()
    deadline = started + time_limit_s(method)
    while True:
        seconds = (deadline - time.monotonic()) / min(len(left), 2)
        outcome = decide(snapshot, list(left.values()), with_time_limit(method, seconds))
        verdicts = dict(zip(left, outcome.verdicts, strict=True))
        large = {
            at: why
            for at, each in verdicts.items()
            if each.verified and (why := too_large(snapshot, each.verified, held))
        }
        refused |= large
        if large and isinstance(method, JointRequest) and method.all_or_nothing:
            refused = dict.fromkeys(left, HELD_BACK) | refused
        left = {at: bid for at, bid in left.items() if at not in refused}
        if not (large and left):
            break
    for at, bid in left.items():
        _drop_large_suggestion(snapshot, bid, verdicts[at], held, deadline + OVERTIME_S)
    if not refused:
        return outcome
    solve_ms = round(1000 * (time.monotonic() - started), 3)
    overall = Decision(algorithm=outcome.decision["algorithm"], solve_ms=solve_ms, optimal=False)
    verdicts |= {at: Verdict({**overall, "reason": why}, None) for at, why in refused.items()}
    for at in left:
        verdicts[at].decision.update(overall)
        verdicts[at].decision.pop("bound", None)
    return Outcome(overall, [verdicts[at] for at in range(len(bids))])


def too_large(snapshot: Snapshot, verified: Verified, held: Claim | None = None) -> Reason | None:
    """The message has no amounts, as the substrate may withhold them."""
    if (most := snapshot.network.substrate.max_share_of_free) is None:
        return None
    network, free, taken = snapshot.network, snapshot.free(), defaultdict[str | None, float](float)
    for charge in verified.embedding["charges"]:
        if not charge.get("closing"):
            taken[charge.get("resource")] += charge["amount"]
    for (kind, _, part), micro in held.amounts_alone().items() if held else ():
        if (resource := part if kind == "node" else None) in taken:
            taken[resource] -= from_micro(micro)
    for resource, amount in taken.items():
        if resource is None:
            stocks = np.unique(network.arcs.stock[network.arc_open])
        else:
            stocks = network.node_stock[network.can_host, network.resources[resource]]
        if round(amount, 6) > round(most * from_micro(free[stocks[stocks >= 0]].sum()), 6):
            what = f"{100 * most:g}% of the network's free {resource or 'bandwidth'}"
            message = f"it fits, but would take more than {what}, which is the operator's limit for one request"
            return Reason(code="too_large", message=message, proven=False)
    return None


def _drop_large_suggestion(snapshot: Snapshot, bid: Bid, verdict: Verdict, held: Claim | None, deadline: float) -> None:
    if (reason := verdict.decision.get("reason")) and "suggestion" in reason:
        request = resolved(SliceRequest.parse(reason["suggestion"]), snapshot.network)
        found = Prober(snapshot, bid, deadline).embed(request)
        if not found or too_large(snapshot, found, held):
            del reason["suggestion"]
