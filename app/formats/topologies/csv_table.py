"""The rows of a CSV file, as spreadsheets save them and people type them."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from app.formats.text import fault_at
from app.formats.topologies.draft import check_counts, occurrences
from app.formats.topologies.headers import FIRST_ROWS, ROWS_BEFORE_HEADER, Header, Layouts, Row
from app.model.errors import InvalidInput

DELIMITERS = ",;\t| "
LONGEST_HEADER = 10_000
LINES_IN_A_HEADER = 10
MAX_LINES = 1_100_000  # a spreadsheet can save a whole sheet of empty rows
FILLED_LINE = re.compile(r"\w.*+")
EXCEL_TEXT = re.compile(r'="(.*)"')
END_OF_FILE = "\ufeff\n"
PADDING = " \t\n\u00a0\u200b\ufeff"


def layouts_of(text: str) -> Layouts:
    lines = [line[:LONGEST_HEADER] for line in text[: 2**18].split("\n", FIRST_ROWS)[:FIRST_ROWS]]
    return {delimiter: list(_first_rows(lines, delimiter)) for delimiter in DELIMITERS}


def rows_below(text: str, header: Header) -> Iterator[Row]:
    if text.count("\n") > MAX_LINES:
        raise InvalidInput.at("", f"more than {MAX_LINES:,} lines")
    check_counts(0, occurrences(FILLED_LINE, text) - ROWS_BEFORE_HEADER)
    lines = islice(io.StringIO(text), header.line, None)
    # The strict dialect would refuse a space after a closing quote, so an open quote is found by END_OF_FILE.
    reader = csv.reader(chain(lines, [END_OF_FILE]), delimiter=header.delimiter, skipinitialspace=True)
    line = header.line + 1
    try:
        for row in reader:
            if any(cells := _clean(row)):
                if reader.line_num + header.line > line and _has_open_quote(row, header):
                    raise fault_at(line, "a quote opens here and is not closed on this line")
                yield Row(line, cells)
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise fault_at(line, f"not valid CSV ({error}); is a quote left open?") from None


def trimmed(cell: str) -> str:
    return cell.strip(PADDING).replace("\u00a0", " ")


def _first_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Line by line, as a title may leave a quote open. But a header may break a name, as before its unit."""
    at = 0
    while at < len(lines):
        reader = csv.reader(
            (f"{line}\n" for line in lines[at : at + LINES_IN_A_HEADER]), delimiter=delimiter, skipinitialspace=True
        )
        cells, taken = next(reader, []), reader.line_num
        if taken > 1 and (len(cells) < 2 or "".join(lines[at : at + taken]).count('"') % 2):
            cells, taken = next(csv.reader([lines[at]], delimiter=delimiter, skipinitialspace=True), []), 1
        at += taken
        if any(cells := _clean(cells)):
            yield Row(at, cells)


def _has_open_quote(row: list[str], header: Header) -> bool:
    """A remark may run over several lines, but no name does, and a cell holds no whole rows."""
    return any(
        "\n" in cell
        and (position in header.keys or END_OF_FILE in cell or cell.count(header.delimiter) >= len(header.columns))
        for position, cell in enumerate(row)
    )


def _clean(row: list[str]) -> list[str]:
    cells = map(trimmed, row)
    return [match[1] if cell.startswith("=") and (match := EXCEL_TEXT.fullmatch(cell)) else cell for cell in cells]
