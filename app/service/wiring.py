"""Every hook, kind of job and loop, by name."""

from collections.abc import Callable
from functools import partial

from app.model.clock import Clock, system_clock
from app.service.context import Service
from app.service.events import retention
from app.service.events.metrics import tally
from app.service.events.webhooks import dispatch
from app.service.integrations.osm import deployer
from app.service.integrations.osm.hooks import DeploymentHooks
from app.service.integrations.osm.orchestrators import DEPLOYMENT
from app.service.integrations.sol003.hooks import GrantHooks
from app.service.runtime.background import BackgroundKind, Dispatcher
from app.service.runtime.loops import Loop
from app.service.runtime.settings import Settings
from app.service.runtime.sweep import Sweep
from app.service.scheduling import (
    admission,
    evacuation,
    healing,
    modification,
    preview,
    protection,
    reoptimization,
    requests,
    risks,
)
from app.service.scheduling.worker import JobKind, Worker
from app.service.slices import job_kinds
from app.service.slices.timetable import do_due
from app.service.substrates import operations
from app.store import jobs
from app.store.ledger import TIMETABLE

HOOKS = DeploymentHooks(), GrantHooks()

JOB_KINDS = {
    job_kinds.SLICE: JobKind(partial(requests.decide, admission.SliceAdmission), admission.abandon, goes_together=True),
    job_kinds.BATCH: JobKind(partial(requests.decide, admission.BatchAdmission), admission.abandon),
    job_kinds.CHANGE: JobKind(partial(requests.decide, modification.Modification), modification.abandon),
    job_kinds.HEAL: JobKind(healing.heal, healing.abandon),
    job_kinds.PROTECT: JobKind(protection.restore, protection.abandon),
    operations.RISKS: JobKind(risks.assess_risks, operations.abandon),
    operations.PREVIEW: JobKind(preview.preview, operations.abandon),
    operations.EVACUATE: JobKind(evacuation.evacuate, operations.abandon),
    operations.REOPTIMIZE: JobKind(reoptimization.plan, operations.abandon),
}


def make_service(
    settings: Settings, send_nudge: Callable[[str], None] | None = None, clock: Clock = system_clock
) -> Service:
    return Service(settings, HOOKS, clock, send_nudge)


def make_worker(service: Service, *lanes: str) -> Worker:
    return Worker(service, JOB_KINDS, *lanes)


def server_dispatcher(service: Service) -> Dispatcher:
    kinds = {dispatch.WEBHOOK: BackgroundKind(dispatch.run), retention.RETENTION: BackgroundKind(retention.run)}
    return Dispatcher(service, kinds)


def worker_dispatcher(service: Service) -> Dispatcher:
    return Dispatcher(service, {DEPLOYMENT: BackgroundKind(deployer.Deployer().run, deployer.STEPS_PER_ORCHESTRATOR)})


def server_loops(service: Service) -> list[Loop]:
    """They run in every `serve` process."""
    return [
        Loop(jobs.BACKGROUND, server_dispatcher(service).start_due, every_s=1),
        Loop("sweep", Sweep(service).step, every_s=1),
        Loop(TIMETABLE, partial(do_due, service), every_s=1),
        Loop(dispatch.WEBHOOK, partial(dispatch.schedule, service), every_s=5),
        Loop("tally", partial(tally.store, service), every_s=5),
        Loop(retention.RETENTION, partial(retention.keep_scheduled, service), every_s=3600),
    ]


def worker_loops(service: Service) -> list[Loop]:
    """They run in every worker of the long lane, which hears of no other topic."""
    return [Loop(jobs.BACKGROUND, worker_dispatcher(service).start_due, every_s=1)]
