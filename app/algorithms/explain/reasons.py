"""Why a slice was rejected, and the nearest request that fits."""

import time
from collections.abc import Sequence
from dataclasses import replace

from app.algorithms.explain import sources
from app.algorithms.explain.offers import nearest_offer, within_quota
from app.algorithms.explain.prober import Offer, Prober
from app.algorithms.likeness import kinds_of
from app.algorithms.problem import QUICK_S, NeedsTime, Problem, Solution
from app.model.decision import Reason
from app.model.plan import Bid
from app.model.request import SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, Violation, verify

NOT_FOUND = Reason(
    code="not_found", message="the search ended without an embedding, or a proof that none exists", proven=False
)
COMBINATION = Reason(
    code="combination",
    message="no embedding keeps all its rules together, and no single one was found to be the cause",
    proven=True,
)
HELD_BACK = Reason(
    code="outranked", message="the batch is all or nothing, and another of its slices cannot fit", proven=False
)


def explain_rejections(
    problem: Problem, solution: Solution, results: Sequence[Verified | None], known: dict[int, Reason], search: bool
) -> dict[int, Reason]:
    """A reason for each bid without a result, by position. Without `search`, only quick proofs are tried."""
    rejected = [position for position, verified in enumerate(results) if verified is None and position not in known]
    if len(results) == 1 and results[0] is None:
        return {0: _explain_alone(problem, solution.optimal, known.get(0), search)}
    if not rejected:
        return known
    return known | _explain_batch(problem, solution, results, rejected, search)


def _explain_alone(problem: Problem, proven: bool, over_quota: Reason | None, search: bool) -> Reason:
    deadline = min(problem.deadline, time.monotonic() + QUICK_S) if problem.quick else problem.deadline
    prober = Prober(problem.snapshot, problem.bids[0], deadline)
    reason, _ = _over_quota(prober, over_quota, search) if over_quota else _diagnose(prober, proven, search)
    if time.monotonic() > deadline and deadline < problem.deadline:
        raise NeedsTime
    return reason


def _explain_batch(
    problem: Problem, solution: Solution, results: Sequence[Verified | None], rejected: list[int], search: bool
) -> dict[int, Reason]:
    """A slice that fits by itself lost to the others. Like requests are looked at once."""
    after = problem.snapshot.trial()
    for verified in filter(None, results):
        after.book(verified.claim)
    like: dict[int, list[int]] = {}
    kind = kinds_of(problem)
    for position in rejected:
        like.setdefault(kind[position], []).append(position)
    reasons = dict.fromkeys(rejected, NOT_FOUND)
    fitting = []
    for turn, positions in enumerate(like.values()):
        if problem.time_left() <= 0:
            break
        bid, share = problem.bids[positions[0]], min(3 / (len(like) - turn), 1) * problem.time_left()
        prober = Prober(problem.snapshot, bid, time.monotonic() + share)
        alone = (free := prober.without_quota()).embed(bid.request)
        if over_quota := _refusal_by_quota(prober, after, alone):
            reason, offer = _over_quota(Prober(after, bid, prober.deadline), over_quota, search)
        elif not alone:
            reason, offer = _diagnose(prober, free.last_was_proved, search)
        else:
            fitting += positions
            continue
        reason.pop("suggestion", None)
        for position in positions:
            reasons[position] = reason.copy()
            if offer and offer.request and (kept := _if_still_fitting(after, problem.bids[position], offer)):
                reasons[position]["suggestion"] = _as_suggestion(kept)
    one_is_impossible = any(reason["proven"] or reason["code"] == "quota" for reason in reasons.values())
    return reasons | dict.fromkeys(fitting, _lost_to_others(problem, solution, results, one_is_impossible))


