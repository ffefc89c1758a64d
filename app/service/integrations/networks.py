"""The substrate that a registration or an export refers to."""

from collections.abc import Iterable, Mapping

from app.model.errors import Fault, InvalidInput, refuse, unknown
from app.model.network import Network
from app.service.context import Service
from app.service.tenants.keys import Caller
from app.store import substrates
from app.store.database import Connection


def network_of(service: Service, connection: Connection, substrate: str) -> Network | None:
    head = substrates.head(connection, substrate)
    found = head and service.accounts.empty(connection, head)
    return found[1].network if found else None


def labels_seen_by(
    caller: Caller, service: Service, connection: Connection, substrate: str
) -> dict[str, Mapping[str, str]]:
    """By node; for a tenant, only the public ones. Every export reads labels through this."""
    network = network_of(service, connection, substrate)
    if network and caller.only_tenant:
        nodes = network.nodes.items()
        return {id: {key: value for key, value in node.labels.items() if network.is_public(key)} for id, node in nodes}
    return {id: node.labels for id, node in network.nodes.items()} if network else {}


def check_nodes(service: Service, substrate: str, field: str, nodes: Iterable[str]) -> None:
    with service.database.read() as connection:
        network = network_of(service, connection, substrate)
    if network is None:
        raise InvalidInput.at("substrate", unknown("substrate", substrate, ()))
    refuse(
        Fault(f"{field}.{name}", unknown("node", name, network.nodes)) for name in nodes if name not in network.nodes
    )
