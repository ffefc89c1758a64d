"""Tables and progress bars. Users' text is never read as markup or as terminal escapes."""

import io
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

from app.simulation.report import Cell, Table

WIDTH_WHEN_PIPED = 200
GAP = 3
NARROWEST_PROSE = 20
LOG_EVERY_S = 10


def plain(text: str) -> str:
    """Control characters, spelled out."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def one_line(text: str) -> str:
    return plain(text).replace("\n", "\\n")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_line(text: str) -> None:
    _console().print(Text(plain(text)), soft_wrap=True)


def print_table(table: Table) -> None:
    """In a narrow terminal, headings and prose wrap; a name or a number is never split."""
    console, drawn = _console(), RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    columns = [[row[at] for row in table.rows] for at in range(len(table.columns))]
    names, texts = [one_line(name) for name in table.columns], [_shown(cells) for cells in columns]
    whole = [max(map(cell_len, [name, *cells])) for name, cells in zip(names, texts, strict=True)]
    gaps, least = GAP * (len(names) - 1), 0
    for name, cells, shown, width in zip(names, columns, texts, whole, strict=True):
        if sum(whole) + gaps > console.width:
            width = max(map(cell_len, [*name.split(), *shown, ""]))
        is_prose = width > NARROWEST_PROSE and any(" " in text for text in shown)
        side: JustifyMethod = "right" if any(isinstance(cell, int | float) for cell in cells) else "left"
        drawn.add_column(Text(name), justify=side, overflow="fold", width=None if is_prose else width)
        least += NARROWEST_PROSE if is_prose else width
    for row in zip(*texts, strict=True):
        drawn.add_row(*map(Text, row))
    console.width = max(console.width, least + gaps)
    if table.title:
        console.print(Text(plain(table.title), "bold"))
    console.print(drawn)
    console.print()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Gives `show(stage, done, total)`: a bar for each stage on stderr, or a line now and then in a log."""
    console, bars, logged = Console(stderr=True), dict[str, TaskID](), dict[str, float]()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, refresh_per_second=2, redirect_stdout=False)

    def show(stage: str, done: int, total: int) -> None:
        if console.is_terminal:
            if stage not in bars:
                bars[stage] = progress.add_task(plain(stage))
            progress.update(bars[stage], completed=done, total=total, visible=done < total)
        elif done == total or time.monotonic() > logged.setdefault(stage, time.monotonic()) + LOG_EVERY_S:
            logged[stage] = time.monotonic()
            print(f"{plain(stage)} [{'#' * (20 * done // max(total, 1)):<20}] {done}/{total}", file=sys.stderr)

    if console.is_terminal:
        progress.start()
    try:
        yield show
    finally:
        if console.is_terminal:
            progress.stop()


def _console() -> Console:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the terminal's code page
    return Console(width=None if sys.stdout.isatty() else WIDTH_WHEN_PIPED)


def _shown(column: list[Cell]) -> list[str]:
    """Fractions get as many decimals as the column's longest, so that they line up."""
    fractions = [cell for cell in column if isinstance(cell, float)]
    decimals = max((len(f"{cell:.6f}".rstrip("0").partition(".")[2]) for cell in fractions), default=0)

    def text(cell: Cell) -> str:
        if isinstance(cell, float):
            return f"{cell:.3g}" if 0 < abs(cell) < 1e-5 else f"{cell:.{decimals}f}"
        return "-" if cell is None else one_line(str(cell))

    return [text(cell) for cell in column]
