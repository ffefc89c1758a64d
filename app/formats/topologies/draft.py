"""What every reader produces: nodes and links with their attributes as the file names them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, NamedTuple

from app.formats.topologies.quantities import POINT, Marks
from app.model.errors import Fault, InvalidInput
from app.model.limits import MAX_LINKS, MAX_NODES

EXAMPLES_IN_A_NOTE = 5
NAMES_IN_A_NOTE = 200
STRICT_REFUSES = "strict refuses to assume this"


class DraftNode(NamedTuple):
    place: str
    id: str
    attributes: dict[str, Any]


class DraftLink(NamedTuple):
    place: str
    source: str
    target: str
    attributes: dict[str, Any]


@dataclass
class Draft:
    format: str
    nodes: list[DraftNode] = field(default_factory=list)
    links: list[DraftLink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[Fault] = field(default_factory=list)
    unused: dict[str, dict[str, None]] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)  # the attributes of the whole network
    directed: bool | None = None  # None: the file does not say
    coordinates: Literal["degrees", "plane", "unknown"] = "unknown"
    ids_are_names: bool = False
    states_all_capacity: bool = False
    units: dict[str, float] = field(default_factory=dict)  # by role, for the bare numbers of the whole file
    marks: Marks = POINT
    substrate_fields: dict[str, Any] = field(default_factory=dict)

    def assume(self, note: str, place: str = "") -> None:
        """Note a default or a guess. The option `strict` refuses a file that needs any."""
        self.notes.append(note)
        self.assumptions.append(Fault(place, note))

    def pass_over(self, kind: Literal["node", "link", "file"], names: Iterable[str]) -> None:
        """Record attributes that are not used, for the notes."""
        self.unused.setdefault(kind, {}).update(dict.fromkeys(names))

    def add_node(self, place: str, node_id: object, attributes: dict[str, Any]) -> None:
        check_counts(len(self.nodes) + 1, 0, place)
        self.nodes.append(DraftNode(place, _required(place, "a node needs an id", node_id), attributes))

    def add_link(self, place: str, source: object, target: object, attributes: dict[str, Any]) -> None:
        check_counts(0, len(self.links) + 1, place)
        ends = _required(place, "a link needs a source", source), _required(place, "a link needs a target", target)
        self.links.append(DraftLink(place, *ends, attributes))


def check_counts(nodes: int, links: int, place: str = "") -> None:
    if nodes > MAX_NODES or links > MAX_LINKS:
        raise InvalidInput.at(place, f"a substrate may have at most {MAX_NODES:,} nodes and {MAX_LINKS:,} links")


def occurrences(pattern: re.Pattern[str], text: str) -> int:
    """A quick count, up to past the limits, that spares reading a file which is far too large."""
    return sum(1 for _ in islice(pattern.finditer(text), 2 * MAX_LINKS))


def as_text(value: object) -> str | None:
    """A scalar as it was written; None for anything else."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return getattr(value, "text", None) or str(value) if isinstance(value, int | float) else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def examples(items: Iterable[str]) -> str:
    return listing(repr(item[:60]) for item in items)


def all_names(names: Iterable[str]) -> str:
    return listing((repr(name if len(name) <= 120 else f"…{name[-120:]}") for name in names), NAMES_IN_A_NOTE)


def listing(items: Iterable[str], most: int = EXAMPLES_IN_A_NOTE) -> str:
    distinct = list(dict.fromkeys(items))
    more = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {more:,} more" if more > 0 else "")


def _required(place: str, need: str, value: object) -> str:
    if not (text := as_text(value)):
        raise InvalidInput.at(place, need if value in (None, "") else f"{need} that is one name or number")
    return text
