"""The verifier's rules for the paths of one hop or virtual link."""

from typing import NamedTuple

from app.model.amounts import from_micro, shown
from app.model.embedding import RoutedPath
from app.model.network import Network, StockKey
from app.model.plan import Path
from app.model.protection import Failure, failures_of


class Violation(Exception):
    """A plan breaks a rule. `code` is a reason code, or `malformed`; `stock` is the one that would overflow."""

    def __init__(self, code: str, message: str, stock: StockKey | None = None) -> None:
        super().__init__(code, message, stock)
        self.code, self.message, self.stock = code, message, stock

    def __str__(self) -> str:
        return self.message


class Demand(NamedTuple):
    """What a route must carry between two nodes."""

    start: str
    end: str
    rate: int
    back: int
    max_paths: int


class Route(NamedTuple):
    latency: int  # of its slowest path
    taken: list[tuple[StockKey, int]]
    nodes: list[str]
    links: list[str]  # once for each crossing
    bandwidth: int  # summed over all crossings
    shown: list[RoutedPath]
    backup: "Route | None" = None
    failures: frozenset[Failure] = frozenset()  # that switch to the backup

    @property
    def with_backup(self) -> "tuple[Route, ...]":
        return (self, self.backup) if self.backup else (self,)

    @property
    def slower(self) -> int:
        return max(self.latency, self.backup.latency) if self.backup else self.latency


def checked_route(network: Network, paths: list[Path], demand: Demand) -> Route:
    """Whether its parts are open is for `check_open` to say."""
    start, end, rate, back, max_paths = demand
    if not 1 <= len(paths) <= max_paths:
        raise Violation("malformed", f"{len(paths)} paths where 1 to {max_paths} are allowed")
    rates = [paths[0].bandwidth] if len(paths) == 1 else [path.bandwidth for path in paths]
    if sum(rates) != rate or min(rates) < 0:
        raise Violation("malformed", f"the paths from {start} to {end} do not carry {shown(rate)} Mbit/s")
    if start not in network.nodes:
        raise Violation("bandwidth", f"node {start} is gone")
    slowest = total = 0
    taken: list[tuple[StockKey, int]] = []
    touched: list[str] = []
    crossed: list[str] = []
    listed: list[RoutedPath] = []
    crossings, latency_of = network.crossings, network.link_latency
    for (nodes, links, bandwidth, _), returning in zip(paths, return_shares(rates, back), strict=True):
        if len(nodes) != len(links) + 1 or nodes[0] != start or nodes[-1] != end:
            raise Violation("malformed", f"a path does not lead from {start} to {end}")
        latency = 0
        try:
            for at, link in enumerate(links):
                taken.append((crossings[link, nodes[at], nodes[at + 1]], bandwidth))
                latency += latency_of[link]
            if back:
                taken += [(crossings[way], returning) for way in zip(links, nodes[1:], nodes, strict=False)]
        except KeyError as missing:
            raise Violation("bandwidth", "link {} does not lead from {} to {}".format(*missing.args[0])) from None
        touched += nodes
        crossed += links
        total += (bandwidth + returning) * len(links)
        slowest = latency if latency > slowest else slowest
        listed.append({"nodes": nodes, "links": links, "bandwidth": from_micro(bandwidth)})
    return Route(slowest, taken, touched, crossed, total, listed)


def protected_route(network: Network, paths: list[Path], demand: Demand, of_nodes: bool) -> Route:
    """With its backup, if it has one. Whether the two are apart is for `check_apart` to say."""
    route, path = checked_route(network, paths, demand), paths[0]
    if path.backup is None or not path.links:
        return route
    backup = checked_route(network, [Path(*path.backup, demand.rate)], demand)
    return route._replace(backup=backup, failures=frozenset(failures_of(network, path.nodes, path.links, of_nodes)))


def check_apart(network: Network, route: Route, backup: Route, of_nodes: bool) -> None:
    if both := route.failures & failures_of(network, backup.nodes, backup.links, of_nodes):
        raise Violation("protection", f"{min(both)} would cut both a path and its backup")


def check_open(network: Network, route: Route) -> None:
    if not (network.closed_links or network.closed_nodes):
        return
    for kind, names, closed, parts in (
        ("link", route.links, network.closed_links, network.links),
        ("node", route.nodes, network.closed_nodes, network.nodes),
    ):
        if closed and not closed.isdisjoint(names):
            name = min(closed.intersection(names))
            raise Violation("bandwidth", f"{kind} {name} is {parts[name].status}")


def return_shares(rates: list[int], back: int) -> list[int]:
    """The paths of a split hop share its return traffic in proportion; the first takes what rounding leaves."""
    if len(rates) == 1:
        return [back]
    others = [back * rate // (sum(rates) or 1) for rate in rates[1:]]
    return [back - sum(others), *others]


def check_latency(what: str, latency: int, limit: float) -> None:
    if latency > limit:
        raise Violation("latency", f"{what} takes {shown(latency)} ms; the limit is {shown(limit)}")
