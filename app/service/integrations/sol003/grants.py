"""SOL003 grants. A VNF instance is one slice, which its operations submit, modify and release."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.model.errors import InvalidInput, unknown
from app.model.request import SliceRequest
from app.model.states import PLACED
from app.orchestrators.sol003 import placement
from app.orchestrators.sol003.answer import Targets, answer, fingerprint, targets_of
from app.orchestrators.sol003.inventory import SIZED, Denied, Inventory, Vm, after_grant
from app.orchestrators.sol003.manager import VnfManager
from app.orchestrators.sol003.messages import Grant, GrantRequest
from app.orchestrators.sol003.packages import Flavour
from app.orchestrators.sol003.zoning import Zoning
from app.service.context import Service
from app.service.errors import Refusal, not_found
from app.service.formatting import new_id
from app.service.integrations.networks import network_of
from app.service.integrations.sol003 import managers
from app.service.integrations.sol003.managers import Registered
from app.service.slices import lifecycle, submission
from app.service.tenants.keys import Caller
from app.store import grants, slices
from app.store.database import Connection, Transaction
from app.store.grants import MANAGED_BY
from app.store.schema import Duplicate, Record
from app.store.slices import SliceRow

MOST_RACES = 20


@dataclass
class _Plan:
    """Without `requests`, no decision is needed: the VMs stay on `hosts`, or with `releases` none is left."""

    flavour: str | None
    targets: Targets = field(default_factory=dict)
    hosts: dict[str, str] = field(default_factory=dict)
    requests: list[placement.Candidate] = field(default_factory=list)
    releases: bool = False


class _Attempt(NamedTuple):
    id: str
    slice: SliceRow
    manager: VnfManager
    targets: Targets


class Granting:
    """One call's way to its answer. Call `proceed` until it gives a Grant; when it gives a slice, wait for that."""

    def __init__(self, service: Service, caller: Caller, request: GrantRequest, url: str) -> None:
        """A grant's own address is `url`, a slash and its id."""
        self.service, self.caller, self.request, self.url = service, caller, request, url
        self._fingerprint = fingerprint(request)
        self._tried = self._number = 0
        self._own: _Attempt | None = None  # this call's latest

    def proceed(self) -> Grant | SliceRow:
        if own := self._own:
            with self.service.database.read() as connection:
                outcome = grants.outcome(connection, own.id)
            if outcome and outcome.hosts is not None:
                return self._answer(own.id, own.manager, own.targets, outcome.hosts)
            if outcome and outcome.is_undecided:
                return own.slice
        for _ in range(MOST_RACES):
            try:
                return self._proceed()
            except Denied as denial:
                raise Refusal(403, "grant_denied", str(denial)) from None
            except Duplicate:
                continue
            except Refusal as refusal:
                if refusal.status != 409:
                    raise
                if refusal.code == "name_taken" and not self._is_overtaken():
                    raise Refusal(403, "grant_denied", refusal.message) from None
        raise Refusal(503, "busy", "other grants for this VNF instance keep coming first", retry_after_s=1)

    def give_up(self) -> Grant | None:
        """Take back the attempt, so that nothing is booked after the caller has gone; unless it was just granted."""
        with self.service.database.write() as tx:
            if not (found := self._own and slices.get(tx.connection, self._own.slice.id)):
                return None
            head, slice = lifecycle.locked_slice(tx, found)
            last = self._history(tx.connection)[0]
            if last.fingerprint != self._fingerprint:
                return None
            if last.hosts is not None:
                manager = managers.of_tenant(tx.connection, self.caller.tenant).manager
                return self._answer(last.id, manager, last.targets, last.hosts)
            lifecycle.withdraw(self.service, tx, head, slice)
        return None

    def _proceed(self) -> Grant | SliceRow:
        with self.service.database.read_at_one_moment() as connection:
            registered = managers.of_tenant(connection, self.caller.tenant)
            rows = self._history(connection)
            last, granted = next(iter(rows), None), [row for row in rows if row.hosts is not None]
            same = next((row for row in granted if row.fingerprint == self._fingerprint), None)
            if same and (self._own or same is not granted[0] or not same.slice):
                return self._answer(same.id, registered.manager, same.targets, same.hosts)
            tried = slices.get(connection, last.slice) if last and last.slice else None
            if tried and not tried.is_settled:
                return tried
            state = next(iter(granted), None)
            held = tried if state is last else state and state.slice and slices.get(connection, state.slice)
            live = held if held and held.state in PLACED else None
            if same and live:
                return self._answer(same.id, registered.manager, same.targets, same.hosts)
            plan = self._plan(connection, registered, state, live)
        self._number = last.number + 1 if last else 1
        row = self._row(plan)
        if not plan.requests:
            self._grant_at_once(row | {"hosts": plan.hosts}, live, releases=plan.releases)
            return self._answer(row["id"], registered.manager, plan.targets, plan.hosts)
        if self._tried >= len(plan.requests):
            raise _refusal(tried)
        return self._attempt(row, registered.manager, plan.requests[self._tried](), live)

    def _history(self, connection: Connection) -> list[Record]:
        return grants.history(connection, self.caller.tenant, self.request.vnfInstanceId, self._fingerprint)

    def _is_overtaken(self) -> bool:
        with self.service.database.read() as connection:
            return any(row.number >= self._number for row in self._history(connection))

    def _plan(
        self, connection: Connection, registered: Registered, state: Record | None, live: SliceRow | None
    ) -> _Plan:
        request, manager = self.request, registered.manager
        if request.operation == "TERMINATE":
            return _Plan(None, releases=True)
        is_new = request.operation == "INSTANTIATE"
        held = _vms_of(live) if live and not is_new else []
        former = state.hosts if state and not is_new else {}
        flavour_id = request.flavourId or (state.flavour if state and not is_new else None)
        resources = [*request.addResources, *request.tempResources, *request.updateResources] + (
            request.removeResources if held else []
        )
        if not is_new and not any(resource.type in SIZED for resource in resources):
            return _Plan(flavour_id, hosts=former)
        flavour_id, flavour = _flavour(connection, registered, request, flavour_id)
        network = network_of(self.service, connection, manager.substrate)
        nodes = network.nodes if network else {}
        running = {name for name in {vm.node for vm in held} if name in nodes and nodes[name].status != "down"}
        inventory = after_grant(held, request, flavour, manager.resources, running)
        zoning = Zoning(manager, flavour, request.user_data)
        zoning.check_moves(held, inventory)
        targets = targets_of(request, inventory, zoning.heat_names(inventory))
        if not inventory.vms:
            return _Plan(flavour_id, targets, former, releases=True)
        if inventory.vms == held and not request.placementConstraints:
            return _Plan(flavour_id, targets, former)
        vims = [[node for node in vim if node in nodes] for vim in _vims(manager, former, is_new)]
        return _Plan(flavour_id, targets, requests=self._candidates(inventory, zoning, vims, set(nodes)))

    def _candidates(
        self, inventory: Inventory, zoning: Zoning, vims: list[list[str]], nodes: set[str]
    ) -> list[placement.Candidate]:
        if not (vims := [vim for vim in vims if vim]):
            raise Denied("none of the nodes that the VNF may use is in the substrate")
        for vm in inventory.vms:
            if vm.node and vm.node not in nodes:
                raise Denied(f"{vm.id} is on {vm.node!r}, which the substrate no longer has; heal the VNF first")
        constraints = placement.constraints_of(self.request, zoning.flavour, inventory)
        return placement.candidates(inventory.vms, constraints, zoning, vims)

    def _row(self, plan: _Plan) -> dict[str, Any]:
        return {
            "id": new_id("grant"),
            "tenant": self.caller.tenant,
            "instance": self.request.vnfInstanceId,
            "number": self._number,
            "fingerprint": self._fingerprint,
            "flavour": plan.flavour,
            "slice": None,
            "awaits": None,
            "hosts": None,
            "targets": plan.targets,
            "request": self.request.to_json(),
            "created_at": self.service.clock(),
        }

    def _grant_at_once(self, row: dict[str, Any], live: SliceRow | None, *, releases: bool) -> None:
        with self.service.database.write() as tx:
            if live and releases:
                lifecycle.finish_release(self.service, tx, live.id, "released")
            grants.insert(tx, row | {"slice": live.id if live and not releases else None})

    def _attempt(
        self, row: dict[str, Any], manager: VnfManager, document: dict[str, Any], live: SliceRow | None
    ) -> SliceRow:
        about = {"substrate": manager.substrate, "name": f"vnf-{self.request.vnfInstanceId}"}
        request = SliceRequest.parse(about | document)

        def record(tx: Transaction, slice: SliceRow) -> None:
            awaits = grants.digest(slice.change_request or slice.request)
            grants.insert(tx, row | {"slice": slice.id, "awaits": awaits})
            self._tried, self._own = self._tried + 1, _Attempt(row["id"], slice, manager, row["targets"])

        # If another call has just asked for the same change, nothing is recorded, and this one waits its turn.
        if live:
            return submission.modify(self.service, self.caller, live.id, request, managed_by=MANAGED_BY, also=record)
        asked = submission.Submission(self.caller, request, new_id("slice"), managed_by=MANAGED_BY)
        return submission.submit(self.service, asked, record)

    def _answer(self, id: str, manager: VnfManager, targets: Targets, hosts: dict[str, str]) -> Grant:
        return answer(id, f"{self.url}/{id}", self.request, manager, targets, hosts)


