"""An NSD in the SOL006 model. OSM pins whole VNFs, so each VNF profile is one function."""

from collections import defaultdict

from app.formats.descriptors.catalog import Catalog
from app.formats.descriptors.draft import Draft, Network
from app.formats.part import Part

GROUPS = "affinity-or-anti-affinity-group"


def read_service(nsd: Part, catalog: Catalog, draft: Draft) -> None:
    flavour = nsd["df"].first()
    profiles = flavour["vnf-profile"].by_id()
    if not profiles:
        raise flavour["vnf-profile"].fault("the NSD names no VNF")
    catalog.require_vnfds(profile["vnfd-id"] for profile in profiles.values())
    for name, profile in profiles.items():
        draft.add_function(name, catalog.vnfds[profile["vnfd-id"].text()], profile)
    _note_what_is_left_out(nsd, flavour, profiles, draft)
    _read_networks(nsd, flavour, profiles, draft)
    _read_paths(nsd, flavour, profiles, draft)
    _read_groups(flavour, profiles, draft)


def _note_what_is_left_out(nsd: Part, flavour: Part, profiles: dict[str, Part], draft: Draft) -> None:
    if len(nsd["df"].items()) > 1:
        draft.note(f"only the NSD's first deployment flavour, {flavour['id'].text()!r}, is read")
    for key, kind in (("pnf-profile", "physical function (PNF)"), ("ns-profile", "nested service")):
        for name in flavour[key].by_id():
            draft.note(f"{kind} {name!r} is left out")
    used = {profile["vnfd-id"].text() for profile in profiles.values()}
    for listed in nsd["vnfd-id"].items():
        if listed.text() not in used:
            draft.note(f"VNFD {listed.text()!r} is listed but no VNF profile uses it")
    counts = [(name, profile["min-number-of-instances"]) for name, profile in profiles.items()] + [
        (entry["vnf-profile-id"].name_among("VNF profile", profiles), entry["number-of-instances"])
        for entry in flavour["ns-instantiation-level"].first()["vnf-to-level-mapping"].items()
    ]
    for name, count in counts:
        if count.count(1) > 1:
            draft.note(f"VNF {name!r} asks for {count.count()} instances; one is reserved, as a profile is one VNF")


def _read_networks(nsd: Part, flavour: Part, profiles: dict[str, Part], draft: Draft) -> None:
    descriptions, link_profiles = nsd["virtual-link-desc"].by_id(), flavour["virtual-link-profile"].by_id()
    known, members = descriptions | link_profiles, defaultdict(list)
    for name, profile in profiles.items():
        for connection in profile["virtual-link-connectivity"].items():
            members[connection["virtual-link-profile-id"].name_among("virtual link", known)].append(name)
            for point in connection["constituent-cpd-id"].items():
                if isinstance(point.value, dict) and point["constituent-base-element-id"]:
                    point["constituent-base-element-id"].name_among("VNF profile", profiles)
    for network, joined in members.items():
        profile = link_profiles.get(network, Part(None, nsd.file))
        described_as = profile["virtual-link-desc-id"]
        description = described_as.look_up("virtual link", descriptions) if described_as else known[network]
        if description["mgmt-network"].flag():
            draft.note(f"management network {network!r} is left out")
            continue
        choice, flavours = profile["flavour-id"], description["df"]
        qos = (choice.look_up("link flavour", flavours.by_id()) if choice and flavours else flavours.first())["qos"]
        if qos["packet-loss-ratio"].number(0):
            draft.note(f"the packet loss ratio of network {network!r} is not enforced")
        if profile[GROUPS]:
            draft.note(f"the affinity groups of network {network!r} are left out")
        bounds = {"max_latency_ms": qos["latency"].number(0), "max_jitter_ms": qos["packet-delay-variation"].number(0)}
        total_mbps = profile["min-bitrate-requirements"]["root"].number(0)
        draft.networks.append(Network(network, description["id"].text(), joined, total_mbps, bounds))


def _read_paths(nsd: Part, flavour: Part, profiles: dict[str, Part], draft: Draft) -> None:
    known = profiles | flavour["pnf-profile"].by_id() | flavour["ns-profile"].by_id()
    for graph in nsd["vnffgd"].items():
        if not graph["nfpd"]:
            draft.note(f"forwarding graph {graph['id'].text()!r} has no path, and is left out")
        for name, path in graph["nfpd"].by_id().items():
            positions = path["position-desc-id"]
            if len(positions.items()) > 1:
                draft.note(f"only the first position list of forwarding path {name!r} is read, as in OSM")
            stops = [
                element["constituent-base-element-id"].name_among("VNF profile", known)
                for point in positions.first()["cp-profile-id"].items()
                for element in sorted(point["constituent-profile-elements"].items(), key=lambda e: e["order"].number(0))
            ]
            draft.add_chain(name, (stop for stop in stops if stop in profiles))


def _read_groups(flavour: Part, profiles: dict[str, Part], draft: Draft) -> None:
    groups, members = flavour[GROUPS].by_id(), defaultdict(list)
    for name, profile in profiles.items():
        for entry in profile[GROUPS].items():
            reference = entry["id"] if isinstance(entry.value, dict) else entry
            members[reference.name_among("affinity group", groups)].append(name)
        if profile["local-affinity-or-anti-affinity-rule"]:
            draft.note(f"the rule between instances of VNF {name!r} is left out, as it has one instance")
    for name, group in groups.items():
        kind = group["affinity-type"] or group["type"]
        together = kind.look_up("type of group", {"affinity": True, "anti-affinity": False})
        scope = (group["affinity-scope"] or group["scope"]).text("nfvi-node")
        draft.add_group(name, members[name], together=together, scope=scope)
