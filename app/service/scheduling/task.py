"""One piece of work that goes through the cycle: a request, a batch, or a slice that needs another embedding."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto

from app.algorithms.decide import Outcome, Verdict
from app.calendar.calendar import Calendar
from app.model.decision import Decision
from app.model.plan import Plan
from app.model.verifier import Verified, Violation
from app.model.window import ALWAYS, Window
from app.service.scheduling.scheduler import Scheduler
from app.store.database import Connection, Transaction
from app.store.ledger import Entry
from app.store.slices import SliceRow


class Status(Enum):
    OPEN = auto()  # the cycle ended before its turn
    GONE = auto()  # there was nothing left to do
    DONE = auto()  # its outcome is written, whether it fits or not
    NEEDS_TIME = auto()  # a quick search was not enough
    WAITING = auto()  # for healing, which comes first
    OUTRUN = auto()  # it lost every race


class Task(ABC):
    yields_to_healing = True
    tenant: str | None = None  # whose quota binds it

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler, self.status = scheduler, Status.OPEN
        self.rows: list[SliceRow] = []  # if any of them changes before the commit, the race is lost
        self.outcome: Outcome | None = None
        self.has_quota = False
        self.now = -math.inf  # that of the calendar that it last met

    @abstractmethod
    def load(self, connection: Connection, slice: SliceRow | None) -> bool:
        """Take its `subject`, and read any other rows. False if there is nothing left to do."""

    @abstractmethod
    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        """Within its own time limit, and `seconds`. Not fitting is an outcome too. Raises NeedsTime."""

    @abstractmethod
    def confirm(self, calendar: Calendar, outcome: Outcome) -> Outcome | None:
        """The same plans on another calendar, at its prices; None if they do not fit there."""

    @abstractmethod
    def entries(self, outcome: Outcome) -> list[Entry]:
        """What the outcome means for the ledger."""

    @property
    def subject(self) -> str | None:
        """The id of the one slice that it is about, if any. The cycle reads these for all tasks at once."""
        return None

    @property
    def span(self) -> Window:
        """When its tenant's quota matters. Ask after `load`, once `now` is set."""
        return ALWAYS

    @property
    def follows_clock(self) -> bool:
        """Whether its window moves on while it is searched for, or may be over by the end."""
        return False

    def review(self, connection: Connection, outcome: Outcome) -> Outcome:
        """Under the lock: the outcome, after any rule that is not about the network."""
        return outcome

    def record(self, tx: Transaction, outcome: Outcome) -> None:  # noqa: B027
        """Write whatever else goes with the entries."""

    def wait_for_healing(self, tx: Transaction, *, only_once: bool) -> bool:
        """Come back when healing has had its turn. False if it cannot wait, or has waited enough."""
        return False


def book(calendar: Calendar, entries: Sequence[Entry]) -> None:
    for entry in entries:
        if claim := entry.old_claim:
            calendar.release(claim)
    for entry in entries:
        if claim := entry.new_claim:
            calendar.book(claim)


def verified_again(outcome: Outcome, verify: Callable[[list[Plan | None]], list[Verified | None]]) -> Outcome | None:
    """A proof holds only as long as the cost does."""
    try:
        results = verify([verdict.verified.plan if verdict.verified else None for verdict in outcome.verdicts])
    except Violation:
        return None
    pairs = list(zip(outcome.verdicts, results, strict=True))
    again = Outcome(outcome.decision, [Verdict(old.decision, new) for old, new in pairs])
    same_cost = all(not old.verified or not new or old.verified.cost == new.cost for old, new in pairs)
    return again if same_cost else without_proof(again)


def without_proof(outcome: Outcome) -> Outcome:
    return Outcome(_unproved(outcome.decision), [Verdict(_unproved(v.decision), v.verified) for v in outcome.verdicts])


def outcome_of(verdict: Verdict) -> Outcome:
    return Outcome(verdict.decision, [verdict])


def _unproved(decision: Decision) -> Decision:
    plain = decision.copy()
    plain["optimal"] = False
    plain.pop("bound", None)
    plain.pop("value_bound", None)
    return plain
