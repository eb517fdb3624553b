"""Figures for print. Each draws a tidy table on a blank matplotlib figure of any width, and sets its height.

Models differ in line and marker as well as in colour, so that they stay apart in greyscale.
"""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from app.figures import canvas, style
from app.figures.canvas import Series, by_model
from app.figures.wording import Labels, decimal, log_ticks, number, percentile
from app.report.formats.xml import legal

_PAGE_INCHES = 8.3  # what a page holds, with room for a caption
_MOST_PRINTED = 10  # exposures whose correlations are printed in their cells
_MOST_VECTOR_POINTS = 5000
_RESIDUAL = "Standardised residual"


def overall(table: pd.DataFrame, labels: Labels, figure: Figure) -> None:
    axes = _one(figure)
    axes.axhline(0, **_GUIDE)
    for series in by_model(table):
        _whiskers(axes, series, 100 * series.rows["quantile"] + 2.4 * series.shift, upright=True)
    axes.set(xticks=100 * table["quantile"].unique(), xlabel="Percentile of the exposures")
    axes.set_ylabel(_fold(labels.effect, 36))
    _legend(figure)


def single(table: pd.DataFrame, order: list[str], labels: Labels, figure: Figure) -> None:
    table = table[table["exposure"].isin(order)]
    _size(figure, 1.0 + 0.33 * len(order))
    levels = table.groupby("fixed_quantile")
    panels = figure.subplots(1, len(levels), sharex=True, sharey=True)
    for axes, (quantile, rows) in zip(panels, levels, strict=True):
        axes.axvline(0, **_GUIDE)
        for series in by_model(rows):
            _whiskers(axes, series, series.rows["exposure"].map(order.index) + 0.3 * series.shift)
        axes.set_title(f"Others at {percentile(quantile)}".replace(" at ", " at " if _is_wide(figure) else " at\n"))
        axes.xaxis.set_major_locator(MaxNLocator(5 if _is_wide(figure) else 2))
        _name_rows(axes, [labels.name(name) for name in order])
    figure.supxlabel(_fold(labels.effect, _letters(figure)))
    _legend(figure)


def curves(table: pd.DataFrame, rugs: Mapping[str, pd.Series], labels: Labels, figure: Figure) -> None:
    """A panel for each exposure in `rugs`, which gives the values to tick."""
    across = (3 if len(rugs) in (3, 5, 6, 9) else 4) if _is_wide(figure) else 2
    panels = _grid(figure, len(rugs), across, sharey=True)
    for axes, (name, rug) in zip(panels, rugs.items(), strict=True):
        axes.axhline(0, **_GUIDE)
        for series in by_model(table[table["exposure"] == name]):
            _ribbon(axes, series, series.rows["value"])
            axes.plot(series.rows["value"], series.rows["est"], label=series.name, **_line(series, 1.2))
        axes.plot(
            rug, np.zeros(len(rug)), marker=2, ms=3, mew=0.4, ls="", c=style.INK, transform=axes.get_xaxis_transform()
        )
        _column_axis(axes, name, rug, labels)
    figure.supylabel(_fold(labels.effect, int(15 * figure.get_figheight())))
    _legend(figure)


def inclusion(table: pd.DataFrame, labels: Labels, figure: Figure) -> None:
    ranked = table.drop_duplicates("exposure", keep="last").sort_values("pip", ascending=False, kind="stable")
    order = list(ranked["exposure"])
    _size(figure, 0.9 + 0.23 * len(order))
    axes = figure.subplots()
    for series in by_model(table):
        places, look = series.rows["exposure"].map(order.index) + 0.36 * series.shift, series.look
        fill = look.colour if look.filled else "white"
        axes.barh(places, series.rows["pip"], 0.3, color=fill, edgecolor=look.colour, linewidth=0.7, label=series.name)
    axes.plot(ranked["prior"], range(len(order)), "|", c=style.INK, ms=min(11, 450 / len(order)), label="Prior")
    axes.set(xlim=(0, 1), xlabel="Posterior inclusion probability")
    _name_rows(axes, [labels.name(name) for name in order])
    _legend(figure)


