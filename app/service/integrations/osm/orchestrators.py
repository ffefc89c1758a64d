"""Registered orchestrators, and which requests may name them."""

from collections.abc import Iterator

from pydantic import Field

from app.model.errors import Fault, InvalidInput, refuse, unknown, unknown_names
from app.model.fields import repeated
from app.model.request import SliceRequest
from app.orchestrators.osm.registration import OsmRegistration, OsmSettings
from app.service.context import Service
from app.service.errors import conflict, not_found
from app.service.formatting import rfc3339
from app.service.integrations.networks import check_nodes
from app.service.runtime.sealing import seal
from app.store import jobs, orchestrators
from app.store.database import Connection, Transaction
from app.store.schema import Record

DEPLOYMENT = "deployment"  # the kind of job that takes a deployment's next step


class Orchestrator(OsmSettings):
    """A registration without its credentials."""

    id: str
    credentials_encrypted: bool = Field(description="False on Postgres unless SLICEBROKER_SECRET_KEY is set.")
    login_refused: bool = Field(description="If so, no login is tried until it is registered again.")
    updated_at: str


def register(service: Service, id: str, registration: OsmRegistration) -> tuple[Orchestrator, bool]:
    """Returns it, and whether it is new."""
    settings, credentials = registration.split()
    check_nodes(service, settings.substrate, "vim_accounts", settings.vim_accounts)
    sealed, encrypted = seal(service.settings, credentials)
    row = {"settings": settings.model_dump(), "credentials": sealed, "encrypted": encrypted}
    with service.database.write() as tx:
        before = settings_of(tx.connection, id)
        # In another project its instances would seem to be gone, and their capacity free.
        if before and (before.substrate, before.project) != (settings.substrate, settings.project):
            _refuse_while_in_use(tx, id, "its substrate and project cannot change")
        resource = _resource(orchestrators.put(tx, id, row))
        for slice in orchestrators.deployed_through(tx.connection, id):
            jobs.add_background(tx, DEPLOYMENT, slice, id)
        tx.emit("orchestrator.registered", data={"id": id})
    return resource, before is None


def read(service: Service, id: str) -> Orchestrator:
    with service.database.read() as connection:
        if not (row := orchestrators.get(connection, id)):
            raise not_found("orchestrator", id)
    return _resource(row)


def list_all(service: Service) -> list[Orchestrator]:
    with service.database.read() as connection:
        return [_resource(row) for row in orchestrators.every(connection)]


def remove(service: Service, id: str) -> None:
    with service.database.write() as tx:
        _refuse_while_in_use(tx, id, "it cannot be removed")
        if not orchestrators.remove(tx, id):
            raise not_found("orchestrator", id)
        tx.emit("orchestrator.removed", data={"id": id})


def settings_of(connection: Connection, id: str) -> OsmSettings | None:
    row = orchestrators.get(connection, id)
    return OsmSettings.model_validate(row.settings) if row else None


def usable_by(connection: Connection, tenant: str | None, id: str, path: str) -> OsmSettings:
    """One that is closed to the tenant is as good as unknown."""
    settings = settings_of(connection, id)
    if settings is None or not (tenant is None or settings.tenants is None or tenant in settings.tenants):
        raise InvalidInput.at(path, unknown("orchestrator", id, ()))
    return settings


def confined(request: SliceRequest, settings: OsmSettings) -> SliceRequest:
    """The request, with its functions kept to the nodes that have a VIM account. Raises InvalidInput if OSM could
    not deploy it as it is booked."""
    refuse(_undeployable(request, settings))
    functions = []
    for function in request.functions:
        hosts = settings.vim_accounts if function.hosts is None else function.hosts
        functions.append(function.model_copy(update={"hosts": [at for at in hosts if at in settings.vim_accounts]}))
    return request.model_copy(update={"functions": functions})


def _undeployable(request: SliceRequest, settings: OsmSettings) -> Iterator[Fault]:
    if request.substrate != settings.substrate:
        yield Fault("deploy.orchestrator", f"it deploys on the substrate {settings.substrate!r} only")
        return
    if not request.functions:
        yield Fault("functions", "a deployed slice needs a function for each VNF of its NSD")
    if request.allow_partial:
        yield Fault("allow_partial", "OSM deploys every VNF of a service")
    if deploy := request.deploy:
        path, named = "deploy.additionalParamsForVnf[{}].member-vnf-index", deploy.additionalParamsForVnf
        yield from unknown_names(path, "function", (each.member for each in named), [f.id for f in request.functions])
        yield from repeated(path, "function", (each.member for each in named))
        yield from repeated("deploy.vld[{}].name", "network", (network.name for network in deploy.vld))
    for position, function in enumerate(request.functions):
        if function.distributable:
            yield Fault(f"functions[{position}].distributable", "OSM pins a VNF to one VIM")
        if function.max_replicas > 1:
            yield Fault(f"functions[{position}].max_replicas", "OSM runs a VNF once, in one VIM")
        if function.share != "none":
            yield Fault(f"functions[{position}].share", "OSM gives each service its own VNFs")
        if function.hosts and not set(function.hosts) & set(settings.vim_accounts):
            yield Fault(f"functions[{position}].hosts", "none of them has a VIM account in this orchestrator")


def _refuse_while_in_use(tx: Transaction, id: str, consequence: str) -> None:
    if orchestrators.deployed_through(tx.connection, id):
        raise conflict("orchestrator_in_use", f"slices are deployed through {id!r}, so {consequence}")


def _resource(row: Record) -> Orchestrator:
    about = {"id": row.id, "credentials_encrypted": row.encrypted, "updated_at": rfc3339(row.updated_at)}
    return Orchestrator.model_validate(row.settings | about | {"login_refused": row.login_refusal is not None})
