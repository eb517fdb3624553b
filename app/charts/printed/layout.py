"""A chart's panels on a page: their grid, their axes and one legend."""

import math
from collections.abc import Sequence

import matplotlib.axis
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from app.charts import style
from app.charts.description import Axis, Chart, Panel, Rows
from app.charts.marks import Guide
from app.charts.printed import artists
from app.charts.printed.artists import LETTERS_PER_INCH, plain
from app.charts.text import TITLE_LINES, row_labels, wrap, wrap_all
from app.charts.wording import decimal, log_ticks, tick_text

# Lengths are in inches.
_PAGE = 8.0  # the height that a page holds, with room for a caption
_PANEL, _SMALL_PANEL = 3.1, 1.6  # the least widths
_LINE = 0.115  # the height of a line of a tick's label
_FRAME = 0.4  # the height of a panel's title and ticks, and again of the figure's legend and axis title
# A description's pixels to the inch. A panel that is a figure by itself is drawn larger.
_PIXELS, _PIXELS_ALONE = 140, 115
_TALLEST = 0.85  # height over width of a panel that has no rows
_TICK_LETTERS = 18
_MOST_PLACES, _MOST_DIGITS = 9, 12  # of a tick in plain digits


def draw(chart: Chart, figure: Figure) -> None:
    """Draws on a blank figure of any width, and sets its height."""
    panels, across = chart.panels, _across(chart, figure.get_figwidth())
    width = figure.get_figwidth() / across
    wanted = [_height(panel, width, alone=len(panels) == 1) for panel in panels]
    heights = [max(wanted[start : start + across]) for start in range(0, len(panels), across)]
    figure.set_figheight(min(_FRAME + sum(heights), _PAGE))
    squeeze = (figure.get_figheight() - _FRAME) / sum(heights)
    ratios = [height - _FRAME for height in heights]
    grid = list(figure.subplots(len(heights), across, height_ratios=ratios, squeeze=False).flat)
    for spare in grid[len(panels) :]:
        spare.remove()

    same_x, same_y = (all(getattr(each, side) == getattr(panels[0], side) for each in panels) for side in "xy")
    y_titles = {panel.y.title if isinstance(panel.y, Axis) else "" for panel in panels}
    one_y_title = len(panels) > 1 and len(y_titles) == 1
    keys: dict[str, Artist] = {}
    for index, (axes, panel) in enumerate(zip(grid, panels, strict=False)):
        height, is_lowest = squeeze * heights[index // across], index + across >= len(panels)
        entries = [artists.draw(axes, mark) for mark in panel.marks]
        if panel.legend:
            keys |= {label: artist for label, artist in filter(None, entries) if label}
        room = width - (1.2 if isinstance(panel.y, Rows) else 0.4)
        _x_axis(axes, panel.x, room)
        if is_lowest or not same_x:
            axes.set_xlabel(_title(panel.x.title, room))
        elif panel.x.limits:
            axes.tick_params(labelbottom=False)
        if isinstance(panel.y, Rows):
            _rows(axes, panel.y, height - _FRAME)
        else:
            _y_axis(axes, panel.y)
            if not one_y_title:
                axes.set_ylabel(_title(panel.y.title, height - _FRAME))
            if same_y and panel.y.limits and index % across:
                axes.tick_params(labelleft=False)
        axes.set_title(_title(", ".join(filter(None, [panel.title, panel.subtitle])), 0.9 * room), loc="left")
    if one_y_title and (title := y_titles.pop()):
        figure.supylabel(_title(title, figure.get_figheight() - _FRAME), ma="center")
    if keys:
        _legend(figure, keys)


def _across(chart: Chart, inches: float) -> int:
    """As many as fit, evened out over the rows."""
    count = len(chart.panels)
    if chart.one_column or (count % 2 and all(isinstance(panel.y, Rows) for panel in chart.panels)):
        return 1  # forest plots are low, so a column of them looks better than a grid with a gap
    most = max(1, int(inches / (_SMALL_PANEL if chart.small_multiples else _PANEL)))
    return math.ceil(count / math.ceil(count / most))


def _height(panel: Panel, width: float, alone: bool) -> float:
    least = min(panel.height / (_PIXELS_ALONE if alone else _PIXELS), _TALLEST * width)
    if isinstance(panel.y, Axis):
        return max(least, 2 * _FRAME)
    lines = max(len(name) + len(notes) for name, notes in row_labels(panel.y))
    row = max(0.85 * panel.y.spacing / _PIXELS, _LINE * (lines + 0.5))
    return max(least, _FRAME + row * len(panel.y.rows))


def _title(text: str, inches: float) -> str:
    return plain(wrap(text, max(12, int(LETTERS_PER_INCH * inches)), TITLE_LINES))


def _x_axis(axes: Axes, axis: Axis, inches: float) -> None:
    if axis.is_hidden:
        axes.set_axis_off()
    if axis.null is not None:
        artists.draw(axes, Guide("x", axis.null, dotted=False))
    if axis.log:
        axes.set_xscale("log")
    if axis.limits:
        axes.set_xlim(axis.limits)
    low, high = axes.get_xlim()
    # Long numbers would run into each other in a small panel.
    are_long = max(abs(low), abs(high)) >= 1000 or (axis.log and low < 0.01)
    _ticks(axes.xaxis, axis, most=min(8, max(2, round(inches * (1.5 if are_long else 2.6)))))
    if axis.ticks:
        _name_ticks(axes, list(axis.ticks), list(axis.ticks.values()), inches)


def _y_axis(axes: Axes, axis: Axis) -> None:
    if axis.null is not None:
        artists.draw(axes, Guide("y", axis.null, dotted=False))
    if axis.log:
        axes.set_yscale("log")
    if axis.limits:
        axes.set_ylim(axis.limits)
    _ticks(axes.yaxis, axis, most=6)


def _ticks(drawn: matplotlib.axis.Axis, axis: Axis, most: int) -> None:
    """In plain digits, since matplotlib's own powers of ten are mathematics, which is turned off."""
    drawn.set_minor_locator(NullLocator())
    if axis.ticks is not None:
        drawn.set_ticks(list(axis.ticks), [plain([text]) for text in axis.ticks.values()])
    elif axis.log and axis.limits:
        ticks = log_ticks(*axis.limits, most)
        drawn.set_ticks(list(ticks), [plain([axis.prefix + text + axis.suffix]) for text in ticks.values()])
    else:
        drawn.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
        drawn.set_major_formatter(FuncFormatter(lambda at, _: _tick(at, drawn, axis)))


def _tick(at: float, drawn: matplotlib.axis.Axis, axis: Axis) -> str:
    """All of an axis's ticks have the places that their step needs."""
    step = min(np.abs(np.diff(drawn.get_majorticklocs())), default=1.0)
    places = max(0, -math.floor(math.log10(step) + 1e-9))
    text = decimal(at, places) if places <= _MOST_PLACES and abs(at) < 10**_MOST_DIGITS else tick_text(at)
    return plain([axis.prefix + text + axis.suffix])


def _name_ticks(axes: Axes, places: Sequence[float], names: Sequence[str], inches: float) -> None:
    """Names slant if they would not fit side by side, and shrink if they are very many."""
    texts = list(map(plain, wrap_all(names, _TICK_LETTERS, 1)))
    if len(texts) * (max(map(len, texts)) + 1) <= LETTERS_PER_INCH * inches:
        axes.set_xticks(places, texts)
    else:
        size = min(7, 45 * inches / len(texts))
        axes.set_xticks(places, texts, rotation=45, ha="right", rotation_mode="anchor", size=size)


def _rows(axes: Axes, axis: Rows, inches: float) -> None:
    labels, count = row_labels(axis), len(axis.rows)
    texts = [[*name, *notes] for name, notes in labels]
    lines_in_a_row = inches / count / _LINE
    # On a full page the notes give way first, and then the size of the names.
    if max(map(len, texts)) > lines_in_a_row:
        texts = [name for name, _ in labels]
    size = 7 * min(1, lines_in_a_row / max(map(len, texts)))
    axes.set_yticks(range(count), list(map(plain, texts)), size=size)
    axes.set_ylim(count - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)  # it would pass for the line of no effect
    if axis.striped:
        for row in range(0, count, 2):
            axes.axhspan(row - 0.5, row + 0.5, color=style.STRIPE, linewidth=0, zorder=-1)


def _legend(figure: Figure, keys: dict[str, Artist]) -> None:
    """Even for one series, since its name is what says that it did not converge."""
    letters, symbol = int(LETTERS_PER_INCH * figure.get_figwidth()), 6
    names = [plain(wrap(name, letters - symbol)) for name in keys]
    fit_in_a_line = sum(len(name) + symbol for name in names) <= letters
    across = len(names) if fit_in_a_line else max(1, letters // (max(map(len, names)) + symbol))
    figure.legend(keys.values(), names, loc="outside upper right", ncols=across, columnspacing=1.2, handletextpad=0.5)
    further_lines = math.ceil(len(names) / across) - 1
    figure.set_figheight(min(figure.get_figheight() + 1.5 * _LINE * further_lines, _PAGE))
