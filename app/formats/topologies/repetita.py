"""REPETITA's .graph files: a table of nodes, then one of one-way links whose ends are positions in the first."""

import re
from collections.abc import Iterator
from itertools import islice

from app.formats.text import fault_at
from app.formats.topologies.draft import Draft, check_counts
from app.formats.topologies.options import TopologyOptions

LINE = re.compile(r"^[^\n]*", re.MULTILINE)
SECTION = re.compile(r"(NODES|EDGES) (\d{1,9})", re.IGNORECASE)
COLUMNS = {"NODES": ("label",), "EDGES": ("label", "src", "dest")}
UNITS = {"bandwidth": (1e-3, "bw as kbit/s"), "latency": (1e-3, "delay as microseconds")}
BELOW_100 = re.compile(r"\d\d?(?:\.\d*)?")
Lines = Iterator[tuple[int, list[str]]]


def read_repetita(text: str, options: TopologyOptions) -> Draft:
    draft = Draft("REPETITA", directed=True)
    numbered = enumerate((line[0].split() for line in LINE.finditer(text)), 1)
    lines = ((number, words) for number, words in numbered if words and not words[0].startswith("#"))
    for position, (place, cells) in enumerate(_section("NODES", lines, text)):
        point = [cells.pop("x", None), cells.pop("y", None)]
        draft.add_node(place, position, cells | {"pos": None if None in point else point})
    for place, cells in _section("EDGES", lines, text):
        cells["id"] = cells.pop("label")
        draft.add_link(place, cells.pop("src"), cells.pop("dest"), cells)
    for number, words in islice(lines, 1):
        raise fault_at(number, f"more links than EDGES announces, or another section, at {words[0][:40]!r}")
    for role, (factor, meaning) in UNITS.items():
        if role not in options.units():
            draft.units[role] = factor
            draft.notes.append(f"REPETITA states {meaning} (option: {role}-unit)")
    are_short = [BELOW_100.fullmatch(link.attributes.get("delay", "")) for link in draft.links]
    if "latency" in draft.units and are_short and all(are_short):
        draft.assume("every delay is below 0.1 ms; if the file means ms, say so (option: latency-unit)")
    return draft


def _section(name: str, lines: Lines, text: str) -> Iterator[tuple[str, dict[str, str]]]:
    end = text.rstrip().count("\n") + 1, list[str]()
    start, words = next(lines, end)
    if not (section := SECTION.fullmatch(" ".join(words))) or section[1].upper() != name:
        raise fault_at(start, f"expected {name} and their number, not {' '.join(words)[:40]!r}")
    count = int(section[2])
    check_counts(count * (name == "NODES"), count, f"line {start}")
    number, header = next(lines, end)
    columns = [column.lower() for column in header]
    if not set(COLUMNS[name]) <= set(columns):
        raise fault_at(number, f"expected a header with {', '.join(COLUMNS[name])}")
    for found in range(count):
        number, words = next(lines, end)
        if not words or SECTION.fullmatch(" ".join(words)):
            raise fault_at(start, f"{name} announces {count:,}, but {found:,} follow")
        if len(words) != len(columns):
            raise fault_at(number, f"expected {len(columns)} values: {' '.join(columns)[:80]}")
        yield f"line {number}", dict(zip(columns, words, strict=True))
