"""What `solve` and `simulate` read: files, bundled examples and generated networks."""

from collections.abc import Callable, Mapping
from typing import Any

from app.algorithms.problem import Options
from app.algorithms.registry import algorithms
from app.formats.examples import locate
from app.formats.native import load_document, read_document
from app.formats.text import faults_in
from app.formats.topologies.conversion import (
    DEFAULTS,
    TopologyFile,
    convert_document,
    convert_topohub,
    convert_topology,
)
from app.formats.topologies.detection import decode_file, syntax_of
from app.formats.topologies.hub import PREFIX as TOPOHUB
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.workbook import is_workbook
from app.model.batch import Scenario
from app.model.errors import InvalidInput, unknown
from app.model.request import Method, SliceRequest
from app.model.substrate import Substrate
from app.simulation import mobile, networks
from app.simulation.recorded import Run, read_unpacked, recorded_run

GENERATED = "generated:"
GENERATORS: dict[str, Callable[[int], Substrate]] = {
    "operators": networks.operator_network,
    "waxman": lambda seed: networks.waxman(seed=seed),
    "fat-tree": lambda seed: networks.fat_tree(6),
    "ran": lambda seed: networks.ran_network(seed=seed),
    "mobile": lambda seed: mobile.mobile_network(seed=seed),
}


def read_network(source: str, seed: int = 0, options: TopologyOptions = DEFAULTS) -> tuple[Substrate | Run, list[str]]:
    """A generated network, a topology in any format, a scenario's substrate or a recorded run.

    With it come notes on what was assumed.
    """
    if source.startswith(TOPOHUB):
        return convert_topohub(source.removeprefix(TOPOHUB), options)
    unused = ["the options for topologies are not used, as this is none"] if options.given() else []
    if source.startswith(GENERATED):
        name = source.removeprefix(GENERATED)
        if name.startswith("mobile:"):
            return mobile.mobile_network(_cell_count(name.removeprefix("mobile:")), seed), unused
        if name not in GENERATORS:
            raise InvalidInput.at("", unknown("generated network", name, GENERATORS))
        return GENERATORS[name](seed), unused
    data = read_unpacked(locate(source))
    if is_workbook(data):
        return convert_topology([TopologyFile(data, source)], options)
    with faults_in(source):
        text, guesses = decode_file(data, options.encoding, options.strict)
        if syntax_of(text) == "document":
            document = load_document(text)
            if isinstance(document, dict) and "requests" in document:
                return recorded_run(document), guesses + unused
            if isinstance(document, dict) and isinstance(document.get("substrate"), dict):
                return Scenario.parse(document).substrate, guesses + unused
            substrate, notes = convert_document(document, options)
            return substrate, notes + guesses
    return convert_topology([TopologyFile(data, source)], options)


def _cell_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and 1 <= int(text) <= mobile.MOST_CELLS):
        raise InvalidInput.at("", f"generated:mobile:N takes 1 to {mobile.MOST_CELLS} cells (got {text!r})")
    return int(text)


def read_scenario(file: str, network: Substrate | Run | None = None) -> Scenario:
    """A scenario; or, with a substrate from elsewhere, also a batch or a single slice request."""
    document, substrate = read_document(locate(file)), network.substrate if isinstance(network, Run) else network
    with faults_in(file):
        if not isinstance(document, dict):
            raise InvalidInput.at("", "should be a scenario: an object with `substrate` and `slices`")
        if "nodes" in document:
            raise InvalidInput.at("", "this is a substrate; give it as --substrate, and the slices as FILE")
        if substrate is None and not isinstance(document.get("substrate"), dict):
            raise InvalidInput.at("substrate", "should be a whole substrate; or give one with --substrate FILE")
        if "slices" not in document and ("functions" in document or "chains" in document):
            request = SliceRequest.parse(document | {"substrate": None})
            document = {"slices": [request], "substrate": document.get("substrate"), **_method_fields(request)}
        return Scenario.parse(document if substrate is None else document | {"substrate": substrate})


def with_method(
    scenario: Scenario, algorithm: str | None, objective: str | None, options: Mapping[str, Any]
) -> Scenario:
    """The scenario, decided otherwise than it says. Options that only its own algorithm knows go with that."""
    fields = _method_fields(scenario)
    if algorithm not in (None, scenario.algorithm) and scenario.algorithm in algorithms():
        own = algorithms()[scenario.algorithm].options.model_fields.keys() - Options.model_fields.keys()
        fields["options"] = {name: value for name, value in scenario.options.items() if name not in own}
    fields |= {name: value for name, value in (("algorithm", algorithm), ("objective", objective)) if value is not None}
    method = Method.parse(fields | {"options": {**fields["options"], **options}})
    return scenario.model_copy(update=_method_fields(method))


def _method_fields(method: Method) -> dict[str, Any]:
    return {name: getattr(method, name) for name in Method.model_fields}
