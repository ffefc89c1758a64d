"""The VMs of a VNF instance, before and after a grant. Each is one function of the instance's slice."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle, islice

from app.model.errors import InvalidInput, unknown
from app.orchestrators.sol003.heat import STANDARD_USER_DATA
from app.orchestrators.sol003.messages import GrantRequest, ResourceDefinition
from app.orchestrators.sol003.packages import Flavour

MAX_VMS = 500
SIZED = ("COMPUTE", "STORAGE")


class Denied(Exception):
    """The grant is understood, and cannot be given."""


@dataclass(frozen=True)
class Vm:
    """Without a node, it is yet to be placed."""

    id: str
    template: str
    demand: Mapping[str, float]
    node: str | None = None

    @property
    def number(self) -> int:
        """Among the VMs of its VDU, from 1."""
        return int(self.id.rpartition("-")[2])


@dataclass(frozen=True)
class Inventory:
    vms: list[Vm]  # oldest first
    vm_of: dict[str, str]  # by the id of an added resource
    unsure: set[str]  # replaced where they are, but it is not known which of their VDU's VMs is meant


def after_grant(
    held: Sequence[Vm], grant: GrantRequest, flavour: Flavour, resources: Collection[str], running: Collection[str]
) -> Inventory:
    """Resource ids are new in every request, so VMs are matched by template. `running` are the nodes not down."""
    _check(held, grant, flavour)
    added = _by_template(grant.addResources, flavour.units)
    removed = Counter(each.template for each in grant.removeResources if each.type in SIZED)
    vms, vm_of, unsure = {vm.id: vm for vm in held}, {}, set()

    def demand(template: str) -> dict[str, float]:
        sizes = flavour.units[template].demand
        return {resource: round(sizes[resource], 6) for resource in resources if round(sizes.get(resource, 0), 6)}

    for template in dict.fromkeys([*added, *removed]):
        own, new = [vm for vm in reversed(held) if vm.template == template], added.get(template, [])
        # A scale-in takes the newest. What is replaced is most likely what was lost.
        leaving = (sorted(own, key=lambda vm: vm.node in running) if new else own)[: removed[template]]
        for vm, resource in zip(leaving, new, strict=False):
            vms[vm.id] = replace(vm, demand=demand(template), node=vm.node if vm.node in running else None)
            vm_of[resource.id] = vm.id
            if vm.node in running and len({other.node for other in own}) > 1:
                unsure.add(vm.id)
        for vm in leaving[len(new) :]:
            del vms[vm.id]
        for resource, name in zip(new[len(leaving) :], _free_names(template, vms), strict=False):
            vms[name], vm_of[resource.id] = Vm(name, template, demand(template)), name
    for template, updated in _by_template(grant.updateResources, flavour.units).items():
        outdated = [vm for vm in vms.values() if vm.template == template and vm.demand != demand(template)]
        vms |= {vm.id: replace(vm, demand=demand(template)) for vm in outdated[: len(updated)]}
    if grant.operation == "CHANGE_VNFPKG" and flavour.heat:
        # Tacker's default script gives every VDU its new size, also those that the request leaves out.
        for vm in (vm for vm in list(vms.values()) if vm.template in flavour.units and vm.template not in added):
            vms[vm.id] = replace(vm, demand=dict(Counter(vm.demand) | Counter(demand(vm.template))))
    if grant.operation == "INSTANTIATE" and grant.user_data != STANDARD_USER_DATA:  # which starts only what it lists
        for template in (template for template in flavour.unlisted if template not in added):
            for name in islice(_free_names(template, vms), min(flavour.unlisted[template], MAX_VMS + 1)):
                vms[name] = Vm(name, template, demand(template))
    if len(vms) > MAX_VMS:
        raise InvalidInput.at("addResources", f"a VNF instance has at most {MAX_VMS} VMs")
    return Inventory(list(vms.values()), vm_of | _volumes(grant, flavour, vms, vm_of), unsure)


def _check(held: Sequence[Vm], grant: GrantRequest, flavour: Flavour) -> None:
    known = dict.fromkeys([*flavour.units, *(volume for unit in flavour.units.values() for volume in unit.volumes)])
    if grant.dstVnfdId:  # Tacker lists the old package's volumes as added, whether or not the new one has them
        known |= dict.fromkeys(each.template for each in grant.removeResources if each.type == "STORAGE")
    for position, resource in enumerate(grant.addResources):
        if resource.type in SIZED and resource.template not in known:
            path = f"addResources[{position}].resourceTemplateId"
            raise InvalidInput.at(path, unknown("VDU or storage of this flavour", resource.template, known))
    if any(resource.type in SIZED for resource in grant.tempResources):
        raise Denied("temporary VMs and volumes are not granted, as no message says when they are gone")
    templates = {vm.template for vm in held}
    for resource in grant.updateResources:
        if held and resource.type == "COMPUTE" and resource.template and resource.template not in templates:
            raise Denied(f"no VM of {resource.template!r} is held; to change a VM's VDU, remove it and add another")


def _by_template(resources: list[ResourceDefinition], wanted: Collection[str]) -> dict[str, list[ResourceDefinition]]:
    grouped = defaultdict(list)
    for resource in resources:
        if resource.type in SIZED and resource.template in wanted:
            grouped[resource.template].append(resource)
    return grouped


def _free_names(template: str, taken: Collection[str]) -> Iterator[str]:
    return (name for number in count(1) if (name := f"{template[:200]}-{number}") not in taken)


def _volumes(grant: GrantRequest, flavour: Flavour, vms: Mapping[str, Vm], vm_of: Mapping[str, str]) -> dict[str, str]:
    """The first volume of a template goes with the first added VM that has one, and so on."""
    owners = defaultdict(list)
    for resource in grant.addResources:
        if resource.id in vm_of:
            for volume in flavour.units[vms[vm_of[resource.id]].template].volumes:
                owners[volume].append(vm_of[resource.id])
    return {
        resource.id: owner
        for volume, added in _by_template(grant.addResources, owners).items()
        for resource, owner in zip(added, cycle(owners[volume]), strict=False)
    }
