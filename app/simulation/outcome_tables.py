"""A decided batch, as people read it."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from app.model.embedding import Embedding, RoutedChain, RoutedHop, RoutedLink, RoutedPath
from app.model.request_parts import SOURCE, TARGET
from app.simulation.report import Cell, Table

MOST_ROUTES_SHOWN = 30
MOST_HOSTS_SHOWN = 12

Resource = Mapping[str, Any]
Leg = tuple[RoutedHop | RoutedLink, list[str]]  # a hop, and what is written after its last node


def summary(batch: Resource) -> str:
    decision, slices = batch["decision"], batch["slices"]
    admitted = sum(each["embedding"] is not None for each in slices)
    text = f"{decision['algorithm']} admitted {admitted} of {len(slices)} in {decision['solve_ms']:.1f} ms"
    text += f", at a cost of {batch['cost']:.6g}"
    if decision["optimal"]:
        return f"{text}; proved optimal"
    bounds = {"value_bound": "no answer admits a value over", "bound": "the objective is at least"}
    if admitted == len(slices) and not any(each["embedding"]["unplaced"] for each in slices):
        del bounds["value_bound"]
    return "; ".join([text, *(f"{words} {decision[key]:.6g}" for key, words in bounds.items() if key in decision)])


def tables(batch: Resource) -> list[Table]:
    """The slices, and their routes where those are few."""
    named = [(each["name"] or each["id"], each) for each in batch["slices"]]
    slices = Table("", ("slice", "state", "cost", "hosts, or why not"), [_slice_row(*pair) for pair in named])
    routes = [(name, *row) for name, each in named if each["embedding"] for row in _route_rows(each["embedding"])]
    if not 0 < len(routes) <= MOST_ROUTES_SHOWN:
        return [slices]
    columns = ("slice", "chain or link", "latency ms", "route", "backup")
    if all(row[-1] is None for row in routes):
        return [slices, Table("", columns[:-1], [row[:-1] for row in routes])]
    return [slices, Table("", columns, routes)]


def _slice_row(name: str, resource: Resource) -> tuple[Cell, ...]:
    embedding = resource["embedding"]
    if embedding is None:
        reason = resource["decision"]["reason"]
        why = f"{reason['code']}{' (proven)' * reason['proven']}: {reason['message']}"
        return name, "rejected", None, why + "; --json shows a request that fits" * ("suggestion" in reason)
    hosts = [f"{row['id']}@{row['node']}" for row in embedding["functions"]]
    if len(hosts) > MOST_HOSTS_SHOWN:
        hosts[MOST_HOSTS_SHOWN:] = [f"and {len(hosts) - MOST_HOSTS_SHOWN} more"]
    if embedding["unplaced"]:
        hosts.append(f"({len(embedding['unplaced'])} unplaced)")
    state = "admitted, protected" if embedding.get("protected") else "admitted"
    return name, state, float(embedding["cost"]), " ".join(hosts)


def _route_rows(embedding: Embedding) -> Iterator[tuple[Cell, ...]]:
    """A route is its nodes in turn, with each function in brackets after its host. Sources have no row of their own.
    The last cell is the same route over the backups, if it has any."""
    hosts = {row["id"]: row["node"] for row in embedding["functions"]}
    for rows in _by_chain(embedding):
        chain = rows[0]
        if len(rows) > 1 or chain.get("unserved"):
            served = [row for row in rows if not row.get("unserved")]
            slowest = max((row["latency_ms"] for row in served), default=None)
            backed = sum(any("backup" in hop for hop in row["hops"]) for row in served)
            route = f"the slowest of the {len(served)} sources that it serves"
            yield chain["id"], slowest, route, f"for {backed} of them" if backed else None
            continue
        hops, order = chain["hops"], chain["order"]
        hosts |= zip(order, chain.get("hosts", ()), strict=False)
        has_source = hops and hops[0]["from"] == SOURCE
        start = hops[0]["paths"][0]["nodes"][0] if has_source else f"{hosts[order[0]]} [{order[0]}]"
        legs: list[Leg] = [(hop, [f"[{hop['to']}]"] * (hop["to"] != TARGET)) for hop in hops]
        yield chain["id"], chain["latency_ms"], *_route_and_backup(start, legs)
    for link in embedding["links"]:
        routes = _route_and_backup(link["paths"][0]["nodes"][0], [(link, [])])
        yield f"{link['source']} to {link['target']}", link["latency_ms"], *routes


def _route_and_backup(start: str, legs: list[Leg]) -> tuple[str, str | None]:
    route, backup = [start], [start]
    for hop, arrival in legs:
        route += _onward(hop["paths"]) + arrival
        backup += _onward_by_backup(hop) + arrival
    return " ".join(route), " ".join(backup) if any("backup" in hop for hop, _ in legs) else None


def _onward_by_backup(hop: RoutedHop | RoutedLink) -> list[str]:
    if "backup" in hop:
        return _onward([hop["backup"]])
    return [f"(no backup to {path['nodes'][-1]})" for path in hop["paths"][:1] if path["links"]]


def _by_chain(embedding: Embedding) -> list[list[RoutedChain]]:
    return [list(rows) for _, rows in groupby(embedding["chains"], key=lambda row: row["id"])]


def _onward(paths: list[RoutedPath]) -> list[str]:
    """The steps after a hop's first node; the paths of a split hop stand side by side, each with its rate."""
    if len(paths) == 1:
        return [f"> {node}" for node in paths[0]["nodes"][1:]]
    return ["(" + " | ".join(" ".join([*_onward([path]), f"at {path['bandwidth']:g}"]) for path in paths) + ")"]
