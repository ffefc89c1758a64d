"""The Grant that answers a request."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Mapping

from app.orchestrators.sol003.heat import zone_parameters
from app.orchestrators.sol003.inventory import Inventory
from app.orchestrators.sol003.manager import VnfManager
from app.orchestrators.sol003.messages import Grant, GrantInfo, GrantRequest, ResourceDefinition, ZoneInfo

Targets = dict[str, list[str | None]]
HEAT = "HEAT "  # no type of resource


def fingerprint(grant: GrantRequest) -> str:
    """Equal for two tries of one operation, though their resources have other ids."""
    lists = grant.addResources, grant.removeResources, grant.updateResources, grant.tempResources
    counts = [sorted(Counter(map(_kind, resources)).items()) for resources in lists]
    about = grant.vnfLcmOpOccId, grant.operation, grant.vnfdId, grant.dstVnfdId, grant.flavourId
    return hashlib.sha256(json.dumps([about, counts]).encode()).hexdigest()


def targets_of(grant: GrantRequest, inventory: Inventory, heat_names: Mapping[str, str]) -> Targets:
    """For each kind of added resource, the VM that each goes with, in request order; likewise for Heat's names."""
    targets: Targets = defaultdict(list, {HEAT + name: [vm] for name, vm in heat_names.items()})
    for resource in grant.addResources:
        vm = inventory.vm_of.get(resource.id)
        targets[_kind(resource)].append(None if vm in inventory.unsure else vm)
    return dict(targets)


def answer(
    id: str, url: str, grant: GrantRequest, manager: VnfManager, targets: Targets, hosts: Mapping[str, str]
) -> Grant:
    links = {"self": {"href": url}} | grant.links.model_dump()
    body = Grant(id=id, vnfInstanceId=grant.vnfInstanceId, vnfLcmOpOccId=grant.vnfLcmOpOccId, _links=links)
    site = next((manager.nodes[node] for node in hosts.values() if node in manager.nodes), None)
    key, zones, added = manager.connection_key, {}, []
    vms = {kind: iter(each) for kind, each in targets.items()}
    for resource in grant.addResources:
        added.append(GrantInfo(resourceDefinitionId=resource.id))
        node = hosts.get(next(vms.get(_kind(resource), iter(())), None) or "")
        if site:
            added[-1]["vimConnectionId"] = key
        if node in manager.nodes and (zone := manager.nodes[node].zone):
            added[-1]["zoneId"], zones[node] = node, ZoneInfo(id=node, zoneId=zone, vimConnectionId=key)
    if site and (added or grant.operation == "INSTANTIATE"):
        body["vimConnectionInfo"] = {key: {"vimId": site.vim_id, "vimType": site.vim_type}}
    if zones:
        body["zones"] = list(zones.values())
    if in_heat := _heat_zones(manager, targets, hosts):
        body["additionalParams"] = zone_parameters(in_heat)
    if added:
        body["addResources"] = added
    if grant.tempResources:
        body["tempResources"] = _acknowledged(grant.tempResources)
    if grant.removeResources:
        body["removeResources"] = _acknowledged(grant.removeResources)
    if grant.updateResources:
        body["updateResources"] = _acknowledged(grant.updateResources)
    return body


def _heat_zones(manager: VnfManager, targets: Targets, hosts: Mapping[str, str]) -> dict[str, str]:
    nodes = {kind.removeprefix(HEAT): hosts.get(vms[0] or "") for kind, vms in targets.items() if kind.startswith(HEAT)}
    return {name: zone for name, node in nodes.items() if node in manager.nodes and (zone := manager.nodes[node].zone)}


def _acknowledged(resources: list[ResourceDefinition]) -> list[GrantInfo]:
    return [GrantInfo(resourceDefinitionId=resource.id) for resource in resources]


def _kind(resource: ResourceDefinition) -> str:
    return f"{resource.type} {resource.template}"
