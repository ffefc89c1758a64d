"""Which nodes lie in a polygon on the map."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from app.model.errors import InvalidInput
from app.model.network import Floats
from app.model.substrate import Node
from app.orchestrators.profiles.profile import GeoCoordinate

ON_THE_EDGE = 1e-12  # square degrees
MOST_COMPARISONS = 10**8  # of a node with an edge, in one profile
LEAST_PER_EDGE = 1_000  # an edge takes as long as this many, however few nodes are near it


class NodeMap:
    """Edges are straight in degrees, and a node on one is inside. A polygon may cross the 180th meridian."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        placed = [(node.id, node.position) for node in nodes if node.position]
        lat, lon = np.array([(at.lat, at.lon) for _, at in placed]).reshape(-1, 2).T
        self._ids, self._northwards = [id for id, _ in placed], np.argsort(lat)
        self._lat, self._lon = lat[self._northwards], lon[self._northwards]
        self._comparisons = 0

    def nodes_in(self, corners: Sequence[GeoCoordinate]) -> list[str]:
        """In the order in which the nodes were given."""
        origin, corner_y = corners[0].longitude, [corner.latitude for corner in corners]
        corner_x = _east_of(origin, np.array([corner.longitude for corner in corners])).tolist()
        band = slice(self._lat.searchsorted(min(corner_y)), self._lat.searchsorted(max(corner_y), "right"))
        x = _east_of(origin, self._lon[band])
        in_box = (min(corner_x) <= x) & (x <= max(corner_x))
        x, y, near = x[in_box], self._lat[band][in_box], self._northwards[band][in_box]
        self._comparisons += len(in_box) + len(corners) * max(len(near), LEAST_PER_EDGE)
        if self._comparisons > MOST_COMPARISONS:
            raise InvalidInput.at("coverageArea", "has too many corners for this many nodes; use fewer polygons")
        inside, on_edge = np.zeros((2, len(near)), bool)
        points = list(zip(corner_x, corner_y, strict=True))
        for (x1, y1), (x2, y2) in pairwise([*points, points[0]]):
            side = (x2 - x1) * (y - y1) - (y2 - y1) * (x - x1)
            on_edge |= (abs(side) <= ON_THE_EDGE) & ((x - x1) * (x - x2) + (y - y1) * (y - y2) <= 0)
            inside ^= ((y1 > y) != (y2 > y)) & ((side > 0) == (y2 > y1))
        return [self._ids[at] for at in np.sort(near[inside | on_edge]).tolist()]


def _east_of(origin: float, longitudes: Floats) -> Floats:
    return (longitudes - origin + 180) % 360 - 180
