"""A substrate as arrays.

An *arc* is one direction of a link. A *stock* is anything that can run out: one resource of one node, one direction
of a duplex or simplex link, or both directions of a shared one. Amounts and latencies are whole millionths.
"""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.model.amounts import MILLION, to_micro
from app.model.errors import hint
from app.model.plan import Path
from app.model.request_parts import Avoid, Function
from app.model.substrate import Substrate
from app.model.window import Maintenance

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
# ("node", id, resource) or ("link", id, "forward" | "reverse" | "both")
StockKey = tuple[str, str, str]
MOST_VARIANTS, MOST_KNOWN = 16, 256  # of a network, that are kept
NO_STOCK: StockKey = "", "", ""
KUBERNETES_TOPOLOGY_LABELS = ("kubernetes.io/hostname", "topology.kubernetes.io/zone", "topology.kubernetes.io/region")


class Parts(NamedTuple):
    """Some parts of a substrate, by what they are used for."""

    hosts: frozenset[str] = frozenset()
    nodes: frozenset[str] = frozenset()  # as carriers of traffic
    links: frozenset[str] = frozenset()

    def among(self, other: "Parts") -> "Parts":
        return Parts(self.hosts & other.hosts, self.nodes & other.nodes, self.links & other.links)


class Arcs(NamedTuple):
    """Sorted by tail: those leaving node n are out_start[n]:out_start[n + 1]; in_arc lists them by head likewise."""

    tail: Ints
    head: Ints
    stock: Ints
    latency: Floats
    jitter: Floats
    out_start: Ints
    in_start: Ints
    in_arc: Ints
    is_shared: Mask  # both directions draw on one stock
    back_stock: Ints  # what traffic the other way draws on; -1 for a simplex link


