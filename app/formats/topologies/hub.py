"""The networks that the topohub package carries, by name."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import topohub

from app.formats.topologies.draft import Draft
from app.formats.topologies.node_link import read_node_link
from app.formats.topologies.positions import looks_drawn, on_earth
from app.formats.topologies.vocabulary import Vocabulary
from app.model.errors import InvalidInput, unknown

PREFIX = "topohub:"


@cache
def network_names() -> dict[str, str]:
    """Each name, by its lower case. Only listed names are opened, so none can lead out of the package."""
    folder = Path(str(files(topohub))) / "data"
    names = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    return {name.lower(): name for name in names}


def read_topohub(name: str) -> Draft:
    names = network_names()
    if not (key := names.get(name.lower())):
        group = name.lower().partition("/")[0]
        nearby = [known for known in names.values() if known.startswith(f"{group}/")] or names.values()
        groups = ", ".join(sorted({known.partition("/")[0] for known in names}))
        raise InvalidInput.at(PREFIX + name[:80], f"{unknown('network', name, nearby)} The groups are {groups}.")
    document = topohub.get(key)
    # The demand matrix and the statistics are each named once in the notes, not entry by entry.
    document["graph"] = {name: "unused" for name, value in document["graph"].items() if value}
    draft = read_node_link(document, Vocabulary())
    draft.units["length"] = 1.0
    draft.format = f"TopoHub's {key}"
    points = [(float(x), float(y)) for node in draft.nodes for x, y in [node.attributes.get("pos", (0, 0))]]
    is_drawn = key.startswith("sndlib/") and (looks_drawn(points) or not all(on_earth(*point) for point in points))
    draft.coordinates = "plane" if is_drawn or key.startswith("gabriel/") else "degrees"
    if is_drawn:
        draft.notes.append("the links' lengths were computed from pixels, so they are not used")
        for link in draft.links:
            link.attributes.pop("dist", None)
    for node in draft.nodes:
        if node.attributes.get("type") == "Seacable Waypoint":
            node.attributes["hyperedge"] = True
    return draft
