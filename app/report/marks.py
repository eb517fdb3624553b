"""What the figures for print share: their size, their axes, and the marks of each model."""

import html
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from app.figures import canvas, style
from app.figures.canvas import Series
from app.figures.wording import Labels, log_ticks
from app.report.formats.xml import legal

_PAGE_INCHES = 8.3  # what a page holds, with room for a caption
MOST_VECTOR_POINTS = 5000  # more would make a PDF slow to open
GUIDE: dict[str, Any] = {"color": style.MUTED, "linewidth": 0.5, "zorder": 0}


def is_wide(figure: Figure) -> bool:
    return figure.get_figwidth() > 5


def letters_across(figure: Figure) -> int:
    """About how many fit across it."""
    return int(15 * figure.get_figwidth())


def set_height(figure: Figure, inches: float) -> None:
    figure.set_figheight(min(inches, _PAGE_INCHES))


def one_panel(figure: Figure) -> Axes:
    set_height(figure, 3.2 if is_wide(figure) else 2.7)
    return figure.subplots()


def grid(figure: Figure, count: int, across: int, aspect: float = 0.8, sharey: bool = False) -> list[Axes]:
    across = min(across, count)
    down = math.ceil(count / across)
    set_height(figure, 0.35 + down * min(aspect * figure.get_figwidth() / across, 2.6))
    panels = list(figure.subplots(down, across, sharey=sharey, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def fold(text: str, width: int, lines: int = 2) -> str:
    """Wrapped and shortened as on screen."""
    return html.unescape(canvas.wrap(legal(text), width, lines).replace("<br>", "\n"))


def name_rows(axes: Axes, names: Sequence[str], width: int = 20) -> None:
    axes.set_yticks(range(len(names)), [fold(name, width) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)  # it would pass for the line at zero
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f4f6", linewidth=0, zorder=-1)


def column_axis(axes: Axes, column: str, values: pd.Series, labels: Labels) -> None:
    """An axis in the file's units, spaced as the model sees them when the column is logged."""
    # Long numbers would run into each other in a small panel.
    most = 4 if values.abs().max() < 1000 and not (column in labels.spec.log and values.min() < 0.01) else 2
    if column in labels.spec.log:
        axes.set_xscale("log")
        log_axis(axes.xaxis, values, most)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(most))
    axes.set_xlabel(fold(labels.axis(column), 24))


def log_axis(axis: Axis, values: pd.Series, most: int) -> None:
    """Round ticks in plain digits, since matplotlib's own powers of ten are mathematics, which is turned off."""
    ticks = log_ticks(values.min(), values.max(), most)
    axis.set_ticks(list(ticks), ticks.values())
    axis.set_minor_locator(NullLocator())


def marker(series: Series) -> dict[str, Any]:
    colour = series.look.colour
    fill = colour if series.look.filled else "white"
    return {"marker": "o", "linestyle": "", "markersize": 3.6, "markeredgewidth": 0.8, "color": colour, "mfc": fill}


def line(series: Series, width: float) -> dict[str, Any]:
    return {"color": series.look.colour, "linewidth": width, "linestyle": "--" if series.look.dashed else "-"}


def whiskers(axes: Axes, series: Series, places: Any, upright: bool = False) -> None:
    rows = series.rows
    (axes.vlines if upright else axes.hlines)(places, rows["lower"], rows["upper"], series.look.colour, linewidth=0.9)
    axes.plot(*((places, rows["est"]) if upright else (rows["est"], places)), label=series.name, **marker(series))


def ribbon(axes: Axes, series: Series, x: Any, label: str | None = None) -> None:
    """Two fills would blend into a third shade, so a dashed model's interval is an outline."""
    lower, upper = series.rows["lower"], series.rows["upper"]
    if series.look.dashed:
        axes.plot(x, lower, **line(series, 0.5))
        axes.plot(x, upper, label=label, **line(series, 0.5))
    else:
        axes.fill_between(x, lower, upper, color=series.look.colour, alpha=0.2, linewidth=0, label=label)


def cloud(axes: Axes, x: Any, y: pd.Series) -> None:
    axes.plot(x, y, ".", markersize=2, color=style.INK, alpha=0.4, mew=0, rasterized=len(y) > MOST_VECTOR_POINTS)


def legend(figure: Figure) -> None:
    """Even for one model, since its name is what says that it did not converge."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    across = len(names) if len("".join(names)) < letters_across(figure) - 10 else 1
    figure.legend(handles, names, loc="outside upper right", ncols=across)
