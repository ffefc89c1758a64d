"""What is to run: one workload for each row of an embedding, and one for each pool."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.model.amounts import to_micro, whole_copies
from app.model.claim import Claim
from app.model.embedding import PlacedFunction
from app.orchestrators.kubernetes.names import made_name


class PlacedSlice(NamedTuple):
    id: str
    name: str | None
    tenant: str
    functions: list[dict[str, Any]]  # as requested
    rows: list[PlacedFunction]
    claim: Claim | None  # needed only for pools; a dry run has none


@dataclass
class Workload:
    """Amounts are in millionths."""

    name: str
    type: str
    node: str
    about: dict[str, str]
    copies: int
    per_copy: dict[str, int]
    for_traffic: Counter[str] = field(default_factory=Counter)  # what all its copies take together, beyond that

    def demand_of_a_copy(self) -> dict[str, int]:
        resources = sorted(self.per_copy.keys() | self.for_traffic.keys())
        return {name: self.per_copy.get(name, 0) + self.for_traffic[name] // max(self.copies, 1) for name in resources}

    def __str__(self) -> str:
        return self.about.get("pool") or f"{self.about['function']!r} of {self.about['slice']}"


def workloads_of(slices: Iterable[PlacedSlice]) -> list[Workload]:
    workloads: dict[str, Workload] = {}
    loads = Counter[str]()
    for slice in slices:
        functions = {function["id"]: function for function in slice.functions}
        shares = {(share.member.function, share.node): share for share in slice.claim.shares} if slice.claim else {}
        for row in slice.rows:
            new = _workload(slice, functions[row["id"]], row)
            workload = workloads.setdefault(new.name, new)
            if workload is not new:
                workload.copies += new.copies
                workload.for_traffic += new.for_traffic
            # A row has the copies that it added to its pool, which is no guide once other members have left.
            if share := shares.get((row["id"], row["node"])):
                loads[share.pool] += share.load
                workload.copies = whole_copies(loads[share.pool], share.kind.copy_capacity)
    return list(workloads.values())


def _workload(slice: PlacedSlice, function: dict[str, Any], row: PlacedFunction) -> Workload:
    type, copies = function.get("type") or function["id"], row.get("copies", 1)
    if pool := row.get("pool"):
        name, about = made_name(type, "pool", pool), {"pool": pool}
    else:
        # A function that has only one place keeps its name when it moves.
        is_one_of_several = row.get("distributed") or function.get("max_replicas", 1) > 1
        name = made_name(row["id"], slice.id, row["id"], row["node"] if is_one_of_several else "")
        about = {"slice": slice.id, "slice-name": slice.name or "", "tenant": slice.tenant, "function": row["id"]}
    per_copy = {resource: to_micro(amount) for resource, amount in function.get("demand", {}).items()}
    rest = {resource: to_micro(all) - copies * per_copy.get(resource, 0) for resource, all in row["demand"].items()}
    return Workload(name, type, row["node"], about, copies, per_copy, +Counter(rest))
