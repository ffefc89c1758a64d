"""Drawing to a file, without a display."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from app.simulation.report import Panel

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31", "#393b79", "#b5b51b")
MARKERS = "osD^vP<>X*"
MOST_MARKED_POINTS = 25
LONGEST_LABEL = 40


@contextmanager
def drawing(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved on leaving, in the format that the suffix names."""
    style = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path, dpi=140)


def label(text: str) -> str:
    """A user's text, short and free of the control characters that SVG forbids."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable if len(printable) <= LONGEST_LABEL else printable[: LONGEST_LABEL - 1] + "…"


def draw_panels(title: str, panels: Sequence[Panel], path: Path) -> None:
    columns = {4: 2, 7: 4, 8: 4, 12: 4}.get(len(panels), min(len(panels), 3))
    rows = math.ceil(len(panels) / columns)
    names = list(dict.fromkeys(name for panel in panels for name in panel.series))
    with drawing(path, 5.2 * columns, 3.9 * rows) as figure:
        figure.suptitle(title, fontweight="bold", wrap=True)
        for number, panel in enumerate(panels, 1):
            _draw_panel(figure.add_subplot(rows, columns, number), panel, names)


def _draw_panel(axes: Axes, panel: Panel, names: list[str]) -> None:
    by_name = panel.kind == "bars" or any(isinstance(x, str) for x in panel.x)
    places = np.arange(len(panel.x)) if by_name else np.array(panel.x)
    width, handles = 0.8 / max(len(panel.series), 1), []
    for position, (name, series) in enumerate(panel.series.items()):
        values, style = np.array(series, np.float64), names.index(name) % len(COLOURS)
        if panel.kind == "bars":
            handles.append(axes.bar(places - 0.4 + (position + 0.5) * width, values, width, color=COLOURS[style])[:1])
        else:
            marker = MARKERS[style] if len(places) <= MOST_MARKED_POINTS else None
            handles.append(tuple(axes.plot(places, values, color=COLOURS[style], marker=marker, markersize=4)))
    if by_name:
        ticks = [label(str(x)) for x in panel.x]
        slanted = len(ticks) * max(map(len, ticks), default=0) > 56
        axes.set_xticks(places, ticks, rotation=30 * slanted, ha="right" if slanted else "center")
    elif all(isinstance(x, int) for x in panel.x):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if panel.log_scale and any(value for series in panel.series.values() for value in series):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(_minor_tick(*axes.get_ylim()))
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, axisbelow=True)
    axes.grid(axis="y", color="0.9")
    if places.size and handles:
        # In inches, since a share of the panel's height would change as the layout makes room for it.
        lower = ScaledTranslation(0, -0.95 if by_name and slanted else -0.45, axes.figure.dpi_scale_trans)
        below: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": axes.transAxes + lower,
        }
        axes.legend(handles, map(label, panel.series), ncols=3, frameon=False, fontsize=8, **below)


def _minor_tick(low: float, high: float) -> str:
    """A short logarithmic axis may hold no power of ten, so its minor ticks get the numbers."""
    return "{x:g}" if high < 10 * low else ""
