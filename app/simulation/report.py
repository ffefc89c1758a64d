"""Results as data: tables and the panels of a figure."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Cell = str | int | float | None

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """Keep numbers as numbers, with the unit in the column's name; None is a figure that was not measured."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def to_json(self) -> dict[str, Any]:
        return {"title": self.title, "rows": [dict(zip(self.columns, row, strict=True)) for row in self.rows]}

    def to_csv(self) -> str:
        return csv_lines((self.columns, *self.rows))


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    """No text in them is a formula to a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


@dataclass(frozen=True)
class Panel:
    """One chart. Each series has a value, or None, for each x; a series keeps its colour in all panels."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[str] | Sequence[float]
    series: Mapping[str, Sequence[float | None]]
    kind: Literal["lines", "bars"] = "lines"
    log_scale: bool = False


@dataclass(frozen=True)
class Report:
    tables: Sequence[Table]
    panels: Sequence[Panel]
    notes: Sequence[str] = field(default_factory=list)


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run such text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
