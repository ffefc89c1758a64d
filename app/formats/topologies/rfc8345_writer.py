"""A substrate as RFC 8345 JSON, with the traffic-engineering attributes of RFC 8795."""

import re
import zlib
from collections.abc import Iterator
from ipaddress import IPv4Address
from typing import Any

from app.formats.topologies.rfc8345_ids import with_uris
from app.model.substrate import Link, Node, Substrate

OURS = "slicebroker:attributes"
TE = "ietf-te-topology:te"
BYTES_PER_MBIT = 125_000
ADMIN_STATUS = {"up": "up", "draining": "preparing-maintenance", "cordoned": "up", "down": "down"}
SRLG = re.compile(r"0|[1-9][0-9]{0,9}")
Json = dict[str, Any]


def to_rfc8345(substrate: Substrate, network_id: str, *, standard_only: bool = False) -> Json:
    """What the standards have no place for goes into members named `slicebroker:attributes`."""
    nodes = [_node(node, number) for number, node in enumerate(substrate.nodes, 1)]
    taken = {link.id for link in substrate.links}
    srlgs = _srlg_numbers({group for link in substrate.links for group in link.risk_groups})
    links = [half for link in substrate.links for half in _one_way_links(link, taken, srlgs)]
    names = {str(number): name for name, number in srlgs.items() if str(number) != name}
    ours = substrate.model_dump(exclude={"nodes", "links"}) | {"srlg-names": names}
    network: Json = {
        "network-id": network_id,
        "network-types": {"ietf-te-topology:te-topology": {}},
        OURS: {name: value for name, value in ours.items() if value},
        "node": nodes,
        "ietf-network-topology:link": links,
    }
    for holder in (network, *nodes, *links):
        if standard_only or not holder[OURS]:
            del holder[OURS]
    return {"ietf-network:networks": {"network": [with_uris(network) if standard_only else network]}}


def bytes_per_second(mbps: float) -> int:
    return round(mbps * BYTES_PER_MBIT)


def microseconds(ms: float) -> int:
    return min(round(ms * 1000), 2**32 - 1)


def _srlg_numbers(groups: set[str]) -> dict[str, int]:
    """An SRLG is a 32-bit number. Any other name gets its checksum, which is the same in each export."""
    numbers = {name: int(name) for name in groups if SRLG.fullmatch(name) and int(name) < 2**32}
    taken = set(numbers.values())
    for name in sorted(groups - numbers.keys()):
        number = zlib.crc32(name.encode())
        while number in taken:
            number = (number + 1) % 2**32
        taken.add(numbers.setdefault(name, number))
    return numbers


def _node(node: Node, number: int) -> Json:
    te: Json = {"te-node-attributes": {"admin-status": ADMIN_STATUS[node.status]}}
    if name := node.labels.get("name"):
        te["te-node-attributes"]["name"] = name
    if node.position:
        te["geolocation"] = {"latitude": f"{node.position.lat:.8f}", "longitude": f"{node.position.lon:.8f}"}
    ours = node.model_dump(mode="json", exclude={"id", "position", "status"}, exclude_defaults=True)
    ours |= {"status": node.status} if node.status == "cordoned" else {}  # the standard has no word for it
    # RFC 8795 wants a dotted quad on each node that has TE attributes.
    return {"node-id": node.id, "ietf-te-topology:te-node-id": str(IPv4Address(number)), TE: te, OURS: _dashed(ours)}


def _one_way_links(link: Link, taken: set[str], srlgs: dict[str, int]) -> Iterator[Json]:
    ours = link.model_dump(mode="json", include={"jitter_ms", "unit_cost"}, exclude_defaults=True)
    if bytes_per_second(link.bandwidth) / BYTES_PER_MBIT != link.bandwidth:
        ours["bandwidth"] = link.bandwidth
    if microseconds(link.latency_ms) / 1000 != link.latency_ms:
        ours["latency_ms"] = link.latency_ms
    groups = [srlgs[name] for name in dict.fromkeys(link.risk_groups)]
    yield _link(link, link.id, link.source, link.target, groups, ours)
    if link.mode != "simplex":
        reverse_id = f"{link.id}-reverse"
        while reverse_id in taken:
            reverse_id += "-reverse"
        taken.add(reverse_id)
        yield _link(
            link, reverse_id, link.target, link.source, groups, ours | {"reverse_of": link.id, "mode": link.mode}
        )


def _link(link: Link, link_id: str, source: str, target: str, srlgs: list[int], ours: Json) -> Json:
    attributes = {
        "admin-status": ADMIN_STATUS[link.status],
        "max-link-bandwidth": {"te-bandwidth": {"generic": str(bytes_per_second(link.bandwidth))}},
        "te-delay-metric": microseconds(link.latency_ms),
    } | ({"te-srlgs": {"value": srlgs}} if srlgs else {})
    return {
        "link-id": link_id,
        "source": {"source-node": source},
        "destination": {"dest-node": target},
        TE: {"te-link-attributes": attributes},
        OURS: _dashed(ours),
    }


def _dashed(fields: Json) -> Json:
    return {name.replace("_", "-"): value for name, value in fields.items()}
