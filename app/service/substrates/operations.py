"""Work on a whole substrate, which a worker does while the caller may wait."""

from typing import Any, Literal, NotRequired, cast

from pydantic import Field
from typing_extensions import TypedDict

from app.model import limits
from app.model.decision import Reason
from app.model.embedding import Embedding
from app.model.errors import refuse, unknown_names
from app.model.fields import Document, Id, Items
from app.model.network import Network
from app.model.substrate import Substrate
from app.service.context import Service
from app.service.errors import not_found
from app.service.formatting import new_id, rfc3339
from app.service.substrates.catalog import change_substrate, read_substrate
from app.service.substrates.patches import SubstratePatch
from app.store import jobs, operations, substrates
from app.store.database import Connection, Transaction
from app.store.jobs import Job
from app.store.schema import Record
from app.store.slices import SliceRow

PREVIEW, EVACUATE, REOPTIMIZE, RISKS = KINDS = ("preview", "evacuate", "reoptimize", "risks")


class EvacuationRequest(Document):
    nodes: Items[Id] = Field(default_factory=list, description="Set these to draining first.")
    links: Items[Id] = Field(default_factory=list, description="Set these to draining first.")
    hosts: Items[Id] = Field(
        default_factory=list, description="Set these nodes to cordoned first: they go on forwarding."
    )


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


class Risk(TypedDict):
    """The ids of the slices that one failure would switch to their backups, that healing would save, or neither."""

    kind: Literal["link", "node", "risk_group"]
    id: str
    switched: list[str]
    healed: list[str]
    lost: list[str]


class Operation(TypedDict):
    """A preview or an evacuation lists the `slices` affected. A reoptimization has `moves` and their `gain` in cost,
    and `complete` says whether every slice was considered in the time."""

    id: str
    kind: Literal["preview", "evacuate", "reoptimize", "risks"]
    substrate: str
    state: Literal["pending", "done", "applied", "failed"]
    dry_run: bool
    created_at: str
    ended_at: str | None
    slices: NotRequired[list[Affected]]
    moves: NotRequired[list[Move]]
    risks: NotRequired[list[Risk]]
    gain: NotRequired[float]
    complete: NotRequired[bool]
    reason: NotRequired[Reason]


def start_preview(service: Service, id: str, change: Substrate | SubstratePatch) -> Operation:
    if isinstance(change, SubstratePatch):
        change = change.applied_to(read_substrate(service, id)[1])
    return _start(service, PREVIEW, id, {"document": substrates.as_document(change)}, dry_run=True)


def start_evacuation(service: Service, id: str, request: EvacuationRequest, dry_run: bool) -> Operation:
    def drained(document: dict[str, Any]) -> Substrate:
        patch: dict[str, dict[str, Any]] = {"nodes": {}, "links": {}}
        for field, kind, new in (
            ("hosts", "nodes", "cordoned"),
            ("nodes", "nodes", "draining"),
            ("links", "links", "draining"),
        ):
            names, status = getattr(request, field), {part["id"]: part.get("status", "up") for part in document[kind]}
            refuse(unknown_names(f"{field}[{{}}]", kind[:-1], names, status))
            patch[kind] |= {name: {"id": name, "status": new} for name in names if status[name] in ("up", "cordoned")}
        return SubstratePatch.parse({kind: list(parts.values()) for kind, parts in patch.items()}).applied_to(document)

    if dry_run:
        document = substrates.as_document(drained(read_substrate(service, id)[1]))
        return _start(service, EVACUATE, id, {"document": document}, dry_run=True)
    change_substrate(service, id, drained)
    return _start(service, EVACUATE, id, {})


def start_reoptimization(service: Service, id: str, request: ReoptimizationRequest) -> Operation:
    read_substrate(service, id)
    return _start(service, REOPTIMIZE, id, request.model_dump())


def start_risks(service: Service, id: str) -> Operation:
    """Callers share the assessment that is under way, so that asking again and again queues no more work."""
    with service.database.write() as tx:
        if not substrates.lock(tx, id):
            raise not_found("substrate", id)
        if running := jobs.subject_on(tx.connection, RISKS, id):
            return operation_resource(operation_row(tx.connection, running))
        return start_in(tx, RISKS, id, {}, dry_run=True)


def read_operation(service: Service, id: str) -> Operation:
    with service.database.read() as connection:
        return operation_resource(operation_row(connection, id))


def operation_row(connection: Connection, id: str) -> Record:
    if not (row := operations.get(connection, id)):
        raise not_found("operation", id)
    return row


def operation_resource(row: Record) -> Operation:
    times = {"created_at": rfc3339(row.created_at), "ended_at": rfc3339(row.ended_at)}
    about = {"id": row.id, "kind": row.kind, "substrate": row.substrate, "state": row.state}
    return cast(Operation, about | times | row.result)


def proposed_network(work: dict[str, Any]) -> Network:
    """That of a dry run."""
    return Network(Substrate.model_validate(work["document"]))


def affected(slice: SliceRow, reason: Reason | None) -> Affected:
    found = Affected(id=slice.id, name=slice.name, tenant=slice.tenant, value=slice.value, saved=reason is None)
    if reason:
        found["reason"] = reason
    return found


def conclude(tx: Transaction, id: str, state: str, result: dict[str, Any], work: Any = None) -> None:
    row = operation_row(tx.connection, id)
    operations.close(tx, id, state=state, result=row.result | result, work=work)
    tx.emit(f"operation.{state}", substrate=row.substrate, data={"operation": id, "kind": row.kind})


def abandon(service: Service, tx: Transaction, job: Job, state: str, reason: Reason) -> None:
    conclude(tx, job.subject, "failed", {"reason": reason})


def start_in(tx: Transaction, kind: str, substrate: str, work: dict[str, Any], dry_run: bool = False) -> Operation:
    row = {"id": new_id("operation"), "kind": kind, "substrate": substrate, "work": work}
    operation = operation_resource(operations.insert(tx, **row, result={"dry_run": dry_run}))
    jobs.add(tx, kind, operation["id"], substrate, jobs.SYSTEM, jobs.OPERATOR)
    return operation


def _start(service: Service, kind: str, substrate: str, work: dict[str, Any], dry_run: bool = False) -> Operation:
    with service.database.write() as tx:
        return start_in(tx, kind, substrate, work, dry_run)
