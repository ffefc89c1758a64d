"""Work on a whole substrate, which a worker does while the caller may wait."""

import time
from typing import Any, Literal, NotRequired, cast

from pydantic import Field
from sqlalchemy import Connection, Row, select
from typing_extensions import TypedDict

from app.model import limits
from app.model.decision import Reason
from app.model.embedding import Embedding
from app.model.errors import Fault, refuse, unknown
from app.model.fields import Document, Id, Items
from app.model.substrate import Substrate
from app.service.context import Service
from app.service.errors import not_found
from app.service.slices.views import new_id, rfc3339
from app.service.substrates.catalog import change_substrate, read_substrate
from app.service.substrates.patches import SubstratePatch
from app.store import jobs, substrates
from app.store.database import Transaction
from app.store.jobs import Job
from app.store.tables.core import operations

PREVIEW, EVACUATE, REOPTIMIZE = KINDS = ("preview", "evacuate", "reoptimize")


class EvacuationRequest(Document):
    nodes: Items[Id] = Field(default_factory=list, description="Set these to draining first.")
    links: Items[Id] = Field(default_factory=list, description="Set these to draining first.")


class ReoptimizationRequest(Document):
    max_moves: int = Field(10, ge=0, le=limits.MAX_BATCH, strict=True, description="The most slices that may move.")
    time_limit_s: float = Field(10, gt=0, le=limits.MAX_TIME_LIMIT_S, strict=True)


class Affected(TypedDict):
    """A slice that is hit or has to leave. If it is `saved` it has, or would have, a new place; else see `reason`."""

    id: str
    name: str | None
    tenant: str
    value: float
    saved: bool
    reason: NotRequired[Reason]


class Move(TypedDict):
    """Both costs are at the prices that the slice meets when its turn in the plan comes."""

    slice: str
    cost_before: float
    cost_after: float
    embedding: Embedding


class Operation(TypedDict):
    """A preview or an evacuation lists the `slices` affected. A reoptimization has `moves` and their `gain` in cost,
    and `complete` says whether every slice was considered in the time."""

    id: str
    kind: Literal["preview", "evacuate", "reoptimize"]
    substrate: str
    state: Literal["pending", "done", "applied", "failed"]
    dry_run: bool
    created_at: str
    ended_at: str | None
    slices: NotRequired[list[Affected]]
    moves: NotRequired[list[Move]]
    gain: NotRequired[float]
    complete: NotRequired[bool]
    reason: NotRequired[Reason]


def start_preview(service: Service, id: str, change: Substrate | SubstratePatch) -> Operation:
    if isinstance(change, SubstratePatch):
        change = change.applied_to(read_substrate(service, id)[1])
    return _start(service, PREVIEW, id, {"document": substrates.as_document(change)}, dry_run=True)


def start_evacuation(service: Service, id: str, request: EvacuationRequest, dry_run: bool) -> Operation:
    def drained(document: dict[str, Any]) -> Substrate:
        patch = {}
        for kind, names in (("nodes", request.nodes), ("links", request.links)):
            status = {part["id"]: part.get("status", "up") for part in document[kind]}
            strange = ((at, name) for at, name in enumerate(names) if name not in status)
            refuse(Fault(f"{kind}[{at}]", unknown(kind[:-1], name, status)) for at, name in strange)
            patch[kind] = [{"id": name, "status": "draining"} for name in dict.fromkeys(names) if status[name] == "up"]
        return SubstratePatch.parse(patch).applied_to(document)

    if dry_run:
        document = substrates.as_document(drained(read_substrate(service, id)[1]))
        return _start(service, EVACUATE, id, {"document": document}, dry_run=True)
    change_substrate(service, id, drained)
    return _start(service, EVACUATE, id, {})


def start_reoptimization(service: Service, id: str, request: ReoptimizationRequest) -> Operation:
    read_substrate(service, id)
    return _start(service, REOPTIMIZE, id, request.model_dump())


def read_operation(service: Service, id: str) -> Operation:
    with service.database.read() as connection:
        return operation_resource(operation_row(connection, id))


def operation_row(connection: Connection, id: str) -> Row[Any]:
    if not (row := connection.execute(select(operations).where(operations.c.id == id)).first()):
        raise not_found("operation", id)
    return row


def operation_resource(row: Row[Any]) -> Operation:
    times = {"created_at": rfc3339(row.created_at), "ended_at": rfc3339(row.ended_at)}
    about = {"id": row.id, "kind": row.kind, "substrate": row.substrate, "state": row.state}
    return cast(Operation, about | times | row.result)


def conclude(tx: Transaction, id: str, state: str, result: dict[str, Any], work: Any = None) -> None:
    row = operation_row(tx.connection, id)
    ended = {"state": state, "ended_at": time.time(), "result": row.result | result, "work": work}
    tx.execute(operations.update().where(operations.c.id == id).values(ended))
    tx.emit(f"operation.{state}", substrate=row.substrate, data={"operation": id, "kind": row.kind})
    tx.wake(id)


def abandon(tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    conclude(tx, job.subject, "failed", {"reason": reason})


def _start(service: Service, kind: str, substrate: str, work: dict[str, Any], dry_run: bool = False) -> Operation:
    row = {"id": new_id("operation"), "kind": kind, "substrate": substrate, "state": "pending", "work": work}
    stored = operations.insert().values(**row, result={"dry_run": dry_run}, created_at=time.time())
    with service.database.write() as tx:
        operation = operation_resource(tx.execute(stored.returning(operations)).one())
        jobs.add(tx, kind, operation["id"], substrate, jobs.SYSTEM, jobs.LONG if kind == REOPTIMIZE else jobs.SLOW)
    return operation
