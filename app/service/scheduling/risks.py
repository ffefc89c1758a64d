"""What would happen if any one link, node or risk group failed. Each failure is rehearsed on the books as they are."""

import time
from typing import cast

from app.model.protection import GROUP, Failure, every_failure, parts_lost
from app.service.scheduling.cycle import SubstrateGone
from app.service.scheduling.preview import rehearse_healing
from app.service.scheduling.scheduler import Scheduler
from app.service.substrates.damage import Difference, damage_of
from app.service.substrates.operations import Risk, conclude
from app.store import jobs
from app.store.jobs import Job, LeaseLost

STEP_S = 0.5  # then healing and other operations get their turn


def assess_risks(scheduler: Scheduler, job: Job) -> None:
    until, found = time.monotonic() + STEP_S, list[Risk](job.progress or ())
    with scheduler.database.read() as connection:
        if not (account := scheduler.accounts.current(connection, job.substrate)):
            raise SubstrateGone
    done = {(risk["kind"], risk["id"]) for risk in found}
    left = [each for each in every_failure(account.calendar.network, True) if _named(each) not in done]
    while left and time.monotonic() < until:
        found += _risk(scheduler, job.substrate, left.pop(0))
    with scheduler.database.write() as tx:
        if not left:
            jobs.finish(tx, job)
            conclude(tx, job.subject, "done", {"risks": found})
        elif not jobs.requeue(tx, job, jobs.OPERATOR, found):
            raise LeaseLost


def _risk(scheduler: Scheduler, substrate: str, failure: Failure) -> list[Risk]:
    """Nothing for a part that is gone meanwhile."""
    (kind, id), service = _named(failure), scheduler.service
    with scheduler.database.read_at_one_moment() as connection:
        if not (account := scheduler.accounts.current(connection, substrate)):
            raise SubstrateGone
        network = account.calendar.network
        if id not in (network.links if kind == "link" else network.nodes if kind == "node" else network.risk_groups):
            return []
        lost = parts_lost(network, failure)
        network, difference = (
            network.without(lost.nodes, lost.links, "down"),
            Difference({*lost.nodes}, {*lost.links}, set()),
        )
        with account.calendar.what_if(service.clock()) as before:
            damage = damage_of(connection, service.hooks, substrate, before, network, difference)
    with account.calendar.what_if(service.clock()) as calendar:
        calendar.move_to(network)
        hit = rehearse_healing(scheduler, calendar, damage, explain=False) if damage.hit else []
    risk = {
        "kind": kind,
        "id": id,
        "switched": [entry.slice.id for entry in damage.entries if entry.event == "slice.switched"],
        "healed": [each["id"] for each in hit if each["saved"]],
        "lost": [each["id"] for each in hit if not each["saved"]],
    }
    return [cast(Risk, risk)]


def _named(failure: Failure) -> tuple[str, str]:
    kind, _, id = failure.partition(" ")
    return ("risk_group", failure.removeprefix(GROUP)) if failure.startswith(GROUP) else (kind, id)
