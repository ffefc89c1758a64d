"""Slices, as people read them."""

import json
import shlex
from collections import defaultdict
from collections.abc import Iterator

from app.cli.client.output import Part, Resource, amounts, figure, moment, table
from app.model.errors import listed
from app.model.states import PLACED
from app.simulation.report import Cell


def listing(page: Resource) -> Iterator[Part]:
    columns = ("id", "name", "tenant", "substrate", "state", "cost", "submitted")
    yield table(columns, map(_listed, page["items"]), "No slices.")
    if page["next_cursor"]:
        yield "There are older ones; raise --limit, or pass --all."


def headline(slice: Resource) -> str:
    name = f" ({slice['name']})" if slice["name"] else ""
    state = f"being torn down, then {slice['ending']}" if "ending" in slice else slice["state"]
    return f"{slice['id']}{name} is {state}" + "; a dry run reserves nothing" * (state == "feasible")


def whole(slice: Resource) -> Iterator[Part]:
    decision, embedding, change = slice["decision"] or {}, slice["embedding"], slice.get("change", {})
    method = decision and f"{decision['algorithm']} in {decision['solve_ms']:.1f} ms"
    facts = {
        "substrate": slice["substrate"],
        "tenant": slice["tenant"],
        "cost": embedding and f"{embedding['cost']:.6g}" + ", proved optimal" * decision["optimal"],
        "agreed cost": slice.get("agreed_cost") is not None and f"{slice['agreed_cost']:.6g}",
        "protection": _protection(slice),
        "decided by": method,
        "starts": not slice["ended_at"] and moment(slice.get("starts_at")),
        "held until": not slice["ended_at"] and moment(slice.get("held_until")),
        "expires": not slice["ended_at"] and moment(slice["expires_at"]),
        "ended": slice["state"] in ("released", "expired") and moment(slice["ended_at"]),
        "deployment": slice.get("deployment", {}).get("state"),
        "change": change.get("state"),
    }
    yield headline(slice)
    yield from (f"  {name:<11} {value}" for name, value in facts.items() if value)
    if reason := reason_of(slice):
        yield from _explained(slice, reason)
    if embedding:
        yield ""
        if any("source" in row for row in embedding["chains"]):
            yield table(("function", "node", "demand", "sources", "slowest ms"), _replica_rows(embedding))
        else:
            yield table(("function", "node", "demand"), _host_rows(embedding))
        if embedding["chains"] or embedding["links"]:
            yield _routes(slice)


def charges(slice: Resource) -> Iterator[Part]:
    embedding = slice["embedding"] or {}
    rows = (
        (row["kind"], row["id"], row.get("resource") or row.get("direction") or "closed to others", *_figures(row))
        for row in embedding.get("charges", ())
    )
    yield table(("part", "id", "for", "amount", "price", "cost"), rows, f"{slice['id']} has no charges.")
    if embedding:
        agreed = slice.get("agreed_cost")
        yield f"In all {embedding['cost']:.6g}" + (f"; the agreed cost is {agreed:.6g}." if agreed is not None else ".")


def _figures(charge: Resource) -> list[float]:
    return [float(f"{charge[name]:.6g}") for name in ("amount", "price", "cost")]


def batch(decided: Resource) -> Iterator[Part]:
    from app.simulation import outcome_tables

    if decided["state"] != "decided":
        yield f"{decided['id']} is {decided['state']}"
    rows = ((each["id"], each["name"], _state(each), _cost(each), _why(each)) for each in decided["slices"])
    yield table(("id", "name", "state", "cost", "why not"), rows)
    if decided["state"] == "decided":
        yield outcome_tables.summary(decided)


def reason_of(slice: Resource) -> Resource | None:
    """Why its latest modification was rejected, or else why the slice has no place."""
    return slice.get("change", {}).get("reason") or (slice["decision"] or {}).get("reason")


