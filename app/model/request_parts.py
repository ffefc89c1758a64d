"""The parts of a slice request: functions, chains, links and rules."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from app.model import limits
from app.model.fields import Amount, Count, Document, Factor, Flag, Id, Items, Label, PositiveAmount
from app.model.instantiation import Instantiation
from app.model.substrate import Pair, Position

SOURCE, TARGET = "@source", "@target"

ISOLATIONS = ("shared", "tenant", "dedicated")  # each closes a node to more slices than the one before
LIST, AREA = "[list]", "[area]"  # the two forms of `sources`
PathCount = Annotated[int, Field(ge=1, le=limits.MAX_PATHS, strict=True)]
Demand = Annotated[dict[Id, Amount], Field(default_factory=dict, max_length=limits.MAX_RESOURCES)]


class Function(Document):
    id: Id
    type: Id | None = Field(None, description="The id by default.")
    demand: Demand = Field(description="With copy_capacity, per copy.")
    demand_per_mbps: Demand = Field(description="Times the traffic entering the function, over all chains.")
    processing_ms: Amount = 0
    rate_factor: Factor = Field(1, description="Traffic out divided by traffic in.")
    hosts: Items[Id] | None = Field(None, description="The only nodes that may host it.")
    selector: dict[Id, Label] = Field(default_factory=dict, description="Labels that the host must have.")
    copy_capacity: PositiveAmount | None = Field(None, description="The load that one copy serves.")
    load: Amount = Field(0, description="Load that no chain brings.")
    share: Literal["none", "tenant", "any"] = Field("none", description="Whose like functions it may pool with.")
    share_except: Items[Id] = Field(default_factory=list, description="Names of slices that it never pools with.")
    distributable: Flag = Field(False, description="May instead run at the source of each of its chains.")
    max_replicas: int = Field(
        1, ge=1, le=limits.MAX_REPLICAS, strict=True, description="On how many nodes it may run; demand is per replica."
    )

    @property
    def kind(self) -> str:
        return self.type or self.id


class HopRule(Document):
    """Applies when the chosen order makes its two ends neighbours."""

    start: Id = Field(alias="from")
    end: Id = Field(alias="to")
    bandwidth: Amount | None = Field(None, description="Replaces the running rate; later hops continue from it.")
    max_latency_ms: Amount | None = None


class Circle(Position):
    radius_km: Factor


class Area(Document):
    """The nodes that have all the labels, and lie in the circle if one is given."""

    selector: dict[Id, Label] = Field(default_factory=dict)
    near: Circle | None = None
    nodes: Items[Id] | None = Field(
        None, description="Filled in by the service: what matched at the latest submission or modification."
    )


def _form_of_sources(value: object) -> str:
    return AREA if isinstance(value, dict | Area) else LIST


Sources = Annotated[
    Annotated[Items[Id], Field(min_length=1, max_length=limits.MAX_SOURCES), Tag(LIST)] | Annotated[Area, Tag(AREA)],
    Discriminator(_form_of_sources),
]


class Chain(Document):
    id: Id
    source: Id | None = Field(None, description="Without it the chain starts at its first function.")
    sources: Sources | None = Field(None, description="In place of source: it stands for one chain from each.")
    target: Id | None = Field(None, description="Without it the chain ends at its last function.")
    functions: Items[Id] = Field(max_length=limits.MAX_FUNCTIONS)
    bandwidth: Amount = Field(description="Mbit/s entering the chain, from each source.")
    return_bandwidth: Amount = Field(0, description="Mbit/s flowing back to each source over the same links.")
    max_latency_ms: Amount | None = Field(None, description="Links plus processing.")
    max_paths: PathCount = Field(1, description="Per hop.")
    flexible: Items[Id] = Field(default_factory=list, max_length=limits.MAX_FLEXIBLE)
    before: Items[Pair] = Field(default_factory=list, max_length=limits.MAX_ORDER_RULES)
    adjacent: Items[Pair] = Field(default_factory=list, max_length=limits.MAX_ORDER_RULES)
    hops: Items[HopRule] = Field(default_factory=list, max_length=2 * limits.MAX_FUNCTIONS)

    @property
    def has_source(self) -> bool:
        return self.source is not None or self.sources is not None

    @property
    def source_nodes(self) -> list[str]:
        """An area has none until it is resolved."""
        if self.sources is None:
            return [] if self.source is None else [self.source]
        return self.sources if isinstance(self.sources, list) else self.sources.nodes or []

    @property
    def end_nodes(self) -> list[str]:
        return self.source_nodes if self.target is None else [*self.source_nodes, self.target]


class VirtualLink(Document):
    source: Id
    target: Id
    bandwidth: Amount
    return_bandwidth: Amount = Field(0, description="Mbit/s flowing back over the same links.")
    max_latency_ms: Amount | None = None
    max_jitter_ms: Amount | None = None
    max_hops: Count | None = Field(None, description="0 puts both ends on one node.")
    max_paths: PathCount = 1
    chain: Id | None = Field(None, description="Whose copy is meant; required when an end is distributable.")


class Trust(Document):
    policy: Id | None = None
    avoid: Items[Id] = Field(default_factory=list, description="Operators that may neither host nor carry the slice.")
    scope: Literal["slice", "chain"] = "slice"


class Isolation(Document):
    hosts: Literal["shared", "tenant", "dedicated"] = "shared"
    avoid_slices: Items[Id] = Field(default_factory=list)


class Protection(Document):
    mode: Literal["dedicated", "shared"] = Field(
        description="Reserve each backup in full, or share spare with backups that no one failure needs together."
    )
    nodes: Flag = Field(False, description="Also against the failure of any node on the way.")


class Avoid(Document):
    nodes: Items[Id] = Field(default_factory=list, max_length=limits.MAX_NODES)
    links: Items[Id] = Field(default_factory=list, max_length=limits.MAX_LINKS)
    risk_groups: Items[Id] = Field(default_factory=list, max_length=limits.MAX_LINKS)


class Deploy(Instantiation):
    orchestrator: Id = Field(description="A registered orchestrator.")
    nsd: Id = Field(description="The id of the network service descriptor that it holds.")
