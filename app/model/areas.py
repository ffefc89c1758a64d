"""Turning the selectors and circles of a request into nodes."""

import numpy as np

from app.model import limits
from app.model.errors import InvalidInput, refuse
from app.model.network import Mask, Network
from app.model.request import SliceRequest
from app.model.request_parts import Area, Circle
from app.model.request_rules import too_many_hops

EARTH_RADIUS_KM = 6371.0


def resolved(request: SliceRequest, network: Network) -> SliceRequest:
    """The request with the nodes of each area filled in. Raises InvalidInput."""
    chains, is_changed = list(request.chains), False
    for position, chain in enumerate(chains):
        if isinstance(area := chain.sources, Area):
            area = area.model_copy(update={"nodes": _nodes_in(area, network, f"chains[{position}].sources")})
            chains[position], is_changed = chain.model_copy(update={"sources": area}), True
    if not is_changed:
        return request
    refuse(too_many_hops(chains))
    return request.model_copy(update={"chains": chains})


def _nodes_in(area: Area, network: Network, path: str) -> list[str]:
    found = network.labelled(area.selector)
    if not found.any():
        raise InvalidInput.at(f"{path}.selector", f"matches no node: {network.why_unlabelled(area.selector)}")
    if area.near and not (found := found & _within(area.near, network)).any():
        which = "that the selector matches " * bool(area.selector)
        raise InvalidInput.at(
            f"{path}.near", f"no node {which}has a position within {area.near.radius_km:g} km of this point"
        )
    if found.sum() > limits.MAX_SOURCES:
        raise InvalidInput.at(
            path, f"matches {found.sum()} nodes; a chain may have at most {limits.MAX_SOURCES} sources"
        )
    return [network.node_ids[node] for node in np.flatnonzero(found).tolist()]


def _within(circle: Circle, network: Network) -> Mask:
    """By the haversine formula."""
    places = [
        (node.position.lat, node.position.lon) if node.position else (np.nan, np.nan)
        for node in network.substrate.nodes
    ]
    (lat, lon), (centre_lat, centre_lon) = np.radians(places).T, np.radians([circle.lat, circle.lon])
    half_chord = (
        np.sin((lat - centre_lat) / 2) ** 2 + np.cos(lat) * np.cos(centre_lat) * np.sin((lon - centre_lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half_chord, 1))) <= circle.radius_km + 1e-9
