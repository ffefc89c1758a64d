"""Slices that name an orchestrator are deployed through it."""

from app.model.errors import InvalidInput, refuse
from app.model.request import SliceRequest
from app.service.integrations.osm import orchestrators, tracking
from app.service.slices.hooks import Hooks
from app.store.database import Connection, Transaction
from app.store.slices import SliceRow


class DeploymentHooks(Hooks):
    def validate(self, tx: Transaction, tenant: str, request: SliceRequest, current: SliceRow | None) -> SliceRequest:
        if current and current.deployment:
            orchestrator = current.deployment["orchestrator"]
            if request.deploy is None or request.deploy.orchestrator != orchestrator:
                raise InvalidInput.at("deploy", f"the slice is deployed through {orchestrator!r} until it is released")
            if request.window(tx.now()).start > tx.now():
                raise InvalidInput.at("start_at", "the slice is deployed already, so its start cannot move")
            refuse(tracking.shortfalls(tx.connection, current, request))
        if request.deploy is None:
            return request
        settings = orchestrators.usable_by(tx.connection, tenant, request.deploy.orchestrator, "deploy.orchestrator")
        return orchestrators.confined(request, settings)

    def admitted(self, tx: Transaction, slice: SliceRow) -> None:
        if slice.request.get("deploy"):
            tracking.placed(tx, slice)

    def moved(self, tx: Transaction, before: SliceRow, after: SliceRow) -> None:
        self.admitted(tx, after)

    def still_runs(self, connection: Connection, slice: SliceRow) -> bool:
        return bool(slice.deployment) and tracking.may_be_running(connection, slice)

    def releasing(self, tx: Transaction, slice: SliceRow, final_state: str) -> bool:
        return bool(slice.deployment) and tracking.releasing(tx, slice, final_state)
