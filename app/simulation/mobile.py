"""A seeded mobile network of any size, and the three standard kinds of slice on it."""

import math
from collections import defaultdict
from itertools import pairwise
from random import Random

from app.model.request import SliceRequest
from app.model.substrate import Pricing, Substrate
from app.simulation.networks import FIBRE_KM_PER_MS, Row
from app.simulation.workloads import SliceType

CELLS_PER_RING, RINGS_PER_EDGE, EDGES_PER_REGION = 6, 4, 6
CELLS_PER_REGION = CELLS_PER_RING * RINGS_PER_EDGE * EDGES_PER_REGION
MOST_CELLS = 8_000
MOBILE_SLICES = ("embb", "urllc", "mmtc")
CENTRE_LAT, CENTRE_LON, KM_PER_DEGREE = 49.5, 9.5, 111.2
REGION_SPACING_KM, EDGE_RADIUS_KM = 110, 30
SWITCHING_MS, COST_PER_MS = 0.02, 0.004  # of each link; a Mbit/s costs by the distance that it goes

Place = tuple[float, float]  # km east and north of the centre


def mobile_network(
    cells: int = 576, seed: int = 0, ring_bandwidth: float = 10_000, pricing: Pricing = "static"
) -> Substrate:
    """Cells lie on access rings between two edge sites. Each region has a ring of edge sites and a regional site,
    which is joined to both core sites. The nearer a site is to the cells, the smaller and dearer it is.
    """
    builder, regions = _Builder(Random(seed)), math.ceil(cells / CELLS_PER_REGION)
    columns = math.ceil(math.sqrt(regions))
    builder.node("internet", (0, 0.9 * REGION_SPACING_KM * math.ceil(regions / columns) / 2 + 40), tier="peering")
    for name, side in (("core-1", -1), ("core-2", 1)):
        place = (
            side * 0.35 * REGION_SPACING_KM * columns / 2,
            0.48 * REGION_SPACING_KM * (math.ceil(regions / columns) % 2),
        )
        builder.site(name, place, 1000 * max(regions, 4), 1, tier="core")
        builder.link(name, "internet", 400_000 * regions)
    builder.link("core-1", "core-2", 400_000)
    for number in range(regions):
        row, column = divmod(number, columns)
        east, north = column - (columns - 1) / 2, (math.ceil(regions / columns) - 1) / 2 - row
        own = min(cells - number * CELLS_PER_REGION, CELLS_PER_REGION)
        builder.region(f"r{number + 1}", (east * REGION_SPACING_KM, north * REGION_SPACING_KM), own, ring_bandwidth)
    return Substrate.parse({"pricing": pricing, "nodes": builder.nodes, "links": builder.links})


