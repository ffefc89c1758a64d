"""The slice types of a generated run: built-in ones, sized to the substrate, or the user's own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from random import Random
from statistics import median

import numpy as np
from pydantic import Field

from app.formats.examples import PREFIX, locate
from app.formats.native import read_document
from app.formats.text import STDIN, faults_in
from app.kernels.paths.shortest import shortest_tree
from app.model.amounts import from_micro
from app.model.errors import Fault, InvalidInput, refuse, unknown
from app.model.fields import Document, Id, Items, PositiveAmount, repeated, within
from app.model.network import Network
from app.model.references import reference_faults
from app.model.request import Method, SliceRequest
from app.model.substrate import Substrate
from app.simulation import workloads
from app.simulation.mobile import MOBILE_SLICES, cells_by_region, mobile_slice_types
from app.simulation.networks import DOMAINS, Row, connected_pairs, function_types
from app.simulation.workloads import OPERATOR_SLICES, SliceType

RANDOM_NODE = "@random"
SIZED_TYPES = ("broadband", "low-latency", "graph")
BUILT_IN = (*SIZED_TYPES, "video", "ran", *OPERATOR_SLICES, *MOBILE_SLICES)


class TypeEntry(Document):
    name: Id
    request: SliceRequest
    weight: PositiveAmount = 1
    mean_lifetime: PositiveAmount | None = None
    scale: list[PositiveAmount] = Field([1, 1], min_length=2, max_length=2)

    def faults(self) -> Iterator[Fault]:
        yield from within("request", self.request.faults())
        if self.scale[0] > self.scale[1]:
            yield Fault("scale", "give the lower bound first")


class TypeList(Document):
    types: Items[TypeEntry] = Field(min_length=1, max_length=100)

    def faults(self) -> Iterator[Fault]:
        for position, entry in enumerate(self.types):
            yield from within(f"types[{position}]", entry.faults())


def slice_types(sources: Sequence[str], substrate: Substrate) -> list[SliceType]:
    """Each source is a built-in type's name, or a file with a list of types or with one request."""
    network = Network(substrate)
    if not sources:
        usual = MOBILE_SLICES if cells_by_region(substrate) else SIZED_TYPES
        sources = list(OPERATOR_SLICES if _is_operator_network(substrate) else usual)
    types = [
        kind
        for source in sources
        for kind in ([_built_in(source, network)] if source in BUILT_IN else _read_types(source, network))
    ]
    refuse(repeated("--slices", "slice type", (kind.name for kind in types)))
    return types


def _built_in(name: str, network: Network) -> SliceType:
    if name in OPERATOR_SLICES:
        if not _is_operator_network(network.substrate):
            raise InvalidInput.at("--slices", f"type {name} is made for the substrate generated:operators")
        return next(kind for kind in workloads.operator_slice_types(network.substrate) if kind.name == name)
    if name in MOBILE_SLICES:
        if not cells_by_region(network.substrate):
            wanted = "nodes labelled tier=cell and a node called internet, as generated:mobile has"
            raise InvalidInput.at("--slices", f"type {name} needs {wanted}")
        return mobile_slice_types(network.substrate)[name]
    if name in SIZED_TYPES:
        sized = _SizedSlices(network)
        return SliceType(name, {"broadband": sized.broadband, "low-latency": sized.urgent, "graph": sized.graph}[name])
    if missing := {"video": {"cpu", "storage"}, "ran": {"rb"}}[name] - network.resources.keys():
        raise InvalidInput.at("--slices", f"type {name} needs nodes with {' and '.join(sorted(missing))}")
    if name == "video":
        return SliceType(name, lambda rng: workloads.video_slice())
    return SliceType(name, lambda rng: workloads.ran_slices(1, rng.randint(5, 15), seed=rng.getrandbits(32))[0])


def _is_operator_network(substrate: Substrate) -> bool:
    offered = {kind for node in substrate.nodes for kind in node.functions or ()}
    wanted = {kind for domain in DOMAINS for kind in function_types(domain)}
    routers = Counter(node.operator for node in substrate.nodes if not node.capacity)
    return wanted <= offered and {"some", "strict"} <= substrate.trust.keys() and max(routers.values(), default=0) > 1


