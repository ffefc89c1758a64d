"""One cluster's nodes: what each can give to pods, its labels, and whether it takes new pods."""

import re
from dataclasses import dataclass
from decimal import ROUND_DOWN, Decimal

from app.formats.part import Part
from app.model.limits import MAX_AMOUNT, MAX_NODES

QUANTITY = re.compile(r"\+?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:([KMGTPE]i|[numkMGTPE])|[eE]([-+]?[0-9]{1,2}))?")
FACTORS = {suffix: Decimal(1000) ** power for power, suffix in enumerate(["n", "u", "m", "", *"kMGTPE"], -3)}
FACTORS |= {f"{letter}i": Decimal(1024) ** power for power, letter in enumerate("KMGTPE", 1)}
IN_GIGABYTES = {"memory": "ram", "ephemeral-storage": "storage"}
MILLIONTH = Decimal("0.000001")
BARRING_EFFECTS = ("NoSchedule", "NoExecute")


@dataclass(frozen=True)
class Machine:
    place: str
    name: str
    allocatable: dict[str, Decimal]
    labels: dict[str, str]
    status: str  # as a substrate's node has it


def is_kubernetes(document: object) -> bool:
    return isinstance(document, dict) and {"apiVersion", "kind"} <= document.keys() and "nodes" not in document


def read_machines(document: object, file: str) -> list[Machine]:
    top = Part(document, file or "the file")
    items = top["items"].items() if top["kind"].text("").lower().endswith("list") else [top]
    if not 0 < len(items) <= MAX_NODES:
        raise top.fault(f"should list 1 to {MAX_NODES:,} nodes; is it the output of `kubectl get nodes -o json`?")
    return sorted((_machine(item, top) for item in items), key=lambda machine: machine.name)


def _machine(node: Part, top: Part) -> Machine:
    if (kind := node["kind"].text(top["kind"].text("")[: -len("List")])).lower() != "node":
        raise node["kind"].fault(f"is {kind!r}; of Kubernetes' objects, only nodes are read")
    is_ready = any(
        each["type"].text("") == "Ready" and each["status"].text("").lower() == "true"
        for each in node["status"]["conditions"].items()
    )
    is_barred = any(taint["effect"].text("") in BARRING_EFFECTS for taint in node["spec"]["taints"].items())
    labels = node["metadata"]["labels"]
    if labels and not (
        isinstance(labels.value, dict) and all(isinstance(v, str | None) for v in labels.value.values())
    ):
        raise labels.fault("should be an object of texts")
    return Machine(
        node.place,
        node["metadata"]["name"].text(),
        _allocatable(node["status"]["allocatable"]),
        {key: value or "" for key, value in labels.value.items()} if isinstance(labels.value, dict) else {},
        "down" if not is_ready else "cordoned" if is_barred or node["spec"]["unschedulable"].flag() else "up",
    )


def _allocatable(stated: Part) -> dict[str, Decimal]:
    """CPUs in cores, memory and storage in GB of 10^9 bytes, and huge pages and devices by their number."""
    amounts = {}
    for name, part in stated.fields().items():
        if name == "pods" or name.startswith("attachable-volumes-"):
            continue
        unit = FACTORS["G"] if name in IN_GIGABYTES else Decimal(1)
        if name.startswith("hugepages-"):
            unit = _quantity(Part(name.removeprefix("hugepages-"), part.file, part.path)) or unit
        if (amount := _quantity(part) / unit) > MAX_AMOUNT:
            raise part.fault(f"is more than {MAX_AMOUNT:,}")
        if amount := amount.quantize(MILLIONTH, ROUND_DOWN):
            amounts[IN_GIGABYTES.get(name, name)] = amount
    return amounts


def _quantity(part: Part) -> Decimal:
    if not (match := QUANTITY.fullmatch(part.text())):
        raise part.fault(f"should be a quantity such as 4, 3920m or 16Gi (got {part.text()[:60]!r})")
    return Decimal(match[1]).scaleb(int(match[3] or 0)) * FACTORS[match[2] or ""]
