"""A release's values: the chart's own, with a workload's placement, requests and copies."""

from collections.abc import Callable
from typing import Any

from app.model.amounts import MILLION, shown
from app.model.errors import InvalidInput
from app.orchestrators.kubernetes.catalogue import RESOURCES, Catalogue, Chart, is_counted, page_size
from app.orchestrators.kubernetes.hosts import node_affinity
from app.orchestrators.kubernetes.workloads import Workload

MICRO_PER_MILLI = 1000
Note = Callable[[str], None]


def values_of(
    workload: Workload, selector: dict[str, str], chart: Chart, catalogue: Catalogue, note: Note
) -> dict[str, Any]:
    """Raises InvalidInput if the chart could not be made to run it where, or as often as, it is booked."""
    paths, place = chart.paths.steps(), f"charts.{workload.type}.paths"
    settings: dict[str, object] = {"copies": workload.copies, "resources": _resources(workload, catalogue, note)}
    if selector:
        settings |= {"node_selector": selector, "affinity": node_affinity(selector)}
        if not paths.keys() & {"node_selector", "affinity"}:
            raise InvalidInput.at(
                place, f"has no node_selector or affinity, and {workload} must run on {workload.node!r}"
            )
    if "copies" not in paths and workload.copies != 1:
        raise InvalidInput.at(f"{place}.copies", f"is null, and {workload} has {workload.copies} copies")
    if "resources" not in paths and settings["resources"]:
        note(f"the chart of {workload.type!r} takes no resources, so its pods do not request what is booked")
    values = chart.values
    for name, path in paths.items():
        if (setting := settings.get(name, {})) != {}:
            for key in reversed(path):
                setting = {key: setting}
            values = _merged(values, setting)
    return values


def _resources(workload: Workload, catalogue: Catalogue, note: Note) -> dict[str, dict[str, str]]:
    names, amounts = RESOURCES | catalogue.resources, dict[str, int]()
    for resource, micro in workload.demand_of_a_copy().items():
        name = names.get(resource, resource if is_counted(resource) else "")
        if name and micro:
            amounts[name] = amounts.get(name, 0) + micro
        elif name == "":
            note(f"no pod requests {resource!r}; give its name in Kubernetes, or null, in the catalogue's resources")
    requests = {name: _quantity(name, micro, workload) for name, micro in amounts.items()}
    # Kubernetes wants a limit for what it cannot overcommit.
    sections = {"requests": requests, "limits": {name: each for name, each in requests.items() if is_counted(name)}}
    return {section: content for section, content in sections.items() if content}


def _quantity(name: str, micro: int, workload: Workload) -> str:
    if name == "cpu":  # Kubernetes would round up, and the last pod on a full node would not fit
        return shown(max(micro - micro % MICRO_PER_MILLI, MICRO_PER_MILLI))
    if not is_counted(name):
        return f"{shown(micro)}G"
    if micro % MILLION:
        raise InvalidInput.at("resources", f"a copy of {workload} takes {shown(micro)} of {name}, not a whole number")
    size, unit = page_size(name) or (1, "")
    return f"{micro // MILLION * size}{unit}"


def _merged(base: object, over: object) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merged(base.get(key), value) for key, value in over.items()}
