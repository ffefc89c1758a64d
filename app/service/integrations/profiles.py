"""3GPP service profiles, and the templates that turn them into slices. An allocated one is the slice of its name."""

from typing import Any

from typing_extensions import TypedDict

from app.algorithms.registry import algorithm_named
from app.model.errors import InvalidInput, refuse
from app.model.fields import within
from app.model.references import reference_faults
from app.orchestrators.profiles.filling import Filled, fill
from app.orchestrators.profiles.profile import ServiceProfile
from app.orchestrators.profiles.templates import BUILT_IN, Template
from app.service.context import Service
from app.service.errors import not_found
from app.service.integrations.networks import check_nodes, network_of
from app.service.tenants.keys import Caller
from app.service.tenants.terms import Terms
from app.store import slice_templates, slices
from app.store.database import Connection
from app.store.slices import SliceRow


class SliceTemplate(TypedDict):
    """`template` is what a PUT takes."""

    sst: int
    built_in: bool
    template: dict[str, Any]


def list_templates(service: Service) -> list[SliceTemplate]:
    with service.database.read() as connection:
        return list(_templates(connection).values())


def read_template(service: Service, sst: int) -> SliceTemplate:
    with service.database.read() as connection:
        if not (found := _templates(connection).get(sst)):
            raise not_found("template for sst", str(sst))
    return found


def put_template(service: Service, sst: int, template: Template) -> tuple[SliceTemplate, bool]:
    """Returns it, and whether the slice type had none."""
    try:
        algorithm = algorithm_named(template.request.algorithm)
    except InvalidInput as error:
        raise error.under("request") from None
    try:
        algorithm.options.parse(template.request.options)
    except InvalidInput as error:
        raise error.under("request.options") from None
    if substrate := template.request.substrate:
        check_nodes(service, substrate, "coverage", template.coverage.values())
        with service.database.read() as connection:
            if network := network_of(service, connection, substrate):
                refuse(within("request", reference_faults(template.request, network)))
    with service.database.write() as tx:
        is_new = sst not in _templates(tx.connection)
        slice_templates.put(tx, sst, document := template.to_json())
        tx.emit("slice_template.stored", data={"sst": sst})
    return SliceTemplate(sst=sst, built_in=False, template=document), is_new


def remove_template(service: Service, sst: int) -> None:
    """The built-in one, if there is one, applies again."""
    with service.database.write() as tx:
        if slice_templates.remove(tx, sst):
            tx.emit("slice_template.removed", data={"sst": sst})
        elif sst not in BUILT_IN:
            raise not_found("template for sst", str(sst))


def request_for(service: Service, caller: Caller, profile: ServiceProfile, substrate: str | None) -> Filled:
    with service.database.read() as connection:
        templates = _templates(connection)
        if profile.sst not in templates:
            raise InvalidInput.at("sst", f"has no template; those of {', '.join(map(str, templates))} exist")
        template = Template.model_validate(templates[profile.sst]["template"])
        named = substrate or template.request.substrate or ""
        network = network_of(service, connection, named) if Terms.of(connection, caller).visible([named]) else None
    return fill(template, profile, substrate, network)


def allocated_slice(service: Service, caller: Caller, profile_id: str, tenant: str | None) -> SliceRow:
    """The live slice with this name, or else the last that there was."""
    tenant = tenant or caller.tenant
    with service.database.read() as connection:
        found = slices.latest_named(connection, tenant, profile_id)
    if not found or not caller.sees(tenant):
        raise not_found("service profile", profile_id)
    return found


def _templates(connection: Connection) -> dict[int, SliceTemplate]:
    own = slice_templates.by_sst(connection)
    documents = BUILT_IN | own
    return {sst: SliceTemplate(sst=sst, built_in=sst not in own, template=documents[sst]) for sst in sorted(documents)}
