"""The sheets of an Excel workbook (.xlsx) as rows of text. Formulas count as their saved results."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from app.formats.archives import DAMAGE, MAX_MEMBERS, MIB, Allowance, is_zip, read_archive
from app.formats.text import faults_in, place_in, tidied
from app.formats.topologies.csv_table import trimmed
from app.formats.topologies.draft import counted, examples
from app.formats.topologies.headers import FIRST_ROWS, Header, Row
from app.formats.topologies.quantities import Figure, gb_per, km_per, mbps_per, ms_per
from app.formats.topologies.table_choice import Source
from app.formats.topologies.xml_tree import MAX_TAGS, NO_ENTITIES
from app.model.errors import InvalidInput, unknown
from app.model.limits import MAX_LABELS

MAX_UNPACKED_BYTES = 64 * MIB
MAX_SHEETS = 256
MAX_ROWS = 2**20  # Excel's own
MAX_CELLS = 10_000_000  # with the empty ones that stand before a filled one
LONGEST_CELL = 4096
UNCALCULATED = "#UNCALCULATED: open the workbook and save it again"

NEEDED = re.compile(r"(?!.*(?:pivotCache|calcChain|externalLinks)).*\.(?:xml|rels)")
SHEET = re.compile(rb"<(?:\w+:)?sheet\s")
MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s[^<>]*?hidden="(?:1|true)"')
WITHOUT_RESULT = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)
FORMAT_WITH_UNIT = re.compile(r'[#,0?]*[0#?](?:\.[0#?]*)?(,*)((?:"[^"]*"|\\.| )+)')


def is_workbook(data: bytes) -> bool:
    return is_zip(data) and b"xl/workbook.xml" in data


def read_workbook(file: str, data: bytes, wanted: list[str]) -> tuple[list[Source], list[str]]:
    """The sheets that are wanted, or else all that are visible, with notes."""
    import openpyxl

    notes: list[str] = []
    with faults_in(file):
        parts = _parts(data)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # on what it would lose by saving
                book = openpyxl.load_workbook(_packed(parts), read_only=True, data_only=True, keep_links=False)
                sheets = _chosen({sheet.title: sheet for sheet in book.worksheets}, wanted, notes)
                budget = [MAX_CELLS]
                found = {sheet.title: _rows(sheet, parts[sheet._worksheet_path], budget, notes) for sheet in sheets}
        # openpyxl has no error of its own for a damaged workbook.
        except (*DAMAGE, SyntaxError, LookupError, TypeError, AttributeError) as error:
            cause = str(error.__cause__ or error).partition("\n")[0][:200]
            raise InvalidInput.at("", f"the workbook is damaged ({cause}); open it and save it again") from None
        if not any(found.values()):
            raise InvalidInput.at("", "the workbook is empty")
    sources = [
        Source(place_in(file, f"sheet {title[:60]!r}"), {"": rows[:FIRST_ROWS]}, partial(_below, rows), title or " ")
        for title, rows in found.items()
        if rows
    ]
    return sources, notes


def _parts(data: bytes) -> dict[str, bytes]:
    """The XML within, unpacked once and checked, so that openpyxl sees nothing else."""
    if data.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise InvalidInput.at("", f"the workbook holds more than {MAX_MEMBERS:,} files")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as opened:
            size = sum(entry.file_size for entry in opened.infolist() if NEEDED.fullmatch(entry.filename))
    except DAMAGE:
        raise InvalidInput.at("", "the workbook is damaged or cut short; open it and save it again") from None
    if size > MAX_UNPACKED_BYTES:
        raise InvalidInput.at(
            "", f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // MIB} MiB; keep only the lists"
        )
    parts = read_archive("the workbook", data, lambda name: bool(NEEDED.fullmatch(name)), Allowance())
    if sum(part.count(b"<") for part in parts.values()) > MAX_TAGS:
        raise InvalidInput.at(
            "", f"the workbook has more than {MAX_TAGS:,} XML tags; keep only the lists, or save as CSV"
        )
    if any(b"<!DOCTYPE" in part.replace(b"\0", b"") for part in parts.values()):
        raise InvalidInput.at("", NO_ENTITIES)
    if len(SHEET.findall(parts.get("xl/workbook.xml", b""))) > MAX_SHEETS:
        raise InvalidInput.at("", f"the workbook has more than {MAX_SHEETS} sheets")
    return parts


def _packed(parts: dict[str, bytes]) -> io.BytesIO:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return packed


def _chosen(sheets: dict[str, Any], wanted: list[str], notes: list[str]) -> list[Any]:
    if not wanted:
        if hidden := [title for title, sheet in sheets.items() if sheet.sheet_state != "visible"]:
            notes.append(f"left out the hidden sheets {examples(hidden)} (option: sheet)")
        return [sheet for title, sheet in sheets.items() if title not in hidden]
    titles = {title.strip().casefold(): title for title in sheets}
    names = [name for entry in wanted for name in ([entry] if entry.strip().casefold() in titles else entry.split(","))]
    for name in names:
        if name.strip().casefold() not in titles:
            raise InvalidInput.at("", unknown("sheet", name.strip(), sheets))
    return [sheets[title] for title in dict.fromkeys(titles[name.strip().casefold()] for name in names)]


def _rows(sheet: Any, xml: bytes, budget: list[int], notes: list[str]) -> list[Row]:
    """Reading a sheet as a stream, openpyxl tells nothing of merged cells, hidden rows or missing results."""
    from openpyxl.utils import column_index_from_string

    sheet.reset_dimensions()  # some programs state them wrongly
    rows: dict[int, list[str]] = {}
    struck = []
    for line, cells in enumerate(sheet.iter_rows(), 1):
        budget[0] -= len(cells) + 1
        if budget[0] < 0 or line > MAX_ROWS:
            raise InvalidInput.at(f"sheet {sheet.title[:60]!r}", f"more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        filled = [cell for cell in cells if cell.value is not None]
        if filled and all(cell.has_style and cell.font.strike for cell in filled):
            struck.append(str(line))
        elif filled and any(texts := [_text(cell) for cell in cells[: min(filled[-1].column, MAX_LABELS + 1)]]):
            rows[line] = texts

    def put(line: int, letters: bytes, text: str) -> None:
        if line in rows and (at := column_index_from_string(letters.decode()) - 1) <= MAX_LABELS:
            rows[line] += [""] * (at + 1 - len(rows[line]))
            rows[line][at] = rows[line][at] or text

    for letters, line_text in WITHOUT_RESULT.findall(xml):
        put(int(line_text), letters, UNCALCULATED)
    for letters, first, last in MERGED.findall(xml):
        above, at = rows.get(int(first), []), column_index_from_string(letters.decode()) - 1
        budget[0] -= abs(int(last) - int(first))
        if budget[0] < 0:
            raise InvalidInput.at(f"sheet {sheet.title[:60]!r}", f"more than {MAX_CELLS:,} cells")
        for line in range(int(first) + 1, int(last) + 1) if at < len(above) else ():
            put(line, letters, above[at])
    if struck:
        notes.append(
            f"sheet {sheet.title[:60]!r}: left out {counted(len(struck), 'row')} struck through: {examples(struck)}"
        )
    if hidden := len(HIDDEN_ROW.findall(xml)):
        notes.append(f"sheet {sheet.title[:60]!r}: {counted(hidden, 'hidden row')} read like the others")
    return [Row(line, cells) for line, cells in rows.items()]


def _below(rows: list[Row], header: Header) -> Iterator[Row]:
    return (row for row in rows if row.line > header.line)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        digits, scale, unit = _format(cell.number_format or "")
        return Figure(f"{f'{value / scale:.15g}'.zfill(digits)} {unit}".rstrip())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    return tidied(trimmed(str(value)[:LONGEST_CELL]))


@lru_cache(maxsize=256)
def _format(number_format: str) -> tuple[int, int, str]:
    """What a cell shows beyond its number: the leading zeros of 007, or the unit of 10 Gbit/s and its scale."""
    shown = number_format[:100].partition(";")[0]
    if shown and not shown.strip("0"):
        return len(shown), 1, ""
    if match := FORMAT_WITH_UNIT.fullmatch(shown):
        unit = re.sub(r'["\\]', "", match[2]).strip()
        if mbps_per(unit) or ms_per(unit) or km_per(unit) or gb_per(unit, 1000):
            return 0, 1000 ** len(match[1]), unit
    return 0, 1, ""
