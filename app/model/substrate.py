"""The physical network, as an operator describes it."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.model import limits
from app.model.errors import Fault, unknown
from app.model.fields import Amount, Document, Factor, Flag, Id, Items, Label, repeated

Pricing = Literal["kleinrock", "linear", "quadratic", "static"]
Status = Literal["up", "draining", "down"]
NodeStatus = Literal["up", "draining", "cordoned", "down"]
Share = Annotated[float, Field(gt=0, le=1, strict=True)]
Pair = Annotated[list[Id], Field(min_length=2, max_length=2)]
RiskGroups = Annotated[
    Items[Id], Field(max_length=limits.MAX_RISK_GROUPS, description="Parts that share a name here fail together.")
]


class Position(Document):
    lat: float = Field(ge=-90, le=90, strict=True)
    lon: float = Field(ge=-180, le=180, strict=True)


class Node(Document):
    id: Id
    capacity: dict[Id, Amount] = Field(default_factory=dict, description="Without any, the node only forwards.")
    unit_cost: dict[Id, Factor] = Field(default_factory=dict, description="By resource; 1 where not given.")
    closing_cost: Factor = Field(0, description="What a slice pays on top if its isolation closes the node to others.")
    functions: Items[Id] | None = Field(None, description="The function types it can run; any by default.")
    processing_ms: dict[Id, Amount] = Field(default_factory=dict, description="By type; overrides the function's own.")
    operator: Id | None = None
    labels: dict[Id, Label] = Field(default_factory=dict, max_length=limits.MAX_LABELS)
    position: Position | None = None
    status: NodeStatus = Field("up", description="A cordoned node hosts nothing new, but goes on forwarding.")
    risk_groups: RiskGroups = Field(default_factory=list)


class Link(Document):
    id: Id = Field("", description="By default SOURCE-TARGET, numbered from the second parallel link on.")
    source: Id
    target: Id
    bandwidth: Amount = Field(description="Mbit/s")
    latency_ms: Amount = 0
    jitter_ms: Amount = 0
    unit_cost: Factor = 1
    status: Status = "up"
    mode: Literal["duplex", "shared", "simplex"] = "duplex"
    risk_groups: RiskGroups = Field(default_factory=list)


class Substrate(Document):
    pricing: Pricing = "kleinrock"
    nodes: Items[Node] = Field(min_length=1, max_length=limits.MAX_NODES)
    links: Items[Link] = Field(default_factory=list, max_length=limits.MAX_LINKS)
    trust: dict[Id, Items[Pair]] = Field(default_factory=dict, description="Named symmetric relations of operators.")
    currency: Id | None = Field(None, description="With it, every cost is an amount of this currency per hour.")
    public_labels: Items[Id] = Field(
        default_factory=list, max_length=limits.MAX_LABELS, description="The labels whose values tenants may read."
    )
    withhold_figures: Flag = Field(
        False, description="Tell tenants no free capacity, and no price that follows the load."
    )
    max_share_of_free: Share | None = Field(
        None, description="The most that a request may add of all free bandwidth, or of a resource's free total."
    )

    @model_validator(mode="after")
    def _name_links(self) -> Self:
        """A default id follows from the ends, so that it survives edits to other links."""
        taken = {link.id for link in self.links}
        parallel = Counter[str]()
        for link in self.links:
            if link.id:
                continue
            stem = name = f"{link.source[:120]}-{link.target[:120]}"
            while name in taken:
                parallel[stem] += 1
                name = f"{stem}-{parallel[stem] + 1}"
            link.id = name
            taken.add(name)
        return self

    def faults(self) -> Iterator[Fault]:
        yield from repeated("nodes[{}].id", "node", (node.id for node in self.nodes))
        yield from repeated("links[{}].id", "link", (link.id for link in self.links))
        names = dict.fromkeys(node.id for node in self.nodes)
        for position, link in enumerate(self.links):
            for end, name in (("source", link.source), ("target", link.target)):
                if name not in names:
                    yield Fault(f"links[{position}].{end}", unknown("node", name, names))
            if link.source == link.target:
                yield Fault(f"links[{position}].target", f"a link may not join {link.source!r} to itself")
        if len({resource for node in self.nodes for resource in node.capacity}) > limits.MAX_RESOURCES:
            yield Fault("nodes", f"more than {limits.MAX_RESOURCES} different resource names")
        if len({node.operator for node in self.nodes} - {None}) > limits.MAX_OPERATORS:
            yield Fault("nodes", f"more than {limits.MAX_OPERATORS} different operators")
