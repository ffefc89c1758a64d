"""One slice's deployment: what is recorded of it, what clients see, and its next step."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from app.model.errors import InvalidInput
from app.orchestrators.exports import osm_pins
from app.orchestrators.osm.errors import OsmError, Refused
from app.orchestrators.osm.lifecycle import Instance, Progress
from app.orchestrators.osm.registration import OsmSettings
from app.store.slices import SliceRow

if TYPE_CHECKING:
    from app.orchestrators.osm.client import OsmClient

State = Literal[
    "pending",
    "instantiating",
    "deployed",
    "drifted",
    "redeploying",
    "rolling_back",
    "terminating",
    "terminated",
    "failed",
    "abandoned",
]
LONGEST_BACKOFF_S = 60


class Deployment(BaseModel):
    """`current` is the instance that is to run, on `hosts`; those `retiring` are to be torn down."""

    generation: int = 1  # makes each instance's name its own
    current: Progress | None = None
    hosts: dict[str, str] = {}
    is_running: bool = False
    retiring: list[Progress] = []
    last: Progress | None = None  # the latest one that is gone
    failure: str | None = None  # why it will never run
    error: str | None = None  # why the last step got no further
    errors_in_a_row: int = 0

    @property
    def may_exist(self) -> bool:
        return bool(self.retiring or (self.current and self.current.may_exist))

    def retire(self) -> None:
        if self.current and self.current.may_exist:
            self.retiring, self.generation = [*self.retiring, self.current], self.generation + 1
        self.current, self.hosts, self.is_running = None, {}, False


def hosts_of(slice: SliceRow) -> dict[str, str]:
    return {row["id"]: row["node"] for row in slice.embedding["functions"]} if slice.embedding else {}


def drift(record: Deployment, slice: SliceRow, settings: OsmSettings | None) -> list[dict[str, str | None]]:
    """Where the books and the instance disagree. A move within one VIM account changes nothing for OSM."""
    if not record.current or not record.current.may_exist:
        return []
    booked, accounts, pins = hosts_of(slice), settings.vim_accounts if settings else {}, record.current.vim_accounts
    return [
        {"function": function, "deployed_on": record.hosts.get(function), "booked_on": booked.get(function)}
        for function in record.hosts | booked
        if record.hosts.get(function) != booked.get(function)
        and not (function in pins and accounts.get(booked.get(function, "")) == pins[function])
    ]


def has_drifted(record: Deployment, slice: SliceRow, settings: OsmSettings | None) -> bool:
    other_nsd = record.current and record.current.may_exist and record.current.nsd != slice.request["deploy"]["nsd"]
    return bool(other_nsd or drift(record, slice, settings))


def view(
    record: Deployment, slice: SliceRow, settings: OsmSettings | None, state: State | None = None
) -> dict[str, Any]:
    """The slice's `deployment`."""
    shown = record.current if record.current and record.current.may_exist else None
    shown = shown or next(reversed(record.retiring), None) or record.last
    error = "; ".join(filter(None, [record.failure, record.error]))
    return slice.request["deploy"] | {
        "state": state or _state(record, slice, settings),
        "ns_name": shown and shown.name,
        "nsd_id": shown and shown.nsd_id,
        "ns_instance_id": shown and shown.instance_id,
        "operation_id": shown and shown.operation_id,
        "vim_accounts": shown.vim_accounts if shown else {},
        "drift": drift(record, slice, settings),
        "retiring": [each.instance_id or each.name for each in record.retiring],
        "error": error or None,
    }


def _state(record: Deployment, slice: SliceRow, settings: OsmSettings | None) -> State:
    if record.failure:
        return "rolling_back" if record.may_exist else "failed"
    if slice.ending:
        return "terminating" if record.may_exist else "terminated"
    if has_drifted(record, slice, settings):
        return "drifted"
    if record.is_running:
        return "deployed"
    if record.retiring or record.last:
        return "redeploying"
    return "instantiating" if record.may_exist else "pending"


def pause_s(record: Deployment, slice: SliceRow, settings: OsmSettings | None) -> float | None:
    """How long until the next step; None if there is nothing to do."""
    poll_s = settings.poll_s if settings else LONGEST_BACKOFF_S
    if record.error:
        return max(poll_s, min(poll_s * 2 ** min(record.errors_in_a_row - 1, 20), LONGEST_BACKOFF_S))
    if record.current and (slice.ending or record.failure or _must_redeploy(record, slice, settings)):
        return 0
    return None if record.is_running and not record.retiring else poll_s


def advance(record: Deployment, slice: SliceRow, osm: "OsmClient", save: Callable[[], None]) -> None:
    """Take one step, and change the record by what came of it."""
    is_over = bool(slice.ending or record.failure)
    if is_over or _must_redeploy(record, slice, osm.settings):
        record.retire()
    errors = []
    for progress in record.retiring:
        try:
            if Instance(osm, progress, save).tear_down():
                record.retiring, record.last = [each for each in record.retiring if each is not progress], progress
        except OsmError as error:
            errors.append(str(error))
    # The old instance goes first, as the new one may need its room; but not if it is stuck on a VIM that is down.
    is_clear = all(each.failed_termination for each in record.retiring)
    if not is_over and not record.is_running and is_clear:
        try:
            _bring_up(record, slice, osm, save)
        except (Refused, InvalidInput) as error:
            record.failure = str(error)
            record.retire()
        except OsmError as error:
            errors.append(str(error))
    note_error(record, errors[0] if errors else None)


def note_error(record: Deployment, error: str | None) -> None:
    # Trying a failed termination again is not yet progress.
    is_stuck = any(each.failed_termination for each in record.retiring)
    record.errors_in_a_row = record.errors_in_a_row + 1 if error or is_stuck else 0
    record.error = error or (record.error if is_stuck else None)


def _must_redeploy(record: Deployment, slice: SliceRow, settings: OsmSettings | None) -> bool:
    if not settings or settings.on_move != "redeploy" or not has_drifted(record, slice, settings):
        return False
    return set(hosts_of(slice).values()) <= set(settings.vim_accounts)


def _bring_up(record: Deployment, slice: SliceRow, osm: "OsmClient", save: Callable[[], None]) -> None:
    if record.current is None or not record.current.may_exist:
        if slice.embedding is None or slice.state == "degraded":
            return
        pins = osm_pins(slice.embedding, osm.settings.vim_accounts)
        record.current = Progress(f"{slice.id}-{record.generation}", slice.request["deploy"]["nsd"], pins)
        record.hosts = hosts_of(slice)
    record.is_running = Instance(osm, record.current, save).bring_up()
