"""GML, as the Topology Zoo, networkx, igraph and yEd write it.

networkx's own reader refuses unflagged parallel links, repeated labels and text that is not ASCII.
"""

import html
import re
from typing import Any

from app.formats.json_reader import TOO_DEEP
from app.formats.text import fault_at, line_of
from app.formats.topologies import yed
from app.formats.topologies.draft import Draft, check_counts, occurrences
from app.model.errors import InvalidInput
from app.model.limits import MAX_NESTING

MAX_ENTRIES = 2_000_000
BLANK = r"(?:\s|\#[^\n]*+)*+"
ENTRY = re.compile(
    rf"""{BLANK}(?:
        (?P<key>[^\W\d][\w.:-]*+){BLANK}(?:(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<bare>[^\s\]\["]++))
      | (?P<close>\]) | (?P<end>\Z) | (?P<stray>[^\n]{{1,30}})
    )""",
    re.VERBOSE,
)
NODE, EDGE = re.compile(r"node\s*+\["), re.compile(r"edge\s*+\[")
BY_YED = re.compile(r'Creator\s+"yFiles"')
ENTITY = re.compile(r"&#?\w{1,10};")
STRUCTURE = {"graph", "node", "edge", "id", "source", "target", "directed"}


def read_gml(text: str) -> Draft:
    check_counts(occurrences(NODE, text), occurrences(EDGE, text))
    draft = Draft("GML")
    block: dict[str, Any] = {}
    is_drawn = bool(BY_YED.search(text, 0, 200))
    enclosing: list[tuple[str, int, dict[str, Any]]] = []
    line, counted_to, graphs = 1, 0, 0
    for count, entry in enumerate(ENTRY.finditer(text)):
        kind, key = entry.lastgroup, entry["key"]
        if key and key.lower() in STRUCTURE:
            key = key.lower()
        if kind == "bare":
            _add(block, key, entry["bare"])
        elif kind == "text":
            _add(block, key, ENTITY.sub(_character, entry["text"]))
        elif kind == "open":
            line, counted_to = line + text.count("\n", counted_to, entry.start("key")), entry.start("key")
            enclosing.append((key, line, block))
            block = {}
            if len(enclosing) > MAX_NESTING:
                raise fault_at(line, TOO_DEEP)
            if len(enclosing) == 1 and key == "graph" and (graphs := graphs + 1) > 1:
                raise fault_at(line, "a second graph starts here; give one at a time")
        elif kind == "close" and enclosing:
            key, start, outer = enclosing.pop()
            if len(enclosing) == 1 and enclosing[0][0] == "graph" and key in ("node", "edge"):
                _add_item(draft, key, f"line {start}", block, is_drawn)
            elif not enclosing and key == "graph":
                draft.directed, draft.about = _is_directed(block), block
            elif key in ("node", "edge"):
                raise fault_at(start, f"this {key} is not directly within the graph; is a bracket missing before it?")
            else:
                _add(outer, key, block)
            block = outer
        elif kind != "end":
            found = entry[kind or 0]
            raise fault_at(line_of(text, entry.end()), f"not valid GML: expected a key and its value, at {found!r}")
        if count > MAX_ENTRIES:
            raise InvalidInput.at("", f"more than {MAX_ENTRIES:,} GML entries")
    if enclosing:
        raise fault_at(enclosing[-1][1], f"not valid GML: the file ends before this {enclosing[-1][0][:40]} is closed")
    draft.about |= block
    return draft


def _is_directed(graph: dict[str, Any]) -> bool | None:
    """Unless it is called a multigraph, an undirected graph may yet list both directions of each link."""
    is_directed, is_multigraph = (graph.pop(key, None) in ("1", "true", "True") for key in ("directed", "multigraph"))
    return is_directed if is_directed or is_multigraph else None


def _add(block: dict[str, Any], key: str, value: object) -> None:
    """A repeated key makes a list."""
    if key not in block:
        block[key] = value
    elif isinstance(block[key], list):
        block[key].append(value)
    else:
        block[key] = [block[key], value]


def _add_item(draft: Draft, kind: str, place: str, block: dict[str, Any], is_drawn: bool) -> None:
    yed.add_labels(block, yed.labels_in_gml(block), kind == "edge")
    if kind == "node":
        if is_drawn and block.pop("isGroup", None) == "1":
            block["hyperedge"] = True
        draft.add_node(place, block.pop("id", block.get("label")), block)
    else:
        ends = block.pop("source", None), block.pop("target", None)
        draft.add_link(place, *yed.as_drawn(ends, block, yed.arrows_in_gml(block) if is_drawn else None), block)


def _character(entity: re.Match[str]) -> str:
    return html.unescape(entity[0])