def _explained(slice: Resource, reason: Resource) -> Iterator[str]:
    yield f"  {'reason':<11} {reason['code']}{' (proven)' * reason['proven']}: {reason['message']}"
    if "earliest_start_at" in reason:
        yield f"  {'fits from':<11} {reason['earliest_start_at']}, for as long as it asks"
    if "suggestion" not in reason:
        return
    place = {"substrate": slice["substrate"]}
    asked = slice["request"] if reason is (slice["decision"] or {}).get("reason") else slice["change"].get("request")
    for at, line in enumerate(_changes((asked or slice["request"]) | place, reason["suggestion"] | place, "")):
        yield f"  {'suggestion' if at == 0 else '':<11} {line}"
    command = f"modify {slice['id']}" if slice["state"] in PLACED else "submit"
    if command == "submit" and slice["tenant"] != "default":
        command += f" --tenant={shlex.quote(slice['tenant'])}"
    yield ""
    yield f"To take it: slicebroker slices show {slice['id']} --suggestion | slicebroker slices {command} -"


def _changes(before: object, after: object, place: str) -> Iterator[str]:
    if place.endswith(".sources") and before != after and isinstance(before, dict | list) and isinstance(after, list):
        asked, left = before["nodes"] if isinstance(before, dict) else before, set(after)
        yield f"{place}: without {listed([id for id in asked if id not in left])}"
    elif isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _changes(before.get(name), after.get(name), f"{place}.{name}" if place else name)
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for at, (old, new) in enumerate(zip(before, after, strict=True)):
            yield from _changes(old, new, f"{place}[{at}]")
    elif before != after:
        yield f"{place}: {_value(before)} -> {_value(after)}"


def _value(value: object) -> str:
    if value is None:
        return "not set"
    return figure(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _listed(slice: Resource) -> tuple[Cell, ...]:
    reason = (slice["decision"] or {}).get("reason")
    state = f"{slice['state']} ({reason['code']})" if reason else _state(slice)
    names = slice["id"], slice["name"], slice["tenant"], slice["substrate"]
    return *names, state, _cost(slice), moment(slice["created_at"])


def _state(slice: Resource) -> str:
    return ", ".join(filter(None, (slice["state"], _standing(slice))))


def _standing(slice: Resource) -> str | None:
    """Whether it is protected, if it asks to be and has a place."""
    if "protected" not in slice or slice["state"] not in PLACED:
        return None
    return "protected" if slice["protected"] else "unprotected"


def _protection(slice: Resource) -> str | None:
    if not (asked := slice["request"].get("protection")):
        return None
    text = f"{asked['mode']}, against {'link and node' if asked.get('nodes') else 'link'} failures"
    return f"{text}; {standing} now" if (standing := _standing(slice)) else text


def _cost(slice: Resource) -> float | None:
    return float(f"{slice['embedding']['cost']:.6g}") if slice["embedding"] else None


def _why(slice: Resource) -> str | None:
    return f"{reason['code']}: {reason['message']}" if (reason := reason_of(slice)) else None


def _host_rows(embedding: Resource) -> Iterator[tuple[Cell, ...]]:
    yield from ((row["id"], row["node"], amounts(row["demand"])) for row in embedding["functions"])
    yield from ((name, "(not placed)", None) for name in embedding["unplaced"])


def _replica_rows(embedding: Resource) -> Iterator[tuple[Cell, ...]]:
    latencies = defaultdict(list)
    for row in embedding["chains"]:
        for site in zip(row["order"], row["hosts"], strict=True) if not row.get("unserved") else ():
            latencies[site].append(row["latency_ms"])
    for row in embedding["functions"]:
        own = latencies[row["id"], row["node"]]
        yield row["id"], row["node"], amounts(row["demand"]), len(own) or None, max(own, default=None)


def _routes(slice: Resource) -> Part:
    from app.simulation.outcome_tables import tables

    request, embedding = slice["request"], slice["embedding"]
    placed = {row["id"] for row in embedding["functions"]}
    chains = {chain["id"]: chain for chain in request.get("chains", ())}
    links = [link for link in request.get("links", ()) if {link["source"], link["target"]} <= placed]
    asked = [chains[id] for id in dict.fromkeys(chain["id"] for chain in embedding["chains"])]
    asked += [
        request["links"][row["position"]] if "position" in row else links[at]
        for at, row in enumerate(embedding["links"])
    ]
    _, *routes = tables({"slices": [slice]})
    if not routes:
        return "It has too many routes for a table; --json shows them."
    rows = (
        (name, latency, wanted.get("max_latency_ms"), *ways)
        for (_, name, latency, *ways), wanted in zip(routes[0].rows, asked, strict=False)
    )
    return table(("chain or link", "latency ms", "limit", *routes[0].columns[3:]), rows)
