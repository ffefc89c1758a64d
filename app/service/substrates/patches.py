"""A change to some parts of a substrate."""

import re
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from app.model import limits
from app.model.errors import Fault, InvalidInput, refuse, unknown
from app.model.fields import Amount, Document, Factor, Flag, Id, Items, Label, repeated
from app.model.substrate import NodeStatus, Pair, Position, Pricing, RiskGroups, Share, Status, Substrate

_PLACE = re.compile(r"(nodes|links)\[(\d+)\]")


class NodePatch(Document):
    """Only the fields named change; in a mapping, only the keys named. Null restores a default, or removes a key."""

    id: Id
    add: Flag = Field(False, description="It is new. Without this, an unknown id is taken for a mistake.")
    remove: Flag = Field(False, description="Remove the node and its links.")
    status: NodeStatus | None = None
    capacity: dict[Id, Amount | None] | None = None
    unit_cost: dict[Id, Factor | None] | None = None
    closing_cost: Factor | None = None
    functions: Items[Id] | None = None
    processing_ms: dict[Id, Amount | None] | None = None
    operator: Id | None = None
    labels: dict[Id, Label | None] | None = None
    position: Position | None = None
    risk_groups: RiskGroups | None = None


class LinkPatch(Document):
    """Only the fields named change. Null restores a default."""

    id: Id
    add: Flag = Field(False, description="It is new, and needs a source, a target and a bandwidth.")
    remove: Flag = False
    status: Status | None = None
    source: Id | None = None
    target: Id | None = None
    bandwidth: Amount | None = None
    latency_ms: Amount | None = None
    jitter_ms: Amount | None = None
    unit_cost: Factor | None = None
    mode: Literal["duplex", "shared", "simplex"] | None = None
    risk_groups: RiskGroups | None = None


class SubstratePatch(Document):
    nodes: Items[NodePatch] = Field(default_factory=list, max_length=limits.MAX_NODES)
    links: Items[LinkPatch] = Field(default_factory=list, max_length=limits.MAX_LINKS)
    pricing: Pricing | None = None
    trust: dict[Id, Items[Pair] | None] | None = Field(None, description="Replaces the policies named.")
    currency: Id | None = None
    public_labels: Items[Id] | None = None
    withhold_figures: Flag | None = None
    max_share_of_free: Share | None = None

    def faults(self) -> Iterator[Fault]:
        yield from repeated("nodes[{}].id", "node", (node.id for node in self.nodes))
        yield from repeated("links[{}].id", "link", (link.id for link in self.links))

    def applied_to(self, document: dict[str, Any]) -> Substrate:
        """Raises InvalidInput, with places in the patch."""
        patch, parts = self.to_json(), {}
        for kind in ("nodes", "links"):
            parts[kind] = present = {part["id"]: part for part in document[kind]}
            changes = patch.pop(kind, [])
            refuse(_wrong_ids(kind, changes, present))
            for change in changes:
                change.pop("add", None)
                if change.pop("remove", False):
                    del present[change["id"]]
                else:
                    present[change["id"]] = _merged(present.get(change["id"], {}), change)
        gone = {node.id for node in self.nodes if node.remove}
        kept = {
            "nodes": list(parts["nodes"].values()),
            "links": [link for link in parts["links"].values() if not gone & {link.get("source"), link.get("target")}],
        }
        try:
            return Substrate.parse(_merged(document, patch) | kept)
        except InvalidInput as error:
            raise InvalidInput(*(self._placed(fault, kept) for fault in error.faults)) from None

    def _placed(self, fault: Fault, kept: dict[str, list[dict[str, Any]]]) -> Fault:
        if not (place := _PLACE.match(fault.path)):
            return fault
        ids = [part.id for part in getattr(self, place[1])]
        at = ids.index(kept[place[1]][int(place[2])]["id"])
        return Fault(f"{place[1]}[{at}]{fault.path[place.end() :]}", fault.message)


def _wrong_ids(kind: str, changes: list[dict[str, Any]], present: dict[str, Any]) -> Iterator[Fault]:
    for at, change in enumerate(changes):
        if change.get("add") and (change["id"] in present or change.get("remove")):
            cause = "cannot be both added and removed" if change.get("remove") else "exists already; leave out add"
            yield Fault(f"{kind}[{at}].add", f"{kind[:-1]} {change['id']!r} {cause}")
        elif not change.get("add") and change["id"] not in present:
            yield Fault(f"{kind}[{at}].id", unknown(kind[:-1], change["id"], present) + "; add: true adds one")


def _merged(present: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    """As JSON Merge Patch (RFC 7396) does."""
    merged = dict(present)
    for name, value in change.items():
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name) or {}, value) if isinstance(value, dict) else value
    return merged
