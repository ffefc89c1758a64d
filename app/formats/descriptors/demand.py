"""What a VNF takes: the sizes of its VDUs, each times its count."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from app.formats.part import Part

MB_PER_GB = 1024
Note = Callable[[str], None]
Demand = dict[str, float]


def demand_of(vnfd: Part, profile: Part, note: Note) -> Demand:
    """As OSM starts it, unless `profile`, the NSD's entry for the VNF, chooses a flavour or a level."""
    name, flavour = vnfd["id"].text(), vnfd["df"].first()
    by_osm, by_standard = _total(vnfd, _osm_counts(vnfd), note), _total(vnfd, _standard_counts(vnfd, profile), note)
    is_chosen = bool(profile["flavour-id"] or profile["instantiation-level"])
    if by_osm != by_standard and is_chosen:
        cause = f"OSM ignores that and starts {spelled(by_osm)} (option: for-osm)"
        note(f"{name!r} takes {spelled(by_standard)} at the flavour and level that the NSD chooses; {cause}")
    elif by_osm != by_standard:
        cause = f"its default level and minimums, which OSM ignores, would take {spelled(by_standard)}"
        note(f"{name!r} is sized as OSM starts it; {cause}")
    if vnfd["kdu"]:
        note(f"{name!r} has Kubernetes units (kdu), whose size no descriptor states; nothing is reserved for them")
    elif not vnfd["vdu"]:
        note(f"{name!r} has no VDU, and so no demand")
    if vnfd["placement-groups"] or flavour["affinity-or-anti-affinity-group"]:
        note(f"the affinity groups inside {name!r} are left to the VIM, as a VNF is placed whole")
    return by_standard if is_chosen else by_osm


def started_by_osm(vnfd: Part) -> Demand:
    return _total(vnfd, _osm_counts(vnfd), lambda _: None)


def spelled(demand: Mapping[str, float]) -> str:
    return ", ".join(f"{resource} {amount:.15g}" for resource, amount in demand.items()) or "nothing"


def _total(vnfd: Part, counts: dict[str, int], note: Note) -> Demand:
    name, computes, disks = (
        vnfd["id"].text(),
        vnfd["virtual-compute-desc"].by_id(),
        vnfd["virtual-storage-desc"].by_id(),
    )
    total: Demand = defaultdict(float)
    shared: Demand = {}
    for vdu_id, vdu in vnfd["vdu"].by_id().items():
        count = counts.get(vdu_id, vdu["count"].count(1))
        attached = [disk.look_up("virtual-storage-desc", disks) for disk in vdu["virtual-storage-desc"].items()]
        sizes = _older_sizes(vdu) if vdu["vm-flavor"] else _sizes(vdu, computes)
        if unstated := [resource for resource in ("cpu", "ram") if not sizes[resource]]:
            note(f"VDU {vdu_id!r} of {name!r} states no {' or '.join(unstated)}; none is reserved")
        for volume in vdu["volumes"].items():
            sizes["storage"] += volume["size"].number(0)
            if not volume["size"]:
                note(f"volume {volume['name'].text('')!r} of {name!r} states no size; none is reserved")
        for disk in attached:
            if not _is_shared(disk):
                sizes["storage"] += disk["size-of-storage"].number(0)
            elif count:
                shared[disk["id"].text()] = disk["size-of-storage"].number(0)
        for resource, size in sizes.items():
            total[resource] += size * count
    total["storage"] += sum(shared.values())
    return {resource: round(amount, 6) for resource, amount in total.items() if round(amount, 6)}


def _sizes(vdu: Part, computes: dict[str, Part]) -> Demand:
    reference = vdu["virtual-compute-desc"].first()
    compute = reference.look_up("virtual-compute-desc", computes) if reference else reference
    return {
        "cpu": compute["virtual-cpu"]["num-virtual-cpu"].number(0),
        "ram": compute["virtual-memory"]["size"].number(0),
        "storage": 0,
    }


def _older_sizes(vdu: Part) -> Demand:
    flavour = vdu["vm-flavor"]
    return {
        "cpu": flavour["vcpu-count"].number(0),
        "ram": flavour["memory-mb"].number(0) / MB_PER_GB,
        "storage": flavour["storage-gb"].number(0),
    }


def _is_shared(disk: Part) -> bool:
    """OSM makes such a volume once, and attaches it to every VM that names it."""
    first = disk["vdu-storage-requirements"].first()
    return first["key"].text("") == "multiattach" and first["value"].text("") == "True"


def _osm_counts(vnfd: Part) -> dict[str, int]:
    """OSM reads only the first level of the first flavour, and starts one VM of each VDU that is not listed there."""
    return _counts_at(vnfd["df"].first()["instantiation-level"].first(), vnfd["vdu"].by_id())


def _standard_counts(vnfd: Part, profile: Part) -> dict[str, int]:
    name, vdus = vnfd["id"].text(), vnfd["vdu"].by_id()
    flavour = _chosen(vnfd["df"], f"flavour of {name!r}", profile["flavour-id"])
    choice = profile["instantiation-level"] or flavour["default-instantiation-level"]
    level = _chosen(flavour["instantiation-level"], f"instantiation level of {name!r}", choice)
    least = {
        entry["id"].name_among("VDU", vdus): entry["min-number-of-instances"].count(1)
        for entry in flavour["vdu-profile"].items()
    }
    return least | _counts_at(level, vdus)


def _counts_at(level: Part, vdus: dict[str, Part]) -> dict[str, int]:
    return {
        entry["vdu-id"].name_among("VDU", vdus): entry["number-of-instances"].count()
        for entry in level["vdu-level"].items()
        if entry["number-of-instances"]
    }


def _chosen(options: Part, kind: str, choice: Part) -> Part:
    return choice.look_up(kind, options.by_id()) if choice else options.first()
