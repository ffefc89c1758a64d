"""Finding a table's header among its first rows, and the columns that hold ends or ids."""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import Literal, NamedTuple

from app.formats.topologies import ends
from app.formats.topologies.quantities import squash
from app.formats.topologies.vocabulary import Kind, Vocabulary, column_key, numbered, units_of
from app.model.limits import MAX_LABELS

ROWS_BEFORE_HEADER = 100
FIRST_ROWS = 2 * ROWS_BEFORE_HEADER  # those after the header show what its columns hold


class Row(NamedTuple):
    line: int
    cells: list[str]


Layouts = dict[str, list[Row]]  # the first rows that are not empty, as each possible delimiter splits them


class Header(NamedTuple):
    kind: Literal["edges", "nodes", "unknown"]
    line: int
    delimiter: str
    cells: list[str]  # as written
    columns: list[str]  # each with a name of its own
    keys: list[int]  # the columns of a link's ends, or of a node's id
    roles: set[str]
    sample: list[list[str]]  # by column
    rows_above: int
    pairs: tuple[ends.Ends, ...] = ()

    @property
    def understood(self) -> int:
        return len(self.roles) + len(self.keys)


def find_header(layouts: Layouts, vocabulary: Vocabulary) -> Header | None:
    """The first row that names a link's ends, or a node's id."""
    found = (header for delimiter, rows in layouts.items() for header in _headers(delimiter, rows, vocabulary))
    headers = [header for header in found if not _is_prose(header)]
    # Above a list of links may stand a form, such as "Name, Acme, Status, Draft".
    if any(header.kind == "edges" and header.understood > 2 and header.delimiter != " " for header in headers):
        headers = [header for header in headers if header.kind == "edges" or _describes_sites(header)]
    return min(headers, key=_doubt, default=None)


def first_full_row(layouts: Layouts) -> Header | None:
    """Where no name is known: the first row that is as wide as most are."""
    found = []
    for delimiter, rows in layouts.items():
        widths = [max((at + 1 for at, cell in enumerate(row.cells) if cell), default=0) for row in rows]
        for width, count in Counter(widths).most_common(1):
            if width > 1 and 2 * count > len(rows):
                at = next(at for at, each in enumerate(widths) if each >= width)
                found.append((delimiter != " ", count, _header(delimiter, rows, at, rows[at].cells)))
    return max(found, key=lambda each: each[:2])[2] if found else None


def with_ends_by_values(header: Header) -> Header | None:
    if any(map(ends.is_a_value, header.cells)) or not (pair := ends.ends_by_values(header.sample)):
        return None
    if {header.cells[pair.source], header.cells[pair.target]} & {
        *header.sample[pair.source],
        *header.sample[pair.target],
    }:
        return None  # the row is itself a link
    return header._replace(kind="edges", keys=[pair.source, pair.target])


def with_numbered_columns(header: Header, vocabulary: Vocabulary) -> Header:
    """The header with the columns that the user names by number. If it is the first row of data, there is none."""
    if header.kind == "unknown" and not _stands_above_values(header):
        sample = [[cell, *column] for cell, column in zip(header.cells, header.sample, strict=False)]
        header = header._replace(line=header.line - 1, cells=[], columns=[""] * len(sample), sample=sample)
    columns = [
        numbered(name, at) if str(at + 1) in vocabulary.asked or not header.cells else name
        for at, name in enumerate(header.columns)
    ]
    return _as_edges(header._replace(columns=columns), vocabulary) or header


def _headers(delimiter: str, rows: list[Row], vocabulary: Vocabulary) -> Iterator[Header]:
    for at, row in enumerate(rows):
        if row.line > ROWS_BEFORE_HEADER:
            return
        if sum(map(ends.is_a_value, row.cells[:MAX_LABELS])) * 2 >= len(list(filter(None, row.cells[:MAX_LABELS]))):
            continue
        header = _header(delimiter, rows, at, row.cells)
        if found := _in_two_rows(delimiter, rows, at, vocabulary) or _as_edges(header, vocabulary):
            yield found
            if found.understood > 2:
                return
        elif found := _with_a_place_twice(header, vocabulary) or _as_nodes(header, vocabulary):
            yield found


