"""An NSD in the model that OSM used before SOL006."""

from app.formats.descriptors.catalog import Catalog
from app.formats.descriptors.draft import Draft, Network
from app.formats.part import Part


def read_service(nsd: Part, catalog: Catalog, draft: Draft) -> None:
    members = nsd["constituent-vnfd"].by_id("member-vnf-index")
    catalog.require_vnfds(member["vnfd-id-ref"] for member in members.values())
    for name, member in members.items():
        draft.add_function(name, catalog.vnfds[member["vnfd-id-ref"].text()], member)

    def named(references: list[Part]) -> list[str]:
        return [reference["member-vnf-index-ref"].name_among("member", members) for reference in references]

    for name, network in nsd["vld"].by_id().items():
        joined = named(network["vnfd-connection-point-ref"].items())
        if network["mgmt-network"].flag():
            draft.note(f"management network {name!r} is left out")
            continue
        if network["root-bandwidth"].number(0) or network["leaf-bandwidth"].number(0):
            draft.note(f"the root and leaf bandwidth of network {name!r} have no unit in this model, and are left out")
        draft.networks.append(Network(name, name, joined))
    for graph in nsd["vnffgd"].items():
        for name, path in graph["rsp"].by_id().items():
            stops = sorted(path["vnfd-connection-point-ref"].items(), key=lambda stop: stop["order"].number(0))
            draft.add_chain(name, named(stops))
    for name, group in nsd["placement-groups"].by_id("name").items():
        strategies = {"COLOCATION": True, "ISOLATION": False}
        together = group["strategy"].look_up("strategy", strategies) if group["strategy"] else True
        draft.add_group(name, named(group["member-vnfd"].items()), together=together)
