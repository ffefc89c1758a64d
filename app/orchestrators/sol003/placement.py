"""The slice requests that would hold a VNF instance's VMs, best first.

A node is one zone of one VIM, and a VNF manager puts a whole VNF in one VIM. A request cannot say "any one VIM", so
where there are several, it is first tried on any single node and then in each VIM that has more.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise, permutations
from typing import Any, NamedTuple

from app.orchestrators.sol003.heat import STANDARD_USER_DATA
from app.orchestrators.sol003.inventory import Denied, Inventory, Vm
from app.orchestrators.sol003.messages import GrantRequest, PlacementConstraint
from app.orchestrators.sol003.packages import Flavour
from app.orchestrators.sol003.zoning import Zoning

MAX_SEPARATE_PARTS = 100

Candidate = Callable[[], dict[str, Any]]  # makes the request; most are never needed


class Constraint(NamedTuple):
    together: bool
    scope: str
    members: list[str]
    is_optional: bool = False


def constraints_of(grant: GrantRequest, flavour: Flavour, inventory: Inventory) -> list[Constraint]:
    constraints = [_stated(each, flavour, inventory) for each in grant.placementConstraints]
    if grant.operation == "HEAL" and not constraints:
        # A heal states none, yet a VM whose node is down must be placed afresh.
        for rule in flavour.rules:
            members = [vm for vm in inventory.vms if vm.template in rule.targets]
            if any(vm.node is None for vm in members):
                constraints.append(Constraint(rule.together, rule.scope, [vm.id for vm in members]))
    if grant.operation == "INSTANTIATE":
        # Nor does a request state the rules of VMs that it leaves out; as nobody has asked for them, they may give way.
        unlisted = {vm.template for vm in inventory.vms if vm.id not in inventory.vm_of.values()}
        for rule in (rule for rule in flavour.rules if unlisted.intersection(rule.targets)):
            ids = [vm.id for vm in inventory.vms if vm.template in rule.targets]
            constraints.append(Constraint(rule.together, rule.scope, ids, is_optional=True))
    return [constraint for constraint in constraints if len(constraint.members) > 1]


def candidates(
    vms: Sequence[Vm], constraints: list[Constraint], zoning: Zoning, vims: list[list[str]]
) -> list[Candidate]:
    """`vims` has the nodes of each VIM that may be used. Raises Denied if there is nothing to try."""
    possible = [each for each in constraints if each.together or each.scope != "NFVI_POP"]
    if any(not each.is_optional for each in constraints if each not in possible):
        raise Denied("anti-affinity between NFVI PoPs cannot hold, as all of a VNF is placed in one VIM")
    vims, binding = zoning.usable(vms, vims), [each for each in possible if each.scope != "NFVI_POP"]
    if zoning.is_per_vdu:
        binding = _between_vdus(vms, binding)
    required = [each for each in binding if not each.is_optional]
    requests: list[Candidate] = []
    for chosen in [binding] if binding == required else [binding, required]:
        together = [each.members for each in chosen if each.together]
        apart = [_one_for_each_node(vms, each.members) for each in chosen if not each.together]
        apart = [group for group in apart if len(group) > 1]
        if zoning.is_per_vdu:
            together += _with_the_first_of_their_vdu(vms)
        elif zoning.manager.zone_per == "vdu":
            together += _whole_vdus(vms, apart)
        if len(vims) > 1 and not apart:
            anywhere = [node for nodes in vims for node in nodes]
            requests.append(partial(_request, vms, zoning, anywhere, [[vm.id for vm in vms]], []))
        needed = max(map(len, apart), default=2 if len(vims) > 1 and len(vms) > 1 else 0)
        if needed or len(vims) == 1:
            requests += [
                partial(_request, vms, zoning, nodes, together, apart) for nodes in vims if len(nodes) >= needed
            ]
    if not requests:
        raise Denied("no VIM that the VNF may use has as many zones as its anti-affinity needs")
    return requests


def _stated(constraint: PlacementConstraint, flavour: Flavour, inventory: Inventory) -> Constraint:
    together = constraint.affinityOrAntiAffinity == "AFFINITY"
    granted = [each.resourceId for each in constraint.resource if each.idType == "GRANT"]
    members = list(dict.fromkeys(inventory.vm_of[id] for id in granted if id in inventory.vm_of))
    if members and (running := len(constraint.resource) - len(granted)):
        members += _running_members(running, members, together, flavour, inventory)
    return Constraint(together, constraint.scope, members, constraint.fallbackBestEffort)


def _running_members(named: int, new: list[str], together: bool, flavour: Flavour, inventory: Inventory) -> list[str]:
    """Running VMs are named by the VIM's ids, which a grant never learns. They are found by the VNFD's own rule, or
    else taken to be those of the same VDUs; where that gives too few, all are meant."""
    templates, added = {vm.template for vm in inventory.vms if vm.id in new}, set(inventory.vm_of.values())
    running = [vm for vm in inventory.vms if vm.id not in added]
    rules = [rule.targets for rule in flavour.rules if rule.together == together and templates <= set(rule.targets)]
    guesses = [[vm.id for vm in running if vm.template in targets] for targets in (*rules, templates)]
    exact = [id for guess in guesses if len(guess) == named for id in guess]
    more = next((guess for guess in guesses if len(guess) > named), [vm.id for vm in running])
    return list(dict.fromkeys(exact)) or more


def _one_for_each_node(vms: Sequence[Vm], members: list[str]) -> list[str]:
    """Running VMs that share a node cannot be parted by this grant."""
    places = {vm.id: (vm.node,) if vm.node else vm.id for vm in vms}
    return list({places[id]: id for id in members}.values())


def _between_vdus(vms: Sequence[Vm], constraints: list[Constraint]) -> list[Constraint]:
    """Those that can hold while each VDU keeps to one zone. Raises Denied if a required one cannot."""
    templates, kept = {vm.id: vm.template for vm in vms}, []
    for constraint in constraints:
        vdu, count = Counter(templates[id] for id in constraint.members).most_common(1)[0]
        if constraint.together or count == 1:
            kept.append(constraint)
        elif not constraint.is_optional:
            advice = f"use {STANDARD_USER_DATA}"
            raise Denied(
                f"the VMs of {vdu!r} cannot be kept apart, as this user data script gives a VDU one zone; {advice}"
            )
    return kept


def _with_the_first_of_their_vdu(vms: Sequence[Vm]) -> list[list[str]]:
    groups: dict[str, list[str]] = defaultdict(list)
    for vm in vms:
        if vm.node is None or vm.template not in groups:
            groups[vm.template].append(vm.id)
    return list(groups.values())


def _whole_vdus(vms: Sequence[Vm], apart: list[list[str]]) -> list[list[str]]:
    by_template = defaultdict(list)
    for vm in vms:
        by_template[vm.template].append(vm)
    groups = ([vm.id for vm in own] for own in by_template.values() if len({vm.node for vm in own} - {None}) <= 1)
    return [group for group in groups if all(len(set(group).intersection(parted)) < 2 for parted in apart)]


def _request(
    vms: Sequence[Vm], zoning: Zoning, nodes: list[str], together: list[list[str]], apart: list[list[str]]
) -> dict[str, Any]:
    parts = {vm.id: vm.id for vm in vms}  # VMs that must share a node get one label
    for group in together:
        joined = {parts[id] for id in group}
        parts = {id: parts[group[0]] if label in joined else label for id, label in parts.items()}
    members = defaultdict(list)
    for vm in vms:
        members[parts[vm.id]].append(vm.id)
    ties = [
        {"source": source, "target": target, "bandwidth": 0, "max_hops": 0}
        for part in members.values()
        for source, target in pairwise(part)
    ]
    first_of_part = {id: part[0] for part in members.values() for id in part}
    return {
        "functions": [
            {"id": vm.id, "type": vm.template, "demand": dict(vm.demand), "hosts": _hosts(vm, zoning, nodes)}
            for vm in vms
        ],
        "links": [*ties, *_traffic(vms, zoning.flavour, first_of_part)],
        "anti_affinity": apart,
    }


def _hosts(vm: Vm, zoning: Zoning, nodes: list[str]) -> list[str]:
    return [vm.node] if vm.node else zoning.hosts(vm, nodes)


def _traffic(vms: Sequence[Vm], flavour: Flavour, first_of_part: dict[str, str]) -> Iterator[dict[str, Any]]:
    """Each VM sends a network's minimum bit rate, divided evenly among the others. Only what may cross nodes counts."""
    mbps: dict[tuple[str, str], float] = defaultdict(float)
    for network in flavour.networks:
        joined = Counter(first_of_part[vm.id] for vm in vms if vm.template in network.members)
        if len(joined) > MAX_SEPARATE_PARTS:
            raise Denied(f"more than {MAX_SEPARATE_PARTS} separately placed VMs share one virtual link")
        for source, target in permutations(joined, 2):
            mbps[source, target] += network.mbps * joined[source] * joined[target] / (joined.total() - 1)
    for (source, target), bandwidth in mbps.items():
        if round(bandwidth, 6):
            yield {"source": source, "target": target, "bandwidth": round(bandwidth, 6)}
