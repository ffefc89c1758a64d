"""Trying out a change to a substrate: degrade and heal as it would, on a copy."""

from app.calendar.calendar import Calendar
from app.service.scheduling.healing_tasks import Heal, PreemptingHeal
from app.service.scheduling.reembedding import rehearse
from app.service.scheduling.scheduler import Scheduler
from app.service.scheduling.task import book
from app.service.substrates.damage import Damage, Difference, damage_of
from app.service.substrates.operations import Affected, affected, conclude, operation_row, proposed_network
from app.store import jobs
from app.store.jobs import Job


def preview(scheduler: Scheduler, job: Job) -> None:
    found = []
    with scheduler.database.read_at_one_moment() as connection:
        network = proposed_network(operation_row(connection, job.subject).work)
        if account := scheduler.accounts.current(connection, job.substrate):
            network = network.with_maintenance(account.calendar.network.maintenance)
            calendar = account.calendar.copy(scheduler.service.clock())
            difference = Difference.between(calendar.network, network)
            damage = damage_of(connection, scheduler.service.hooks, job.substrate, calendar, network, difference)
    if account:
        calendar.move_to(network)
        found = rehearse_healing(scheduler, calendar, damage)
    with scheduler.database.write() as tx:
        jobs.finish(tx, job)
        conclude(tx, job.subject, "done", {"slices": found})


def rehearse_healing(scheduler: Scheduler, calendar: Calendar, damage: Damage, explain: bool = True) -> list[Affected]:
    """Those degraded before compete for the same room."""
    book(calendar, damage.entries)
    now, hit, found = scheduler.service.clock(), {slice.id for slice in damage.hit}, []
    rows = {slice.id: slice for slice in damage.degraded} | {e.slice.id: e.applied(now) for e in damage.entries}
    for id in (slice.id for slice in damage.degraded):
        task, second = (
            Heal(scheduler, id, quick=False, explain=explain and id in hit),
            PreemptingHeal(scheduler, id, quick=False),
        )
        if not task.use(rows[id]):
            continue
        rehearse(task, calendar, rows)
        if task.awaits_room and second.use(rows[id]):
            with scheduler.database.read() as connection:
                may_preempt = second.compete_with(connection, [row for row in rows.values() if row.state == "degraded"])
            if may_preempt:
                rehearse(second, calendar, rows)
        if id in hit:
            decision = rows[id].decision
            found.append(affected(rows[id], decision.get("reason") if decision else None))
    return found
