"""Slices of one batch that may not host on the same node. Live slices have already closed their nodes."""

from itertools import combinations

from app.algorithms.milp.model.families.order import grouped
from app.algorithms.milp.model.parts import Build, SlicePart
from app.algorithms.milp.model.program import Variable, total
from app.model.claim import Party
from app.model.residents import may_be_neighbours


def define_isolation(build: Build) -> None:
    """present[s, n] >= each of the slice's hosts on n; two slices that avoid each other are not both present."""
    parties = {part: Party.of(part.bid) for part in build.parts}
    exclusive = len(parties) > 1 and any(party.isolation != "shared" for party in parties.values())
    avoiding = []
    if any(party.avoid_slices for party in parties.values()):
        as_shared = {part: party._replace(isolation="shared") for part, party in parties.items()}
        avoiding = [(a, b) for a, b in combinations(parties, 2) if not may_be_neighbours(as_shared[a], as_shared[b])]
    concerned = build.parts if exclusive else dict.fromkeys(part for pair in avoiding for part in pair)
    present = {part: presence(build, part) for part in concerned}
    for first, second in avoiding:
        for node in sorted(present[first].keys() & present[second].keys()):
            build.program.require("avoid_slices", present[first][node] + present[second][node] <= 1)
    if exclusive:
        residents = ((node, parties[part], there) for part, nodes in present.items() for node, there in nodes.items())
        for on_node in grouped(residents, lambda resident: resident[0]).values():
            _define_one_holder(build, [(party, there) for _, party, there in on_node])


def define_closing_costs(build: Build) -> None:
    costs = build.network.closing_cost
    for part in build.parts if costs.any() else ():
        if part.bid.request.isolation.hosts != "shared":
            part.cost += [costs.item(node) * there for node, there in presence(build, part).items() if costs[node]]


def presence(build: Build, part: SlicePart) -> dict[int, Variable]:
    if part.present is None:
        part.present = build.program.variables("present", sorted(set().union(*part.hosts.values())), integer=True)
        for hosts in part.hosts.values():
            for node, host in hosts.items():
                build.program.require("present_if_hosting", host <= part.present[node])
    return part.present


def _define_one_holder(build: Build, residents: list[tuple[Party, Variable]]) -> None:
    """A node is held by one dedicated slice, by one tenant, or by all who share."""
    program = build.program
    tenants = dict.fromkeys(party.tenant for party, _ in residents if party.isolation == "tenant")
    held, common = program.variables("held_by_tenant", tenants), program.variable("held_in_common")
    dedicated = [there for party, there in residents if party.isolation == "dedicated"]
    program.require("one_holder", total([*dedicated, *held.values(), common]) <= 1)
    for party, there in residents:
        if party.isolation != "dedicated":
            allowed = held.get(party.tenant, 0) + (common if party.isolation == "shared" else 0)
            program.require("holder_admits", there <= allowed)
