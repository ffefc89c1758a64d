"""An embedding as clients see it and as it is stored."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from app.model.amounts import to_micro
from app.model.network import Parts
from app.model.plan import Backup, ChainKey, Path, Plan, replicated_ends
from app.model.request import SliceRequest


class RoutedPath(TypedDict):
    nodes: list[str]
    links: list[str]
    bandwidth: float


class PlacedFunction(TypedDict):
    """In a pool, `copies` and `demand` are what this function added when it was placed."""

    id: str
    node: str
    demand: dict[str, float]
    copies: NotRequired[int]
    pool: NotRequired[str]
    distributed: NotRequired[bool]


RoutedHop = TypedDict(
    "RoutedHop", {"from": str, "to": str, "paths": list[RoutedPath], "backup": NotRequired[RoutedPath]}
)


class RoutedChain(TypedDict):
    """A chain with `sources` has a row for each. `hosts` is the node of each function in `order`. A row that is
    `unserved` shows the route that is kept for it, if any."""

    id: str
    source: NotRequired[str]
    hosts: NotRequired[list[str]]
    unserved: NotRequired[bool]
    order: list[str]
    latency_ms: float
    hops: list[RoutedHop]


class RoutedLink(TypedDict):
    """A link with a replicated end has a row for each pair of nodes. Slices with sources or replicas give each row
    the link's `position` in the request."""

    position: NotRequired[int]
    source: str
    target: str
    latency_ms: float
    paths: list[RoutedPath]
    backup: NotRequired[RoutedPath]


class Charge(TypedDict):
    """`cost` is `amount` times `price`. One that is `closing` is for a node that the slice closes to other tenants."""

    kind: Literal["node", "link"]
    id: str
    resource: NotRequired[str]
    direction: NotRequired[str]
    closing: NotRequired[bool]
    amount: float
    price: float
    cost: float


class Embedding(TypedDict):
    """`charges` add up to `cost`. An embedding from before there were charges has none. A slice with protection
    is `protected` while each route that crosses a link has its backup."""

    cost: float
    charges: NotRequired[list[Charge]]
    functions: list[PlacedFunction]
    unplaced: list[str]
    chains: list[RoutedChain]
    links: list[RoutedLink]
    unserved: NotRequired[list[str]]
    protected: NotRequired[bool]


def plan_of(request: SliceRequest, embedding: Embedding) -> Plan:
    """The choices in a stored embedding, so that it can be verified again."""
    rows, replicated = embedding["functions"], request.replicated()
    plan = Plan(
        hosts={row["id"]: row["node"] for row in rows if not row.get("distributed") and row["id"] not in replicated},
        distributed={row["id"] for row in rows if row.get("distributed")},
        pools={(row["id"], row["node"]): row["pool"] for row in rows if "pool" in row},
    )
    has_sources = {chain.id for chain in request.chains if chain.sources is not None}
    for chain in embedding["chains"]:
        key: ChainKey = (chain["id"], chain["source"]) if chain["id"] in has_sources else chain["id"]
        if chain.get("unserved"):
            plan.unserved.add(key)
            if not (chain["hops"] or chain["hosts"]):
                continue
        plan.orders[key], plan.hops[key] = chain["order"], [_paths(hop) for hop in chain["hops"]]
        if replicated and (
            visited := {f: at for f, at in zip(chain["order"], chain["hosts"], strict=True) if f in replicated}
        ):
            plan.replicas[key] = visited
    placed = {row["id"] for row in rows}
    routed = (position for position, link in enumerate(request.links) if {link.source, link.target} <= placed)
    for link in embedding["links"]:
        if "position" not in link:
            plan.links[next(routed)] = _paths(link)
        elif replicated_ends(request, request.links[link["position"]], plan.distributed):
            plan.replica_links.setdefault(link["position"], []).append(_paths(link))
        else:
            plan.links[link["position"]] = _paths(link)
    return plan


def parts_of(embedding: Embedding | None) -> Parts:
    if embedding is None:
        return Parts()
    routes: list[RoutedHop | RoutedLink] = [
        *(hop for chain in embedding["chains"] for hop in chain["hops"]),
        *embedding["links"],
    ]
    paths = [path for route in routes for path in route["paths"]]
    paths += [route["backup"] for route in routes if "backup" in route]
    hosts = frozenset(row["node"] for row in embedding["functions"])
    nodes = hosts.union(*(path["nodes"] for path in paths))
    return Parts(hosts, nodes, frozenset(link for path in paths for link in path["links"]))


def _paths(route: RoutedHop | RoutedLink) -> list[Path]:
    backup = Backup(route["backup"]["nodes"], route["backup"]["links"]) if "backup" in route else None
    return [Path(path["nodes"], path["links"], to_micro(path["bandwidth"]), backup) for path in route["paths"]]