def read_grant(service: Service, caller: Caller, id: str, url: str) -> Grant:
    with service.database.read() as connection:
        row = grants.granted(connection, id)
        if row is None or not caller.sees(row.tenant):
            raise not_found("grant", id)
        manager = managers.of_tenant(connection, row.tenant).manager
    return answer(id, f"{url}/{id}", GrantRequest.model_validate(row.request), manager, row.targets, row.hosts)


def _flavour(
    connection: Connection, registered: Registered, request: GrantRequest, wanted: str | None
) -> tuple[str, Flavour]:
    field, id = ("dstVnfdId", request.dstVnfdId) if request.dstVnfdId else ("vnfdId", request.vnfdId)
    if not (vnfd := managers.vnfd_of(connection, registered.id, id)):
        raise InvalidInput.at(
            field, f"the VNFD {id!r} is missing; add its package to the VNF manager {registered.id!r}"
        )
    if wanted is None and len(vnfd.flavours) > 1:
        raise InvalidInput.at("flavourId", "is required, as the VNFD has several flavours")
    wanted = wanted or next(iter(vnfd.flavours))
    if wanted not in vnfd.flavours:
        raise InvalidInput.at("flavourId", unknown("flavour", wanted, vnfd.flavours))
    return wanted, vnfd.flavours[wanted]


def _vms_of(slice: SliceRow) -> list[Vm]:
    hosts = {row["id"]: row["node"] for row in slice.embedding["functions"]} if slice.embedding else {}
    return [Vm(each["id"], each["type"], each["demand"], hosts[each["id"]]) for each in slice.request["functions"]]


def _vims(manager: VnfManager, former: dict[str, str], is_new: bool) -> list[list[str]]:
    """A VNF stays in the VIM that it was instantiated in."""
    vims = list(manager.nodes_by_vim().values())
    if is_new or (len(vims) == 1 and not former):
        return vims
    if not (own := [vim for vim in vims if not set(former.values()).isdisjoint(vim)]):
        raise Denied("the VNF instance's VIM is not known: it was not granted here, or its nodes are not registered")
    return own[:1]


def _refusal(tried: SliceRow | None) -> Exception:
    outcome: Any = tried and (tried.change if tried.state in PLACED else tried.decision)
    reason = (outcome or {}).get("reason") or {"code": "not_found", "message": "its slice was released meanwhile"}
    if reason["code"] == "internal_error":
        return Refusal(503, "undecided", reason["message"], retry_after_s=5)
    return Denied(f"{reason['code']}: {reason['message']}")
