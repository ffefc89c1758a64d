"""A slice request in the making: what both descriptor models come down to."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise, permutations
from typing import Any

from app.formats.descriptors.demand import demand_of
from app.formats.descriptors.parameters import needed_parameters
from app.formats.part import Part
from app.model import limits
from app.model.errors import InvalidInput
from app.model.request import SliceRequest

ASSUMED_MBPS = 1


@dataclass(eq=False)
class Network:
    """Each member can send `total_mbps` in all. A rate or a bound of 0 is unstated."""

    name: str
    description: str  # the id by which an access point names it
    members: list[str]
    total_mbps: float = 0
    bounds: dict[str, float] = field(default_factory=dict)


class Draft:
    def __init__(self, descriptor: Part, *, for_osm: bool) -> None:
        """With `for_osm`, the flavours and levels that an NSD chooses are ignored, as OSM ignores them."""
        self.descriptor, self.for_osm = descriptor, for_osm
        self.functions: dict[str, dict[str, Any]] = {}
        self.chains: dict[str, list[str]] = {}
        self.networks: list[Network] = []
        self.together: list[list[str]] = []
        self.apart: list[list[str]] = []
        self.notes: dict[str, None] = {}
        self._demands: dict[tuple[str, str, str], dict[str, float]] = {}

    def note(self, text: str) -> None:
        self.notes[text] = None

    def note_parameters(self, descriptor: Part, field: str) -> None:
        if needed := needed_parameters(descriptor):
            names = ", ".join(map(repr, needed[:20]))
            self.note(f"to deploy {descriptor['id'].text()!r}, OSM needs {names} in deploy.{field}")

    def add_function(self, name: str, vnfd: Part, profile: Part) -> None:
        profile = Part(None, profile.file) if self.for_osm else profile
        use = vnfd["id"].text(), profile["flavour-id"].text(""), profile["instantiation-level"].text("")
        if use not in self._demands:
            self._demands[use] = demand_of(vnfd, profile, self.note)
            self.note_parameters(vnfd, "additionalParamsForVnf")
        self._add({"id": name, "type": use[0], "demand": dict(self._demands[use])})

    def include(self, service: "Draft", prefix: str) -> list[Network]:
        """Add all of another draft, with a prefix before each of its ids. Returns the networks that it brings."""

        def renamed(names: list[str]) -> list[str]:
            return [prefix + name for name in names]

        for name, function in service.functions.items():
            self._add(function | {"id": prefix + name})
        networks = [replace(each, name=prefix + each.name, members=renamed(each.members)) for each in service.networks]
        self.networks += networks
        self.chains |= {prefix + name: renamed(stops) for name, stops in service.chains.items()}
        self.together += map(renamed, service.together)
        self.apart += map(renamed, service.apart)
        self.notes |= service.notes
        return networks

    def join(self, name: str, parts: list[Network]) -> Network:
        """Make several networks one, with the highest rate and the tightest bounds among them."""
        members = [member for part in parts for member in part.members]
        whole = Network(name, name, members, max(part.total_mbps for part in parts))
        for bound, value in (each for part in parts for each in part.bounds.items()):
            whole.bounds[bound] = min(filter(None, (value, whole.bounds.get(bound))), default=0)
        self.networks = [network for network in self.networks if network not in parts] + [whole]
        return whole

    def add_chain(self, name: str, stops: Iterable[str]) -> None:
        """A chain visits a function once, so a path that returns to one goes on as a further chain."""
        stretches: list[list[str]] = [[]]
        for stop, _ in groupby(stops):
            if stop in stretches[-1]:
                stretches.append(stretches[-1][-1:])
            stretches[-1].append(stop)
        if not stretches[0]:
            self.note(f"forwarding path {name!r} visits no VNF, and is left out")
            return
        self.note(f"forwarding path {name!r} states no bit rate; {ASSUMED_MBPS} Mbit/s is assumed")
        if len(stretches) > 1:
            self.note(f"forwarding path {name!r} returns to a VNF, so it is split into {len(stretches)} chains")
        if len(self.chains) + len(stretches) > limits.MAX_CHAINS:
            raise self.descriptor.fault(f"forwarding path {name!r} brings the chains to more than {limits.MAX_CHAINS}")
        for stretch in stretches:
            chain_id, number = name, 1
            while chain_id in self.chains:
                number += 1
                chain_id = f"{name}-{number}"
            self.chains[chain_id] = stretch

    def add_group(self, name: str, members: Iterable[str], *, together: bool, scope: str = "nfvi-node") -> None:
        distinct = list(dict.fromkeys(members))
        if len(distinct) < 2:
            self.note(f"affinity group {name!r} has fewer than two VNFs, and is left out")
            return
        if scope != "nfvi-node":
            self.note(f"affinity group {name!r} has the scope {scope!r}; each substrate node counts as one such")
        (self.together if together else self.apart).append(distinct)

    def finish(self) -> dict[str, Any]:
        chains = [{"id": name, "functions": stops, "bandwidth": ASSUMED_MBPS} for name, stops in self.chains.items()]
        links: list[dict[str, Any]] = []
        for network in self.networks:
            links += self._links_of(network, limits.MAX_VIRTUAL_LINKS - len(links))
        for group in self.together:
            links += [{"source": a, "target": b, "bandwidth": 0, "max_hops": 0} for a, b in pairwise(group)]
        parts = {"functions": list(self.functions.values()), "chains": chains, "links": links}
        request = {field: value for field, value in (parts | {"anti_affinity": self.apart}).items() if value}
        try:
            SliceRequest.parse(request)
        except InvalidInput as error:
            raise self.descriptor.fault(f"gives no valid slice request: {error}") from None
        return request

    def _add(self, function: dict[str, Any]) -> None:
        if len(self.functions) == limits.MAX_FUNCTIONS:
            raise self.descriptor.fault(f"has more than {limits.MAX_FUNCTIONS} VNFs")
        if self.functions.setdefault(function["id"], function) is not function:
            raise self.descriptor.fault(f"two of its VNFs would both have the id {function['id']!r}")

    def _links_of(self, network: Network, most: int) -> list[dict[str, Any]]:
        """Each pair of members is joined both ways."""
        name, members, total_mbps = network.name, list(dict.fromkeys(network.members)), network.total_mbps
        if len(members) < 2:
            self.note(f"network {name!r} joins fewer than two VNFs, and is left out")
            return []
        if len(members) * (len(members) - 1) > most:
            cause = f"brings the virtual links to more than {limits.MAX_VIRTUAL_LINKS}"
            raise self.descriptor.fault(f"network {name!r} {cause}")
        if not total_mbps:
            self.note(f"network {name!r} states no minimum bit rate; {ASSUMED_MBPS} Mbit/s is assumed for each pair")
        bandwidth = max(round(total_mbps / (len(members) - 1), 6), 1e-6) if total_mbps else ASSUMED_MBPS
        stated = {bound: value for bound, value in network.bounds.items() if value}
        return [{"source": a, "target": b, "bandwidth": bandwidth} | stated for a, b in permutations(members, 2)]