class _SizedSlices:
    """Demands are shares of the median host and of the median link, so that they suit any substrate."""

    def __init__(self, network: Network) -> None:
        self.network = network
        hosts = [node for node in network.substrate.nodes if node.capacity]
        if not hosts:
            raise InvalidInput.at("--slices", "no node has capacity for the built-in types; give types of your own")
        resources = Counter(frozenset(node.capacity) for node in hosts).most_common(1)[0][0]
        self.residual = {
            name: median(n.capacity[name] for n in hosts if name in n.capacity) for name in sorted(resources)
        }
        self.bandwidth = median([link.bandwidth for link in network.substrate.links] or [0])
        self.kinds = sorted({kind for node in hosts for kind in node.functions or ()})

    def broadband(self, rng: Random) -> SliceRequest:
        return self._chain(rng, rng.randint(2, 4), rng.uniform(0.02, 0.1), None)

    def urgent(self, rng: Random) -> SliceRequest:
        return self._chain(rng, rng.randint(1, 3), rng.uniform(0.005, 0.02), rng.uniform(1.1, 1.5))

    def graph(self, rng: Random) -> SliceRequest:
        size = rng.randint(2, 6)
        links = [
            {"source": f"f{a}", "target": f"f{b}", "bandwidth": round(self.bandwidth * rng.uniform(0.01, 0.05), 6)}
            for a, b in connected_pairs(rng, size, 2.5)
        ]
        return SliceRequest.parse({"functions": self._functions(rng, size), "links": links, "distinct_hosts": True})

    def _chain(self, rng: Random, size: int, share: float, stretch: float | None) -> SliceRequest:
        """The latency limit is `stretch` times the latency of the fastest route between the ends."""
        network, functions = self.network, self._functions(rng, size)
        source, target = _random_ends(rng, network)
        chain: Row = {"id": "main", "source": source, "target": target, "functions": [row["id"] for row in functions]}
        chain["bandwidth"] = round(self.bandwidth * share, 6)
        if stretch:
            latencies, _ = shortest_tree(network.arcs, network.arcs.latency, network.node_index[source], False)
            if np.isfinite(fastest := latencies[network.node_index[target]]):
                chain["max_latency_ms"] = round(stretch * from_micro(float(fastest)), 6)
        return SliceRequest.parse({"functions": functions, "chains": [chain]})

    def _functions(self, rng: Random, count: int) -> list[Row]:
        return [
            {
                "id": f"f{number}",
                "demand": {name: round(amount * rng.uniform(0.02, 0.12), 6) for name, amount in self.residual.items()},
                **({"type": rng.choice(self.kinds)} if self.kinds else {}),
            }
            for number in range(count)
        ]


def _read_types(source: str, network: Network) -> list[SliceType]:
    if source.replace("-", "").isalpha() and not Path(source).exists():
        raise InvalidInput.at("--slices", f"no such file, and an {unknown('slice type', source, BUILT_IN)}")
    document = read_document(locate(source))
    with faults_in(source):
        if isinstance(document, dict) and "types" in document:
            entries = {f"types[{at}].request": entry for at, entry in enumerate(TypeList.parse(document).types)}
        else:
            name = "slice" if source == STDIN else Path(source.removeprefix(PREFIX)).stem
            entries = {"": TypeEntry.model_construct(name=name, request=SliceRequest.parse(document))}
        for place, entry in entries.items():
            faults = [*_method_faults(entry.request), *reference_faults(_drawn(entry, Random(0), network), network)]
            refuse(within(place, faults) if place else faults)
    return [_template(entry, network) for entry in entries.values()]


def _template(entry: TypeEntry, network: Network) -> SliceType:
    return SliceType(entry.name, lambda rng: _drawn(entry, rng, network), entry.weight, entry.mean_lifetime)


def _method_faults(request: SliceRequest) -> Iterator[Fault]:
    for field in Method.model_fields:
        if getattr(request, field) != getattr(Method(), field):
            yield Fault(field, f"a run decides all its slices alike; set this with --{field.removesuffix('s')}")


def _drawn(entry: TypeEntry, rng: Random, network: Network) -> SliceRequest:
    request, factor = entry.request.to_json(), rng.uniform(*entry.scale)
    chains = request.get("chains", [])
    for chain in chains:
        for end, other in (("source", "target"), ("target", "source")):
            if chain.get(end) == RANDOM_NODE:
                first, second = _random_ends(rng, network)
                chain[end] = second if first == chain.get(other) else first
    for part in (*chains, *request.get("links", ()), *(hop for chain in chains for hop in chain.get("hops", ()))):
        part |= {rate: round(part[rate] * factor, 6) for rate in ("bandwidth", "return_bandwidth") if part.get(rate)}
    for function in request.get("functions", ()):
        # With whole copies the demand is that of one copy, and the load decides how many there are.
        if function.get("copy_capacity"):
            function["load"] = round(function.get("load", 0) * factor, 6)
        else:
            function["demand"] = {name: round(size * factor, 6) for name, size in function.get("demand", {}).items()}
    return SliceRequest.parse(request)


def _random_ends(rng: Random, network: Network) -> list[str]:
    """Two different nodes, where there are two."""
    names = network.node_ids
    return rng.sample(names, 2) if len(names) > 1 else 2 * names
