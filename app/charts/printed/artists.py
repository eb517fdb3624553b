"""Each kind of mark on matplotlib's axes."""

from collections.abc import Iterable
from typing import assert_never

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from app.charts import style
from app.charts.marks import Arrow, Band, Bars, Boxes, Cloud, Guide, HeatMap, Intervals, Label, Line, Mark, Points, Rug
from app.charts.text import TITLE_LINES, wrap, xml_safe
from app.charts.wording import decimal

LETTERS_PER_INCH = 17
_POINTS_PER_PIXEL = 0.5  # print is read from closer than a screen
_MOST_VECTOR_POINTS = 5000  # more would make a PDF slow to open
_NUMBER_INCHES = 0.45  # of the figure's width for each column of a heat map that has room for its values
_SYMBOLS = {"circle": "o", "up": "^", "down": "v", "cross": "x", "tick": "|", "ring": "o"}


def plain(lines: Iterable[str]) -> str:
    """All text passes through here. Dollar signs need no escape, since mathematics is turned off."""
    return "\n".join(map(xml_safe, lines))


def draw(axes: Axes, mark: Mark) -> tuple[str, Artist] | None:
    """Returns the mark's label and what the legend shows for it, if it is of a kind that has them."""
    match mark:
        case Points():
            return mark.label, _points(axes, mark)
        case Intervals():
            return mark.label, _intervals(axes, mark)
        case Line():
            return mark.label, _line(axes, mark)
        case Band():
            return mark.label, _band(axes, mark)
        case Bars():
            return mark.label, _bars(axes, mark)
        case Boxes():
            _boxes(axes, mark)
        case Cloud():
            many = len(mark.y) > _MOST_VECTOR_POINTS
            axes.plot(mark.x, mark.y, ".", ms=3, mew=0, color=mark.look.colour, alpha=0.55, rasterized=many)
        case Rug():
            foot = axes.get_xaxis_transform()
            axes.plot(mark.x, np.zeros(len(mark.x)), marker=2, ms=3, mew=0.4, ls="", c=style.INK, transform=foot)
        case HeatMap():
            _heat_map(axes, mark)
        case Guide():
            line = axes.axvline if mark.along == "x" else axes.axhline
            colour, dashes = (style.INK, ":") if mark.dotted else (style.MUTED, "-")
            line(mark.at, color=colour, linestyle=dashes, linewidth=0.5, zorder=0)
        case Label():
            _label(axes, mark)
        case Arrow():
            head = {"arrowstyle": "-|>", "color": mark.look.colour, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", mark.end, mark.start, arrowprops=head)
        case _:
            assert_never(mark)
    return None


def _label(axes: Axes, mark: Label) -> None:
    if mark.box:
        corner = (mark.x - mark.box[0] / 2, mark.y - mark.box[1] / 2)
        axes.add_patch(Rectangle(corner, *mark.box, facecolor=style.STRIPE, edgecolor=style.MUTED, linewidth=0.6))
    axes.text(mark.x, mark.y, plain(mark.lines), ha="center", va="center", color=mark.look.colour)


def _points(axes: Axes, mark: Points) -> Line2D:
    colour = mark.look.colour
    fill, size = colour if mark.look.filled else "white", _POINTS_PER_PIXEL * mark.size
    fill = "none" if mark.symbol == "ring" else fill
    return axes.plot(mark.x, mark.y, ls="", marker=_SYMBOLS[mark.symbol], ms=size, mew=0.8, color=colour, mfc=fill)[0]


def _intervals(axes: Axes, mark: Intervals) -> Line2D:
    est, at = np.asarray(mark.est), np.asarray(mark.at)
    whiskers = axes.hlines if mark.along == "x" else axes.vlines
    whiskers(at, mark.lower, mark.upper, mark.look.colour, linewidth=0.9)
    x, y = (est, at) if mark.along == "x" else (at, est)
    if not mark.symbols:
        return _points(axes, Points(x, y, mark.look))
    for symbol in dict.fromkeys(mark.symbols):
        chosen = np.array(mark.symbols) == symbol
        _points(axes, Points(x[chosen], y[chosen], mark.look, symbol=symbol))
    return _points(axes, Points([], [], mark.look))


def _line(axes: Axes, mark: Line) -> Line2D:
    return axes.plot(
        mark.x,
        mark.y,
        color=mark.look.colour,
        alpha=mark.opacity,
        linewidth=1.1 * _POINTS_PER_PIXEL * mark.width,
        linestyle="--" if mark.look.dashed else "-",
        drawstyle=f"steps-{mark.steps}" if mark.steps else "default",
    )[0]


def _band(axes: Axes, mark: Band) -> Artist:
    shade = to_rgba(mark.look.colour, mark.opacity)
    shown: Artist = axes.fill_between(mark.x, mark.lower, mark.upper, step=mark.steps, facecolor=shade, linewidth=0)
    if mark.outlined:
        for edge in (mark.lower, mark.upper):
            shown = _line(axes, Line(mark.x, edge, mark.look, width=1, steps=mark.steps))
    return shown


def _bars(axes: Axes, mark: Bars) -> Artist:
    bars, colour = axes.barh if mark.along == "x" else axes.bar, mark.look.colour
    fill = colour if mark.look.filled else "white"
    starts = 0 if mark.starts is None else np.asarray(mark.starts)
    return bars(mark.at, mark.lengths, mark.thickness, starts, color=fill, edgecolor=colour, linewidth=0.7)[0]


def _boxes(axes: Axes, mark: Boxes) -> None:
    rows, colour = np.arange(len(mark.quantiles)), mark.look.colour
    low, first, median, third, high = mark.quantiles.T
    axes.hlines(np.tile(rows, 2), np.append(low, third), np.append(first, high), colour, linewidth=0.8)
    axes.barh(rows, third - first, 0.5, first, color=to_rgba(colour, 0.12), edgecolor=colour, linewidth=0.8)
    axes.vlines(median, rows - 0.25, rows + 0.25, colour, linewidth=1.1)
    axes.use_sticky_edges = False  # or the axis could end at a box's edge


def _heat_map(axes: Axes, mark: HeatMap) -> None:
    figure, (low, high) = axes.get_figure(root=True), mark.limits
    assert figure
    colours = LinearSegmentedColormap.from_list("heat", style.colour_scale(low, high))
    x, y = np.asarray(mark.x, float), np.asarray(mark.y, float)
    cells = axes.pcolormesh(
        _edges(x), _edges(y), mark.values, cmap=colours, vmin=low, vmax=high, ec="white" if mark.numbered else "face"
    )
    cells.set_linewidth(0.5)
    title = wrap(mark.title, int(0.7 * LETTERS_PER_INCH * figure.get_figheight()), TITLE_LINES)
    bar = figure.colorbar(cells, ax=axes, label=plain(title), ticks=MaxNLocator(4), aspect=25)
    bar.ax.spines[:].set_visible(False)
    if mark.ticks:
        bar.set_ticks(list(mark.ticks), labels=[plain([text]) for text in mark.ticks.values()])
    if not mark.numbered:
        return
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    has_room = len(x) * _NUMBER_INCHES <= min(figure.get_figwidth(), 4.5)
    for row, column in np.argwhere(~np.isnan(mark.values)):
        value = mark.values[row, column]
        # Without room for the number, its sign still shows the direction in greyscale.
        if has_room or value < 0:
            ink = "white" if abs(value) > 0.7 * max(-low, high) else style.INK
            axes.text(
                x[column], y[row], decimal(value, 2) if has_room else "−", ha="center", va="center", size=7, c=ink
            )


def _edges(centres: np.ndarray) -> np.ndarray:
    """Half way between cells, and as far again at both ends."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    inner = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])
