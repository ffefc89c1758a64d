"""The one way in which a search becomes reservations, while other workers do the same."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from app.algorithms.decide import Outcome, Verdict
from app.algorithms.problem import NeedsTime
from app.calendar.calendar import Calendar
from app.calendar.quota import TimedAllowance
from app.model.decision import Reason
from app.model.network import StockKey
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Status, Task, book, without_proof
from app.service.slices import reservations
from app.service.tenants.quotas import allowances
from app.store import slices, substrates
from app.store.accounts import Account
from app.store.database import Connection, Transaction
from app.store.ledger import Entry
from app.store.substrates import Head, Healing

log = logging.getLogger(__name__)

LOSSES_BEFORE_LOCKING, MOST_LOSSES = 2, 8
LOCKED_SEARCH_S = 0.25

KEPT_FOR_HEALING = Reason(
    code="outranked",
    message="the room that it needs has just been freed, and goes to degraded slices first",
    proven=False,
)


class SubstrateGone(Exception):
    """It was deleted after the job was stored."""


class Standing(NamedTuple):
    """How a substrate stands at one moment, with the quotas that bind the tasks."""

    account: Account
    allowances: dict[str, TimedAllowance]
    now: float
    freed: Counter[StockKey]  # which has yet to be offered to degraded slices

    @contextmanager
    def what_if(self) -> Iterator[Calendar]:
        with self.account.calendar.what_if(self.now) as calendar:
            calendar.allowances = dict(self.allowances)
            yield calendar


class Proposal(NamedTuple):
    task: Task
    outcome: Outcome
    wants_freed: bool  # it would get more if it could take what is kept for healing


def run_cycle(
    scheduler: Scheduler, substrate: str, tasks: Sequence[Task], is_enough: Callable[[Task], bool] = lambda _: False
) -> None:
    """Decide the tasks in turn, until one `is_enough`, and commit them together. Each is left with its status."""
    service, database = scheduler.service, scheduler.database
    for losses in range(MOST_LOSSES):
        # 1. Read the tasks' slices and the substrate's account, as of one moment.
        with database.read_at_one_moment() as connection:
            if not (tasks := _loaded(connection, tasks)):
                return
            seen = _standing(scheduler, connection, substrate, tasks)
        # 2. Search, outside any transaction.
        if not (proposals := _propose(seen, tasks, is_enough)):
            return
        with database.write() as tx:
            # 3. Lock the substrate, and catch up with what others have committed meanwhile.
            locked = substrates.lock(tx, substrate)
            now = _standing(scheduler, tx.connection, substrate, tasks, locked)
            # 4. Verify again whatever that may have changed.
            entries = _confirm(tx, seen, now, proposals, may_search=losses >= LOSSES_BEFORE_LOCKING)
            # 5. Write states, reservations and events.
            written = reservations.write(service, tx, now.account.head, entries)
            for task in (proposal.task for proposal in proposals):
                if task.status is Status.DONE and task.outcome:
                    task.record(tx, task.outcome)
        scheduler.accounts.learn(now.account.head, written)
        now.account.calendar.standing.prepare()  # while the answer is on its way
        # 6. Those that lost a race go round again.
        tasks = [proposal.task for proposal in proposals if proposal.task.status is Status.OUTRUN]
        if not tasks:
            return
        log.info("lost a race", extra={"fields": {"substrate": substrate, "tasks": len(tasks)}})


def _loaded(connection: Connection, tasks: Sequence[Task]) -> list[Task]:
    """Those that have something left to do."""
    subjects = slices.get_many(connection, (task.subject for task in tasks if task.subject))
    for task in tasks:
        task.status = Status.OPEN if task.load(connection, subjects.get(task.subject or "")) else Status.GONE
    return [task for task in tasks if task.status is Status.OPEN]


def _standing(
    scheduler: Scheduler, connection: Connection, substrate: str, tasks: Sequence[Task], locked: Head | None = None
) -> Standing:
    if not (account := scheduler.accounts.current(connection, substrate, locked)):
        raise SubstrateGone
    now = scheduler.service.clock()
    for task in tasks:
        task.now = now
    spans = [(task.tenant, task.span) for task in tasks if task.tenant and (task.has_quota or not locked)]
    quotas = allowances(connection, spans, substrate, lock=locked is not None)
    for task in tasks:
        task.has_quota = task.tenant in quotas
    return Standing(account, quotas, now, substrates.freed(connection, account.head))


def _propose(seen: Standing, tasks: Sequence[Task], is_enough: Callable[[Task], bool]) -> list[Proposal]:
    """Each search sees what those before it have found."""
    proposals = []
    with seen.what_if() as calendar:
        for task in tasks:
            try:
                proposals.append(_search(task, calendar, seen.freed))
            except NeedsTime:
                task.status, task.outcome = Status.NEEDS_TIME, None
            else:
                task.outcome = proposals[-1].outcome
            if task is tasks[-1] or is_enough(task):
                break
            if task.outcome:
                book(calendar, task.entries(task.outcome))
    return proposals


def _search(task: Task, calendar: Calendar, freed: Counter[StockKey]) -> Proposal:
    best = task.search(calendar)
    if not (freed and task.yields_to_healing):
        return Proposal(task, best, False)
    with calendar.what_if() as rest:
        rest.withhold(freed)
        if task.confirm(rest, best):
            return Proposal(task, best, False)
        second = without_proof(task.search(rest))
    # What is said of a rejection must be true of the whole network.
    verdicts = [
        other
        if other.verified
        else Verdict({**other.decision, "reason": first.decision.get("reason", KEPT_FOR_HEALING)}, None)
        for first, other in zip(best.verdicts, second.verdicts, strict=True)
    ]
    return Proposal(task, Outcome(second.decision, verdicts), second.value < best.value or not second.admits_any)


def _confirm(
    tx: Transaction, seen: Standing, now: Standing, proposals: list[Proposal], may_search: bool
) -> list[Entry]:
    """The entries of the proposals that still hold. Sets each task's status."""
    head, entries = now.account.head, list[Entry]()
    stamps = slices.stamps(tx.connection, (row.id for proposal in proposals for row in proposal.task.rows))
    is_as_seen = head.stamp == seen.account.head.stamp and now.allowances == seen.allowances
    is_misled = False  # whether later searches have reckoned with a plan that is not written
    calendar: Calendar | None = None  # it is made, and brought up to date, only if it is asked
    unbooked: list[list[Entry]] = []
    with ExitStack() as stack:
        for proposal in proposals:
            task, outcome = proposal.task, None
            task.status = Status.OUTRUN
            if any(stamps.get(row.id) != row.stamp for row in task.rows) or (proposal.wants_freed and not now.freed):
                pass
            elif _waits(tx, proposal, head):
                task.status = Status.WAITING
            elif is_as_seen and not task.follows_clock:
                outcome = proposal.outcome
            else:
                if calendar is None:
                    calendar = stack.enter_context(now.what_if())
                    if now.freed and any(each.task.yields_to_healing for each in proposals):
                        calendar.withhold(now.freed)
                while unbooked:
                    book(calendar, unbooked.pop(0))
                if proposal.outcome.admits_any or not is_misled:
                    outcome = task.confirm(calendar, without_proof(proposal.outcome) if is_misled else proposal.outcome)
                if not outcome and may_search and not now.freed:
                    outcome = _search_under_lock(task, calendar, proposal.outcome)
            if outcome:
                task.status, task.outcome = Status.DONE, task.review(tx.connection, outcome)
                entries += (own := task.entries(task.outcome))
                unbooked.append(own)
            written = task.outcome if outcome else None
            is_misled = is_misled or (proposal.outcome.admits_any and _plans(written) != _plans(proposal.outcome))
            is_as_seen = is_as_seen and written is proposal.outcome
    return entries


def _plans(outcome: Outcome | None) -> list[int]:
    return [id(verdict.verified.plan) for verdict in outcome.verdicts if verdict.verified] if outcome else []


def _waits(tx: Transaction, proposal: Proposal, head: Head) -> bool:
    if not proposal.task.yields_to_healing or not (proposal.wants_freed or head.healing == Healing.URGENT):
        return False
    return proposal.task.wait_for_healing(tx, only_once=not proposal.wants_freed)


def _search_under_lock(task: Task, calendar: Calendar, lost: Outcome) -> Outcome | None:
    """So that a task is not outrun again and again. The search is brief, so it counts only if brevity cost nothing."""
    try:
        outcome = task.search(calendar, LOCKED_SEARCH_S)
    except NeedsTime:
        return None
    is_proved = all(verdict.decision.get("reason", {}).get("proven") for verdict in outcome.verdicts)
    return (
        outcome
        if is_proved or outcome.decision["optimal"] or (outcome.admits_any and outcome.value >= lost.value)
        else None
    )
