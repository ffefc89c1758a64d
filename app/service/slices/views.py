"""Slices, batches, keys and events as clients see them."""

import secrets
from datetime import UTC, datetime
from typing import Any, Literal, NotRequired, cast, overload

from typing_extensions import TypedDict

from app.model.decision import Decision, Reason
from app.model.embedding import Embedding
from app.store import slices

State = Literal["pending", "admitted", "rejected", "feasible", "degraded", "released", "expired", "failed"]


class Change(TypedDict):
    """The latest modification. The slice stays as it was until this is `applied`."""

    state: Literal["pending", "applied", "rejected"]
    reason: NotRequired[Reason]


class Slice(TypedDict):
    """`embedding` is null unless the slice is admitted, feasible or degraded. `ending` is the state that it takes
    once its orchestrator has torn it down."""

    id: str
    name: str | None
    tenant: str
    substrate: str
    state: State
    dry_run: bool
    request: dict[str, Any]
    created_at: str
    decided_at: str | None
    expires_at: str | None
    ended_at: str | None
    decision: Decision | None
    embedding: Embedding | None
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


class Key(TypedDict):
    id: str
    role: str
    tenant: str | None
    name: str | None
    created_at: str
    revoked_at: str | None


class NewKey(Key):
    """`key` is shown this once."""

    key: str


class Event(TypedDict):
    """An event's id is also a cursor: it gives the events after this one."""

    id: str
    type: str
    at: str
    tenant: str | None
    substrate: str | None
    slice: str | None
    data: dict[str, Any]


class EventPage(TypedDict):
    """The log has no end, so there is always a `next_cursor`; `has_more` says whether more events are there now."""

    items: list[Event]
    next_cursor: str
    has_more: bool


def new_id(kind: str) -> str:
    return f"{kind}-{secrets.token_hex(10)}"


@overload
def rfc3339(seconds: float) -> str: ...
@overload
def rfc3339(seconds: float | None) -> str | None: ...
def rfc3339(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def slice_resource(slice: slices.SliceRow) -> Slice:
    always = ("id", "name", "tenant", "substrate", "state", "dry_run", "request", "decision", "embedding")
    times = ("created_at", "decided_at", "expires_at", "ended_at")
    where_set = ("change", "batch", "deployment", "managed_by", "ending")
    resource = {name: getattr(slice, name) for name in always} | {name: rfc3339(getattr(slice, name)) for name in times}
    return cast(Slice, resource | {name: value for name in where_set if (value := getattr(slice, name))})
