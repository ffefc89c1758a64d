"""Slices that name an orchestrator are deployed through it."""

from app.model.errors import InvalidInput
from app.model.request import SliceRequest
from app.service.context import Service
from app.service.integrations.osm import lifecycle as outbox
from app.service.integrations.osm import orchestrators
from app.service.runtime.loops import Loop
from app.service.slices.hooks import Hooks
from app.store.database import Transaction
from app.store.slices import SliceRow


class DeploymentHooks(Hooks):
    deploys = True

    def validate(self, tx: Transaction, tenant: str, request: SliceRequest, current: SliceRow | None) -> SliceRequest:
        if current and current.deployment:
            orchestrator = current.deployment["orchestrator"]
            if request.deploy is None or request.deploy.orchestrator != orchestrator:
                raise InvalidInput.at("deploy", f"the slice is deployed through {orchestrator!r} until it is released")
        if request.deploy is None:
            return request
        settings = orchestrators.usable_by(tx.connection, tenant, request.deploy.orchestrator, "deploy.orchestrator")
        return orchestrators.confined(request, settings)

    def admitted(self, tx: Transaction, slice: SliceRow) -> None:
        if slice.request.get("deploy"):
            outbox.placed(tx, slice)

    def moved(self, tx: Transaction, before: SliceRow, after: SliceRow) -> None:
        self.admitted(tx, after)

    def degraded(self, tx: Transaction, slice: SliceRow) -> bool:
        return bool(slice.deployment) and outbox.may_be_running(tx, slice)

    def releasing(self, tx: Transaction, slice: SliceRow, final_state: str) -> bool:
        return bool(slice.deployment) and outbox.releasing(tx, slice, final_state)


def start_due_steps(service: Service) -> float | None:
    from app.service.integrations.osm.deployer import deployer_of  # only one worker needs the HTTP client

    return deployer_of(service).start_due_steps()


HOOKS = DeploymentHooks()
LOOPS = (Loop(orchestrators.DEPLOYER, start_due_steps, every_s=1, place="worker"),)
