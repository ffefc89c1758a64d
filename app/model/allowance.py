"""What a slice counts against a quota, and a tenant's quota with what it already uses."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from app.model.amounts import shown, to_micro
from app.model.claim import Claim
from app.model.limits import MAX_TEXT
from app.model.network import Network

# A footprint has millionths by resource, and under these names. No resource can have either.
BANDWIDTH = ""
CLOSED = "!" * (MAX_TEXT + 1)  # followed by a node, a resource and its capacity; counts the slices that close it
MOST_COUNTED = 2**63 - 1


def footprint(claim: Claim, network: Network) -> dict[str, int]:
    """A node that the slice closes to other tenants counts whole, in place of what it takes there."""
    totals: dict[str, int] = {}
    closed = claim.closed_hosts
    for (kind, name, part), amount in claim.amounts_alone().items():
        if kind != "node" or name not in closed:
            total = part if kind == "node" else BANDWIDTH
            summed = totals.get(total, 0) + amount
            totals[total] = summed if summed < MOST_COUNTED else MOST_COUNTED
    for name in sorted(closed & network.nodes.keys()) if closed else ():
        totals |= closure(network, name)
    return totals


def closure(network: Network, node: str) -> dict[str, int]:
    """The footprint of closing one node."""
    capacity = network.nodes[node].capacity
    return {CLOSED + json.dumps([node, name, to_micro(amount)]): 1 for name, amount in capacity.items()}


def by_resource(footprints: Mapping[str, int]) -> Counter[str]:
    """Of footprints on one substrate, summed. A node counts once, however many of the slices close it."""
    totals = Counter[str]()
    for name, amount in footprints.items():
        if not name.startswith(CLOSED):
            totals[name] += amount
        elif amount > 0:
            _, resource, capacity = json.loads(name.removeprefix(CLOSED))
            totals[resource] += capacity
    return totals


@dataclass(frozen=True)
class Allowance:
    most: Mapping[str, int]  # by resource, and BANDWIDTH
    used: Mapping[str, int]  # footprints, summed

    def left(self) -> dict[str, int]:
        used = by_resource(self.used)
        return {name: max(most - used[name], 0) for name, most in self.most.items()}

    def added_by(self, footprint: Mapping[str, int]) -> Counter[str]:
        """By resource; nothing for a node that the tenant has closed already."""
        return by_resource(
            {
                name: amount
                for name, amount in footprint.items()
                if not (name.startswith(CLOSED) and self.used.get(name))
            }
        )

    def after(self, footprint: Mapping[str, int], sign: int = 1) -> "Allowance":
        changed = {name: self.used.get(name, 0) + sign * amount for name, amount in footprint.items()}
        return Allowance(self.most, {**self.used, **changed})

    def excess(self, footprint: Mapping[str, int]) -> str | None:
        """Why the footprint is too large, if it is."""
        needed = self.added_by(footprint)
        for name, left in self.left().items():
            if needed[name] > left:
                whole = ", as the nodes that it closes count whole" * (needed[name] > footprint.get(name, 0))
                needs = f"{shown(needed[name])} {name or 'bandwidth'}{whole}"
                return f"it needs {needs}, and the tenant's quota leaves it {shown(left)}"
        return None

    def keeping(self, before: "Allowance") -> "Allowance":
        """For another form of a slice, which may keep what it had `before` even past the quota."""
        used = by_resource(before.used)
        return Allowance({name: max(most, used[name]) for name, most in self.most.items()}, self.used)
