"""Substrates to try things on: the GÉANT backbone from topohub with made-up capacities, and a mobile network."""

from collections import Counter
from typing import Any

from app.model.substrate import Substrate
from app.service.context import Service
from app.service.substrates.catalog import list_substrates, put_substrate

DEMO_ID, MOBILE_ID, MOBILE_CELLS = "demo", "mobile", 576
CORE_DEGREE = 4

DEMO_REQUEST: dict[str, Any] = {
    "substrate": DEMO_ID,
    "functions": [{"id": "firewall", "demand": {"cpu": 2}}, {"id": "upf", "demand": {"cpu": 4, "ram": 8}}],
    "chains": [
        {
            "id": "video",
            "source": "pt1.pt",
            "target": "pl1.pl",
            "functions": ["firewall", "upf"],
            "bandwidth": 100,
            "max_latency_ms": 30,
        }
    ],
}


def demo_substrate() -> Substrate:
    from app.simulation.networks import backbone  # loads networkx and topohub, which the service otherwise lacks

    document = backbone("sndlib/geant", {}, 10_000).to_json()
    degree = Counter(link[end] for link in document["links"] for end in ("source", "target"))
    for node in document["nodes"]:
        is_core, lon = degree[node["id"]] >= CORE_DEGREE, node["position"]["lon"]
        node["capacity"] = {"cpu": 128, "ram": 512} if is_core else {"cpu": 32, "ram": 128}
        node["labels"] = {"tier": "core" if is_core else "edge"}
        node["operator"] = "west" if lon < 5 else "central" if lon < 15 else "east"
    neighbours = [["west", "central"], ["central", "east"]]
    return Substrate.parse(document | {"trust": {"neighbours": neighbours, "open": [*neighbours, ["west", "east"]]}})


def load_demo(service: Service) -> bool:
    """Store them if there is no substrate. Returns whether the backbone is there."""
    from app.simulation.mobile import mobile_network

    present = [summary["id"] for summary in list_substrates(service)]
    if not present:
        put_substrate(service, DEMO_ID, demo_substrate())
        put_substrate(service, MOBILE_ID, mobile_network(MOBILE_CELLS))
    return not present or DEMO_ID in present
