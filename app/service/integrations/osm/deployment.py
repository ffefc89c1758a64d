"""One slice's deployment: what is recorded of it, what clients see, and its next step."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from app.model.errors import InvalidInput
from app.model.network import Network
from app.model.request_parts import Deploy
from app.orchestrators.exports import osm_pins
from app.orchestrators.osm import sizes
from app.orchestrators.osm.errors import OsmError, Refused
from app.orchestrators.osm.lifecycle import Instance
from app.orchestrators.osm.networks import parted
from app.orchestrators.osm.preparation import Booked
from app.orchestrators.osm.progress import Progress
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


def booked_for(slice: SliceRow, network: Network | None) -> Booked:
    nodes, rows = network.nodes if network else {}, slice.embedding["functions"] if slice.embedding else []
    counted = {row["id"]: nodes[row["node"]].capacity if row["node"] in nodes else {} for row in rows}
    return {row["id"]: dict.fromkeys(counted[row["id"]], 0.0) | row["demand"] for row in rows}


def parameters_of(slice: SliceRow) -> dict[str, Any]:
    deploy = Deploy.model_validate(slice.request["deploy"])
    given = deploy.model_dump(exclude={"orchestrator", "nsd"}, exclude_defaults=True)
    if vnfs := [vnf for vnf in given.pop("additionalParamsForVnf", []) if len(vnf) > 1]:  # OSM refuses an empty entry
        given["additionalParamsForVnf"] = vnfs
    return given


def is_in_service(slice: SliceRow) -> bool:
    """Whether every function has a working place. It may have one while only some of the sources are cut off."""
    if slice.embedding is None or slice.state != "degraded":
        return slice.state == "admitted"
    reason = slice.decision.get("reason") if slice.decision else None
    if not (reason and reason["code"] == "network_change" and reason.get("sources")):
        return False
    rows = slice.embedding["chains"]
    served = {name for row in rows if not row.get("unserved") for name in row["order"]}
    return all(served.issuperset(row["order"]) for row in rows)


def obstacle(record: Deployment, slice: SliceRow, settings: OsmSettings) -> str | None:
    """Why a new instance could not follow the books, as far as is known without asking OSM."""
    if not is_in_service(slice):
        return f"the slice is {slice.state}"
    try:
        pins = osm_pins(slice.embedding, settings.vim_accounts) if slice.embedding else {}
    except InvalidInput as error:
        return error.faults[0].message
    if (
        record.current
        and not _is_another_service(record.current, slice)
        and (name := parted(record.current.unjoined, pins))
    ):
        return f"the network {name!r} would span several VIMs; name an existing network for it in deploy.vld"
    return None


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
    is_another = record.current and record.current.may_exist and _is_another_service(record.current, slice)
    return bool(is_another or drift(record, slice, settings))


def _is_another_service(instance: Progress, slice: SliceRow) -> bool:
    return (instance.nsd, instance.parameters) != (slice.request["deploy"]["nsd"], parameters_of(slice))


def view(
    record: Deployment, slice: SliceRow, settings: OsmSettings | None, state: State | None = None
) -> dict[str, Any]:
    """The slice's `deployment`."""
    shown = record.current if record.current and record.current.may_exist else None
    shown = shown or next(reversed(record.retiring), None) or record.last
    error = "; ".join(filter(None, [record.failure, record.error]))
    return {
        "orchestrator": slice.request["deploy"]["orchestrator"],
        "nsd": slice.request["deploy"]["nsd"],
        "state": state or _state(record, slice, settings),
        "ns_name": shown and shown.name,
        "nsd_id": shown and shown.nsd_id,
        "ns_instance_id": shown and shown.instance_id,
        "operation_id": shown and shown.operation_id,
        "vim_accounts": shown.vim_accounts if shown else {},
        "drift": drift(record, slice, settings),
        "retiring": [each.instance_id or each.name for each in record.retiring],
        "error": error or None,
        "notes": _notes(record, slice, settings),
    }


def _notes(record: Deployment, slice: SliceRow, settings: OsmSettings | None) -> list[str]:
    if not (current := record.current) or not slice.embedding:
        return []
    notes = list(current.notes)
    for row in slice.embedding["functions"]:
        size = current.sizes.get(row["id"], {})
        if any(amount != row["demand"].get(resource, 0) for resource, amount in size.items()):
            notes.append(sizes.mismatch(row["id"], size, row["demand"]))
    if settings and has_drifted(record, slice, settings) and (cause := obstacle(record, slice, settings)):
        notes.append(f"it cannot be redeployed, as {cause}")
    return notes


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


def advance(record: Deployment, slice: SliceRow, booked: Booked, osm: "OsmClient", save: Callable[[], None]) -> None:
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
            _bring_up(record, slice, booked, osm, save)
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
    return obstacle(record, slice, settings) is None


def _bring_up(record: Deployment, slice: SliceRow, booked: Booked, osm: "OsmClient", save: Callable[[], None]) -> None:
    if record.current is None or not record.current.may_exist:
        if slice.embedding is None or not is_in_service(slice):
            return
        pins = osm_pins(slice.embedding, osm.settings.vim_accounts)
        name = f"{slice.id}-{record.generation}"
        record.current = Progress(name, slice.request["deploy"]["nsd"], pins, parameters_of(slice))
        record.hosts = hosts_of(slice)
    record.is_running = Instance(osm, record.current, save).bring_up(booked)
