"""Where a profile's users are, as nodes of the substrate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from app.model.errors import InvalidInput, unknown
from app.model.limits import MAX_SOURCES
from app.model.substrate import Node
from app.orchestrators.profiles.polygons import NodeMap
from app.orchestrators.profiles.profile import ServiceProfile

MOST_NOTED = 5


@dataclass
class Coverage:
    nodes: dict[str, None] = field(default_factory=dict)
    enforced: set[str] = field(default_factory=set)  # the attributes that were resolved in full
    notes: list[str] = field(default_factory=list)

    def add(self, nodes: list[str]) -> None:
        self.nodes |= dict.fromkeys(nodes)
        if len(self.nodes) > MAX_SOURCES:
            raise InvalidInput.at("coverageArea", f"has more than {MAX_SOURCES} nodes")


def coverage_of(
    profile: ServiceProfile, table: Mapping[str, str], cells: Sequence[str], nodes: Mapping[str, Node]
) -> Coverage:
    """`table` and `cells` are the template's. `nodes` are the substrate's; without any, no name is checked."""
    coverage, areas = Coverage(enforced={"coverageArea"}), profile.coverageArea or []
    has_shapes = not all(isinstance(area, str) for area in areas)
    candidates = (dict.fromkeys([*cells, *table.values()]) or nodes) if has_shapes else {}
    on_the_map, left_out = NodeMap(nodes[id] for id in candidates if id in nodes), []
    for position, area in enumerate(areas):
        if isinstance(area, str):
            coverage.add(_named(area, table, nodes))
        elif area.corners and (inside := on_the_map.nodes_in(area.corners)):
            coverage.add(inside)
        else:
            cause = "no node's position lies in it" if area.corners else "only names and polygons are read"
            left_out.append(f"coverageArea[{position}] is left out, as {cause}")
    if left_out:
        coverage.notes += left_out[:MOST_NOTED]
        coverage.notes += [f"{len(left_out)} areas are left out in all"] * (len(left_out) > MOST_NOTED)
        coverage.enforced.clear()
    if not table and any(isinstance(area, str) for area in areas):
        coverage.notes.append("the template has no coverage table; each area is taken as a node's id")
    codes = _tracking_areas(profile.coverageAreaTAList)
    if codes and all(code in table for code in codes):
        coverage.add([table[code] for code in codes])
        coverage.enforced.add("coverageAreaTAList")
    elif codes:
        coverage.notes.append(
            "the tracking areas are left out, as the template's coverage table does not have them all"
        )
    return coverage


def _named(area: str, table: Mapping[str, str], nodes: Mapping[str, Node]) -> list[str]:
    known = table or nodes
    names = [area] if area in known else area.split("|")  # as ONAP writes a list
    for name in names:
        if known and name not in known:
            raise InvalidInput.at("coverageArea", unknown("area" if table else "area or node", name, known))
    return [table.get(name, name) for name in names]


def _tracking_areas(given: object) -> list[str]:
    listed = given if isinstance(given, list) else given.split("|") if isinstance(given, str) else [given]
    codes = (each.get("tac", each) if isinstance(each, dict) else each for each in listed)
    return [str(getattr(code, "text", code)) for code in codes if code is not None]
