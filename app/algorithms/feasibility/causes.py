"""Words for what in the substrate closes every host or every route to a slice.

Tenants read these messages, so they name the parts in the way and the nearest spelling, and list nothing else.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from app.kernels.paths.shortest import dijkstra
from app.model.errors import hint, listed
from app.model.network import Arcs, Ints, Mask, Network
from app.model.request_parts import Function

ENDS_SHOWN = 3


def why_no_host(network: Network, function: Function) -> str:
    """Why no open node both runs the function's type and meets its `hosts` and `selector`."""
    name, kind = function.id, function.kind
    has_capacity = np.array([bool(node.capacity) for node in network.substrate.nodes])
    running, wanted = has_capacity & network.runs(kind), network.matches(function)
    if not has_capacity.any():
        return "no node has any capacity, so none can host a function"
    if not running.any():
        kinds = (known for node in network.substrate.nodes if node.capacity for known in node.functions or ())
        return f"no node can run functions of type {kind}{hint(kind, dict.fromkeys(kinds))}"
    if not network.labelled(function.selector).any():
        return f"the selector of {name} matches no node: {network.why_unlabelled(function.selector)}"
    if not wanted.any():
        return f"none of the hosts that {name} names {'meets its selector' if function.selector else 'exists'}"
    if not (wanted & has_capacity).any():
        return f"the nodes that {name} asks for only forward traffic: they have no capacity"
    if not (wanted & running).any():
        return f"none of the nodes that {name} asks for can run functions of type {kind}"
    closed = [f"{node} is {network.nodes[node].status}" for node in _names(network, wanted & running)]
    return f"every node that could host {name} is closed: {listed(closed)}"


def why_lacking(network: Network, function: Function, resource: str) -> str:
    """Why none of the function's possible hosts has this resource at all."""
    if resource in network.resources:
        return f"{function.id} needs {resource}, and no node that could host it has that resource"
    return f"{function.id} needs {resource}, and no node has that resource{hint(resource, network.resources)}"


def why_no_route(network: Network, what: str, start: Mask, stops: Sequence[Mask], both_ways: bool) -> str:
    """Why no open route leads from `start` through one node of each stop, however little it carries.

    It names what is in the way on the route with the fewest closed parts. With `both_ways`, traffic also flows back.
    """
    arcs, original = _with_wrong_ways(network.arcs)
    is_one_way = network.arcs.back_stock[original] < 0
    is_wrong_way = np.arange(len(arcs.tail)) >= len(network.arcs.tail)
    is_barred = is_one_way if both_ways else is_wrong_way
    # A closed part may open again, so any number of them is preferred to a link that cannot be crossed.
    weight = 1.0 + len(arcs.tail) * (~network.arc_open[original] + len(arcs.tail) * is_barred.astype(np.float64))
    places = [start, *stops]
    reach, trees = np.where(places[-1], 0.0, inf), []
    for place in reversed(places[:-1]):
        goals = reach < inf
        trees.append(dijkstra(arcs, weight, reach, True))
        reach = np.where(place, reach, inf)
        if reach.min() == inf:
            ends = " to ".join(_any_of(_names(network, nodes)) for nodes in (place, goals))
            return f"{what} has no route: no links join {ends}"
    node, crossed = int(reach.argmin()), list[int]()
    for tree in reversed(trees):
        while tree[node] >= 0:
            crossed.append(tree[node])
            node = arcs.head[tree[node]]
    faults: list[str] = []
    for arc in crossed:
        link = network.links[network.arc_link[original[arc]]]
        if link.id in network.closed_links:
            faults.append(f"link {link.id} is {link.status}")
        if is_barred[arc]:
            faults.append(f"link {link.id} carries traffic only from {link.source} to {link.target}")
        if (head := network.node_ids[arcs.head[arc]]) in network.closed_nodes:
            faults.append(f"node {head} is {network.nodes[head].status}")
    route = "route for traffic in both directions" if both_ways else "open route"
    return f"{what} has no {route}: {listed(list(dict.fromkeys(faults)))}"


def _with_wrong_ways(arcs: Arcs) -> tuple[Arcs, Ints]:
    """The arcs, followed by the reverse of each one-way arc, and the arc that each came from.

    Only their ends are of use, and only to a search that runs backwards.
    """
    one_way = np.flatnonzero(arcs.back_stock < 0)
    tail, head = np.append(arcs.tail, arcs.head[one_way]), np.append(arcs.head, arcs.tail[one_way])
    in_arc = np.argsort(head, kind="stable")
    in_start = np.searchsorted(head[in_arc], np.arange(len(arcs.in_start)))
    extended = arcs._replace(tail=tail, head=head, in_arc=in_arc, in_start=in_start)
    return extended, np.append(np.arange(len(arcs.tail)), one_way)


def _names(network: Network, nodes: Mask) -> list[str]:
    return [network.node_ids[node] for node in np.flatnonzero(nodes).tolist()]


def _any_of(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"any of {listed(names, ENDS_SHOWN)}"