def _lost_to_others(
    problem: Problem, solution: Solution, results: Sequence[Verified | None], one_is_impossible: bool
) -> Reason:
    if problem.all_or_nothing and one_is_impossible:
        return HELD_BACK
    if problem.all_or_nothing and problem.snapshot.allowances:
        message = "it fits by itself, but the whole batch does not fit both the network and the tenant's quota"
        return Reason(code="quota" if _exceeds_together(problem) else "not_found", message=message, proven=False)
    if problem.all_or_nothing and solution.optimal:
        return Reason(
            code="combination",
            message=f"it fits by itself, but the {len(results)} slices of the batch do not all fit together",
            proven=True,
        )
    if problem.all_or_nothing or not any(results):
        return Reason(
            code="not_found", message="it fits by itself, but no way was found to fit the batch", proven=False
        )
    admitted = [verified.value for verified in results if verified]
    others = f"{len(admitted)} admitted, worth {sum(admitted):g} in all"
    message = f"it fits by itself, but the room went to others in the batch ({others})"
    return Reason(code="outranked", message=message, proven=False)


def _exceeds_together(problem: Problem) -> bool:
    """Whether the slices exceed the quota if each is placed as it would be alone."""
    allowances = dict(problem.snapshot.allowances)
    for bid in problem.bids:
        alone = Prober(problem.snapshot, bid, problem.deadline).embed(bid.request)
        if alone and (allowance := allowances.get(bid.tenant)):
            if allowance.excess(alone.footprint):
                return True
            allowances[bid.tenant] = allowance.after(alone.footprint)
    return False


def _refusal_by_quota(prober: Prober, after: Snapshot, alone: Verified | None) -> Reason | None:
    """For a slice of a batch. One that does not fit `alone` may yet fit in a pool that another has paid for."""
    tenant, request = prober.bid.tenant, prober.bid.request
    if tenant not in after.allowances:
        return None
    if alone and (excess := prober.snapshot.allowances[tenant].excess(alone.footprint)) and not prober.embed(request):
        return Reason(code="quota", message=excess, proven=False)
    beside = Prober(after.without_quotas(), prober.bid, prober.deadline).embed(request)
    if beside and (excess := after.allowances[tenant].excess(beside.footprint)):
        return Reason(code="quota", message=f"beside the batch's admitted slices, {excess}", proven=False)
    return None


def _over_quota(prober: Prober, reason: Reason, search: bool) -> tuple[Reason, Offer | None]:
    offer, reason = within_quota(prober) if search else None, reason.copy()
    if offer and offer.request:
        reason["suggestion"] = _as_suggestion(offer.request)
    return reason, offer


def _diagnose(prober: Prober, proven: bool, search: bool) -> tuple[Reason, Offer | None]:
    request = prober.bid.request
    obstacle = prober.obstacle()
    proven = proven or obstacle is not None
    if search and not proven and request.algorithm != "auto":
        if prober.embed(request):
            message = f"{request.algorithm} found no embedding, but auto does"
            return Reason(code="not_found", message=message, proven=False, suggestion=_as_suggestion(request)), None
        proven = prober.last_was_proved
    offer = nearest_offer(prober, obstacle) if search else None
    if obstacle and not (offer and (obstacle.code == "combination" or offer.code == "replicas")):
        reason = Reason(code=obstacle.code, message=obstacle.message, proven=True)
        if offer and offer.request and offer.message and (offer.code != obstacle.code or offer.sources):
            reason["message"] += f"; {offer.message}"
    elif offer:
        reason = Reason(code=offer.code, message=offer.message, proven=proven)
    else:
        reason = (COMBINATION if proven else NOT_FOUND).copy()
    if offer and offer.sources:
        reason["sources"] = list(dict.fromkeys(offer.sources))
    elif obstacle and obstacle.cut_off and sources.without(request, obstacle.cut_off):
        reason["sources"] = list(sources.names_of(prober.bid, obstacle.cut_off))
    if offer and offer.request:
        reason["suggestion"] = _as_suggestion(offer.request)
    return reason, offer


def _if_still_fitting(after: Snapshot, bid: Bid, offer: Offer) -> SliceRequest | None:
    """The offer under this bid's name, if it fits beside what the batch admitted."""
    assert offer.request is not None
    request = offer.request.model_copy(update={"name": bid.request.name} if bid.request.name else {})
    try:
        verify(after, replace(bid, request=request), offer.verified.plan)
    except Violation:
        return None
    return request


def _as_suggestion(request: SliceRequest) -> dict[str, object]:
    """A heuristic might miss the embedding that was found, so a suggestion names none."""
    suggestion = request.to_json()
    if request.algorithm not in ("auto", "milp"):
        del suggestion["algorithm"]
        suggestion.pop("options", None)
    return suggestion
