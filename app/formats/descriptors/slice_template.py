"""OSM's network slice template (NST): several network services, and the networks that join them."""

from collections.abc import Callable

from app.formats.descriptors.catalog import Catalog
from app.formats.descriptors.draft import Draft, Network
from app.formats.part import Part


def read_template(nst: Part, catalog: Catalog, draft: Draft, read_service: Callable[[Part], Draft]) -> None:
    subnets = nst["netslice-subnet"].by_id()
    if not subnets:
        raise nst["netslice-subnet"].fault("the slice template names no subnet")
    catalog.require_nsds(subnet["nsd-ref"] for subnet in subnets.values())
    services: dict[str, Draft] = {}
    networks: dict[tuple[str, str], Network] = {}  # by subnet, and the id that its NSD gives the network
    for name, subnet in subnets.items():
        services[name] = read_service(catalog.nsds[subnet["nsd-ref"].text()])
        # A lone subnet keeps its ids, so that the request can be deployed as that NSD.
        added = draft.include(services[name], f"{name}." if len(subnets) > 1 else "")
        networks |= {(name, network.description): network for network in added}
        if subnet["is-shared-nss"].flag():
            draft.note(f"subnet {name!r} may be shared with other slices; it is reserved for this one alone")
    for name, link in nst["netslice-vld"].by_id().items():
        if link["mgmt-network"].flag():
            draft.note(f"management network {name!r} is left out")
            continue
        ends = []
        for end in link["nss-connection-point-ref"].items():
            owner = end["nss-ref"].name_among("subnet", subnets)
            points = _access_points(services[owner].descriptor)
            ends.append((owner, end["nsd-connection-point-ref"].look_up("connection point", points).text("")))
        if joined := [networks[end] for end in ends if end in networks]:
            whole = draft.join(name, joined)
            networks = {key: whole if network in joined else network for key, network in networks.items()}
        else:
            draft.note(f"network {name!r} reaches no VNF outside management networks, and is left out")
    for key, what in (("quality-of-service", "quality of service"), ("netslicefgd", "forwarding graph")):
        if nst[key]:
            draft.note(f"the slice template's {what} is not enforced")


def _access_points(nsd: Part) -> dict[str, Part]:
    """For each point where the service can be joined, the id of its network."""
    older = {name: point["vld-id-ref"] for name, point in nsd["connection-point"].by_id("name").items()}
    return older | {name: point["virtual-link-desc"] for name, point in nsd["sapd"].by_id().items()}
