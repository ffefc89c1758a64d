"""A decided batch, as people read it."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from app.model.embedding import Embedding, RoutedChain, RoutedPath
from app.model.request_parts import SOURCE, TARGET
from app.simulation.report import Cell, Table

MOST_ROUTES_SHOWN = 30
MOST_HOSTS_SHOWN = 12

Resource = Mapping[str, Any]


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
    return [slices, Table("", ("slice", "chain or link", "latency ms", "route"), routes)]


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
    return name, "admitted", float(embedding["cost"]), " ".join(hosts)


def _route_rows(embedding: Embedding) -> Iterator[tuple[Cell, ...]]:
    """A route is its nodes in turn, with each function in brackets after its host. Sources have no row of their own."""
    hosts = {row["id"]: row["node"] for row in embedding["functions"]}
    for rows in _by_chain(embedding):
        chain = rows[0]
        if len(rows) > 1 or chain.get("unserved"):
            served = [row["latency_ms"] for row in rows if not row.get("unserved")]
            yield chain["id"], max(served, default=None), f"the slowest of the {len(served)} sources that it serves"
            continue
        hops, order = chain["hops"], chain["order"]
        hosts |= zip(order, chain.get("hosts", ()), strict=False)
        has_source = hops and hops[0]["from"] == SOURCE
        steps = [hops[0]["paths"][0]["nodes"][0]] if has_source else [hosts[order[0]], f"[{order[0]}]"]
        for hop in hops:
            steps += _onward(hop["paths"]) + [f"[{hop['to']}]"] * (hop["to"] != TARGET)
        yield chain["id"], chain["latency_ms"], " ".join(steps)
    for link in embedding["links"]:
        steps = [link["paths"][0]["nodes"][0], *_onward(link["paths"])]
        yield f"{link['source']} to {link['target']}", link["latency_ms"], " ".join(steps)


def _by_chain(embedding: Embedding) -> list[list[RoutedChain]]:
    return [list(rows) for _, rows in groupby(embedding["chains"], key=lambda row: row["id"])]


def _onward(paths: list[RoutedPath]) -> list[str]:
    """The steps after a hop's first node; the paths of a split hop stand side by side, each with its rate."""
    if len(paths) == 1:
        return [f"> {node}" for node in paths[0]["nodes"][1:]]
    return ["(" + " | ".join(" ".join([*_onward([path]), f"at {path['bandwidth']:g}"]) for path in paths) + ")"]
