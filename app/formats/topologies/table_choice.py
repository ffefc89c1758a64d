"""Which of the files or sheets given lists the links, and which the nodes."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from app.formats.topologies.detection import FORMATS
from app.formats.topologies.draft import Draft, all_names, examples
from app.formats.topologies.headers import (
    Header,
    Layouts,
    Row,
    find_header,
    first_full_row,
    with_ends_by_values,
    with_numbered_columns,
)
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.vocabulary import Vocabulary
from app.model.errors import Fault, InvalidInput, refuse

NAMED_FOR_LINKS = re.compile("link|circuit|edge|cabl|connection|span", re.IGNORECASE)
NAME_THE_ENDS = (
    "name them with the option column, as in source=NAME and target=NAME, or by number if there is no header"
)


class Source(NamedTuple):
    """A CSV file, or a sheet of a workbook."""

    name: str  # for messages
    layouts: Layouts
    rows_below: Callable[[Header], Iterable[Row]]
    sheet: str = ""


class Table(NamedTuple):
    source: Source
    header: Header


def choose_tables(sources: list[Source], options: TopologyOptions, draft: Draft) -> tuple[list[Table], Table | None]:
    """The edge lists and the node list. Every file is used, and of a workbook the sheets that fit."""
    tables = _tables(sources, options, draft)
    edges = [table for table in tables if table.header.kind == "edges"]
    if not edges:
        refuse(_no_ends(sources, tables))
    if not options.sheet and all(table.source.sheet for table in edges) and len(edges) > 1:
        best = max(edges, key=lambda each: (bool(NAMED_FOR_LINKS.search(each.source.sheet)), each.header.understood))
        sheets = examples(table.source.sheet for table in edges)
        draft.assume(f"the sheets {sheets} each list links, and only {best.source.sheet!r} is taken (option: sheet)")
        edges = [best]
    ends = {name for _, header in edges for key in header.keys for name in header.sample[key]}
    nodes = [table for table in tables if table.header.kind != "edges"]
    if not options.sheet:
        fitting = [
            table for table in nodes if table.source.sheet and table.header.kind == "nodes" and _fit(table, ends)
        ]
        best_fit = sorted(fitting, key=lambda table: (-_fit(table, ends), -table.header.understood))[:1]
        nodes = [table for table in nodes if not table.source.sheet] or best_fit
    taken = [table.source for table in (*edges, *nodes)]
    left = [source for source in sources if not any(source is each for each in taken)]
    is_needed = [source for source in left if options.sheet or not source.sheet]
    if is_needed or len(nodes) > 1 or (len(edges) > 1 and not all(table.source.sheet for table in edges)):
        cause = "give one edge list, whose header names a source and a target, and at most one node list"
        raise InvalidInput.at(", ".join(filter(None, (source.name for source in sources))), cause)
    if left:
        sheets = examples(source.sheet for source in taken if source.sheet)
        draft.notes.append(
            f"took the sheets {sheets} and left {all_names(each.sheet for each in left)} (option: sheet)"
        )
    return edges, nodes[0] if nodes else None


def _tables(sources: list[Source], options: TopologyOptions, draft: Draft) -> list[Table]:
    vocabulary = Vocabulary(options.columns())
    headers = (
        (source, find_header(source.layouts, vocabulary) or first_full_row(source.layouts)) for source in sources
    )
    tables = [Table(source, header) for source, header in headers if header]
    by_likelihood = sorted(
        range(len(tables)), key=lambda at: ("edges", "unknown", "nodes").index(tables[at].header.kind)
    )
    if any(key.isdigit() for key in vocabulary.asked):
        for at in by_likelihood[:1]:
            tables[at] = Table(tables[at].source, with_numbered_columns(tables[at].header, vocabulary))
    elif not any(table.header.kind == "edges" for table in tables):
        for at in by_likelihood:
            if header := with_ends_by_values(tables[at].header):
                names = " and ".join(repr(header.columns[key][:60]) for key in header.keys)
                draft.assume(f"the columns {names} hold the same names, so they are taken as the ends (option: column)")
                tables[at] = Table(tables[at].source, header)
                break
    return tables


def _fit(table: Table, ends: set[str]) -> int:
    """How many of the links' ends its best column holds."""
    columns: dict[int, set[str]] = {}
    for row in table.source.rows_below(table.header):
        for at, cell in enumerate(row.cells):
            if cell and cell in ends:
                columns.setdefault(at, set()).add(cell)
    return max(map(len, columns.values()), default=0)


def _no_ends(sources: list[Source], tables: list[Table]) -> Iterable[Fault]:
    for source, header in tables[:5]:
        columns = all_names(filter(None, header.columns))
        yield Fault(source.name, f"no two columns are recognised as a link's ends; the columns are {columns}")
    if tables:
        yield Fault("", f"give one edge list, and {NAME_THE_ENDS}")
    for source in [] if tables else sources[:1]:
        rows = next(iter(source.layouts.values()), [])
        start = ",".join(rows[0].cells)[:40] if rows else ""
        yield Fault(source.name, f"not a format that can be read; it starts with {start!r}")
    yield Fault("", FORMATS)
