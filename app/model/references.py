"""The names in a request that must exist in its substrate."""

from collections.abc import Iterator

from app.model.errors import Fault, unknown, unknown_names
from app.model.network import Network
from app.model.request import SliceRequest


def reference_faults(request: SliceRequest, network: Network) -> Iterator[Fault]:
    for position, function in enumerate(request.functions):
        if function.hosts:
            yield from unknown_names(f"functions[{position}].hosts[{{}}]", "node", function.hosts, network.nodes)
    for position, chain in enumerate(request.chains):
        for end, name in (("source", chain.source), ("target", chain.target)):
            if name is not None and name not in network.nodes:
                yield Fault(f"chains[{position}].{end}", unknown("node", name, network.nodes))
        if isinstance(chain.sources, list):
            yield from unknown_names(f"chains[{position}].sources[{{}}]", "node", chain.sources, network.nodes)
        elif chain.sources:
            yield from unknown_names(
                f"chains[{position}].sources.nodes[{{}}]", "node", chain.source_nodes, network.nodes
            )
    if avoid := request.avoid:
        yield from unknown_names("avoid.nodes[{}]", "node", avoid.nodes, network.nodes)
        yield from unknown_names("avoid.links[{}]", "link", avoid.links, network.links)
        yield from unknown_names("avoid.risk_groups[{}]", "risk group", avoid.risk_groups, network.risk_groups)
    policy = request.trust.policy
    if policy is not None and policy not in network.substrate.trust:
        yield Fault("trust.policy", unknown("trust policy", policy, network.substrate.trust))
    if request.trust.avoid:
        related = (name for pairs in network.substrate.trust.values() for pair in pairs for name in pair)
        operators = dict.fromkeys([*network.operators, *related])
        yield from unknown_names("trust.avoid[{}]", "operator", request.trust.avoid, operators)
