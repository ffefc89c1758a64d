"""Reads the files of an instance, and checks them against one another."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from app.formats.slice_design.dat_file import DatFile, Line, row_of
from app.formats.slice_design.folder import Folder
from app.formats.slice_design.instance import RESOURCES, ROLES, Arc, Demand, FunctionType, Instance, InstanceSlice, Site
from app.model import limits

OWN_FILES = ("physical_network", "NFS_types", "latency_btw_functions")
QUOTED_FILES = ("VNF_types_to_install", "VNFs_to_connect", "VNF_sharing", "commodities", "nodeSharing")


def read_instance(folder: Folder) -> Instance:
    return _Reader(folder).instance()


class _Reader:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        folder.main.allow_only("slice_request")
        requests = folder.main.records("slice_request", "number_of_requests", limits.MAX_BATCH)
        self.requests = _in_order(requests, "slice_request")
        own = [folder.own_name(suffix) for suffix in OWN_FILES]
        quoted = [(line.text(key), line.position) for line in self.requests for key in QUOTED_FILES]
        folder.require([*((name, None) for name in own), *quoted])
        self.network_file, self.types_file, self.latency_file = map(folder.open, own)
        self.network_file.allow_only("node", "arc")
        self.sites = {site.id: site for site in self._sites()}
        self.types = self._types()
        self.per_type, self.per_slice = (len(self.types), "function types"), (len(self.requests), "slices")
        self._matrices: dict[tuple[str, str], list[list[bool]]] = {}

    def instance(self) -> Instance:
        self.latency_file.expect("number_of_NFSs", len(self.types), self.types_file.path)
        return Instance(
            sites=list(self.sites.values()),
            arcs=list(self._arcs()),
            types=self.types,
            max_latency=self.latency_file.matrix(self.per_type, self.per_type, Line.as_number),
            slices=[self._slice(row, *named) for row, named in enumerate(_identified(self.requests, "id"))],
        )

    def _sites(self) -> Iterator[Site]:
        lines = self.network_file.records("node", "number_of_nodes", limits.MAX_NODES)
        for name, line in sorted(_identified(lines, "node_id"), key=lambda named: int(named[0])):
            role = line.choice("node_type", ROLES)
            yield Site(name, role, _by_resource(line, "capacity"), _by_resource(line, "cost"))

    def _arcs(self) -> Iterator[Arc]:
        lines = self.network_file.records("arc", "number_of_arcs", limits.MAX_LINKS, least=0)
        for name, line in _identified(lines, "edge_id"):
            source, target = self._node(line, "source"), self._node(line, "target")
            if source == target:
                raise line.error(f"the arc joins node {source} to itself")
            yield Arc(name, source, target, line.number("delay"), line.number("max_bandwidth"))

    def _node(self, line: Line, key: str) -> str:
        name = str(line.whole(key))
        if name not in self.sites:
            raise line.error(f"{key} is {name}, but {self.network_file.path.name} has no such node")
        return name

    def _types(self) -> list[FunctionType]:
        file = self.types_file
        file.allow_only("NFS")
        lines = _in_order(file.records("NFS", "number_of_VNFs", limits.MAX_FUNCTIONS), "id")
        data, control = (file.count(f"number_of_{plane}_NFs", limits.MAX_FUNCTIONS, 0) for plane in ("DP", "CP"))
        if data + control != len(lines):
            message = f"{data} DP and {control} CP types do not add up to number_of_VNFs, {len(lines)}"
            raise file.heading("number_of_CP_NFs").error(message)
        for position, line in enumerate(lines):
            if (line.choice("type", ("dp", "cp")) == "dp") != (position < data):
                raise line.error(f"the type is {line.text('type')}, but the first {data} types are dp and the rest cp")
        return [_function_type(line, position < data, len(lines)) for position, line in enumerate(lines)]

    def _slice(self, row: int, name: str, request: Line) -> InstanceSlice:
        needed = self._flags(request, "VNF_types_to_install", self.per_slice, "number_of_VNFs_to_install")[row]
        return InstanceSlice(
            name=f"slice{name}",
            users=request.number("total_amount_of_UE"),
            max_latency=request.number("maxLatencyDataLayer"),
            types=[position for position, is_needed in enumerate(needed) if is_needed],
            demands=list(self._demands(self.folder.open(request.text("commodities")))),
            connected=self._flags(request, "VNFs_to_connect", self.per_type, "number_of_NFSs"),
            shares_nodes=self._flags(request, "nodeSharing", self.per_slice, None)[row],
            shares_copies=list(self._consents(self.folder.open(request.text("VNF_sharing")))),
        )

    def _flags(self, request: Line, key: str, rows: tuple[int, str], type_count_key: str | None) -> list[list[bool]]:
        """A matrix with a column per type or, if the file states no number of types, per slice."""
        name = request.text(key)
        if (key, name) not in self._matrices:
            file = self.folder.open(name)
            if type_count_key:
                file.expect(type_count_key, len(self.types), self.types_file.path)
            columns = self.per_type if type_count_key else self.per_slice
            self._matrices[key, name] = file.matrix(rows, columns, Line.as_flag)
        return self._matrices[key, name]

    def _demands(self, file: DatFile) -> Iterator[Demand]:
        file.allow_only("commodity_id")
        lines = file.records("commodity_id", "number_of_commodities", limits.MAX_CHAINS)
        for name, line in _identified(lines, "commodity_id"):
            ends = self._node(line, "origin_node"), self._node(line, "target_node")
            yield Demand(name, *ends, line.number("volume_of_data"))

    def _consents(self, file: DatFile) -> Iterator[list[bool]]:
        """The diagonal of each block; packing different types together saves nothing."""
        types, slices = len(self.types), len(self.requests)
        file.expect("number_of_VNFs", types, self.types_file.path)
        file.expect("number_of_slices", slices, self.folder.main.path)
        ends, block = list[Line](), list[Line]()
        for line in file.body:
            closes = line.words[-1] == ";"
            if entries := line.words[:-1] if closes else line.words:
                block.append(replace(line, words=entries))
            if not closes:
                continue
            rows = [row_of(row, self.per_type, Line.as_flag) for row in block]
            file.exactly(block, types, "rows in the block", f"the instance has {types} function types", end=line)
            yield [row[position] for position, row in enumerate(rows)]
            ends.append(line)
            block = []
        if block:
            raise file.last.error("the file ends before the ; that closes this block")
        file.exactly(ends, slices, "blocks", f"number_of_slices is {slices}")


def _function_type(line: Line, in_data_plane: bool, type_count: int) -> FunctionType:
    key = "amount_of_traffic_sent_to_g"
    traffic = [line.as_number(word, key) for word in line.after(key)]
    if len(traffic) != type_count:
        raise line.error(f"{key} has {len(traffic)} numbers, but the instance has {type_count} function types")
    return FunctionType(
        in_data_plane=in_data_plane,
        copy_capacity=line.positive("treatment_capacity"),
        load_per_user=line.number("dataVolPerUE"),
        demand=_by_resource(line, "request"),
        compression=line.positive("compression") if in_data_plane else Decimal(1),
        traffic_per_user=traffic,
    )


def _by_resource(line: Line, quantity: str) -> dict[str, Decimal]:
    return {resource: line.number(f"{resource}_{quantity}") for resource in RESOURCES}


def _identified(lines: list[Line], key: str) -> list[tuple[str, Line]]:
    named: dict[str, Line] = {}
    for line in lines:
        name = str(line.whole(key))
        if name in named:
            raise line.error(f"{key} {name} is also on line {named[name].position}")
        named[name] = line
    return list(named.items())


def _in_order(lines: list[Line], key: str) -> list[Line]:
    """Records whose key numbers them from 1, as it gives their rows in the matrices."""
    return sorted((line for _, line in _identified(lines, key)), key=lambda line: line.whole(key, len(lines), least=1))
