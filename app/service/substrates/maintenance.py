"""Taking parts of a substrate out of service for a window."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.model import limits
from app.model.clock import format_time, parse_time
from app.model.errors import Fault, refuse, unknown_names
from app.model.fields import Document, Id, Items, Time
from app.model.network import Network
from app.model.window import Maintenance, Window
from app.service.context import Service
from app.service.errors import conflict, not_found
from app.service.formatting import new_id
from app.service.substrates import operations
from app.service.substrates.catalog import apply_change
from app.service.substrates.damage import Difference
from app.service.substrates.operations import Affected, Operation
from app.store import substrates
from app.store.database import Transaction
from app.store.ledger import TIMETABLE


class MaintenanceRequest(Document):
    nodes: Items[Id] = Field(default_factory=list, max_length=limits.MAX_NODES)
    links: Items[Id] = Field(default_factory=list, max_length=limits.MAX_LINKS)
    start_at: Time = Field(description="A time in the past means now.")
    end_at: Time

    def faults(self) -> Iterator[Fault]:
        if not (self.nodes or self.links):
            yield Fault("nodes", "name at least one node or link")
        if parse_time(self.end_at) <= parse_time(self.start_at):
            yield Fault("end_at", "should be later than start_at")


class MaintenanceWindow(TypedDict):
    """When it is made, `slices` are those that it hits; they are missing while its `operation` still moves them."""

    id: str
    substrate: str
    nodes: list[str]
    links: list[str]
    start_at: str
    end_at: str
    operation: NotRequired[str]
    slices: NotRequired[list[Affected]]


def plan_maintenance(
    service: Service, substrate: str, request: MaintenanceRequest
) -> tuple[MaintenanceWindow, Operation]:
    """Store it, and start moving the slices that it hits."""
    window, started = Window(parse_time(request.start_at), parse_time(request.end_at)), list[Operation]()
    new = Maintenance(
        new_id("maintenance"), tuple(dict.fromkeys(request.nodes)), tuple(dict.fromkeys(request.links)), window
    )

    def added(tx: Transaction, network: Network) -> list[Maintenance]:
        refuse(
            [
                *unknown_names("nodes[{}]", "node", request.nodes, network.nodes),
                *unknown_names("links[{}]", "link", request.links, network.links),
            ]
        )
        if not tx.now() < window.end <= tx.now() + limits.HORIZON_S:
            refuse([Fault("end_at", "is in the past" if window.end <= tx.now() else "is more than ten years ahead")])
        if len(network.maintenance) >= limits.MAX_MAINTENANCE:
            raise conflict("too_many_windows", f"a substrate has at most {limits.MAX_MAINTENANCE} maintenance windows")
        tx.emit("maintenance.planned", substrate=substrate, data=_resource(substrate, new))
        started.append(operations.start_in(tx, operations.EVACUATE, substrate, {"maintenance": new.id}))
        return [*network.maintenance, new]

    _change(service, substrate, added)
    return _resource(substrate, new), started[0]


def list_maintenance(service: Service, substrate: str) -> list[MaintenanceWindow]:
    with service.database.read() as connection:
        if (found := substrates.maintenance(connection, substrate)) is None:
            raise not_found("substrate", substrate)
    return [_resource(substrate, each) for each in sorted(found, key=lambda each: each.window)]


def cancel_maintenance(service: Service, substrate: str, id: str) -> None:
    """Slices that were moved for it stay where they are now."""

    def without(tx: Transaction, network: Network) -> list[Maintenance]:
        if all(each.id != id for each in network.maintenance):
            raise not_found("maintenance window", id)
        tx.emit("maintenance.cancelled", substrate=substrate, data={"id": id})
        return [each for each in network.maintenance if each.id != id]

    _change(service, substrate, without)


def advance(service: Service, substrate: str) -> None:
    """Begin each window whose start has come, and forget each that is over."""

    def advanced(tx: Transaction, network: Network) -> list[Maintenance]:
        now, left = tx.now(), []
        for each in network.maintenance:
            if each.window.end <= now:
                tx.emit("maintenance.ended", substrate=substrate, data={"id": each.id})
                continue
            if each.window.start <= now and not each.has_begun:
                tx.emit("maintenance.started", substrate=substrate, data={"id": each.id})
            left.append(each._replace(has_begun=each.has_begun or each.window.start <= now))
        return left

    _change(service, substrate, advanced)


def _change(service: Service, substrate: str, edit: Callable[[Transaction, Network], list[Maintenance]]) -> None:
    with service.database.read() as connection:
        service.accounts.current(connection, substrate)  # the slow part comes before the lock
    with service.database.write() as tx:
        locked = substrates.lock(tx, substrate)
        if not (found := locked and service.accounts.empty(tx.connection, locked)):
            raise not_found("substrate", substrate)
        before = found[1].network
        if (windows := tuple(edit(tx, before))) == before.maintenance:
            return
        changed = [each for each in set(windows) ^ set(before.maintenance) if each.has_begun]
        difference = Difference(
            {n for each in changed for n in each.nodes}, {n for each in changed for n in each.links}, set()
        )
        network = before.with_maintenance(windows)
        store = partial(substrates.replace_maintenance, tx, found[0], windows)
        tx.wake(TIMETABLE)
        head, _ = apply_change(service, tx, found[0], network, difference, store)
    service.accounts.remember(head, network)


def _resource(substrate: str, each: Maintenance) -> MaintenanceWindow:
    start, end = map(format_time, each.window)
    return MaintenanceWindow(
        id=each.id, substrate=substrate, nodes=list(each.nodes), links=list(each.links), start_at=start, end_at=end
    )
