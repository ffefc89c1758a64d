"""The members whose units a YANG module fixes: RFC 8795, RFC 8944, Ethernet TE and OpenROADM.

All others go on as attributes, to be read by their names or listed as not used.
"""

import re
from functools import lru_cache
from typing import Any

from app.formats.topologies.attributes import leaves
from app.formats.topologies.draft import as_text
from app.formats.topologies.quantities import number
from app.formats.topologies.rfc8345_writer import BYTES_PER_MBIT, OURS, bytes_per_second, microseconds
from app.model.errors import InvalidInput

PLACE = "@place"
TE_LINK = "te.te-link-attributes"
PREFIX = re.compile(r"(?:^|(?<=\.))[^.:]*:")
# Under the same name, another vendor may mean another unit.
NOT_OPENROADM = re.compile(r"(?!org-openroadm)[^.:]*:(?:available-bandwidth|link-latency|link-length)")
MBPS_PER = {"generic": 1 / BYTES_PER_MBIT, "eth-bandwidth": 1e-3}
SPANS = ("", "OMS-attributes.span.", "OMS-attributes.amplified-link.amplified-link.section-element.span.")


class Members:
    """The plain values at any depth, by their paths without prefixes. What is taken is no longer among the rest."""

    def __init__(self, holder: dict[str, Any]) -> None:
        self.values: dict[str, list[Any]] = {}
        self.paths: dict[str, str] = {}
        self.add({name: value for name, value in holder.items() if name != OURS})

    def add(self, holder: object, within: str = "") -> None:
        """Members that are already there stay as they are."""
        own = set(self.values)
        for path, value in leaves(holder, within):
            key, marked = _without_prefixes(path)
            if key not in own and not key.endswith(PLACE):
                self.values.setdefault(key, []).append(value)
                self.paths[key] = marked

    def take_all(self, *paths: str) -> list[Any]:
        return [value for path in paths for value in self.values.pop(path, ())]

    def take(self, *paths: str) -> Any:
        """The first that is there."""
        return next((self.values.pop(path)[0] for path in paths if path in self.values), None)

    def rest(self) -> dict[str, Any]:
        return {self.paths[key]: values[0] if len(values) == 1 else values for key, values in self.values.items()}


def our_members(place: str, holder: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(members := holder.get(OURS, {}), dict):
        raise InvalidInput.at(place, f"{OURS} should be an object")
    return {name.replace("-", "_"): value for name, value in members.items()}


def node_attributes(place: str, node: dict[str, Any], is_our_export: bool) -> dict[str, Any]:
    members, ours = Members(node), our_members(place, node)
    members.take_all("node-id", *(["te-node-id"] if is_our_export else []))
    found = {
        "name": members.take("te.te-node-attributes.name", "l3-node-attributes.name", "l2-node-attributes.name"),
        "latitude": members.take("te.geolocation.latitude"),
        "longitude": members.take("te.geolocation.longitude"),
    } | _statuses(members, "te.te-node-attributes")
    return members.rest() | {name: value for name, value in found.items() if value is not None} | ours


def link_attributes(
    place: str, link: dict[str, Any], templates: dict[str | None, Any], srlg_names: dict[str, Any]
) -> dict[str, Any]:
    members, ours = Members(link), our_members(place, link)
    members.take_all("source.source-node", "destination.dest-node")
    for name in members.take_all("te.te-link-template"):
        members.add(templates.get(as_text(name)), TE_LINK)
    mbps, us = _bandwidth(place, members), _number(place, members, f"{TE_LINK}.te-delay-metric")
    us = _number(place, members, "link-latency", "l2-link-attributes.delay") if us is None else us
    # The standard's whole bytes and microseconds are coarser than our amounts, but win when someone has changed them.
    our_mbps, our_ms = (_checked(place, name, ours.pop(name, None)) for name in ("bandwidth", "latency_ms"))
    if our_mbps is not None and (mbps is None or bytes_per_second(our_mbps) == bytes_per_second(mbps)):
        mbps = our_mbps
    ms = our_ms if us is None or (our_ms is not None and microseconds(our_ms) == us) else us / 1000
    groups = members.take_all(f"{TE_LINK}.te-srlgs.value", *(f"{span}link-concatenation.SRLG-Id" for span in SPANS))
    found = {
        "bandwidth_mbps": mbps,
        "latency_ms": ms,
        "length_km": _length(place, members) if ms is None else None,
        "risk_groups": [srlg_names.get(as_text(group) or "", group) for group in groups] or None,
    } | _statuses(members, TE_LINK)
    link_id = members.take("link-id")
    return members.rest() | ours | {name: value for name, value in found.items() if value is not None} | {"id": link_id}


def _statuses(members: Members, attributes: str) -> dict[str, Any]:
    found = {"admin-status": members.take(f"{attributes}.admin-status"), "oper-status": members.take("te.oper-status")}
    # A controller that holds only the configuration reports every state as unknown.
    return {name: status for name, status in found.items() if status != "unknown"}


def _bandwidth(place: str, members: Members) -> float | None:
    """The lowest of the limits stated; failing those, what is still unreserved."""

    def stated_as(*names: str) -> list[float]:
        paths = {f"{TE_LINK}.{name}.te-bandwidth.{leaf}": factor for name in names for leaf, factor in MBPS_PER.items()}
        return [amount * factor for path, factor in paths.items() for amount in _numbers(place, members, path)]

    limits = stated_as("max-link-bandwidth", "max-resv-link-bandwidth")
    limits += _numbers(place, members, "available-bandwidth")
    limits += [gbps * 1000 for gbps in _numbers(place, members, "l2-link-attributes.rate")]
    return min(limits or stated_as("unreserved-bandwidth"), default=None)


def _length(place: str, members: Members) -> float | None:
    if (km := _number(place, members, "link-length")) is not None:
        return km
    top, *within = (_numbers(place, members, f"{span}link-concatenation.SRLG-length") for span in SPANS)
    metres = top or [length for lengths in within for length in lengths]
    return sum(metres) / 1000 if metres else None


def _number(place: str, members: Members, *paths: str) -> float | None:
    return next((amount for path in paths for amount in _numbers(place, members, path)), None)


def _numbers(place: str, members: Members, path: str) -> list[float]:
    name = path.removesuffix(".generic").rpartition(".")[2]
    return [amount for value in members.take_all(path) if (amount := _checked(place, name, value)) is not None]


def _checked(place: str, name: str, value: object) -> float | None:
    if value is None:
        return None
    try:
        if isinstance(value, str) and "," in value:
            raise ValueError
        is_hex = isinstance(value, str) and value.strip().lower().startswith("0x")
        if 0 <= (amount := float.fromhex(str(value)) if is_hex else number(value)) < 1e18:
            return amount
    except (ValueError, OverflowError):
        pass
    raise InvalidInput.at(place, f"{name} {value!r:.60} should be one number, in decimal or hexadecimal, from 0 up")


@lru_cache(maxsize=1024)
def _without_prefixes(path: str) -> tuple[str, str]:
    """As a key, and with the marks of lists."""
    marked = path if NOT_OPENROADM.fullmatch(path) else PREFIX.sub("", path)
    return marked.replace("[]", ""), marked
