"""A VNF package (a ZIP with a TOSCA VNFD), read for what a grant leaves out: sizes, and whether zones are followed."""

import io
import re
import zipfile
from collections.abc import Iterator

from pydantic import BaseModel

from app.formats.archives import MIB, Allowance, is_zip, read_archive
from app.formats.part import Part
from app.formats.text import decode, faults_in
from app.formats.yaml_reader import load_yaml
from app.model.errors import InvalidInput
from app.model.limits import MAX_AMOUNT
from app.orchestrators.sol003.heat import HeatTemplate

META = "TOSCA-Metadata/TOSCA.meta"
VNFD_FILE = re.compile(r"(\./)?(TOSCA-Metadata/TOSCA\.meta|Definitions(/[^./][^/]*)+)")
HEAT_FILE = re.compile(r"(?:\./)?BaseHOT/([^/]+)/[^./][^/]*\.ya?ml")
EDITION = 2  # of what is read; a package that was stored under an earlier one is read again
MAX_DEFINITION_BYTES = 4 * MIB
BITS_PER_MEGABIT = 10**6
# VIMs size VMs in powers of two, and so do the authors of VNFDs who write 512 MB.
GIGABYTES = {"b": 2**-30, "kb": 2**-20, "mb": 2**-10, "gb": 1, "tb": 2**10}
SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*([kmgt]?)i?b", re.IGNORECASE)
STORAGE_DATA = ("virtual_block_storage_data", "virtual_object_storage_data", "virtual_file_storage_data")
PRODUCT = {
    "vnfdId": "descriptor_id",
    "vnfdVersion": "descriptor_version",
    "vnfProvider": "provider",
    "vnfProductName": "product_name",
    "vnfSoftwareVersion": "software_version",
}


class Unit(BaseModel):
    """A VM with the volumes attached to it, or a volume that no VM has."""

    demand: dict[str, float]
    volumes: list[str] = []


class Network(BaseModel):
    members: list[str]
    mbps: float


class Rule(BaseModel):
    together: bool
    scope: str
    targets: list[str]


class Flavour(BaseModel):
    units: dict[str, Unit]
    networks: list[Network]
    rules: list[Rule]
    unlisted: dict[str, int] = {}  # the VMs of each VDU without instantiation levels, which Tacker's requests leave out
    heat: HeatTemplate | None = None


class Vnfd(BaseModel):
    product: dict[str, str]
    flavours: dict[str, Flavour]
    edition: int = 1

    def notes(self) -> Iterator[str]:
        for id, flavour in self.flavours.items():
            for vdu, count in flavour.unlisted.items():
                yield f"{vdu!r} has no instantiation levels in flavour {id!r}; {count} of it is booked on instantiation"
            for vdu, unit in flavour.units.items():
                if flavour.heat and vdu not in flavour.heat.zoned and "cpu" in unit.demand:
                    yield f"the Heat template of flavour {id!r} ignores the zone of {vdu!r}, which the VIM chooses"


def read_package(data: bytes, name: str = "package") -> Vnfd:
    files = _files(data, name, VNFD_FILE, HEAT_FILE)
    if META not in files:
        raise InvalidInput.at(name, f"has no {META}; the ZIP must hold that folder and Definitions/ at its top")
    if sum(map(len, files.values())) > MAX_DEFINITION_BYTES:
        raise InvalidInput.at(name, f"its definitions are larger than {MAX_DEFINITION_BYTES // MIB} MiB")
    documents, templates = [], {}
    for file in files:
        if flavour_id := HEAT_FILE.fullmatch(file):
            templates[flavour_id[1]] = HeatTemplate.of(_parsed(file, files[file]).value)
        elif file.endswith((".yaml", ".yml")):
            documents.append(_parsed(file, files[file]))
            version = documents[-1]["tosca_definitions_version"]
            if not version.text("").startswith("tosca_simple_"):
                raise version.fault(f"unsupported descriptor version {version.text('')!r}; TOSCA Simple YAML is read")
    types = {kind: part for document in documents for kind, part in document["node_types"].fields().items()}
    topologies = [document["topology_template"] for document in documents]
    found = [(_flavour_id(topology, types), topology) for topology in topologies]
    flavours = {id: each for id, topology in found if (each := _flavour(topology, types, templates.get(id))).units}
    if not flavours:
        raise InvalidInput.at(name, "no file in Definitions/ has a node of type tosca.nodes.nfv.Vdu.Compute")
    return Vnfd(product=_product(name, topologies, types), flavours=flavours, edition=EDITION)


def vnfd_archive(data: bytes) -> bytes:
    """The package without its artifacts."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for file, content in _files(data, "package", VNFD_FILE).items():
            archive.writestr(file, content)
    return packed.getvalue()


def _files(data: bytes, name: str, *kinds: re.Pattern[str]) -> dict[str, bytes]:
    if not is_zip(data):
        raise InvalidInput.at(name, "should be a ZIP archive")
    return read_archive(name, data, lambda file: any(kind.fullmatch(file) for kind in kinds), Allowance())


def _parsed(file: str, content: bytes) -> Part:
    """Of a key that is given twice the last value counts, as in Tacker."""
    with faults_in(file):
        return Part(load_yaml(decode(content), repeats=[]), file)


def _lineage(node: Part, types: dict[str, Part]) -> list[str]:
    """A node's type, and those that it derives from."""
    lineage = [node["type"].text()]
    while lineage[-1] in types and len(lineage) < 20:
        lineage.append(types[lineage[-1]]["derived_from"].text(""))
    return lineage


