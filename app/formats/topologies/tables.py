"""Edge lists and node lists, from CSV files or from the sheets of a workbook."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

from app.formats.text import faults_in, place_in
from app.formats.topologies.draft import Draft, counted, examples
from app.formats.topologies.ends import PLAIN, choose_ends
from app.formats.topologies.headers import Header, Row
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.quantities import COMMA, POINT, Marks, marks_shown_by, squash
from app.formats.topologies.table_choice import Source, Table, choose_tables
from app.formats.topologies.vocabulary import Kind, Vocabulary, numbered, units_of
from app.model.errors import InvalidInput
from app.model.limits import MAX_LABELS, MAX_NODES, MAX_TEXT

TOTALS = ("total", "totals", "grand total", "sum")
Record = tuple[str, list[str], dict[str, str]]  # a row's place, key cells and other cells


def read_tables(sources: list[Source], options: TopologyOptions, vocabulary: Vocabulary) -> Draft:
    draft = Draft("a workbook" if any(source.sheet for source in sources) else "CSV", ids_are_names=True)
    edges, nodes = choose_tables(sources, options, draft)
    if nodes:
        edges = _add_nodes(draft, nodes, edges, vocabulary)
    known = {node.id for node in draft.nodes}
    listed = len(draft.nodes)
    for place, ends, cells in _without_repeats(edges, draft, vocabulary):
        draft.add_link(place, ends[0], ends[1], cells)
        for end in ends:
            if end not in known:
                known.add(end)
                draft.add_node(place, end, {})
    if nodes and (added := [node.id for node in draft.nodes[listed:]]):
        draft.notes.append(f"added {counted(len(added), 'node')} that the node list lacks: {examples(added)}")
    spellings = Counter(_look(node.id) for node in draft.nodes)
    if alike := [node.id for node in draft.nodes if spellings[_look(node.id)] > 1]:
        draft.notes.append(f"names that look alike are different nodes: {examples(alike)}")
    delimiters = {table.header.delimiter for table in (*edges, nodes) if table}
    draft.marks = _marks(draft, options.decimal_mark, delimiters, vocabulary)
    return draft


def _add_nodes(draft: Draft, nodes: Table, edges: list[Table], vocabulary: Vocabulary) -> list[Table]:
    """The two lists are joined by the columns that hold the same names. Returns the edge lists with those."""
    source, header = nodes
    with faults_in(source.name):
        rows = [row for row, _ in zip(source.rows_below(header), range(2 * MAX_NODES), strict=False)]
    columns = [[row.cells[at] for row in rows if at < len(row.cells)] for at in range(len(header.columns))]
    ids = set(columns[header.keys[0]]) if header.keys else set()
    edges = [Table(each.source, _with_ends_among(each.header, ids)) for each in edges]
    ends = {name for _, each in edges for key in each.keys for name in each.sample[key]} - {""}
    fits = [
        len(ends.intersection(column)) * (_is_unique(column) or [at] == header.keys)
        for at, column in enumerate(columns)
    ]
    key = max(range(len(columns)), key=lambda at: (fits[at], [at] == header.keys))
    if header.keys and (meaning := vocabulary.meaning("node", header.columns[header.keys[0]])) and meaning.rank < 0:
        key = header.keys[0]
    elif not header.keys and not fits[key]:
        cause = f"none of the columns {examples(header.columns)} holds the links' ends (option: column id=NAME)"
        raise InvalidInput.at(source.name, cause)
    if [key] != header.keys:
        draft.notes.append(
            f"the nodes' ids are in the column {header.columns[key][:60]!r}, which holds the links' ends"
        )
    for place, keys, cells in _records(Table(source, header._replace(keys=[key])), rows, "node", draft, vocabulary):
        draft.add_node(place, keys[0], cells)
    draft.ids_are_names = False  # Gephi numbers its nodes, and names them in another column
    return edges


def _is_unique(column: list[str]) -> bool:
    filled = list(filter(None, column))
    return len(filled) == len(set(filled))


def _with_ends_among(header: Header, ids: set[str]) -> Header:
    pair = choose_ends(list(header.pairs), header.sample, ids)
    return header._replace(keys=[pair.source, pair.target]) if pair else header


def _without_repeats(edges: list[Table], draft: Draft, vocabulary: Vocabulary) -> Iterator[Record]:
    """A circuit that is listed twice, id and all, exists once."""
    seen: dict[tuple[str, ...], dict[str, str]] = {}
    repeats = []
    for table in edges:
        source, header = table
        if not any(pair[:2] == tuple(header.keys) and pair.rank <= PLAIN for pair in header.pairs) and header.pairs:
            names = " and ".join(repr(header.columns[key][:60]) for key in header.keys)
            draft.notes.append(f"the links' ends are in the columns {names} (option: column)")
        ids = [
            name for name in header.columns if (meaning := vocabulary.meaning("link", name)) and meaning.role == "id"
        ]
        for place, ends, cells in _records(table, source.rows_below(header), "link", draft, vocabulary):
            first = seen.setdefault((cells[ids[0]], *ends), cells) if ids and ids[0] in cells else cells
            if first is not cells and first == cells:
                repeats.append(cells[ids[0]])
            else:
                yield place, ends, cells
    if repeats:
        draft.notes.append(f"left out {counted(len(repeats), 'row')} that only repeated another: {examples(repeats)}")


def _records(table: Table, rows: Iterable[Row], kind: Kind, draft: Draft, vocabulary: Vocabulary) -> Iterator[Record]:
    source, header = table
    unit = "row" if source.sheet else "line"
    width = max((at + 1 for at, name in enumerate(header.columns) if name or at in header.keys), default=0)
    if header.rows_above:
        draft.notes.append(place_in(source.name, f"left out {counted(header.rows_above, unit)} above the header"))
    with faults_in(source.name):
        if width > MAX_LABELS:
            raise InvalidInput.at(f"{unit} {header.line}", f"more than {MAX_LABELS} columns")
        names = _with_columns_of_units(header.columns[:width], kind, vocabulary)
        others = [(at, name) for at, name in enumerate(names) if name and at not in header.keys]
        unnamed = [at for at, name in enumerate(names) if not name and at not in header.keys]
        for number, (line, row) in enumerate(rows):
            row = row + [""] * (width - len(row))
            keys, here = [row[at] for at in header.keys], f"{unit} {line}"
            if row[:width] == header.cells[:width] or (row[0].startswith("#") and not any(row[1:])):
                continue
            if any(row[width:]) and not source.sheet:
                cause = f"more cells than the header's {width}; put quotes around a cell that holds"
                raise InvalidInput.at(here, f"{cause} {header.delimiter!r}")
            if unnamed or len(row) > width:
                draft.pass_over(kind, [numbered("", at) for at in (*unnamed, *range(width, len(row))) if row[at]])
            if number == 0 and (units := _as_units(row, header)):
                others = [(at, _with_unit(name, units[at], here, kind, vocabulary)) for at, name in others]
            elif _is_total(row, keys):
                draft.notes.append(f"left out the row of totals ({place_in(source.name, here)})")
            else:
                yield place_in(source.name, here), keys, {name: row[at] for at, name in others if row[at]}


def _is_total(row: list[str], keys: list[str]) -> bool:
    return not any(keys[1:]) and (keys[0] or next(filter(None, row), "")).lower().rstrip(":") in TOTALS


def _with_columns_of_units(columns: list[str], kind: Kind, vocabulary: Vocabulary) -> list[str]:
    """A column that is only called Unit belongs to the one before it."""
    names = list(columns)
    for at, name in enumerate(columns):
        vocabulary.meaning(kind, name)  # so that a name in the option `column` is met, even above empty cells
        before, own = vocabulary.meaning(kind, columns[at - 1]), vocabulary.meaning("link", name)
        if at and own and own.role == "unit" and before and units_of(before.role) and not before.factor:
            renamed = f"{before.role.removeprefix('resource:')} unit"
            names[at] = numbered(renamed, at) if renamed in names else renamed
    return names


def _as_units(row: list[str], header: Header) -> list[str] | None:
    """The row, if it holds only units. Beside them may stand names from the header, which are merged cells."""
    cells = ["" if cell in header.cells else cell for cell in row]
    return None if any(cells[at] for at in header.keys) or re.search(r"\d", "".join(cells)) else cells


def _with_unit(column: str, unit: str, place: str, kind: Kind, vocabulary: Vocabulary) -> str:
    meaning = vocabulary.meaning(kind, column)
    per = units_of(meaning.role) if meaning else None
    if not (meaning and per and squash(unit)):
        return column
    if (factor := per(unit)) is None or meaning.factor not in (None, factor):
        raise InvalidInput.at(place, f"{unit[:40]!r} is not the unit of the column {column[:80]!r}")
    vocabulary.known[kind][named := f"{column} ({unit})"] = meaning._replace(factor=factor)
    return named


def _look(name: str) -> str:
    return unicodedata.normalize("NFKC", name[:MAX_TEXT]).casefold().rstrip(".,")


def _marks(draft: Draft, asked: str | None, delimiters: set[str], vocabulary: Vocabulary) -> Marks:
    if asked:
        return POINT if asked == "point" else COMMA
    shown = marks_shown_by(_numeric_cells(draft, vocabulary))
    # In a workbook, as in a file with semicolons, nothing says in which country a number was typed as text.
    return shown or Marks("" if delimiters & {";", ""} else ".", "")


def _numeric_cells(draft: Draft, vocabulary: Vocabulary) -> Iterator[str]:
    parts: list[tuple[Kind, Iterable[dict[str, str]]]] = [
        ("link", (link.attributes for link in draft.links)),
        ("node", (node.attributes for node in draft.nodes)),
    ]
    for kind, rows in parts:
        for name, cell in (pair for row in rows for pair in row.items()):
            role = meaning.role if (meaning := vocabulary.meaning(kind, name)) else ""
            if units_of(role) or role.startswith(
                ("resource:", "lat", "lon", "unit_cost", "possible_speed", "possible_delay")
            ):
                yield cell
