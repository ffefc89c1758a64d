"""Slices and batches as clients see them."""

from typing import Any, Literal, NotRequired, cast

from typing_extensions import TypedDict

from app.model.decision import Decision, Reason
from app.model.embedding import Embedding
from app.model.states import State
from app.service.formatting import rfc3339
from app.store import slices


class Change(TypedDict):
    """The latest modification. The slice stays as it was until this is `applied`. One that is rejected has the
    `request` that was asked for."""

    state: Literal["pending", "applied", "rejected"]
    reason: NotRequired[Reason]
    request: NotRequired[dict[str, Any]]


class Slice(TypedDict):
    """`embedding` is null unless the slice is placed or feasible. `ending` is the state that it takes
    once its orchestrator has torn it down. `agreed_cost` is its cost at admission, or at its latest modification.
    A slice that asks for protection is `protected` while it has every backup and is not degraded."""

    id: str
    name: str | None
    tenant: str
    substrate: str
    state: State
    dry_run: bool
    request: dict[str, Any]
    created_at: str
    decided_at: str | None
    starts_at: NotRequired[str]
    expires_at: str | None
    held_until: NotRequired[str]
    ended_at: str | None
    decision: Decision | None
    embedding: Embedding | None
    agreed_cost: float | None
    protected: NotRequired[bool]
    change: NotRequired[Change]
    batch: NotRequired[str]
    deployment: NotRequired[dict[str, Any]]
    managed_by: NotRequired[str]
    ending: NotRequired[Literal["released", "expired"]]


class SlicePage(TypedDict):
    items: list[Slice]
    next_cursor: str | None


class Batch(TypedDict):
    """`slices` are in request order; `cost` is that of those admitted."""

    id: str
    tenant: str
    substrate: str
    state: Literal["pending", "decided", "failed"]
    dry_run: bool
    created_at: str
    decided_at: str | None
    decision: Decision | None
    cost: float | None
    slices: list[Slice]


def slice_resource(slice: slices.SliceRow) -> Slice:
    always = (
        "id",
        "name",
        "tenant",
        "substrate",
        "state",
        "dry_run",
        "request",
        "decision",
        "embedding",
        "agreed_cost",
    )
    times = ("created_at", "decided_at", "expires_at", "ended_at")
    where_set = ("change", "batch", "deployment", "managed_by", "ending")
    resource = {name: getattr(slice, name) for name in always} | {name: rfc3339(getattr(slice, name)) for name in times}
    resource |= {name: rfc3339(time) for name in ("starts_at", "held_until") if (time := getattr(slice, name))}
    if slice.request.get("protection"):
        resource["protected"] = slice.state != "degraded" and bool(slice.embedding and slice.embedding.get("protected"))
    return cast(Slice, resource | {name: value for name in where_set if (value := getattr(slice, name))})
