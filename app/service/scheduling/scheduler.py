"""What a job is done with: the service, a copy of each substrate's account, and the algorithms."""

import math
import time
from collections.abc import Sequence

from app.algorithms import decide
from app.algorithms.decide import Outcome
from app.model.plan import Bid
from app.model.request import Method
from app.model.snapshot import Snapshot
from app.service.context import Service
from app.store.accounts import Accounts


class Scheduler:
    """For one thread. Its accounts are its own, so no other thread changes a snapshot during a search."""

    def __init__(self, service: Service) -> None:
        self.service, self.database = service, service.database
        self.accounts = Accounts()
        self.search_ends_at = math.inf  # on time.monotonic(), while a search runs

    def decide(
        self, snapshot: Snapshot, bids: Sequence[Bid], method: Method, *, quick: bool = False, explain: bool = True
    ) -> Outcome:
        self.search_ends_at = time.monotonic() + decide.time_limit_s(method)
        try:
            return decide.decide(snapshot, bids, method, quick=quick, explain=explain)
        finally:
            self.search_ends_at = math.inf
