"""What a command prints: JSON for scripts, else lines and tables."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import typer

from app.simulation.report import Cell, Table

Resource = dict[str, Any]
Part = str | Table

# Laying a table out takes about a millisecond a row; a longer one is printed as plain columns.
MOST_ROWS_DRAWN = 500


def show(content: Resource, as_json: bool, view: Callable[[Resource], Iterable[Part]]) -> None:
    from app.cli.printing import print_json, print_line, print_table

    if as_json:
        print_json(content)
        return
    for part in view(content):
        if isinstance(part, str):
            print_line(one_line(part))
        elif len(part.rows) > MOST_ROWS_DRAWN:
            _print_columns(part)
        elif part.rows:
            print_table(part)


def warn(text: str) -> None:
    typer.echo(one_line(text), err=True)


def one_line(text: str) -> str:
    from app.cli import printing

    return printing.one_line(text)


def table(columns: Sequence[str], rows: Iterable[Sequence[Cell]], if_empty: str | None = None) -> Part:
    found = list(rows)
    return Table("", columns, found) if found or if_empty is None else if_empty


def moment(time: str | None) -> str | None:
    return time and f"{time[:19]}Z"


def amounts(by_resource: dict[str, float]) -> str | None:
    return ", ".join(f"{name} {figure(amount)}" for name, amount in by_resource.items()) or None


def figure(amount: float) -> str:
    return f"{amount:.15g}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _print_columns(long: Table) -> None:
    def text(cell: Cell) -> str:
        return "-" if cell is None else figure(cell) if isinstance(cell, float) else one_line(str(cell))

    rows = [[text(cell) for cell in row] for row in (long.columns, *long.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print("\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows), end="\n\n")