def by_group(tables: Sequence[tuple[str, pd.DataFrame]], quantity: str, expected: float, figure: Figure) -> None:
    """A panel for each titled table of estimates by `group`, with a line at the value expected."""
    across = 2 if _is_wide(figure) and len(tables) == 4 else 1
    counts = np.reshape([table["group"].nunique() for _, table in tables], (-1, across)).max(axis=1)
    _size(figure, 0.6 + 0.35 * len(counts) + 0.25 * counts.sum())
    panels = figure.subplots(len(counts), across, sharex=True, height_ratios=counts, squeeze=False)
    for axes, (title, table) in zip(panels.flat, tables, strict=True):
        axes.axvline(expected, **(_GUIDE | {"linestyle": ":", "color": style.INK}))
        for series in by_model(table):
            _whiskers(axes, series, np.arange(len(series.rows)) + 0.34 * series.shift)
        axes.set_title(_fold(title, 32), loc="left")
        _name_rows(axes, list(table["group"].unique()), 36 if _is_wide(figure) and across == 1 else 22)
    for axes in panels[-1]:
        axes.set_xlabel(quantity)
    _legend(figure)


def correlations(table: pd.DataFrame, labels: Labels, figure: Figure) -> None:
    """The lower triangle. Shade shows size, and a printed number or a minus sign shows direction without colour."""
    order = list(table["first"].unique())
    matrix = table.pivot(index="first", columns="second", values="correlation").loc[order[1:], order[:-1]].to_numpy()
    _size(figure, min(0.8 * figure.get_figwidth(), 1.3 + 0.35 * len(order)))
    axes, colours = figure.subplots(), LinearSegmentedColormap.from_list("diverging", style.DIVERGING)
    lower = np.tri(len(matrix), dtype=bool)
    edges = np.arange(len(order)) - 0.5
    cells = axes.pcolormesh(
        edges, edges, np.ma.array(matrix, mask=~lower), cmap=colours, vmin=-1, vmax=1, ec="white", lw=0.5
    )
    for row, column in np.argwhere(lower):
        value = matrix[row, column]
        text = decimal(value, 2) if len(order) <= (_MOST_PRINTED if _is_wide(figure) else 6) else "−" * int(value < 0)
        axes.text(column, row, text, ha="center", va="center", size=7, c="white" if abs(value) > 0.7 else style.INK)
    names = [_fold(labels.name(name), 18, 1) for name in order]
    size = min(7, 30 * figure.get_figwidth() / len(order))
    axes.set_xticks(range(len(matrix)), names[:-1], rotation=45, ha="right", rotation_mode="anchor", size=size)
    axes.set_yticks(range(len(matrix)), names[1:], size=size)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(cells, label="Spearman correlation", ticks=[-1, -0.5, 0, 0.5, 1], aspect=25).outline.set_linewidth(
        0
    )


def normal_quantiles(table: pd.DataFrame, figure: Figure) -> None:
    axes = _one(figure)
    axes.axline((0, 0), slope=1, **_GUIDE)
    for series in by_model(table):
        marks: dict[str, Any] = _marker(series) | {"markersize": 2.2 if series.look.filled else 3.6}
        axes.plot(series.rows["expected"], series.rows["standardized"], label=series.name, **marks)
    axes.set(xlabel="Expected if normal", ylabel=_RESIDUAL)
    _legend(figure)


def traces(draws: pd.DataFrame, converged: bool, figure: Figure) -> None:
    parameters = draws.columns.drop(["chain", "draw"])
    panels = _grid(figure, len(parameters), 2 if _is_wide(figure) else 1, aspect=0.4)
    for axes, parameter in zip(panels, parameters, strict=True):
        for colour, (_, chain) in zip(style.CHAINS, draws.groupby("chain"), strict=False):
            axes.plot(chain["draw"], chain[parameter], color=colour, linewidth=0.35, alpha=0.85)
        if draws[parameter].min() > 0 and draws[parameter].max() > 50 * draws[parameter].median():
            axes.set_yscale("log")
            ticks = log_ticks(draws[parameter].min(), draws[parameter].max(), 4)
            axes.set_yticks(list(ticks), ticks.values())
            axes.yaxis.set_minor_locator(NullLocator())
        axes.set_title(_fold(parameter, 44, 1), loc="left")
    figure.supxlabel("Draw" if converged else "Draw (not converged)")


def residuals(table: pd.DataFrame, columns: Sequence[pd.Series], labels: Labels, figure: Figure) -> None:
    """Every row's residual against each of some columns, and against its fitted value."""
    *panels, last = _grid(figure, len(columns) + 1, 2 if _is_wide(figure) else 1, aspect=0.55, sharey=True)
    for axes, values in zip(panels, columns, strict=True):
        if isinstance(values.dtype, pd.CategoricalDtype):
            jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(values))
            _cloud(axes, values.cat.codes + jitter, table["standardized"])
            levels = [_fold(level, 20, 1) for level in values.cat.categories]
            axes.set_xticks(range(len(levels)), levels, rotation=30, ha="right", rotation_mode="anchor")
            axes.set_xlabel(_fold(labels.name(str(values.name)), 30))
        else:
            _cloud(axes, values, table["standardized"])
            _column_axis(axes, str(values.name), values, labels)
    _cloud(last, table["fitted"], table["standardized"])
    last.set_xlabel(_fold(f"Fitted {labels.transformed(labels.spec.outcome)}", 40))
    figure.supylabel(_RESIDUAL)


