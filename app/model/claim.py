"""What one slice holds. Only the verifier makes claims; they use names, so they outlive changes to the substrate."""

from collections import Counter
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple

from app.model.amounts import to_micro, whole_copies
from app.model.network import Parts, StockKey
from app.model.plan import Bid
from app.model.request_parts import ISOLATIONS, Function
from app.model.spare import Reserve, needs_of
from app.model.window import ALWAYS, Window


class Party(NamedTuple):
    """A slice, as far as its neighbours on a node are concerned."""

    id: str
    tenant: str
    name: str | None
    isolation: str
    avoid_slices: tuple[str, ...]

    @classmethod
    def of(cls, bid: Bid) -> "Party":
        isolation = bid.request.isolation
        return cls(bid.id, bid.tenant, bid.request.name, isolation.hosts, tuple(isolation.avoid_slices))


class CopyKind(NamedTuple):
    """Functions may pool only if all of this is alike."""

    type: str
    demand: tuple[tuple[str, int], ...]
    copy_capacity: int

    @classmethod
    def of(cls, function: Function) -> "CopyKind":
        demand = sorted((resource, to_micro(amount)) for resource, amount in function.demand.items() if amount)
        return cls(function.kind, tuple(demand), to_micro(function.copy_capacity or 0))


class Member(NamedTuple):
    """A function that is willing to pool, and on what terms."""

    slice_id: str
    function: str
    tenant: str
    name: str | None
    share: str
    share_except: tuple[str, ...]

    @classmethod
    def of(cls, bid: Bid, function: Function) -> "Member":
        return cls(bid.id, function.id, bid.tenant, bid.request.name, function.share, tuple(function.share_except))

    def agrees_with(self, other: "Member") -> bool:
        """Whether both consent to one pool."""
        if self.tenant != other.tenant:
            return self.share == other.share == "any"
        return self.slice_id == other.slice_id or (
            other.name not in self.share_except and self.name not in other.share_except
        )


class Share(NamedTuple):
    """One function's load in one pool."""

    pool: str
    node: str
    kind: CopyKind
    member: Member
    load: int

    @property
    def copy_amounts(self) -> dict[StockKey, int]:
        """What one copy in the pool takes."""
        return {("node", self.node, resource): amount for resource, amount in self.kind.demand}


def place_of(key: StockKey) -> StockKey:
    """What is kept or lost as one: all of a node's resources, or one direction of a link."""
    return host_place(key[1]) if key[0] == "node" else key


def host_place(node: str) -> StockKey:
    return "node", node, ""


@dataclass(slots=True)
class Claim:
    """Treat it as frozen; enforcing that makes it slow to build."""

    party: Party
    amounts: dict[StockKey, int]  # all but pooled copies and shared spare, which depend on other slices
    shares: tuple[Share, ...]
    central_hosts: frozenset[str]  # where host isolation applies
    hosts: frozenset[str]
    nodes: frozenset[str]  # hosting or carrying
    links: frozenset[str]
    reserves: tuple[Reserve, ...] = ()
    # Only for a degraded slice: the places where it no longer fits, and whether it still runs there all the same.
    displaced: frozenset[StockKey] = frozenset()
    still_runs: bool = False
    # These follow from its slice's row, and only a calendar looks at them.
    window: Window = ALWAYS
    lapses_at: float = inf  # as a hold
    lingers: bool = False  # past its end, until an orchestrator has torn it down

    @property
    def parts(self) -> Parts:
        return Parts(self.hosts, self.nodes, self.links)

    @property
    def closed_hosts(self) -> frozenset[str]:
        """Those that its isolation closes to other tenants."""
        return self.central_hosts if self.party.isolation != "shared" else frozenset()

    def entitled(self) -> "Claim":
        """The part that fits, which has no spare."""
        if not self.displaced:
            return self
        lost = {name for kind, name, _ in self.displaced if kind == "node"}
        return replace(
            self,
            amounts={key: amount for key, amount in self.amounts.items() if place_of(key) not in self.displaced},
            shares=tuple(share for share in self.shares if share.node not in lost),
            central_hosts=self.central_hosts - lost,
            hosts=self.hosts - lost,
            reserves=(),
            displaced=frozenset(),
        )

    def held(self) -> "Claim":
        """The part that no other slice can have."""
        return self if self.still_runs else self.entitled()

    def amounts_alone(self) -> dict[StockKey, int]:
        """With the pooled copies it would need by itself, and likewise the spare, so that no other slice changes it."""
        if not (self.shares or self.reserves):
            return self.amounts
        amounts = Counter(self.amounts)
        amounts.update({key: max(needs.values()) for key, needs in needs_of(self.reserves).items()})
        for share in self.shares:
            copies = whole_copies(share.load, share.kind.copy_capacity)
            amounts.update({key: copies * amount for key, amount in share.copy_amounts.items()})
        return amounts

    def takes_no_more_than(self, other: "Claim") -> bool:
        had, loads = other.amounts_alone(), Counter[str]()
        for claim, sign in ((self, 1), (other, -1)):
            for share in claim.shares:
                loads[share.pool] += sign * share.load
        closes_more = ISOLATIONS.index(self.party.isolation) > ISOLATIONS.index(other.party.isolation)
        return (
            all(amount <= had.get(key, 0) for key, amount in self.amounts_alone().items())
            and all(load <= 0 for load in loads.values())
            and self.hosts <= other.hosts
            and not closes_more
            and all(each in other.reserves for each in self.reserves if each.failures)
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "party": self.party._asdict(),
            "amounts": [[*key, amount] for key, amount in self.amounts.items()],
            "shares": [
                share._asdict() | {"kind": share.kind._asdict(), "member": share.member._asdict()}
                for share in self.shares
            ],
            **{field: sorted(getattr(self, field)) for field in ("central_hosts", "hosts", "nodes", "links")},
            **({"reserves": [list(each) for each in self.reserves]} if self.reserves else {}),
            **({"displaced": sorted(self.displaced), "still_runs": self.still_runs} if self.displaced else {}),
            **({"window": self.window.bounds(), "lingers": self.lingers} if self.window != ALWAYS else {}),
            **({"lapses_at": self.lapses_at} if self.lapses_at < inf else {}),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Claim":
        return cls(
            party=Party(**_frozen(data["party"])),
            amounts={(kind, name, part): amount for kind, name, part, amount in data["amounts"]},
            shares=tuple(
                Share(**row | {"kind": CopyKind(**_frozen(row["kind"])), "member": Member(**_frozen(row["member"]))})
                for row in data["shares"]
            ),
            **{field: frozenset(data[field]) for field in ("central_hosts", "hosts", "nodes", "links")},
            reserves=tuple(Reserve(*_frozen(row)) for row in data.get("reserves", ())),
            displaced=frozenset(map(tuple, data.get("displaced", ()))),
            still_runs=data.get("still_runs", False),
            window=Window.between(*data["window"]) if "window" in data else ALWAYS,
            lapses_at=data.get("lapses_at", inf),
            lingers=data.get("lingers", False),
        )


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