class _Builder:
    def __init__(self, rng: Random) -> None:
        self.rng, self.nodes, self.links = rng, list[Row](), list[Row]()
        self.places: dict[str, Place] = {}

    def node(self, name: str, place: Place, **labels: str) -> None:
        lat = CENTRE_LAT + place[1] / KM_PER_DEGREE
        lon = CENTRE_LON + place[0] / KM_PER_DEGREE / math.cos(math.radians(lat))
        self.nodes.append({"id": name, "labels": labels, "position": {"lat": round(lat, 4), "lon": round(lon, 4)}})
        self.places[name] = place

    def site(self, name: str, place: Place, cpu: float, price: float, **labels: str) -> None:
        self.node(name, place, **labels)
        self.nodes[-1] |= {"capacity": {"cpu": cpu}, "unit_cost": {"cpu": price}}

    def link(self, source: str, target: str, bandwidth: float) -> None:
        latency = round(SWITCHING_MS + 1.4 * math.dist(self.places[source], self.places[target]) / FIBRE_KM_PER_MS, 3)
        figures = {"bandwidth": bandwidth, "latency_ms": latency, "unit_cost": round(COST_PER_MS * latency, 6)}
        self.links.append({"source": source, "target": target} | figures)

    def region(self, region: str, centre: Place, cells: int, ring_bandwidth: float) -> None:
        rng, regional, edges = (
            self.rng,
            f"{region}-regional",
            [f"{region}-edge{n + 1}" for n in range(EDGES_PER_REGION)],
        )
        self.site(regional, centre, 600, 2, tier="regional", region=region)
        for core in ("core-1", "core-2"):
            self.link(regional, core, 400_000)
        for number, edge in enumerate(edges):
            place = self._around(centre, number, EDGE_RADIUS_KM)
            self.site(edge, place, rng.choice([48, 64, 96]), rng.choice([3, 4, 5]), tier="edge", region=region)
        for ends in pairwise([regional, *edges, regional]):
            self.link(*ends, 100_000)
        for first in range(0, cells, CELLS_PER_RING):
            ring, sector = divmod(first // CELLS_PER_RING, EDGES_PER_REGION)
            names = [f"{region}-cell{number + 1}" for number in range(first, min(first + CELLS_PER_RING, cells))]
            for step, name in enumerate(names, 1):
                along = step / (len(names) + 1)
                radius = EDGE_RADIUS_KM + (5, -6, 14, -14)[ring] * math.sin(math.pi * along) ** 0.4
                self.node(
                    name, self._around(centre, sector + along, radius), tier="cell", region=region, site=edges[sector]
                )
            for ends in pairwise([edges[sector], *names, edges[(sector + 1) % EDGES_PER_REGION]]):
                self.link(*ends, ring_bandwidth)

    def _around(self, centre: Place, sector: float, radius: float) -> Place:
        angle, radius = 2 * math.pi * sector / EDGES_PER_REGION, radius + self.rng.uniform(-1.5, 1.5)
        return centre[0] + radius * math.cos(angle), centre[1] + radius * math.sin(angle)


def cells_by_region(substrate: Substrate) -> dict[str, list[str]]:
    """Empty unless the substrate is labelled like a generated mobile network."""
    found = defaultdict(list)
    for node in substrate.nodes if any(node.id == "internet" for node in substrate.nodes) else ():
        if node.labels.get("tier") == "cell":
            found[node.labels.get("region", "")].append(node.id)
    return found


def embb(cells: list[str]) -> SliceRequest:
    """Broadband: much traffic, mostly down from the internet, and a control plane that reaches every user plane."""
    chain = {"target": "internet", "bandwidth": 20, "return_bandwidth": 100, "max_latency_ms": 20}
    control = {"source": "smf", "target": "upf", "bandwidth": 5, "return_bandwidth": 5}
    return _slice(cells, chain, 4, {"functions": [{"id": "smf", "demand": {"cpu": 2}}], "links": [control]})


def urllc(cells: list[str], max_latency_ms: float = 0.6) -> SliceRequest:
    """Low latency: every cell close to a user plane."""
    return _slice(cells, {"bandwidth": 10, "return_bandwidth": 20, "max_latency_ms": max_latency_ms}, 8, {})


def mmtc(cells: list[str]) -> SliceRequest:
    """Sensors: little traffic from many cells, and no hurry."""
    return _slice(cells, {"target": "internet", "bandwidth": 1, "return_bandwidth": 0.1, "max_latency_ms": 100}, 2, {})


def _slice(cells: list[str], chain: Row, cpu: float, more: Row) -> SliceRequest:
    upf = {"id": "upf", "demand": {"cpu": cpu}, "demand_per_mbps": {"cpu": 0.002}, "max_replicas": 1000}
    chains = [{"id": "users", "sources": cells, "functions": ["upf"]} | chain]
    return SliceRequest.parse(more | {"functions": [upf, *more.get("functions", ())], "chains": chains})


def mobile_slice_types(substrate: Substrate) -> dict[str, SliceType]:
    """Broadband covers one region, low latency some cells of one, and sensors up to three regions."""
    regions = list(cells_by_region(substrate).values())

    def some_cells(rng: Random) -> list[str]:
        cells = rng.choice(regions)
        return rng.sample(cells, min(rng.randint(5, 40), len(cells)))

    def some_regions(rng: Random) -> list[str]:
        return [cell for cells in rng.sample(regions, min(rng.randint(1, 3), len(regions))) for cell in cells]

    return {
        "embb": SliceType("embb", lambda rng: embb(rng.choice(regions))),
        "urllc": SliceType("urllc", lambda rng: urllc(some_cells(rng))),
        "mmtc": SliceType("mmtc", lambda rng: mmtc(some_regions(rng))),
    }
