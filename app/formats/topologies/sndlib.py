"""SNDlib networks, in its native text and in XML. Demands and paths are not part of a substrate."""

import re
from collections.abc import Iterator

from app.formats.text import fault_at
from app.formats.topologies.draft import Draft, counted
from app.formats.topologies.quantities import mbps_per, number
from app.formats.topologies.xml_tree import Element
from app.model.errors import InvalidInput

SECTION = re.compile(r"([A-Za-z_]++)\s*+\(")
UNIT = re.compile(r"unit\s*=\s*(\S+)", re.IGNORECASE)
NODE = re.compile(r"([^\s()]++)\s*+(?:\(\s*+(?:([^\s()]++)\s++([^\s()]++)\s*+)?\))?")
LINK = re.compile(r"([^\s()]++)\s*+\(\s*+([^\s()]++)\s++([^\s()]++)\s*+\)([^()]*+)(?:\(([^()]*+)\))?")
READ_FROM_XML = re.compile(
    r"meta\.unit|networkStructure\.(?:nodes\.node\.coordinates\.[xy]"
    r"|links\.link\.(?:source|target|(?:preInstalledModule|additionalModules\.addModule)\.capacity))"
)
SHAPES = {
    "NODES": "a node should read: id ( longitude latitude )",
    "LINKS": "a link should read: id ( source target ) capacity cost cost cost ( capacity cost ... )",
}


class Links:
    """Adds links with their installed capacity, else with the largest module on offer."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.on_offer = draft, 0

    def add(self, place: str, names: tuple[str | None, ...], installed: str | None, modules: list[str]) -> None:
        capacity = _capacity(place, installed or "0")
        if not capacity:
            capacity = max((_capacity(place, module) for module in modules), default=0)
            self.on_offer += capacity > 0
        self.draft.add_link(place, names[1], names[2], {"id": names[0], "capacity": capacity or None})

    def finish(self, unit: str | None) -> Draft:
        if factor := mbps_per(unit or ""):
            self.draft.units["bandwidth"] = factor
        elif unit:
            self.draft.notes.append(f"the file's unit {unit[:40]!r} is not a speed")
        if self.on_offer:
            links = counted(self.on_offer, "link")
            self.draft.assume(f"nothing is installed on {links}, so the largest module on offer was taken")
        return self.draft


def read_sndlib_text(text: str) -> Draft:
    draft = Draft("SNDlib native", ids_are_names=True)
    links, unit = Links(draft), None
    for section, line, entry in _entries(text):
        place = f"line {line}"
        if section == "META" and (match := UNIT.match(entry)):
            unit = match[1]
        elif section == "NODES" and (match := NODE.fullmatch(entry)):
            draft.add_node(place, match[1], {"pos": [match[2], match[3]]})
        elif section == "LINKS" and (match := LINK.fullmatch(entry)) and len((match[5] or "").split()) % 2 == 0:
            installed = next(iter(match[4].split()), None)
            links.add(place, match.group(1, 2, 3), installed, (match[5] or "").split()[::2])
            draft.pass_over("link", ["costs"])
        elif section in SHAPES:
            raise fault_at(line, f"{SHAPES[section]}, not {entry[:60]!r}")
        else:
            draft.pass_over("file", [f"META.{entry.partition('=')[0].strip()}" if section == "META" else section])
    return links.finish(unit)


def read_sndlib_xml(root: Element) -> Draft:
    draft = Draft("SNDlib XML", ids_are_names=True)
    for nodes in root.all("networkStructure", "nodes"):
        if kind := nodes.attributes.get("coordinatesType"):
            draft.coordinates = "plane" if kind.lower() == "pixel" else "degrees"
        for node in nodes.all("node"):
            position = [node.text_at("coordinates", axis) or None for axis in "xy"]
            draft.add_node(node.place, node.attributes.get("id"), {"pos": position})
    links = Links(draft)
    for link in root.all("networkStructure", "links", "link"):
        names = link.attributes.get("id"), link.text_at("source"), link.text_at("target")
        modules = [capacity.text for capacity in link.all("additionalModules", "addModule", "capacity")]
        links.add(link.place, names, link.text_at("preInstalledModule", "capacity"), modules)
    draft.pass_over("file", (path for path in root.leaf_paths() if not READ_FROM_XML.fullmatch(path)))
    return links.finish(root.text_at("meta", "unit"))


def _entries(text: str) -> Iterator[tuple[str, int, str]]:
    """Each entry of each section, with its line; an entry goes on while a bracket in it is open."""
    section, section_line, entry_line, depth, parts = "", 0, 0, 0, list[str]()
    for line, match in enumerate(re.finditer(r"^[^#\n]*", text, re.MULTILINE), 1):
        content = match[0].strip()
        if not content or (not section and content.startswith("?")):
            continue
        if not section:
            if not (opening := SECTION.match(content)):
                raise fault_at(line, f"expected a section such as NODES (, not {content[:60]!r}")
            section, section_line, content = opening[1].upper(), line, content[opening.end() :].strip()
        depth += content.count("(") - content.count(")")
        entry_line = entry_line if parts else line
        parts.append(content.removesuffix(")") if depth < 0 else content)
        if depth <= 0:
            if entry := " ".join(parts).strip():
                yield section, entry_line, entry
            section, depth, parts = "" if depth < 0 else section, 0, []
    if section:
        raise fault_at(entry_line if parts else section_line, "the file ends before this bracket is closed")


def _capacity(place: str, text: str) -> float:
    try:
        if (capacity := number(text)) < 0:
            raise ValueError("is negative")
    except ValueError as error:
        raise InvalidInput.at(place, f"the capacity {text[:40]!r} {error}") from None
    return capacity
