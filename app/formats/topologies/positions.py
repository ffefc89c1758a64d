"""Coordinates, judged for the whole file, and the distance between them."""

import math

from app.formats.topologies.attributes import Attributes
from app.formats.topologies.draft import Draft, counted
from app.formats.topologies.quantities import degrees

EARTH_RADIUS_KM = 6371.0088
POINTS_THAT_SHOW_A_GRID = 10
Point = tuple[float, float]  # longitude, latitude


def positions(draft: Draft, nodes: list[Attributes]) -> list[Point | None]:
    points = [_point(node) for node in nodes]
    found = [point for point in points if point]
    if not found:
        return points
    named = any("lat" in node for node in nodes)
    if draft.coordinates == "plane" or (draft.coordinates == "unknown" and not named and looks_drawn(found)):
        draft.notes.append("the coordinates are for drawing, not degrees, so no node has a position")
        return [None] * len(points)
    if not all(on_earth(*point) for point in found):
        could_be_pixels = not named and min(min(point) for point in found) >= 0
        if could_be_pixels or not all(on_earth(lat, lon) for lon, lat in found):
            place = next(node.place for node, at in zip(nodes, points, strict=True) if at and not on_earth(*at))
            draft.notes.append(f"the coordinates are not degrees ({place} is out of range), so no node has a position")
            return [None] * len(points)
        draft.notes.append("latitude and longitude are in range only when exchanged, so they were exchanged")
        points = [point and (point[1], point[0]) for point in points]
    elif draft.coordinates == "unknown" and not named:
        draft.notes.append("the coordinates are taken as degrees, longitude first")
    if len(found) < len(points):
        draft.notes.append(f"no position for {counted(len(points) - len(found), 'node')}")
    return points


def looks_drawn(points: list[Point]) -> bool:
    """A computed layout lies within 1 of the origin, and pixels are whole numbers from 0 up."""
    values = [value for point in points for value in point]
    are_pixels = len(points) >= POINTS_THAT_SHOW_A_GRID and all(value >= 0 and value.is_integer() for value in values)
    return are_pixels or max(map(abs, values)) <= 1


def on_earth(lon: float, lat: float) -> bool:
    return abs(lon) <= 180 and abs(lat) <= 90


def distance_km(start: Point, end: Point) -> float:
    lon1, lat1, lon2, lat2 = map(math.radians, (*start, *end))
    haversine = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def _point(node: Attributes) -> Point | None:
    if "lat" in node and "lon" in node:
        return node.read("lon", degrees), node.read("lat", degrees)
    pair = node.all("pair")[0].value if "pair" in node else None
    if isinstance(pair, str):
        pair = pair.strip("()[]! ").replace(",", " ").split()
    if isinstance(pair, list) and len(pair) in (2, 3) and None not in pair[:2]:
        return node.read("pair", lambda _: (degrees(pair[0]), degrees(pair[1])))
    return None