def _header(delimiter: str, rows: list[Row], at: int, names: list[str]) -> Header:
    cells, below = rows[at].cells[: MAX_LABELS + 1], rows[at + 1 : at + 1 + ROWS_BEFORE_HEADER]
    columns, taken = [], set()
    for position, name in enumerate(" ".join(name.split()) for name in names[: MAX_LABELS + 1]):
        columns.append(numbered(name, position) if name and column_key(name) in taken else name)
        taken.add(column_key(name))
    sample = [[row.cells[n] if n < len(row.cells) else "" for row in below] for n in range(len(columns))]
    return Header("unknown", rows[at].line, delimiter, cells, columns, [], set(), sample, at)


def _as_edges(header: Header, vocabulary: Vocabulary) -> Header | None:
    pairs = ends.named_ends(header.columns, vocabulary)
    roles = _roles(header.columns, vocabulary, "link") - {"source", "target"} if pairs else set()
    # "a, b" is far more often a link than a header.
    pairs = [pair for pair in pairs if pair.rank < ends.ONE_LETTER or roles - {"state", "disabled"}]
    if not (pair := ends.choose_ends(pairs, header.sample)):
        return None
    return header._replace(kind="edges", keys=[pair.source, pair.target], roles=roles, pairs=tuple(pairs))


def _in_two_rows(delimiter: str, rows: list[Row], at: int, vocabulary: Vocabulary) -> Header | None:
    """ "A end" and "Z end", each above its own "Device" and "Port"."""
    if at + 1 == len(rows):
        return None
    upper, lower = (row.cells[: MAX_LABELS + 1] for row in rows[at : at + 2])
    width = max(len(upper), len(lower))
    upper, lower = (cells + [""] * (width - len(cells)) for cells in (upper, lower))
    bearers = Counter(map(squash, lower))
    if not any(bearers[squash(name)] > 1 and ends.is_a_place(name) for name in lower):
        return None
    groups: Iterator[str] = accumulate(upper, lambda last, cell: cell or last)
    names = [
        f"{group} {name}" if name and bearers[squash(name)] > 1 else name or above
        for group, above, name in zip(groups, upper, lower, strict=True)
    ]
    header = _as_edges(_header(delimiter, rows, at + 1, names), vocabulary)
    is_named_below = header and all(ends.is_a_place(lower[key]) for key in header.keys)
    return header._replace(rows_above=at) if header and is_named_below else None


def _with_a_place_twice(header: Header, vocabulary: Vocabulary) -> Header | None:
    """Device, Port, Device, Port."""
    for name in filter(ends.is_a_place, header.cells):
        if len(keys := [at for at, cell in enumerate(header.cells) if squash(cell) == squash(name)]) == 2:
            return header._replace(kind="edges", keys=keys, roles=_roles(header.columns, vocabulary, "link"))
    return None


def _as_nodes(header: Header, vocabulary: Vocabulary) -> Header | None:
    keys = []
    for at, name in enumerate(header.columns):
        meaning = vocabulary.meaning("node", name)
        if meaning and meaning.role in ("id", "name"):
            keys.append((meaning.role != "id", meaning.rank, at))
        elif ends.is_a_place(name):
            keys.append((True, MAX_LABELS, at))
    if not keys:
        return None
    key = min(keys)[2]
    others = [name for at, name in enumerate(header.columns) if at != key]
    return header._replace(kind="nodes", keys=[key], roles=_roles(others, vocabulary, "node"))


def _roles(columns: list[str], vocabulary: Vocabulary, kind: Kind) -> set[str]:
    return {meaning.role for name in columns if (meaning := vocabulary.meaning(kind, name))}


def _describes_sites(header: Header) -> bool:
    return any(role == "lat" or units_of(role) for role in header.roles)


def _stands_above_values(header: Header) -> bool:
    has_values = any(ends.is_a_value(cell) for column in header.sample for cell in column)
    return has_values and not any(map(ends.is_a_value, header.cells))


def _is_prose(header: Header) -> bool:
    return header.delimiter == " " and header.understood <= len(header.columns) / 2


def _doubt(header: Header) -> tuple[bool, bool, int]:
    """A title can be the word "Name", or a sentence with "from" and "to"."""
    return header.delimiter == " ", header.understood == 1, header.line
