"""What can cut a path. A failure is named as users read it: `link l1`, `node fra` or `risk group duct-7`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from app.model.network import Network, Parts
from app.model.plan import Backup, Bid, Path, Plan

Failure = str
LINK, NODE, GROUP = "link ", "node ", "risk group "


def failures_of(network: Network, nodes: Sequence[str], links: Sequence[str], of_nodes: bool) -> set[Failure]:
    """Those that cut the path and leave both its ends standing."""
    found = {LINK + name for name in links}
    if of_nodes:
        found.update(NODE + name for name in nodes if name != nodes[0] and name != nodes[-1])
    if network.risk_groups:
        groups = {group for name in links for group in network.links[name].risk_groups}
        groups.update(group for name in nodes[1:-1] for group in network.nodes[name].risk_groups)
        groups.difference_update(network.nodes[nodes[0]].risk_groups, network.nodes[nodes[-1]].risk_groups)
        found.update(GROUP + group for group in groups)
    return found


def every_failure(network: Network, of_nodes: bool) -> list[Failure]:
    nodes = [NODE + name for name in network.nodes] if of_nodes else []
    return [*(LINK + name for name in network.links), *nodes, *(GROUP + name for name in network.risk_groups)]


def parts_lost(network: Network, failure: Failure) -> Parts:
    if failure.startswith(LINK):
        return Parts(links=frozenset([failure.removeprefix(LINK)]))
    if failure.startswith(NODE):
        return Parts(*[frozenset([failure.removeprefix(NODE)])] * 2)
    return network.risk_groups[failure.removeprefix(GROUP)]


def unprotected(bid: Bid) -> Bid:
    request = bid.request.model_copy(update={"protection": None})
    request.model_fields_set.discard("protection")
    return replace(bid, request=request)


def with_paths(plan: Plan, changed: Callable[[Path], Path]) -> Plan:
    """The plan with each path that has a backup changed; the plan itself if none is."""
    has_changed = False

    def route(paths: list[Path]) -> list[Path]:
        nonlocal has_changed
        if len(paths) != 1 or paths[0].backup is None or (new := changed(paths[0])) is paths[0]:
            return paths
        has_changed = True
        return [new]

    other = replace(
        plan,
        hops={key: [route(paths) for paths in hops] for key, hops in plan.hops.items()},
        links={at: route(paths) for at, paths in plan.links.items()},
        replica_links={at: [route(paths) for paths in rows] for at, rows in plan.replica_links.items()},
    )
    return other if has_changed else plan


def on_backup(path: Path) -> Path:
    assert path.backup is not None
    return Path(path.backup.nodes, path.backup.links, path.bandwidth)


def without_backup(path: Path) -> Path:
    return path._replace(backup=None)


def switched(network: Network, bid: Bid, plan: Plan) -> Plan:
    """Each backup takes over from a working path that is cut, and goes if it is cut itself or no longer apart.

    Where both are cut both stay, for when the parts return.
    """
    if not (protection := bid.request.protection):
        return plan

    @cache
    def can_cross(link: str, tail: str, head: str) -> bool:
        is_open = link not in network.closed_links and network.closed_nodes.isdisjoint((tail, head))
        return is_open and (link, tail, head) in network.crossings

    def is_whole(path: Path | Backup) -> bool:
        return all(map(can_cross, path.links, path.nodes, path.nodes[1:]))

    def after(path: Path) -> Path:
        assert path.backup is not None
        if not is_whole(path):
            return on_backup(path) if is_whole(path.backup) else path
        if not is_whole(path.backup):
            return without_backup(path)
        own, other = (failures_of(network, each.nodes, each.links, protection.nodes) for each in (path, path.backup))
        return path if own.isdisjoint(other) else without_backup(path)

    return with_paths(plan, after)