def predictions(table: pd.DataFrame, outcome: str, figure: Figure) -> None:
    people = table.drop_duplicates("row", keep="last").sort_values("est")
    places = np.arange(1, len(people) + 1)
    _size(figure, 2.6)
    axes = figure.subplots()
    axes.set_rasterized(len(people) > _MOST_VECTOR_POINTS)
    for series in by_model(table):
        rows = series.rows.set_index("row").loc[people["row"]]
        _ribbon(axes, Series(series.name, rows, series.look, series.shift), places, label=series.name)
    _cloud(axes, places, people["observed"])
    axes.set(xlabel="Rows, sorted by predicted value", ylabel=_fold(outcome, 36))
    _legend(figure)


# What they share

_GUIDE: dict[str, Any] = {"color": style.MUTED, "linewidth": 0.5, "zorder": 0}


def _is_wide(figure: Figure) -> bool:
    return figure.get_figwidth() > 5


def _letters(figure: Figure) -> int:
    """About how many fit across it."""
    return int(15 * figure.get_figwidth())


def _size(figure: Figure, inches: float) -> None:
    figure.set_figheight(min(inches, _PAGE_INCHES))


def _one(figure: Figure) -> Axes:
    _size(figure, 3.2 if _is_wide(figure) else 2.7)
    return figure.subplots()


def _grid(figure: Figure, count: int, across: int, aspect: float = 0.8, sharey: bool = False) -> list[Axes]:
    across = min(across, count)
    down = math.ceil(count / across)
    _size(figure, 0.35 + down * min(aspect * figure.get_figwidth() / across, 2.6))
    panels = list(figure.subplots(down, across, sharey=sharey, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _fold(text: str, width: int, lines: int = 2) -> str:
    """Wrapped and shortened as on screen."""
    return html.unescape(canvas.wrap(legal(text), width, lines).replace("<br>", "\n"))


def _name_rows(axes: Axes, names: Sequence[str], width: int = 20) -> None:
    axes.set_yticks(range(len(names)), [_fold(name, width) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f4f6", linewidth=0, zorder=-1)


def _column_axis(axes: Axes, column: str, values: pd.Series, labels: Labels) -> None:
    """An axis in the file's units, spaced as the model sees them when the column is logged."""
    if column in labels.spec.log:
        axes.set_xscale("log")
        ticks = log_ticks(values.min(), values.max(), 4)
        axes.set_xticks(list(ticks), ticks.values())
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4 if len(number(values.abs().max())) < 6 else 2))
    axes.set_xlabel(_fold(labels.axis(column), 24))


def _marker(series: Series) -> dict[str, Any]:
    colour = series.look.colour
    fill = colour if series.look.filled else "white"
    return {"marker": "o", "linestyle": "", "markersize": 3.6, "markeredgewidth": 0.8, "color": colour, "mfc": fill}


def _line(series: Series, width: float) -> dict[str, Any]:
    return {"color": series.look.colour, "linewidth": width, "linestyle": "--" if series.look.dashed else "-"}


def _whiskers(axes: Axes, series: Series, places: Any, upright: bool = False) -> None:
    rows = series.rows
    (axes.vlines if upright else axes.hlines)(places, rows["lower"], rows["upper"], series.look.colour, linewidth=0.9)
    axes.plot(*((places, rows["est"]) if upright else (rows["est"], places)), label=series.name, **_marker(series))


def _ribbon(axes: Axes, series: Series, x: Any, label: str | None = None) -> None:
    """Two fills would blend into a third shade, so a dashed model's interval is an outline."""
    lower, upper = series.rows["lower"], series.rows["upper"]
    if series.look.dashed:
        axes.plot(x, lower, **_line(series, 0.5))
        axes.plot(x, upper, label=label, **_line(series, 0.5))
    else:
        axes.fill_between(x, lower, upper, color=series.look.colour, alpha=0.2, linewidth=0, label=label)


def _cloud(axes: Axes, x: Any, y: pd.Series) -> None:
    axes.plot(x, y, ".", markersize=2, color=style.INK, alpha=0.4, mew=0, rasterized=len(y) > _MOST_VECTOR_POINTS)


def _legend(figure: Figure) -> None:
    """Even for one model, since its name is what says that it did not converge."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    across = len(names) if len("".join(names)) < _letters(figure) - 10 else 1
    figure.legend(handles, names, loc="outside upper right", ncols=across)
