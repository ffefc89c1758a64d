"""What OSM will start for each VNF, against what is booked for it."""

from collections.abc import Callable, Mapping
from typing import Any

from app.formats.descriptors.demand import Demand, spelled, started_by_osm
from app.formats.part import Part
from app.model.errors import InvalidInput


def vnfds_of(nsd: Part) -> dict[str, str]:
    """The id of each VNF's descriptor; nothing if the record does not show its VNFs."""
    older = {name: each["vnfd-id-ref"] for name, each in nsd["constituent-vnfd"].by_id("member-vnf-index").items()}
    newer = {name: each["vnfd-id"] for name, each in nsd["df"].first()["vnf-profile"].by_id().items()}
    return {name: vnfd.text("") for name, vnfd in (newer or older).items()}


def started(vnfds: Mapping[str, str], find: Callable[[str], dict[str, Any] | None]) -> dict[str, Demand | None]:
    """By VNF; None where its descriptor cannot be read, or states no size."""
    sizes = {id: _size(find(id)) for id in dict.fromkeys(vnfds.values()) if id}
    return {vnf: sizes.get(id) for vnf, id in vnfds.items()}


def mismatch(vnf: str, size: Demand, booked: Mapping[str, float]) -> str:
    held = {resource: booked.get(resource, 0) for resource in size}
    return f"OSM starts {spelled(size)} for {vnf!r}, and the slice books {spelled(held)}"


def exceeds(size: Demand, booked: Mapping[str, float]) -> bool:
    return any(amount > booked.get(resource, 0) for resource, amount in size.items())


def _size(record: dict[str, Any] | None) -> Demand | None:
    try:
        return None if record is None or record.get("kdu") else started_by_osm(Part(record, "VNFD"))
    except InvalidInput:
        return None
