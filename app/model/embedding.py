"""An embedding as clients see it and as it is stored."""

from typing import NotRequired

from typing_extensions import TypedDict

from app.model.amounts import to_micro
from app.model.network import Parts
from app.model.plan import Path, Plan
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


RoutedHop = TypedDict("RoutedHop", {"from": str, "to": str, "paths": list[RoutedPath]})


class RoutedChain(TypedDict):
    id: str
    order: list[str]
    latency_ms: float
    hops: list[RoutedHop]


class RoutedLink(TypedDict):
    source: str
    target: str
    latency_ms: float
    paths: list[RoutedPath]


class Embedding(TypedDict):
    cost: float
    functions: list[PlacedFunction]
    unplaced: list[str]
    chains: list[RoutedChain]
    links: list[RoutedLink]


def plan_of(request: SliceRequest, embedding: Embedding) -> Plan:
    """The choices in a stored embedding, so that it can be verified again."""
    rows = embedding["functions"]
    placed = {row["id"] for row in rows}
    routed = [position for position, link in enumerate(request.links) if {link.source, link.target} <= placed]
    return Plan(
        hosts={row["id"]: row["node"] for row in rows if not row.get("distributed")},
        distributed={row["id"] for row in rows if row.get("distributed")},
        pools={(row["id"], row["node"]): row["pool"] for row in rows if "pool" in row},
        orders={chain["id"]: list(chain["order"]) for chain in embedding["chains"]},
        hops={chain["id"]: [_paths(hop["paths"]) for hop in chain["hops"]] for chain in embedding["chains"]},
        links={position: _paths(link["paths"]) for position, link in zip(routed, embedding["links"], strict=False)},
    )


def parts_of(embedding: Embedding | None) -> Parts:
    if embedding is None:
        return Parts()
    routes: list[RoutedHop | RoutedLink] = [
        *(hop for chain in embedding["chains"] for hop in chain["hops"]),
        *embedding["links"],
    ]
    paths = [path for route in routes for path in route["paths"]]
    hosts = frozenset(row["node"] for row in embedding["functions"])
    nodes = hosts.union(*(path["nodes"] for path in paths))
    return Parts(hosts, nodes, frozenset(link for path in paths for link in path["links"]))


def _paths(paths: list[RoutedPath]) -> list[Path]:
    return [Path(list(path["nodes"]), list(path["links"]), to_micro(path["bandwidth"])) for path in paths]
