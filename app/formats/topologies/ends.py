"""Which two columns hold a link's ends, judged by their names and by their values."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import Literal, NamedTuple

from app.formats.topologies.quantities import RATE, is_blank, squash
from app.formats.topologies.vocabulary import Vocabulary

Side = Literal["source", "target"]
Column = Sequence[str]

DEVICE = "node|device|hostname|host|router|switch|system|equipment|ne|vertex"
SITE = "site|location|loc|pop|city|office|station|facility|metro|building|town|datacenter|dc|clli|exchange|campus"
FILLER = "endpoint|end|side|termination|term|point|id|name|code|link|edge"
AROUND = f"(?:{DEVICE}|{SITE}|{FILLER})" + "{0,3}"
SIDE_WORDS: dict[Side, str] = {
    "source": "source|src|from|origin|originating|start|begin|local|near|head|left|von|origen|origine|a|u|1",
    "target": "target|tgt|destination|dest|dst|to|terminating|end|remote|peer|neighbou?r|far|tail|right"
    "|nach|destino|b|z|v|2",
}
SIDES = {side: re.compile(f"({AROUND})({words})({AROUND})") for side, words in SIDE_WORDS.items()}
PLACE = re.compile(f"(?:{DEVICE}|{SITE})(?:id|name|code)?")
MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|(?:19|20)\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[-/ .]+{MONTH}[-/ .]+\d{{2,4}}|{MONTH}[ .]+(?:\d\d?, )?\d{{4}}|\d\d?:\d\d(?::\d\d)?)(?:[T ]\d.*)?",
    re.IGNORECASE,
)
# A year, a date without separators, or a spreadsheet's count of days; but any of them may number a node.
MAYBE_A_DATE = re.compile(r"(?:19|20)\d\d(?:[01]\d[0-3]\d)?|[34]\d{4}")
NUMBER = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?", re.IGNORECASE)
ASKED, PLAIN, OF_A_DEVICE, OF_A_SITE, VAGUE, UNMARKED, ONE_LETTER = range(7)
MOST_COLUMNS_COMPARED = 30


class End(NamedTuple):
    side: Side
    rank: int
    kind: str  # the name without its side: "site" for "A Site"


class Ends(NamedTuple):
    source: int
    target: int
    rank: int


def named_ends(names: Sequence[str], vocabulary: Vocabulary) -> list[Ends]:
    """Each pair of columns whose names make them a link's ends, the likeliest first."""
    sides: dict[str, list[tuple[int, End]]] = {"source": [], "target": []}
    for position, name in enumerate(names):
        meaning = vocabulary.meaning("link", name) if vocabulary.asked else None
        if meaning and meaning.role in sides:
            sides[meaning.role].append((position, End("source" if meaning.role == "source" else "target", ASKED, "")))
        elif not (meaning and meaning.rank < 0) and (end := _end(squash(name))):
            sides[end.side].append((position, end))
    if not sides["source"]:  # as in a table of neighbours: Device, Port, Remote device
        places = (position for position, name in enumerate(names) if is_a_place(name))
        sides["source"] = [(position, End("source", UNMARKED, "")) for position in places]
        sides["target"] = [(at, end) for at, end in sides["target"] if end.rank <= PLAIN or _is_remote(names[at])]
    for side, found in sides.items():
        sides[side] = ([each for each in found if each[1].rank == ASKED] or found)[:MOST_COLUMNS_COMPARED]
    pairs = [
        (one.kind != other.kind, Ends(source, target, max(one.rank, other.rank)))
        for (source, one), (target, other) in product(sides["source"], sides["target"])
        if source != target
    ]
    return [ends for _, ends in sorted(pairs, key=lambda pair: (pair[0], pair[1].rank))]


def choose_ends(pairs: list[Ends], columns: Sequence[Column], nodes: Collection[str] = ()) -> Ends | None:
    """The first pair that holds no dates, unless another is better filled or fits the node list better."""

    def doubt(ends: Ends) -> tuple[bool, bool, bool]:
        values = [*columns[ends.source], *columns[ends.target]]
        return (
            bool(nodes) and not _mostly([value in nodes for value in values]),
            not _mostly([bool(value) for value in values]),
            _mostly([bool(MAYBE_A_DATE.fullmatch(value)) for value in values]),
        )

    fitting = [ends for ends in pairs if ends.rank == ASKED or not any(holds_dates(columns[at]) for at in ends[:2])]
    return min(fitting, key=doubt, default=None)


def ends_by_values(columns: Sequence[Column]) -> Ends | None:
    """The two columns that share their names, as a node is the start of one link and the end of another."""
    worded = [at for at, column in enumerate(columns) if _holds_names(column)][:MOST_COLUMNS_COMPARED]
    found = []
    for source, target in combinations(worded, 2):
        starts, ends = set(columns[source]), set(columns[target])
        differ = _mostly([one != other for one, other in zip(columns[source], columns[target], strict=True)])
        if differ and len(starts | ends) > 2 and 4 * len(starts & ends) >= min(len(starts), len(ends)):
            found.append(Ends(source, target, UNMARKED))
    return found[0] if len(found) == 1 else None


def is_a_place(name: str) -> bool:
    return bool(PLACE.fullmatch(squash(name)))


def holds_dates(column: Column) -> bool:
    return _mostly([bool(DATE.fullmatch(value[:40])) for value in column if not is_blank(value)])


def is_a_value(cell: str) -> bool:
    """A number, a speed or a date, which names no column."""
    return len(cell) < 40 and cell[:1].isdigit() and any(kind.fullmatch(cell) for kind in (NUMBER, RATE, DATE))


@lru_cache(maxsize=1024)
def _end(word: str) -> End | None:
    for side, pattern in SIDES.items():
        if len(word) <= 40 and (match := pattern.fullmatch(word)):
            kind = match[1] + match[3]
            if re.search(DEVICE, kind):
                return End(side, OF_A_DEVICE, kind)
            if re.search(SITE, kind):
                return End(side, OF_A_SITE, kind)
            if match[2] in ("source", "src", "from", "target", "tgt", "destination", "dest", "dst", "to"):
                return End(side, PLAIN if kind in ("", "id") else VAGUE, kind)
            if not kind and len(match[2]) == 1 and match[2] not in "uv":
                return None if match[2].isdigit() else End(side, ONE_LETTER, kind)
            return End(side, VAGUE, kind)
    return None


def _is_remote(name: str) -> bool:
    return bool(re.search("remote|peer|neighbo|far", name, re.IGNORECASE))


def _holds_names(column: Column) -> bool:
    return all(column) and not _mostly([is_a_value(value) for value in column]) and not holds_dates(column)


def _mostly(answers: list[bool]) -> bool:
    return 2 * sum(answers) > len(answers)
