"""What the families of constraints hand to one another. Amounts in expressions are whole units, not millionths."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from app.algorithms.milp.model.program import Linear, Program, Variable, times, total
from app.algorithms.milp.model.reach import Reach, Window
from app.algorithms.milp.model.steps import Step, Stop
from app.algorithms.problem import Problem
from app.model.network import Mask
from app.model.plan import Bid, ChainKey
from app.model.protection import Failure
from app.model.request_parts import Chain, Function

K = TypeVar("K", bound=Hashable)
Location = dict[int, Linear]  # node -> 1 if it is there


class Flow(NamedTuple):
    """One path of a hop."""

    arcs: dict[int, Variable]
    share: Variable | None = None  # of the hop's highest rate; None if it carries all
    carried: dict[int, Variable] | None = None  # that share on each arc


@dataclass(eq=False)
class Hop:
    """Traffic between two locations: a hop of a chain, or a virtual link."""

    start: Location
    end: Location
    on: Linear
    least_rate: int
    most_rate: int
    usable: Mask
    ends: list[tuple[str, str]]  # the pairs of functions that it may join
    back: int = 0  # the rate that flows back
    max_paths: int = 1
    rate: Linear | None = None  # only where it is not a constant
    max_latency: float = np.inf
    allowed_latency: Linear | None = None  # only where it is not max_latency
    max_jitter: float = np.inf
    max_hops: float = np.inf
    window: Window | None = None
    optional: bool = False  # its ends can be placed while it is off
    flows: list[Flow] = field(default_factory=list)
    latency: Linear = 0
    backup: "Hop | None" = None
    # Only for a shared backup: each stock, with a rate and the share of it that the stock would carry.
    reserved: list[tuple[int, float, Variable]] | None = None

    @property
    def flows_with_backup(self) -> list[Flow]:
        return self.flows + self.backup.flows if self.backup else self.flows


@dataclass(eq=False)
class ChainPart:
    """A chain from one source."""

    chain: Chain
    steps: list[list[Step]]
    carriers: Mask
    windows: list[Window] = field(default_factory=list)
    candidates: dict[str, Mask] = field(default_factory=dict)  # of the functions with replicas
    visits: dict[str, dict[int, Variable]] = field(default_factory=dict)  # likewise: the replica that it visits
    stops: dict[Stop, Linear] = field(default_factory=dict)
    hop_of: dict[tuple[Stop, Stop], Hop] = field(default_factory=dict)
    hops: list[Hop] = field(default_factory=list)
    # By function: a constant rate in millionths, or its most and the traffic entering it on each node.
    entering: dict[str, int | tuple[int, Location]] = field(default_factory=dict)


class Presence(NamedTuple):
    """A function on a node. `traffic` is None where it is the constant `most_traffic`."""

    part: "SlicePart"
    function: Function
    node: int
    on: Linear
    most_traffic: int
    traffic: Linear | None = None


@dataclass(eq=False)
class SlicePart:
    position: int
    bid: Bid
    admitted: Linear
    carriers: Mask
    chains: dict[ChainKey, ChainPart] = field(default_factory=dict)
    links: list[list[Hop]] = field(default_factory=list)  # a hop for each pair of nodes that a link can have
    placed: dict[str, Linear] = field(default_factory=dict)
    hosts: dict[str, dict[int, Variable]] = field(default_factory=dict)
    distributed: dict[str, Variable] = field(default_factory=dict)
    sources: dict[str, list[int]] = field(default_factory=dict)  # where a function runs if distributed
    cost: list[Linear] = field(default_factory=list)
    latency: list[Linear] = field(default_factory=list)
    present: dict[int, Variable] | None = None  # see `isolation.presence`
    taken: list[tuple[int, Linear]] = field(default_factory=list)  # by stock; only for a tenant with a quota
    # By stock and failure: what its shared backups switch there.
    switched: dict[int, dict[Failure, list[Linear]]] = field(default_factory=dict)

    def hops(self) -> list[Hop]:
        return [hop for chain in self.chains.values() for hop in chain.hops] + self.link_hops()

    def link_hops(self) -> list[Hop]:
        return [hop for hops in self.links for hop in hops]

    def sites(self, name: str, sources: Iterable[int] | None = None) -> Location:
        """Where a function runs; with `sources`, only those of its distributed copies count."""
        if name not in self.distributed:
            return self.hosts[name]
        nodes = self.sources[name] if sources is None else sources
        return merged([self.hosts[name], dict.fromkeys(nodes, self.distributed[name])])


class PoolChoice(NamedTuple):
    """Each member is in the pool if its variable is 1."""

    live_id: str | None
    members: list[tuple[Presence, Variable]]


class Build:
    """The model under construction."""

    def __init__(self, problem: Problem, program: Program, prunes: bool = True) -> None:
        self.prunes = prunes  # hosts and arcs without room, or too far away, get no variables
        self.problem, self.program, self.snapshot = problem, program, problem.snapshot
        self.network, self.free = problem.snapshot.network, problem.snapshot.free()
        self.prices: list[float] = np.where(self.free > 0, self.snapshot.prices, 0).tolist()  # sold out: vast
        self.reach = Reach(self.network.arcs)
        self.parts: list[SlicePart] = []
        self.usage: defaultdict[int, list[Linear]] = defaultdict(list)
        self.most_usage: defaultdict[int, float] = defaultdict(float)
        self.lacking: defaultdict[tuple[int, str], list[Linear]] = defaultdict(list)  # use of what a node has not
        self.bandwidth: list[Linear] = []
        self.spare_cost: list[Linear] = []  # which no one slice of a batch pays alone
        self.active: dict[int, Variable] = {}
        self.pools: list[PoolChoice] = []

    def take(self, part: SlicePart, stock: int, amount: float, term: Linear, most: float = 1) -> None:
        """The slice takes, and pays for, amount x term of a stock; the term is at most `most`."""
        self.usage[stock].append(times(amount, term))
        self.most_usage[stock] += max(amount, 0) * most
        if part.bid.tenant in self.snapshot.allowances:
            part.taken.append((stock, times(amount, term)))
        if self.prices[stock]:
            part.cost.append(times(amount * self.prices[stock], term))

    def split(self, location: Location, choices: Mapping[K, Linear]) -> dict[K, Location]:
        """The location times each choice, where the choices add up to what the location does."""
        if len(choices) == 1:
            return dict.fromkeys(choices, location)
        parts = {key: self.program.variables("portion", location) for key in choices}
        for key, choice in choices.items():
            self.program.require("portions_of_choice", total(parts[key].values()) == choice)
        for node, there in location.items():
            self.program.require("portions_of_node", total(part[node] for part in parts.values()) == there)
        return parts

    def weigh(self, location: Mapping[K, Linear], share: Linear) -> dict[K, Linear]:
        """The location times a share between 0 and 1."""
        weighed = self.program.variables("portion", location)
        self.program.require("portions_of_choice", total(weighed.values()) == share)
        for node, there in location.items():
            self.program.require("portions_of_node", weighed[node] <= there)
        return weighed


def merged(locations: Iterable[Location]) -> Location:
    terms = defaultdict(list)
    for location in locations:
        for node, there in location.items():
            terms[node].append(there)
    return {node: total(parts) for node, parts in terms.items()}
