"""Where a profile's users are, as nodes of the substrate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from app.model.errors import InvalidInput, unknown
from app.model.substrate import Node, Position
from app.orchestrators.profiles.profile import GeoArea, GeoCoordinate, ServiceProfile

ON_THE_EDGE = 1e-12  # square degrees


@dataclass
class Coverage:
    nodes: list[str] = field(default_factory=list)
    enforced: set[str] = field(default_factory=set)  # the attributes that were resolved in full
    notes: list[str] = field(default_factory=list)


def coverage_of(profile: ServiceProfile, table: Mapping[str, str], nodes: Mapping[str, Node]) -> Coverage:
    """`table` is the template's, and `nodes` are the substrate's; without any, no name is checked."""
    coverage = Coverage(enforced={"coverageArea"})
    for position, area in enumerate(profile.coverageArea or []):
        if isinstance(area, str):
            coverage.nodes += _named(area, table, nodes)
        elif inside := _nodes_in(area, [nodes[id] for id in table.values() if id in nodes] or list(nodes.values())):
            coverage.nodes += inside
        else:
            cause = "no node's position lies in it" if area.corners else "only names and polygons are read"
            coverage.notes.append(f"coverageArea[{position}] is left out, as {cause}")
            coverage.enforced.clear()
    if not table and any(isinstance(area, str) for area in profile.coverageArea or []):
        coverage.notes.append("the template has no coverage table; each area is taken as a node's id")
    codes = _tracking_areas(profile.coverageAreaTAList)
    if codes and all(code in table for code in codes):
        coverage.nodes += [table[code] for code in codes]
        coverage.enforced.add("coverageAreaTAList")
    elif codes:
        coverage.notes.append(
            "the tracking areas are left out, as the template's coverage table does not have them all"
        )
    coverage.nodes = list(dict.fromkeys(coverage.nodes))
    return coverage


def _named(area: str, table: Mapping[str, str], nodes: Mapping[str, Node]) -> list[str]:
    known = table or nodes
    names = [area] if area in known else area.split("|")  # as ONAP writes a list
    for name in names:
        if known and name not in known:
            raise InvalidInput.at("coverageArea", unknown("area" if table else "area or node", name, known))
    return [table.get(name, name) for name in names]


def _tracking_areas(given: object) -> list[str]:
    listed = given if isinstance(given, list) else given.split("|") if isinstance(given, str) else [given]
    codes = (each.get("tac", each) if isinstance(each, dict) else each for each in listed)
    return [str(getattr(code, "text", code)) for code in codes if code is not None]


def _nodes_in(area: GeoArea, nodes: Sequence[Node]) -> list[str]:
    if not area.corners:
        return []
    polygon = _Polygon(area.corners)
    return [node.id for node in nodes if node.position and polygon.holds(node.position)]


class _Polygon:
    """Edges are straight in degrees. Longitudes count from the first corner, so it may cross the 180th meridian."""

    def __init__(self, corners: Sequence[GeoCoordinate]) -> None:
        self._origin = corners[0].longitude
        points = [(self._east(corner.longitude), corner.latitude) for corner in corners]
        self._edges = list(zip(points, [*points[1:], points[0]], strict=True))
        self._box = [(min(values), max(values)) for values in zip(*points, strict=True)]

    def holds(self, position: Position) -> bool:
        x, y, is_inside = self._east(position.lon), position.lat, False
        if not all(low <= value <= high for value, (low, high) in zip((x, y), self._box, strict=True)):
            return False
        for (x1, y1), (x2, y2) in self._edges:
            side = (x2 - x1) * (y - y1) - (y2 - y1) * (x - x1)
            if abs(side) <= ON_THE_EDGE and min(x1, x2) <= x <= max(x1, x2) and min(y1, y2) <= y <= max(y1, y2):
                return True
            is_inside ^= (y1 > y) != (y2 > y) and (side > 0) == (y2 > y1)
        return is_inside

    def _east(self, longitude: float) -> float:
        return (longitude - self._origin + 180) % 360 - 180
