"""A slice's embedding, for a system that is not driven from here."""

from app.model.embedding import Embedding
from app.model.errors import InvalidInput
from app.orchestrators import exports
from app.orchestrators.exports import OsmParameters, PodPlacement
from app.service.context import Service
from app.service.errors import conflict
from app.service.integrations.networks import labels_seen_by
from app.service.integrations.osm import orchestrators
from app.service.slices.lifecycle import visible_slice
from app.service.tenants.keys import Caller
from app.store.database import Connection
from app.store.slices import SliceRow

VIM_ACCOUNT_LABEL = "vim_account"


def for_osm(service: Service, caller: Caller, id: str, orchestrator: str | None, nsd_id: str | None) -> OsmParameters:
    """VIM accounts come from the orchestrator that is named or deploys the slice, or else from the nodes' labels."""
    with service.database.read() as connection:
        slice, embedding = _embedded(connection, caller, id)
        if orchestrator := orchestrator or (slice.request.get("deploy") and slice.request["deploy"]["orchestrator"]):
            settings = orchestrators.usable_by(connection, caller.only_tenant, orchestrator, "orchestrator")
            if settings.substrate != slice.substrate:
                raise InvalidInput.at("orchestrator", f"it deploys on the substrate {settings.substrate!r} only")
            accounts, advice = settings.vim_accounts, "add it to the orchestrator's vim_accounts"
        else:
            labels = labels_seen_by(caller, service, connection, slice.substrate)
            accounts = {node: own[VIM_ACCOUNT_LABEL] for node, own in labels.items() if own.get(VIM_ACCOUNT_LABEL)}
            advice = f"give it the label {VIM_ACCOUNT_LABEL}, or name a registered orchestrator"
    try:
        pins = exports.osm_pins(embedding, accounts)
    except InvalidInput as error:
        path, message = error.faults[0]
        raise conflict("not_exportable", f"{message}; {advice}" if path == "vim_accounts" else message) from None
    return exports.osm_parameters(slice.name or slice.id, nsd_id or (slice.deployment or {}).get("nsd_id"), pins)


def for_kubernetes(service: Service, caller: Caller, id: str, label: str) -> list[PodPlacement]:
    with service.database.read() as connection:
        slice, embedding = _embedded(connection, caller, id)
        return exports.node_affinities(embedding, labels_seen_by(caller, service, connection, slice.substrate), label)


def _embedded(connection: Connection, caller: Caller, id: str) -> tuple[SliceRow, Embedding]:
    slice = visible_slice(connection, caller, id)
    if slice.embedding is None:
        raise conflict("not_exportable", f"the slice is {slice.state}, and has no embedding")
    return slice, slice.embedding
