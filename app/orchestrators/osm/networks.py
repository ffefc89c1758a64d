"""A service's networks, where its VNFs lie in several VIMs.

Left alone, OSM makes such a network once in each VIM, joins nothing, and reports success. So one is deployed only if
a WAN manager joins its parts, if it exists already, or if the request says that none is needed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from app.formats.part import Part
from app.model.errors import unknown
from app.orchestrators.osm.errors import Refused

EXISTING = ("vim-network-name", "vim-network-id")
Record = dict[str, Any]


@dataclass(frozen=True)
class Vims:
    """`ids` has a VIM account's id for its id, its name and each of its nodes; `names` has its name for its id."""

    ids: Mapping[str, str]
    names: Mapping[str, str]

    def spelled(self, ids: list[str]) -> str:
        return ", ".join(self.names[id] for id in ids[:20])


@dataclass
class Wiring:
    vld: list[Record] = field(default_factory=list)  # for OSM
    notes: list[str] = field(default_factory=list)
    unjoined: dict[str, list[str]] = field(default_factory=dict)  # the VNFs of each network that must keep to one VIM


def wire(
    nsd: Part, given: Mapping[str, Any], pins: Mapping[str, str], vims: Vims, wims: Callable[[], list[Record]]
) -> Wiring:
    """`given` are the request's parameters, and `pins` each VNF's VIM account. Raises Refused."""
    networks, wiring = nsd["virtual-link-desc"].by_id() | nsd["vld"].by_id(), Wiring()
    entries = {entry["name"]: dict(entry) for entry in given.get("vld", [])}
    if not networks:  # the record does not show them
        return Wiring(list(entries.values()))
    for name in entries.keys() - networks.keys():
        raise Refused(f"deploy.vld names an {unknown('network of the NSD', name, networks)}")
    for name, network in networks.items():
        members, entry = [vnf for vnf in _members(nsd, network) if vnf in pins], entries.get(name, {"name": name})
        used = list(dict.fromkeys(pins[vnf] for vnf in members))
        if not network["mgmt-network"].flag():
            if network["vim-network-name"] and not entry.keys() & EXISTING:
                entry["vim-network-name"] = network["vim-network-name"].text()
            # OSM reads only the network's own choice of a WAN manager.
            choice = entry.pop("wimAccountId", given.get("wimAccountId"))
            if choice is not False and not entry.keys() & EXISTING:
                wiring.unjoined[name] = members
            if len(used) > 1:
                entry["wimAccountId"] = _joined_by(entry, choice, used, vims, wims, wiring.notes)
        else:
            entry.pop("wimAccountId", None)
        for key in entry.keys() & EXISTING:
            entry[key] = _in_each_vim(name, key, entry[key], used or list(pins.values())[:1], vims)
        if len(entry) > 1:
            wiring.vld.append(entry)
    return wiring


def parted(unjoined: Mapping[str, list[str]], pins: Mapping[str, str]) -> str | None:
    """The first network that these pins would leave in pieces."""
    return next((name for name, vnfs in unjoined.items() if len({pins.get(vnf) for vnf in vnfs} - {None}) > 1), None)


def _members(nsd: Part, network: Part) -> list[str]:
    name, flavour = network["id"].text(), nsd["df"].first()
    profiles = flavour["virtual-link-profile"].by_id().items()
    aliases = {name} | {id for id, profile in profiles if profile["virtual-link-desc-id"].text("") == name}
    return [point["member-vnf-index-ref"].text() for point in network["vnfd-connection-point-ref"].items()] + [
        vnf
        for vnf, profile in flavour["vnf-profile"].by_id().items()
        if any(
            each["virtual-link-profile-id"].text("") in aliases for each in profile["virtual-link-connectivity"].items()
        )
    ]


def _joined_by(
    entry: Record, choice: object, used: list[str], vims: Vims, wims: Callable[[], list[Record]], notes: list[str]
) -> str | bool:
    """The id of the WAN manager, or False for none."""
    about = f"the network {entry['name']!r} spans the VIMs {vims.spelled(used)}"
    if choice is not False and not entry.keys() & EXISTING:
        advice = "name an existing network for it in deploy.vld, or keep its VNFs in one VIM"
        raise Refused(f"{about}, and OSM would not join its parts; {advice}")
    able = [] if choice is False else [wim for wim in wims() if {vims.names[id] for id in used} <= _reach(wim)]
    if isinstance(choice, str):
        able = [wim for wim in able if choice in (wim["_id"], wim.get("name"))]
    if choice and not able:
        raise Refused(f"{about}, and no WAN manager{'' if choice is True else f' {choice!r}'} reaches them all")
    if not able:
        notes.append(f"{about}; OSM does not join its parts, so they must be joined already")
        return False
    if len(able) > 1:
        raise Refused(f"{about}, and several WAN managers reach them; choose one with deploy.wimAccountId")
    if "vim-network-name" not in entry:
        raise Refused(f"{about}, and OSM's WAN manager needs its vim-network-name")
    return able[0]["_id"]


def _reach(wim: Record) -> set[str]:
    """The names of the VIMs that it has ports in."""
    ports = Part(wim, "OSM's WAN manager")["config"]["wim_port_mapping"].items()
    return {port["datacenter_id"].text("") for port in ports}


def _in_each_vim(name: str, key: str, given: str | Mapping[str, str], used: list[str], vims: Vims) -> dict[str, str]:
    """OSM would take one text for its default VIM alone, and would look a network up in every VIM that is listed."""
    if isinstance(given, str):
        return dict.fromkeys(used, given)
    for place in given.keys() - vims.ids.keys():
        raise Refused(f"the {key} of {name!r} names an {unknown('node or VIM account', place, ())}")
    by_id = {vims.ids[place]: network for place, network in given.items()}
    if lacking := [id for id in used if id not in by_id]:
        raise Refused(f"the {key} of {name!r} has no entry for the VIM {vims.spelled(lacking)}")
    return {id: by_id[id] for id in used}
