"""What an algorithm is given for one slice, and what it proposes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from app.model.request import SliceRequest
from app.model.request_parts import Chain, Function, VirtualLink

# A chain's id; for a chain with `sources`, its id and one of them.
ChainKey = str | tuple[str, str]


class ChainInstance(NamedTuple):
    """A chain from one source."""

    key: ChainKey
    chain: Chain
    source: str | None


@dataclass(frozen=True)
class Bid:
    """A request, and who makes it."""

    request: SliceRequest
    id: str = "slice"
    tenant: str = "default"
    # When re-embedding: function -> node. As few functions as possible move, and then the objective counts.
    present_hosts: Mapping[str, str] = field(default_factory=dict)
    # Its present plan, with virtual links numbered as in this request. `auto` keeps as much of it as still holds.
    present: "Plan | None" = None
    # When re-embedding a slice with sources or replicas: the chains that may stay unserved if they find no place.
    may_leave_out: frozenset[ChainKey] = frozenset()
    # For a protected slice that a failure has hit: its plan holds without them. No search takes this leave.
    may_lack_backups: bool = False

    @cached_property
    def functions(self) -> dict[str, Function]:
        return {function.id: function for function in self.request.functions}

    @cached_property
    def replicated(self) -> frozenset[str]:
        return self.request.replicated()

    @cached_property
    def is_coverage(self) -> bool:
        return self.request.is_coverage

    @cached_property
    def instances(self) -> list[ChainInstance]:
        found = []
        for chain in self.request.chains:
            if chain.sources is None:
                found.append(ChainInstance(chain.id, chain, chain.source))
            else:
                assert chain.source_nodes, "an area must be resolved first"
                found += [ChainInstance((chain.id, source), chain, source) for source in chain.source_nodes]
        return found

    @cached_property
    def present_visits(self) -> list[tuple[ChainKey, str, str]]:
        """Each chain with a function that has replicas, and the node where it meets it now. A change is a move."""
        now = self.present.replicas if self.present else {}
        return [
            (key, name, node)
            for key, chain, _ in (self.instances if now else ())
            for name, node in now.get(key, {}).items()
            if name in self.replicated and name in chain.functions
        ]


class Backup(NamedTuple):
    nodes: list[str]
    links: list[str]


class Path(NamedTuple):
    nodes: list[str]
    links: list[str]
    bandwidth: int  # millionths of Mbit/s
    backup: Backup | None = None  # it counts only in a request with protection


@dataclass
class Plan:
    """Choices only; the verifier derives every amount, latency and cost from them."""

    # A function that is in neither `hosts` nor `distributed`, and has no replicas, is unplaced.
    hosts: dict[str, str] = field(default_factory=dict)
    distributed: set[str] = field(default_factory=set)
    # (function, node) -> pool id. An id that is not live starts that pool; no entry starts one with a fresh id.
    pools: dict[tuple[str, str], str] = field(default_factory=dict)
    # By chain: the order, the paths of each hop that `chain_traffic` lists for it, and the replicas that it visits.
    orders: dict[ChainKey, list[str]] = field(default_factory=dict)
    hops: dict[ChainKey, list[list[Path]]] = field(default_factory=dict)
    replicas: dict[ChainKey, dict[str, str]] = field(default_factory=dict)
    # By the virtual link's position in the request; none for a link with an unplaced end.
    links: dict[int, list[Path]] = field(default_factory=dict)
    # Likewise for a link with an end on several nodes: the paths between each pair of nodes that it joins.
    replica_links: dict[int, list[list[Path]]] = field(default_factory=dict)
    # Chains that a failure has cut off. One that still has hops keeps their reservations, for when it can return.
    unserved: set[ChainKey] = field(default_factory=set)

    def routes_of(self, link: int) -> list[list[Path]]:
        return [self.links[link]] if link in self.links else self.replica_links.get(link, [])


def replicated_ends(request: SliceRequest, link: VirtualLink, distributed: Collection[str]) -> list[str]:
    """The ends of a link that may be on several nodes: with replicas, or distributed over a chain's sources."""
    of_sources = link.chain is not None and any(c.id == link.chain and c.sources is not None for c in request.chains)
    replicated = request.replicated()
    return [end for end in (link.source, link.target) if end in replicated or (of_sources and end in distributed)]
