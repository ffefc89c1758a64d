"""What a slice's life means for its deployment. All of it runs under the substrate's lock and calls nobody."""

from dataclasses import replace
from typing import Any

from sqlalchemy import Row, bindparam, select

from app.model.decision import Reason
from app.model.errors import InvalidInput
from app.orchestrators.exports import osm_pins
from app.service.context import Service
from app.service.errors import conflict
from app.service.integrations.osm.deployment import Record, State, view
from app.service.integrations.osm.orchestrators import DEPLOYER, settings_of
from app.service.slices import lifecycle
from app.service.tenants.keys import Caller
from app.store import slices
from app.store.database import Transaction
from app.store.schema import DatabaseTime
from app.store.slices import SliceRow
from app.store.tables.orchestration import deployments

_BY_SLICE = select(deployments).where(deployments.c.slice == bindparam("id"))


def entry_of(tx: Transaction, id: str) -> Row[Any] | None:
    return tx.execute(_BY_SLICE, {"id": id}).first()


def update(tx: Transaction, id: str, **changed: Any) -> None:
    tx.execute(deployments.update().where(deployments.c.slice == id).values(changed))
    tx.wake(DEPLOYER)


def drop(tx: Transaction, id: str) -> None:
    tx.execute(deployments.delete().where(deployments.c.slice == id))


def show(tx: Transaction, slice: SliceRow, record: Record, state: State | None = None) -> None:
    settings = settings_of(tx.connection, slice.request["deploy"]["orchestrator"])
    lifecycle.set_deployment(tx, slice.id, view(record, slice, settings, state))


def placed(tx: Transaction, slice: SliceRow) -> None:
    """Any drift shows in the same commit as the move that causes it."""
    if entry := entry_of(tx, slice.id):
        record = Record.model_validate(entry.record)
    elif slice.deployment:
        return  # abandoned
    else:
        record, orchestrator = Record(), slice.request["deploy"]["orchestrator"]
        row = {"slice": slice.id, "orchestrator": orchestrator, "record": record.model_dump(), "held_until": 0}
        tx.execute(deployments.insert().values(row))
    update(tx, slice.id, due_at=DatabaseTime())
    show(tx, slice, record)


def may_be_running(tx: Transaction, slice: SliceRow) -> bool:
    entry = entry_of(tx, slice.id)
    return entry is not None and Record.model_validate(entry.record).may_exist


def releasing(tx: Transaction, slice: SliceRow, final_state: str) -> bool:
    """Whether there is something to tear down first."""
    if not (entry := entry_of(tx, slice.id)):
        return False
    record = Record.model_validate(entry.record)
    if record.may_exist:
        update(tx, slice.id, due_at=DatabaseTime())
    else:
        record.error = None
        drop(tx, slice.id)
    show(tx, replace(slice, ending=final_state), record)
    return record.may_exist


def close(service: Service, tx: Transaction, slice: SliceRow, record: Record) -> None:
    """Nothing more is done in OSM, so a slice that was only held for that can end."""
    drop(tx, slice.id)
    tx.wake(DEPLOYER)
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
        if slice.state != "admitted" or slice.ending or record.failure or not (slice.embedding and settings):
            raise conflict("not_live", "only an admitted slice that is not being torn down can be redeployed")
        if not record.is_running:
            return slice
        try:
            osm_pins(slice.embedding, settings.vim_accounts)
        except InvalidInput as error:
            raise conflict("not_deployable", error.faults[0].message) from None
        record.retire()
        # A step under way started from the old record; without its lease, it stores nothing.
        update(tx, id, record=record.model_dump(), due_at=DatabaseTime(), holder=None, held_until=0)
        show(tx, slice, record)
        return slices.get(tx.connection, id) or slice


def abandon(service: Service, caller: Caller, id: str) -> SliceRow:
    """Stop looking after the instance, and leave it in OSM. A release that waited for it is completed."""
    with service.database.write() as tx:
        slice, _, record = _locked(tx, caller, id)
        show(tx, slice, record, "abandoned")
        close(service, tx, slice, record)
        return slices.get(tx.connection, id) or slice


def _locked(tx: Transaction, caller: Caller, id: str) -> tuple[SliceRow, Row[Any], Record]:
    _, slice = lifecycle.locked_slice(tx, lifecycle.visible_slice(tx.connection, caller, id))
    if not (entry := entry_of(tx, id)):
        raise conflict("not_deployed", "the slice has no deployment that is looked after")
    return slice, entry, Record.model_validate(entry.record)
