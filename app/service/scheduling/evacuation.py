"""Moving slices off all that is draining. New reservations replace the old in one commit."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.algorithms.decide import Outcome
from app.calendar.calendar import Calendar
from app.model.decision import Reason
from app.model.network import Network, Parts
from app.model.plan import Bid
from app.model.states import SOUND
from app.model.window import ALWAYS
from app.service.scheduling.cycle import SubstrateGone, run_cycle
from app.service.scheduling.reembedding import Reembedding, rehearse
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import Status, Task
from app.service.slices.placed import serves_in_part
from app.service.substrates.operations import Affected, affected, conclude, operation_row, proposed_network
from app.store import jobs, slices
from app.store.jobs import Job
from app.store.ledger import Entry
from app.store.slices import SliceRow

STEP_S, STEP_SLICES = 0.25, 50

OUTRUN = Reason(code="not_found", message="others took each place that was found for it; evacuate again", proven=False)


class Evacuation(Reembedding):
    """A slice that cannot leave every draining part leaves as many as it can."""

    obstacle: Reason | None = None  # why it cannot leave them all
    _stays_on = Parts()
    may_lose_backups = True

    def suits(self, slice: SliceRow) -> bool:
        """A degraded slice that still serves some of its sources must move too."""
        return slice.state in SOUND or serves_in_part(slice)

    def stays_on(self) -> Parts:
        return self._stays_on

    def search(self, calendar: Calendar, seconds: float = math.inf) -> Outcome:
        self.obstacle = None
        for stays_on, bid in self._concessions(calendar.network):
            self._stays_on = stays_on
            with self.placement.view(calendar, self._stays_on) as view:
                outcome = self.placement.search(
                    view, seconds, explain=self.obstacle is None, bid=bid, may_lose_backups=self.may_lose_backups
                )
            if outcome.admits_any:
                break
            self.obstacle = self.obstacle or outcome.verdicts[0].decision["reason"]
        return outcome

    def entries(self, outcome: Outcome) -> list[Entry]:
        verdict = outcome.verdicts[0]
        return [self.moved(verdict.decision, verdict.verified)] if verdict.verified else []

    def result(self) -> Affected:
        if self.status is Status.OUTRUN or self.outcome is None:
            return affected(self.placement.slice, OUTRUN)
        return affected(self.placement.slice, self.obstacle or self.outcome.verdicts[0].decision.get("reason"))

    def _concessions(self, network: Network) -> Iterator[tuple[Parts, Bid]]:
        """What it may stay on, from nothing to nearly all: its ends, then functions that have no other host, then
        all hosts or else all routes."""
        bid, ends, draining = self.placement.bid, self.placement.ends, self.placement.parts.among(network.draining)
        yield Parts(), bid
        functions, stuck, has_movers = [], frozenset[str](), False
        for function in bid.request.functions:
            if (host := bid.present_hosts.get(function.id)) in draining.hosts:
                others = np.flatnonzero(network.can_host & network.able(function))
                if len(others):
                    function, has_movers = (
                        function.model_copy(update={"hosts": [network.node_ids[at] for at in others]}),
                        True,
                    )
                else:
                    stuck |= {host}
            functions.append(function)
        leaving = replace(bid, request=bid.request.model_copy(update={"functions": functions}))
        tried = {(draining, False)}  # that would change nothing
        for parts, moves in (
            (Parts(stuck, ends | stuck), True),
            (Parts(draining.hosts, ends | draining.hosts), False),
            (draining._replace(hosts=stuck), True),
        ):
            choice = parts.among(draining), moves and has_movers
            if any(choice[0]) and choice not in tried:
                tried.add(choice)
                yield choice[0], leaving if moves else bid


class MaintenanceMove(Evacuation):
    """Every view closes the parts of planned maintenance, so there is nothing to concede."""

    may_lose_backups = False  # it stays protected until the work begins, and is switched then

    def _concessions(self, network: Network) -> Iterator[tuple[Parts, Bid]]:
        yield self.placement.parts, self.placement.bid


def evacuate(scheduler: Scheduler, job: Job) -> None:
    with scheduler.database.read_at_one_moment() as connection:
        work = operation_row(connection, job.subject).work or {}
        if not (account := scheduler.accounts.current(connection, job.substrate)):
            raise SubstrateGone
        network = proposed_network(work) if "document" in work else account.calendar.network
        kind, parts, window = Evacuation, network.draining, ALWAYS
        if "maintenance" in work:
            kind, parts, window = MaintenanceMove, Parts(), ALWAYS
            for each in (each for each in network.maintenance if each.id == work["maintenance"]):
                parts, window = Parts(frozenset(each.nodes), frozenset(each.nodes), frozenset(each.links)), each.window
        found = slices.using(connection, job.substrate, parts.hosts, parts.links)
        found += slices.on_substrate(connection, job.substrate, "degraded")
    tasks = []
    for slice in slices.by_worth(each for each in found if each.window.overlaps(window)):
        task = kind(scheduler, slice.id)
        if task.use(slice) and any(task.placement.parts.among(parts)):
            tasks.append(task)
    if "document" in work:
        calendar = account.calendar.copy(scheduler.service.clock())
        calendar.move_to(network.with_maintenance(calendar.network.maintenance))
        for task in tasks:
            rehearse(task, calendar, {})
    else:
        _move(scheduler, job.substrate, tasks)
    with scheduler.database.write() as tx:
        jobs.finish(tx, job)
        conclude(
            tx, job.subject, "done", {"slices": [task.result() for task in tasks if task.status is not Status.GONE]}
        )


def _move(scheduler: Scheduler, substrate: str, tasks: list[Evacuation]) -> None:
    until = 0.0

    def is_enough(_: Task) -> bool:
        return time.monotonic() > until

    while tasks := [task for task in tasks if task.status is Status.OPEN]:
        until = time.monotonic() + STEP_S
        run_cycle(scheduler, substrate, tasks[:STEP_SLICES], is_enough)
