"""Substrates and their reports, as people read them."""

from collections.abc import Iterator

from app.cli.client.output import Part, Resource, amounts, count, moment, table
from app.model.errors import listed

OUTCOMES = ("lost", "healed", "switched")  # the worst first


def listing(answer: Resource) -> Iterator[Part]:
    rows = (
        (each["id"], each["node_count"], each["link_count"], each["revision"], moment(each["updated_at"]))
        for each in answer["items"]
    )
    advice = "No substrates. Store one with: slicebroker substrates put europe example:europe"
    yield table(("id", "nodes", "links", "revision", "changed"), rows, advice)


def whole(substrate: Resource) -> Iterator[Part]:
    pricing = substrate.get("pricing", "kleinrock")
    yield f"{substrate['id']}: {_size(substrate)}, {pricing} pricing, revision {substrate['revision']}"
    yield ""
    yield table(("node", "status", "capacity", "operator", "labels"), map(_node_row, substrate["nodes"]))
    columns = ("link", "status", "source", "target", "Mbit/s", "latency ms", "mode")
    yield table(columns, map(_link_row, substrate.get("links", ())))


def stored(substrate: Resource) -> Iterator[Part]:
    yield f"{'Replaced' if 'degraded' in substrate else 'Created'} {substrate['id']}: {_size(substrate)}."
    if substrate.get("degraded"):
        yield from hit(substrate)


def hit(substrate: Resource) -> Iterator[Part]:
    degraded = substrate["degraded"]
    yield f"{count(len(degraded), 'slice')} hit" + ("; each is placed again if it fits." if degraded else ".")
    yield from degraded


def affected(operation: Resource) -> Iterator[Part]:
    saved, lost = ("would move", "has no other place") if operation["dry_run"] else ("moved", "stays")
    rows = (
        (each["id"], each["name"], each["tenant"], saved if each["saved"] else lost, _why(each))
        for each in operation["slices"]
    )
    yield table(("slice", "name", "tenant", "outcome", "why"), rows, "No slice is affected.")
    if operation["dry_run"]:
        yield "This was a dry run; nothing has changed."


def moves(plan: Resource) -> Iterator[Part]:
    rows = ((move["slice"], round(move["cost_before"], 6), round(move["cost_after"], 6)) for move in plan["moves"])
    yield table(("slice", "costs now", "would cost"), rows, "No slice would cost less elsewhere.")
    if plan["moves"]:
        gain = f"{plan['gain']:.6g}"
        yield f"Moved, for a gain of {gain}." if plan["state"] == "applied" else f"Pass --apply to gain {gain}."
    if not plan["complete"]:
        yield "The time ran out before every slice was looked at; raise --time-limit."


def utilization(report: Resource) -> Iterator[Part]:
    def load(row: Resource) -> tuple[float, ...]:
        return float(row["used"]), float(row["capacity"]), round(100.0 * row["utilization"], 1)

    nodes = ((node["id"], name, *load(row)) for node in report["nodes"] for name, row in node["resources"].items())
    yield table(("node", "resource", "used", "capacity", "%"), nodes)
    spare = ["spare"] if any(row.get("spare") for row in report["links"]) else []
    links = ((row["id"], row["direction"], *load(row), *(float(row[key]) for key in spare)) for row in report["links"])
    yield table(("link", "direction", "used Mbit/s", "capacity", "%", *spare), links)


def risks(operation: Resource) -> Iterator[Part]:
    def counts(row: Resource) -> list[int]:
        return [len(row[outcome]) for outcome in OUTCOMES]

    tried = operation["risks"]
    harmful = sorted((row for row in tried if any(counts(row))), key=counts, reverse=True)
    rows = ((row["kind"].replace("_", " "), row["id"], *counts(row), listed(row["lost"]) or None) for row in harmful)
    yield table(("if this fails", "id", *OUTCOMES, "slices lost"), rows)
    losing = sum(bool(row["lost"]) for row in harmful)
    yield f"Of {count(len(tried), 'failure')}, {len(harmful)} would hit a slice and {losing} would lose one."


def prices(report: Resource) -> Iterator[Part]:
    def shown(price: float | None) -> str:
        return "sold out" if price is None else f"{price:.6g}"

    nodes = ((node["id"], name, shown(price)) for node in report["nodes"] for name, price in node["resources"].items())
    yield table(("node", "resource", "price per unit"), nodes)
    links = ((row["id"], row["direction"], shown(row["price"])) for row in report["links"])
    yield table(("link", "direction", "price per Mbit/s"), links)


def audit(report: Resource) -> Iterator[Part]:
    yield from report["problems"]
    verdict = "The account is right" if report["ok"] else count(len(report["problems"]), "problem")
    yield f"{verdict}: {count(report['slices_checked'], 'slice')} checked at revision {report['revision']}."


def _size(substrate: Resource) -> str:
    return f"{count(len(substrate['nodes']), 'node')}, {count(len(substrate.get('links', ())), 'link')}"


def _node_row(node: Resource) -> tuple[str | None, ...]:
    labels = ", ".join(f"{name}={value}" for name, value in node.get("labels", {}).items())
    return node["id"], node.get("status", "up"), amounts(node.get("capacity", {})), node.get("operator"), labels or None


def _link_row(link: Resource) -> tuple[str | float, ...]:
    figures = float(link["bandwidth"]), float(link.get("latency_ms", 0))
    return link["id"], link.get("status", "up"), link["source"], link["target"], *figures, link.get("mode", "duplex")


def _why(slice: Resource) -> str | None:
    return slice["reason"]["message"] if "reason" in slice else None