def _nodes(topology: Part, types: dict[str, Part], kind: str) -> dict[str, Part]:
    """The node templates of a type; `kind` is a pattern for what follows tosca.nodes.nfv."""
    matches = re.compile(rf"tosca\.nodes\.nfv\.{kind}").fullmatch
    templates = topology["node_templates"].fields()
    return {name: node for name, node in templates.items() if any(map(matches, _lineage(node, types)))}


def _vnf_property(key: str, topologies: list[Part], types: dict[str, Part]) -> str | None:
    vnfs = [node for topology in topologies for node in _nodes(topology, types, "VNF").values()]
    defaults = (types[kind] for node in vnfs for kind in _lineage(node, types) if kind in types)
    values = [node["properties"][key] for node in vnfs] + [kind["properties"][key]["default"] for kind in defaults]
    return next((value.text() for value in values if value and not isinstance(value.value, dict)), None)


def _product(name: str, topologies: list[Part], types: dict[str, Part]) -> dict[str, str]:
    product = {}
    for field, key in PRODUCT.items():
        if (value := _vnf_property(key, topologies, types)) is None:
            raise InvalidInput.at(name, f"no node derived from tosca.nodes.nfv.VNF states its {key}")
        product[field] = value
    return product


def _flavour_id(topology: Part, types: dict[str, Part]) -> str:
    mapped = topology["substitution_mappings"]["properties"]["flavour_id"]
    return mapped.text(_vnf_property("flavour_id", [topology], types) or "default")


def _flavour(topology: Part, types: dict[str, Part], heat: HeatTemplate | None) -> Flavour:
    volumes = {name: _volume_size(node) for name, node in _nodes(topology, types, r"Vdu\.Virtual\w+Storage").items()}
    computes = _nodes(topology, types, r"Vdu\.Compute")
    units = {name: _vm(node, volumes) for name, node in computes.items()}
    attached = {volume for unit in units.values() for volume in unit.volumes}
    units |= {name: Unit(demand={"storage": size}) for name, size in volumes.items() if name not in attached}
    links, templates = _nodes(topology, types, "VnfVirtualLink"), topology["node_templates"].fields()
    members: dict[str, list[str]] = {name: [] for name in links}
    for port in _nodes(topology, types, "VduCp").values():
        vdus = [vdu.name_among("VDU", units) for vdu in _required(port, "virtual_binding")]
        for link in _required(port, "virtual_link"):
            members.get(link.name_among("virtual link", templates), []).extend(vdus)
    networks = [Network(members=members[name], mbps=_bit_rate(link)) for name, link in links.items()]
    unlisted = _unlisted(topology, computes, heat)
    return Flavour(units=units, networks=networks, rules=list(_rules(topology)), unlisted=unlisted, heat=heat)


def _unlisted(topology: Part, computes: dict[str, Part], heat: HeatTemplate | None) -> dict[str, int]:
    policies = _policies(topology, "tosca.policies.nfv.VduInstantiationLevels")
    levelled, counts = {target.text() for policy in policies for target in policy["targets"].items()}, {}
    for name in (name for name in computes if name not in levelled):
        least = computes[name]["properties"]["vdu_profile"]["min_number_of_instances"].count(1)
        if count := max(least, int(heat is not None and name not in heat.counted)):
            counts[name] = count
    return counts


def _vm(node: Part, volumes: dict[str, float]) -> Unit:
    compute = node["capabilities"]["virtual_compute"]["properties"]
    own = [volume.name_among("storage", volumes) for volume in _required(node, "virtual_storage")]
    local = sum(_gigabytes(disk["size_of_storage"]) for disk in compute["virtual_local_storage"].items())
    demand = {
        "cpu": compute["virtual_cpu"]["num_virtual_cpu"].number(0),
        "ram": _gigabytes(compute["virtual_memory"]["virtual_mem_size"]),
        "storage": local + sum(volumes[name] for name in own),
    }
    return Unit(demand=demand, volumes=own)


def _volume_size(node: Part) -> float:
    sections = [node["properties"][key] for key in STORAGE_DATA]
    return sum(_gigabytes(data["size_of_storage"] or data["max_size_of_storage"]) for data in sections)


def _gigabytes(size: Part) -> float:
    match = SIZE.fullmatch(size.text("0 B"))
    if not match or (amount := float(match[1]) * GIGABYTES[f"{match[2].lower()}b"]) > MAX_AMOUNT:
        raise size.fault(f"should be a size with its unit, like 512 MB (got {size.text()[:60]!r})")
    return amount


def _bit_rate(link: Part) -> float:
    root = link["properties"]["vl_profile"]["min_bitrate_requirements"]["root"]
    return root.number(0, most=MAX_AMOUNT * BITS_PER_MEGABIT) / BITS_PER_MEGABIT


def _required(node: Part, key: str) -> list[Part]:
    targets = (requirement[key] for requirement in node["requirements"].items())
    return [target["node"] if isinstance(target.value, dict) else target for target in targets if target]


def _rules(topology: Part) -> Iterator[Rule]:
    groups = topology["groups"].fields()
    kinds = {"tosca.policies.nfv.AffinityRule": True, "tosca.policies.nfv.AntiAffinityRule": False}
    for policy in _policies(topology, *kinds):
        named = policy["targets"].items()
        targets = [m for t in named for m in (groups[t.text()]["members"].items() if t.text() in groups else [t])]
        scope = policy["properties"]["scope"].text("nfvi_node").upper()
        yield Rule(together=kinds[policy["type"].text()], scope=scope, targets=[target.text() for target in targets])


def _policies(topology: Part, *kinds: str) -> list[Part]:
    policies = (policy for entry in topology["policies"].items() for policy in entry.fields().values())
    return [policy for policy in policies if policy["type"].text() in kinds]
