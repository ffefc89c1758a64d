"""What a drawing made with yEd says, in GraphML or in GML: its labels, arrows and groups."""

from typing import Any

from app.formats.topologies.xml_tree import Element

ARROWS = {"none": (False, False), "first": (True, False), "last": (False, True), "both": (True, True)}
Arrows = tuple[bool, bool]  # at the source, at the target


def is_a_shape(element: Element) -> bool:
    return element.tag.endswith(("Node", "Edge"))


def labels_in_graphml(item: Element) -> list[str]:
    return [drawn.text for drawn in _drawing(item) if drawn.tag in ("NodeLabel", "EdgeLabel") and drawn.text]


def arrows_in_graphml(edge: Element) -> Arrows | None:
    arrows = next((drawn.attributes for drawn in _drawing(edge) if drawn.tag == "Arrows"), None)
    return None if arrows is None else (arrows.get("source", "none") != "none", arrows.get("target", "none") != "none")


def labels_in_gml(block: dict[str, Any]) -> list[str]:
    drawn = block.get("LabelGraphics")
    labels = (
        label.pop("text", None) for label in (drawn if isinstance(drawn, list) else [drawn]) if isinstance(label, dict)
    )
    return [label for label in labels if label and isinstance(label, str)]


def arrows_in_gml(edge: dict[str, Any]) -> Arrows | None:
    if not isinstance(graphics := edge.get("graphics"), dict):
        return None
    if isinstance(graphics.get("arrow"), str):
        return ARROWS.get(graphics.pop("arrow"))
    return graphics.pop("sourceArrow", "none") != "none", graphics.pop("targetArrow", "none") != "none"


def add_labels(attributes: dict[str, Any], labels: list[str], is_link: bool) -> None:
    """Any of a line's labels may hold its speed. A node's first one is its name."""
    own = attributes.get("label")
    labels = list(dict.fromkeys([own, *labels] if own and isinstance(own, str) else labels))
    if labels:
        attributes["label"] = labels if is_link and len(labels) > 1 else labels[0]
    if len(labels) > 1 and not is_link:
        attributes["other labels"] = ", ".join(labels[1:])


def as_drawn(ends: tuple[Any, Any], attributes: dict[str, Any], arrows: Arrows | None) -> tuple[Any, Any]:
    """yEd calls every graph directed. A line is one-way only if it has an arrow at just one end."""
    if arrows is None:
        return ends
    if arrows[0] == arrows[1]:
        attributes.setdefault("directed", False)
    return (ends[1], ends[0]) if arrows == (True, False) else ends


def _drawing(item: Element) -> list[Element]:
    return [drawn for data in item.children if data.tag == "data" and data.children for drawn in data.descendants()]
