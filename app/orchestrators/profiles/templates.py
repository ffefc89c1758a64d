"""What a profile does not say: the functions of a slice type, and where each coverage area enters the network."""

from collections.abc import Iterator
from typing import Any

from pydantic import Field

from app.model import limits
from app.model.errors import Fault
from app.model.fields import Amount, Document, Id, Label, within
from app.model.request import SliceRequest

UPLINK, DOWNLINK = "uplink", "downlink"


class Template(Document):
    description: Label = ""
    request: SliceRequest = Field(description="Its chains `uplink` and `downlink` are filled in from the profile.")
    coverage: dict[Id, Id] = Field(
        default_factory=dict, max_length=limits.MAX_NODES, description="For each area, the node where its traffic is."
    )
    radio_latency_ms: Amount = Field(0, description="What the radio takes of a profile's latency.")

    def faults(self) -> Iterator[Fault]:
        yield from within("request", self.request.faults())
        if not {chain.id for chain in self.request.chains} & {UPLINK, DOWNLINK}:
            yield Fault("request.chains", f"a template needs a chain with the id {UPLINK!r} or {DOWNLINK!r}")
        if self.request.name is not None:
            yield Fault("request.name", "the name comes from each profile's serviceProfileId")


def _built_in(description: str, user_plane_mbps: float, path: list[str]) -> dict[str, Any]:
    """A starting point: a user plane that grows with the traffic and the area, and a session manager beside it."""
    sizes = {
        "upf": {"demand": {"cpu": 2}, "copy_capacity": user_plane_mbps},
        "firewall": {"demand": {"cpu": 1}, "copy_capacity": 1000},
        "iot-gateway": {"demand": {"cpu": 1}, "copy_capacity": 100},
    }
    user_plane = [{"id": name, "max_replicas": limits.MAX_REPLICAS} | sizes[name] for name in path]
    return {
        "description": description,
        "request": {
            "functions": [*user_plane, {"id": "smf", "demand": {"cpu": 1}}],
            "chains": [
                {"id": UPLINK, "functions": path, "bandwidth": 1},
                {"id": DOWNLINK, "functions": path[::-1], "bandwidth": 1},
            ],
            "links": [{"source": "smf", "target": "upf", "bandwidth": 1}],
        },
    }


BUILT_IN = {
    1: _built_in("eMBB: broadband", 2000, ["upf", "firewall"]),
    2: _built_in("URLLC: low latency", 500, ["upf"]),
    3: _built_in("Massive IoT", 1000, ["upf", "iot-gateway"]),
}
