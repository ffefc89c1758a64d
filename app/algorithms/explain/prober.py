"""Trying variants of a rejected request."""

import re
import time
from dataclasses import replace
from typing import NamedTuple

from app.algorithms.auto.single.protection.search import ProtectedEmbedder, embedder_for
from app.algorithms.auto.single.weights import Aim
from app.algorithms.feasibility.obstacles import Obstacle, Obstacles
from app.algorithms.feasibility.rates import at_rates_of
from app.algorithms.feasibility.residual import Residual
from app.model.decision import ReasonCode
from app.model.plan import Bid, ChainKey
from app.model.request import Objective, SliceRequest
from app.model.snapshot import Snapshot
from app.model.verifier import Verified, verified_or_none

PROBE_WALKS, PROBE_WIDTH = 12, 8
WITHOUT_FIGURES = {
    "node_capacity": "the nodes that could host it have too little free",
    "bandwidth": "no links with enough free bandwidth join its parts",
}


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
        self.why_no_backup = ""  # for the last protected variant

    def embed(
        self, request: SliceRequest, objective: Objective = "cost", may_leave_out: frozenset[ChainKey] = frozenset()
    ) -> Verified | None:
        self.last_was_proved = False
        if time.monotonic() > self.deadline:
            return None
        bid = replace(self.bid, request=request, may_leave_out=may_leave_out)
        embedder = embedder_for(self.snapshot, bid, Aim(objective), self.deadline, 0)
        found = embedder.find(PROBE_WALKS, PROBE_WIDTH)
        self.last_was_proved = found.proved and not self.snapshot.allowances
        if isinstance(embedder, ProtectedEmbedder):
            self.why_no_backup = embedder.cause
        return found.best

    def without_quota(self) -> "Prober":
        return Prober(self.snapshot.without_quotas(), self.bid, self.deadline) if self.snapshot.allowances else self

    def obstacle(self) -> Obstacle | None:
        """What is true of the network, whatever the quota."""
        found = Obstacles(Residual(self.snapshot.without_quotas(), self.bid), self.deadline).first()
        if (
            found
            and self.withholds_figures
            and found.code in WITHOUT_FIGURES
            and re.search(" free| have room", found.message)
        ):
            return found._replace(message=WITHOUT_FIGURES[found.code])
        return found

    @property
    def withholds_figures(self) -> bool:
        """The operator sees them in what it submits for no tenant."""
        return self.snapshot.network.substrate.withhold_figures and self.bid.tenant != Bid.tenant

    def recheck(self, request: SliceRequest, verified: Verified) -> Verified | None:
        """The same hosts and routes for a variant of the request, if they do."""
        bid = replace(self.bid, request=request)
        return verified_or_none(self.snapshot, bid, at_rates_of(bid, verified.plan))