class Network:
    """Immutable, and shared by every snapshot of one version of a substrate."""

    def __init__(self, substrate: Substrate, maintenance: tuple[Maintenance, ...] = ()) -> None:
        self.substrate, self.maintenance = substrate, maintenance  # the latter closes parts only through `during`
        self._variants: dict[object, Network] = {}
        self.nodes = {node.id: node for node in substrate.nodes}
        self.links = {link.id: link for link in substrate.links}
        self.link_latency = {link.id: to_micro(link.latency_ms) for link in substrate.links}
        self.node_ids = list(self.nodes)
        self.node_index = _positions(self.nodes)
        self.resources = _positions(resource for node in substrate.nodes for resource in node.capacity)
        self.operators = _positions(node.operator for node in substrate.nodes if node.operator)
        self.operator_of = {node.id: node.operator for node in substrate.nodes if node.operator}
        self.node_operator = _ints(self.operators.get(node.operator or "", -1) for node in substrate.nodes)
        self.trusted_pairs = {name: set(map(frozenset, pairs)) for name, pairs in substrate.trust.items()}
        self._index_stocks()
        self._index_arcs()
        self._index_abilities()
        self._index_risk_groups()
        self.closing_cost = np.array([node.closing_cost for node in substrate.nodes], np.float64)
        self.one_each = np.ones(len(self.nodes))
        self.zero_by_arc = np.zeros(len(self.arcs.tail))
        self._known: dict[tuple[object, ...], NDArray[Any]] = {}  # by node, whatever is open or closed
        self._trust_matrices: dict[str, Mask] = {}
        self._index_status()

    def _index_stocks(self) -> None:
        stocks: dict[StockKey, tuple[float, float]] = {}
        self.node_stock = np.full((len(self.nodes), len(self.resources)), -1, np.int64)
        for index, node in enumerate(self.substrate.nodes):
            for resource, amount in node.capacity.items():
                self.node_stock[index, self.resources[resource]] = len(stocks)
                stocks["node", node.id, resource] = amount, node.unit_cost.get(resource, 1)
        self.node_stock_count = len(stocks)
        # The last row is for a resource that no node has.
        self.stocks_by_resource = np.vstack([self.node_stock.T, np.full(len(self.nodes), -1)]).copy(order="C")
        # (link, from node, to node) -> the stock that such a crossing draws on
        self.crossings: dict[tuple[str, str, str], StockKey] = {}
        for link in self.substrate.links:
            ways = [(link.source, link.target, "forward"), (link.target, link.source, "reverse")]
            for tail, head, direction in ways[: 1 if link.mode == "simplex" else 2]:
                key = "link", link.id, "both" if link.mode == "shared" else direction
                self.crossings[link.id, tail, head] = key
                stocks[key] = link.bandwidth, link.unit_cost
        self.stock_keys = list(stocks)
        self.stock_index = {key: index for index, key in enumerate(stocks)}
        self.capacity = _ints(to_micro(amount) for amount, _ in stocks.values())
        self.unit_cost = np.array([cost for _, cost in stocks.values()], np.float64)
        size = np.maximum(self.capacity, 1).astype(np.float64)
        self.price_basis = size, self.unit_cost * MILLION / size  # each stock's capacity, and its cost for that

    def _index_arcs(self) -> None:
        crossings = sorted(self.crossings, key=lambda crossing: self.node_index[crossing[1]])
        self.arc_link = [link for link, _, _ in crossings]
        self.arc_index = {crossing: arc for arc, crossing in enumerate(crossings)}
        tail = _ints(self.node_index[name] for _, name, _ in crossings)
        head = _ints(self.node_index[name] for _, _, name in crossings)
        in_arc = np.argsort(head, kind="stable")
        bounds = np.arange(len(self.nodes) + 1)
        self.arcs = Arcs(
            tail=tail,
            head=head,
            stock=_ints(self.stock_index[self.crossings[crossing]] for crossing in crossings),
            latency=np.array([self.link_latency[link] for link in self.arc_link], np.float64),
            jitter=np.array([to_micro(self.links[link].jitter_ms) for link in self.arc_link], np.float64),
            out_start=np.searchsorted(tail, bounds),
            in_start=np.searchsorted(head[in_arc], bounds),
            in_arc=in_arc,
            back_stock=_ints(
                self.stock_index.get(self.crossings.get((link, b, a), NO_STOCK), -1) for link, a, b in crossings
            ),
            is_shared=np.array([self.links[link].mode == "shared" for link in self.arc_link], np.bool_),
        )

    def _index_abilities(self) -> None:
        self._runs_anything = np.array([node.functions is None for node in self.substrate.nodes])
        self._running: dict[str, list[int]] = {}
        self._labelled: dict[tuple[str, str], list[int]] = {}
        self._processing: dict[str, dict[int, int]] = {}
        for index, node in enumerate(self.substrate.nodes):
            for kind in node.functions or ():
                self._running.setdefault(kind, []).append(index)
            for label in node.labels.items():
                self._labelled.setdefault(label, []).append(index)
            for kind, time_ms in node.processing_ms.items():
                self._processing.setdefault(kind, {})[index] = to_micro(time_ms)

    def _index_risk_groups(self) -> None:
        members: dict[str, tuple[list[str], list[str]]] = {}
        for node in self.substrate.nodes:
            for group in node.risk_groups:
                members.setdefault(group, ([], []))[0].append(node.id)
        for link in self.substrate.links:
            for group in link.risk_groups:
                members.setdefault(group, ([], []))[1].append(link.id)
        self.risk_groups = {
            group: Parts(frozenset(nodes), frozenset(nodes), frozenset(links))
            for group, (nodes, links) in members.items()
        }

    def _index_status(self) -> None:
        """Work out what takes new slices."""
        nodes, links = self.substrate.nodes, self.substrate.links
        self.draining = Parts(
            hosts=frozenset(node.id for node in nodes if node.status in ("draining", "cordoned")),
            nodes=frozenset(node.id for node in nodes if node.status == "draining"),
            links=frozenset(link.id for link in links if link.status == "draining"),
        )
        self.closed_nodes = self.draining.nodes | {node.id for node in nodes if node.status == "down"}
        self.closed_links = frozenset(link.id for link in links if link.status != "up")
        self.can_host: Mask = np.array([bool(node.capacity) and node.status == "up" for node in nodes])
        self._open_arcs()

    def arcs_of(self, links: Iterable[str]) -> list[int]:
        ways = ((name, link.source, link.target) for name in links for link in [self.links[name]])
        found = (self.arc_index.get(way) for name, a, b in ways for way in ((name, a, b), (name, b, a)))
        return [arc for arc in found if arc is not None]

    def _open_arcs(self) -> None:
        self.can_carry: Mask = ~self._mask([self.node_index[name] for name in self.closed_nodes])
        self.arc_open: Mask = self.can_carry[self.arcs.tail] & self.can_carry[self.arcs.head]
        self.arc_open[self.arcs_of(self.closed_links)] = False

    def reopened(self, parts: Parts) -> "Network":
        """This network with those of the parts that are draining usable again, for a slice that is on them."""
        parts = parts.among(self.draining)
        if not any(parts):
            return self
        network = copy.copy(self)
        network.closed_nodes = self.closed_nodes - parts.nodes - parts.hosts
        network.closed_links = self.closed_links - parts.links
        able = [self.node_index[name] for name in parts.hosts if self.nodes[name].capacity]
        network.can_host = self.can_host | self._mask(able)
        network._open_arcs()
        return network

    def with_maintenance(self, maintenance: tuple[Maintenance, ...]) -> "Network":
        network = copy.copy(self)
        network.maintenance = maintenance
        return network

    def during(self, maintenance: tuple[Maintenance, ...]) -> "Network":
        """This network with the parts of these maintenance windows closed."""
        if not maintenance:
            return self
        nodes = (name for each in maintenance for name in each.nodes)
        return self.without(nodes, (name for each in maintenance for name in each.links), "under maintenance")

    def avoiding(self, avoid: Avoid | None) -> "Network":
        if avoid is None:
            return self
        groups = [self.risk_groups[name] for name in avoid.risk_groups if name in self.risk_groups]
        nodes, links = (n for each in groups for n in each.nodes), (n for each in groups for n in each.links)
        return self.without([*avoid.nodes, *nodes], [*avoid.links, *links], "to be avoided")

    def without(self, nodes: Iterable[str], links: Iterable[str], status: str) -> "Network":
        """With those of these parts closed that it has; messages give `status` as the cause."""
        key = frozenset(self.nodes.keys() & nodes), frozenset(self.links.keys() & links), status
        if (network := self._variants.get(key)) is None:
            if len(self._variants) >= MOST_VARIANTS:
                self._variants.clear()
            network = self._variants[key] = self._without(*key)
        return network

    def all_up(self) -> "Network":
        """As it will be once all that is down or draining is back."""
        if "all up" not in self._variants:
            network = self._variants["all up"] = copy.copy(self)
            network.draining, network.closed_nodes, network.closed_links = Parts(), frozenset(), frozenset()
            network.can_host = np.array([bool(node.capacity) for node in self.substrate.nodes])
            network._open_arcs()
        return self._variants["all up"]

    def _without(self, nodes: frozenset[str], links: frozenset[str], status: str) -> "Network":
        network, closed = copy.copy(self), {"status": status}
        network.nodes = self.nodes | {name: self.nodes[name].model_copy(update=closed) for name in nodes}
        network.links = self.links | {name: self.links[name].model_copy(update=closed) for name in links}
        network.closed_nodes, network.closed_links = self.closed_nodes | nodes, self.closed_links | links
        network.draining = Parts(*(own - gone for own, gone in zip(self.draining, (nodes, nodes, links), strict=True)))
        network.can_host = self.can_host & ~self._mask([self.node_index[name] for name in nodes])
        network._open_arcs()
        return network

    def __getstate__(self) -> dict[str, object]:
        """A copy, here or in a solver's process, works out its own variants."""
        return self.__dict__ | {"_variants": {}, "_known": {}}

    def stocks_of(self, parts: Parts) -> Mask:
        """The resources of the hosts, and the bandwidth of the links and of every link at the nodes."""
        found = np.zeros(len(self.capacity) + 1, np.bool_)  # the last is for resources that a node lacks
        found[self.node_stock[[self.node_index[name] for name in parts.hosts]]] = True
        crossed = self._mask([self.node_index[name] for name in parts.nodes])
        found[self.arcs.stock[crossed[self.arcs.tail] | crossed[self.arcs.head]]] = True
        keys = (("link", name, way) for name in parts.links for way in ("forward", "reverse", "both"))
        found[[self.stock_index[key] for key in keys if key in self.stock_index]] = True
        return found[:-1]

    def runs(self, kind: str) -> Mask:
        """The nodes that can run a function type. Do not change the result."""
        if kind not in self._running:
            return self._runs_anything
        if (able := self._known.get(key := ("runs", kind))) is None:
            able = self._keep(key, self._runs_anything | self._mask(self._running[kind]))
        return able

    def able(self, function: Function) -> Mask:
        """The nodes that run the function's type, and that it allows. Do not change the result."""
        able = self.runs(function.kind)
        return able & self.matches(function) if function.selector or function.hosts is not None else able

    def matches(self, function: Function) -> Mask:
        """The nodes that the function's `hosts` and `selector` allow."""
        allowed = self.labelled(function.selector)
        if function.hosts is not None:
            allowed &= self._mask([self.node_index[name] for name in function.hosts if name in self.node_index])
        return allowed

    def labelled(self, selector: Mapping[str, str]) -> Mask:
        found = np.ones(len(self.nodes), np.bool_)
        for label in selector.items():
            found &= self._mask(self._labelled.get(label, []))
        return found

    def why_unlabelled(self, selector: Mapping[str, str]) -> str:
        """Why no node has all these labels. It names what is near a mistyped key or value, and lists no others."""
        for key, value in selector.items():
            if (key, value) not in self._labelled:
                values = [known for name, known in self._labelled if name == key]
                if not values:
                    return f"no node has the label {key!r}{hint(key, {name: 0 for name, _ in self._labelled})}"
                if not self.is_public(key):  # a near miss must not spell out a private value
                    values = [known for known in values if known.lower() == value.lower()]
                return f"no node has the label {key!r} with the value {value!r}{hint(value, values)}"
        return "no node has all of these labels together"

    def is_public(self, label: str) -> bool:
        """Whether tenants may read its values."""
        return label in KUBERNETES_TOPOLOGY_LABELS or label in self.substrate.public_labels

    def processing(self, function: Function) -> Floats:
        """The function's processing time on each node. Do not change the result."""
        stated = self._processing.get(function.kind)
        if (times := self._known.get(key := ("takes", function.processing_ms, stated and function.kind))) is None:
            times = self.one_each * float(to_micro(function.processing_ms))
            if stated:
                times[list(stated)] = list(stated.values())
            self._keep(key, times)
        return times

    def trust_matrix(self, policy: str) -> Mask:
        """Whether each two operators trust one another. Do not change the result."""
        if policy not in self._trust_matrices:
            matrix = np.eye(len(self.operators), dtype=np.bool_)
            for first, second in self.substrate.trust.get(policy, ()):
                if first in self.operators and second in self.operators:
                    pair = self.operators[first], self.operators[second]
                    matrix[pair] = matrix[pair[::-1]] = True
            self._trust_matrices[policy] = matrix
        return self._trust_matrices[policy]

    def trusted_by(self, policy: str, operators: Iterable[int], nodes: Mask) -> Mask:
        """Those of the nodes that are neutral, or whose operators all these trust. Do not change the result."""
        for operator in operators:
            if operator >= 0:
                if (trusted := self._known.get(key := ("trusted", policy, operator))) is None:
                    welcome = np.append(self.trust_matrix(policy)[operator], True)  # the last is for neutral nodes
                    trusted = self._keep(key, welcome[self.node_operator])
                nodes = nodes & trusted
        return nodes

    def path(self, start: int, arcs: Iterable[int], bandwidth: int) -> Path:
        """A route over arcs, in the names that a plan uses."""
        nodes, links, head = [self.node_ids[start]], [], self.arcs.head.item
        for arc in arcs:
            nodes.append(self.node_ids[head(arc)])
            links.append(self.arc_link[arc])
        return Path(nodes, links, int(bandwidth))

    def _keep(self, key: tuple[object, ...], by_node: NDArray[Any]) -> NDArray[Any]:
        if len(self._known) >= MOST_KNOWN:
            self._known.clear()
        self._known[key] = by_node
        return by_node

    def _mask(self, nodes: list[int]) -> Mask:
        mask = np.zeros(len(self.nodes), np.bool_)
        mask[nodes] = True
        return mask


def _positions(names: Iterable[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(dict.fromkeys(names))}


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
