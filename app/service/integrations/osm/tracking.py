"""What a slice's life means for its deployment. All of it runs under the substrate's lock and calls nobody."""

from collections.abc import Iterator
from dataclasses import replace

from app.model.decision import Reason
from app.model.errors import Fault
from app.model.request import SliceRequest
from app.orchestrators.osm import sizes
from app.service.context import Service
from app.service.errors import conflict
from app.service.integrations.osm.deployment import Deployment, State, is_in_service, obstacle, view
from app.service.integrations.osm.orchestrators import DEPLOYMENT, settings_of
from app.service.slices import lifecycle
from app.service.tenants.keys import Caller
from app.store import jobs, orchestrators, slices
from app.store.database import Connection, Transaction
from app.store.schema import Record
from app.store.slices import SliceRow


def drop(tx: Transaction, id: str) -> None:
    orchestrators.remove_deployment(tx, id)
    jobs.cancel(tx, DEPLOYMENT, id)


def show(tx: Transaction, slice: SliceRow, record: Deployment, state: State | None = None) -> None:
    settings = settings_of(tx.connection, slice.request["deploy"]["orchestrator"])
    lifecycle.set_deployment(tx, slice.id, view(record, slice, settings, state))


def placed(tx: Transaction, slice: SliceRow) -> None:
    """Any drift shows in the same commit as the move that causes it."""
    orchestrator = slice.request["deploy"]["orchestrator"]
    if entry := orchestrators.deployment_of(tx.connection, slice.id):
        record = Deployment.model_validate(entry.record)
    elif slice.deployment:
        return  # abandoned
    else:
        record = Deployment()
        orchestrators.put_deployment(tx, slice.id, orchestrator, record.model_dump())
    jobs.add_background(tx, DEPLOYMENT, slice.id, orchestrator)
    show(tx, slice, record)


def may_be_running(connection: Connection, slice: SliceRow) -> bool:
    entry = orchestrators.deployment_of(connection, slice.id)
    return entry is not None and Deployment.model_validate(entry.record).may_exist


def shortfalls(connection: Connection, slice: SliceRow, request: SliceRequest) -> Iterator[Fault]:
    """Where a modification would book less than goes on running. A demand that follows the traffic is only noted."""
    entry = orchestrators.deployment_of(connection, slice.id)
    running = Deployment.model_validate(entry.record).current if entry else None
    if not (running and request.deploy and running.nsd == request.deploy.nsd):
        return
    for position, function in enumerate(request.functions):
        size, is_fixed = running.sizes.get(function.id, {}), not (function.copy_capacity or function.demand_per_mbps)
        if is_fixed and sizes.exceeds(size, function.demand):
            yield Fault(f"functions[{position}].demand", sizes.mismatch(function.id, size, function.demand))


def releasing(tx: Transaction, slice: SliceRow, final_state: str) -> bool:
    """Whether there is something to tear down first."""
    if not (entry := orchestrators.deployment_of(tx.connection, slice.id)):
        return False
    record = Deployment.model_validate(entry.record)
    if record.may_exist:
        jobs.add_background(tx, DEPLOYMENT, slice.id, entry.orchestrator)
    else:
        record.error = None
        drop(tx, slice.id)
    show(tx, replace(slice, ending=final_state), record)
    return record.may_exist


def close(service: Service, tx: Transaction, slice: SliceRow, record: Deployment) -> None:
    """Nothing more is done in OSM, so a slice that was only held for that can end."""
    drop(tx, slice.id)
    if slice.ending:
        lifecycle.finish_release(service, tx, slice.id)
    elif record.failure:
        cause = Reason(code="internal_error", message=f"the deployment failed: {record.failure}", proven=False)
        lifecycle.finish_release(service, tx, slice.id, "failed", cause)


def redeploy(service: Service, caller: Caller, id: str) -> SliceRow:
    """Replace the instance by one where the slice is booked now."""
    with service.database.write() as tx:
        slice, entry, record = _locked(tx, caller, id)
        settings = settings_of(tx.connection, entry.orchestrator)
        if not is_in_service(slice) or slice.ending or record.failure or not (slice.embedding and settings):
            raise conflict("not_live", "only an admitted slice that is not being torn down can be redeployed")
        if not record.is_running:
            return slice
        if cause := obstacle(record, slice, settings):
            raise conflict("not_deployable", cause)
        record.retire()
        # A step under way started from the old record; without its lease, it stores nothing.
        jobs.cancel(tx, DEPLOYMENT, id)
        orchestrators.put_deployment(tx, id, entry.orchestrator, record.model_dump())
        jobs.add_background(tx, DEPLOYMENT, id, entry.orchestrator)
        show(tx, slice, record)
        return slices.get(tx.connection, id) or slice


def abandon(service: Service, caller: Caller, id: str) -> SliceRow:
    """Stop looking after the instance, and leave it in OSM. A release that waited for it is completed."""
    with service.database.write() as tx:
        slice, _, record = _locked(tx, caller, id)
        show(tx, slice, record, "abandoned")
        close(service, tx, slice, record)
        return slices.get(tx.connection, id) or slice


def _locked(tx: Transaction, caller: Caller, id: str) -> tuple[SliceRow, Record, Deployment]:
    _, slice = lifecycle.locked_slice(tx, lifecycle.visible_slice(tx.connection, caller, id))
    if not (entry := orchestrators.deployment_of(tx.connection, id)):
        raise conflict("not_deployed", "the slice has no deployment that is looked after")
    return slice, entry, Deployment.model_validate(entry.record)
