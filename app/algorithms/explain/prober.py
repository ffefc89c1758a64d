"""Trying variants of a rejected request."""

import random
import time
from dataclasses import replace
from typing import NamedTuple

from app.algorithms.auto.single.embed import Embedder
from app.algorithms.auto.single.weights import Aim
from app.algorithms.feasibility.rates import at_rates_of
from app.model.decision import ReasonCode
from app.model.plan import Bid, ChainKey
from app.model.request import Objective, SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, verified_or_none

PROBE_WALKS, PROBE_WIDTH = 12, 8


class Offer(NamedTuple):
    code: ReasonCode
    message: str
    request: SliceRequest | None  # None where nothing that the tenant can change would help
    verified: Verified
    sources: tuple[str, ...] = ()  # that the request leaves out


class Prober:
    """Tries variants of one request, quickly."""

    def __init__(self, snapshot: Snapshot, bid: Bid, deadline: float) -> None:
        self.snapshot, self.bid, self.deadline = (
            snapshot,
            replace(bid, present_hosts={}, present=None, may_leave_out=frozenset()),
            deadline,
        )
        self.last_was_proved = False

    def embed(
        self, request: SliceRequest, objective: Objective = "cost", may_leave_out: frozenset[ChainKey] = frozenset()
    ) -> Verified | None:
        self.last_was_proved = False
        if time.monotonic() > self.deadline:
            return None
        bid = replace(self.bid, request=request, may_leave_out=may_leave_out)
        embedder = Embedder(self.snapshot.without_quotas(), bid, Aim(objective), self.deadline, random.Random(0))
        found = embedder.find(PROBE_WALKS, PROBE_WIDTH)
        if found.best and self.snapshot.allowances and not verified_or_none(self.snapshot, bid, found.best.plan):
            return None
        self.last_was_proved = found.proved
        return found.best

    def recheck(self, request: SliceRequest, verified: Verified) -> Verified | None:
        """The same hosts and routes for a variant of the request, if they do."""
        bid = replace(self.bid, request=request)
        return verified_or_none(self.snapshot, bid, at_rates_of(bid, verified.plan))
