"""Figures for print. Each draws a tidy table on a blank matplotlib figure of any width, and sets its height.

Models differ in line and marker as well as in colour, so that they stay apart in greyscale.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from app.figures import style
from app.figures.canvas import Series, by_model
from app.figures.wording import Labels, decimal, percentile
from app.report import marks

_MOST_PRINTED = 10  # exposures whose correlations are printed in their cells
_RESIDUAL = "Standardised residual"


def overall(table: pd.DataFrame, labels: Labels, figure: Figure) -> None:
    axes = marks.one_panel(figure)
    axes.axhline(0, **marks.GUIDE)
    for series in by_model(table):
        marks.whiskers(axes, series, 100 * series.rows["quantile"] + 2.4 * series.shift, upright=True)
    axes.set(xticks=100 * table["quantile"].unique(), xlabel="Percentile of the exposures")
    axes.set_ylabel(marks.fold(labels.effect, 36))
    marks.legend(figure)


def single(table: pd.DataFrame, order: list[str], labels: Labels, figure: Figure) -> None:
    table = table[table["exposure"].isin(order)]
    marks.set_height(figure, 1.0 + 0.33 * len(order))
    levels = table.groupby("fixed_quantile")
    panels = figure.subplots(1, len(levels), sharex=True, sharey=True)
    for axes, (quantile, rows) in zip(panels, levels, strict=True):
        axes.axvline(0, **marks.GUIDE)
        for series in by_model(rows):
            marks.whiskers(axes, series, series.rows["exposure"].map(order.index) + 0.3 * series.shift)
        axes.set_title(
            f"Others at {percentile(quantile)}".replace(" at ", " at " if marks.is_wide(figure) else " at\n")
        )
        axes.xaxis.set_major_locator(MaxNLocator(5 if marks.is_wide(figure) else 2))
        marks.name_rows(axes, [labels.name(name) for name in order])
    figure.supxlabel(marks.fold(labels.effect, marks.letters_across(figure)))
    marks.legend(figure)


def curves(table: pd.DataFrame, rugs: Mapping[str, pd.Series], labels: Labels, figure: Figure) -> None:
    """A panel for each exposure in `rugs`, which gives the values to tick."""
    across = (3 if len(rugs) in (3, 5, 6, 9) else 4) if marks.is_wide(figure) else 2
    panels = marks.grid(figure, len(rugs), across, sharey=True)
    for axes, (name, rug) in zip(panels, rugs.items(), strict=True):
        axes.axhline(0, **marks.GUIDE)
        for series in by_model(table[table["exposure"] == name]):
            marks.ribbon(axes, series, series.rows["value"])
            axes.plot(series.rows["value"], series.rows["est"], label=series.name, **marks.line(series, 1.2))
        axes.plot(
            rug, np.zeros(len(rug)), marker=2, ms=3, mew=0.4, ls="", c=style.INK, transform=axes.get_xaxis_transform()
        )
        marks.column_axis(axes, name, rug, labels)
    figure.supylabel(marks.fold(labels.effect, int(15 * figure.get_figheight())))
    marks.legend(figure)


def inclusion(table: pd.DataFrame, labels: Labels, figure: Figure) -> None:
    ranked = table.drop_duplicates("exposure", keep="last").sort_values("pip", ascending=False, kind="stable")
    order = list(ranked["exposure"])
    marks.set_height(figure, 0.9 + 0.23 * len(order))
    axes = figure.subplots()
    for series in by_model(table):
        places, look = series.rows["exposure"].map(order.index) + 0.36 * series.shift, series.look
        fill = look.colour if look.filled else "white"
        axes.barh(places, series.rows["pip"], 0.3, color=fill, edgecolor=look.colour, linewidth=0.7, label=series.name)
    axes.plot(ranked["prior"], range(len(order)), "|", c=style.INK, ms=min(11, 450 / len(order)), label="Prior")
    axes.set(xlim=(0, 1), xlabel="Posterior inclusion probability")
    marks.name_rows(axes, [labels.name(name) for name in order])
    marks.legend(figure)


def by_group(tables: Sequence[tuple[str, pd.DataFrame]], quantity: str, expected: float, figure: Figure) -> None:
    """A panel for each titled table of estimates by `group`, with a line at the value expected."""
    across = 2 if marks.is_wide(figure) and len(tables) == 4 else 1
    counts = np.reshape([table["group"].nunique() for _, table in tables], (-1, across)).max(axis=1)
    marks.set_height(figure, 0.6 + 0.35 * len(counts) + 0.25 * counts.sum())
    panels = figure.subplots(len(counts), across, sharex=True, height_ratios=counts, squeeze=False)
    for axes, (title, table) in zip(panels.flat, tables, strict=True):
        axes.axvline(expected, **(marks.GUIDE | {"linestyle": ":", "color": style.INK}))
        for series in by_model(table):
            marks.whiskers(axes, series, np.arange(len(series.rows)) + 0.34 * series.shift)
        axes.set_title(marks.fold(title, 32), loc="left")
        marks.name_rows(axes, list(table["group"].unique()), 36 if marks.is_wide(figure) and across == 1 else 22)
    for axes in panels[-1]:
        axes.set_xlabel(quantity)
    marks.legend(figure)


def correlations(table: pd.DataFrame, labels: Labels, figure: Figure) -> None:
    """The lower triangle. Shade shows size, and a printed number or a minus sign shows direction without colour."""
    order = list(table["first"].unique())
    matrix = table.pivot(index="first", columns="second", values="correlation").loc[order[1:], order[:-1]].to_numpy()
    marks.set_height(figure, min(0.8 * figure.get_figwidth(), 1.3 + 0.35 * len(order)))
    axes, colours = figure.subplots(), LinearSegmentedColormap.from_list("diverging", style.DIVERGING)
    lower = np.tri(len(matrix), dtype=bool)
    edges = np.arange(len(order)) - 0.5
    cells = axes.pcolormesh(
        edges, edges, np.ma.array(matrix, mask=~lower), cmap=colours, vmin=-1, vmax=1, ec="white", lw=0.5
    )
    for row, column in np.argwhere(lower):
        value = matrix[row, column]
        text = (
            decimal(value, 2) if len(order) <= (_MOST_PRINTED if marks.is_wide(figure) else 6) else "−" * int(value < 0)
        )
        axes.text(column, row, text, ha="center", va="center", size=7, c="white" if abs(value) > 0.7 else style.INK)
    names = [marks.fold(labels.name(name), 18, 1) for name in order]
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
    axes = marks.one_panel(figure)
    axes.axline((0, 0), slope=1, **marks.GUIDE)
    for series in by_model(table):
        dots: dict[str, Any] = marks.marker(series) | {"markersize": 2.2 if series.look.filled else 3.6}
        axes.plot(series.rows["expected"], series.rows["standardized"], label=series.name, **dots)
    axes.set(xlabel="Expected if normal", ylabel=_RESIDUAL)
    marks.legend(figure)


def traces(draws: pd.DataFrame, converged: bool, figure: Figure) -> None:
    parameters = draws.columns.drop(["chain", "draw"])
    panels = marks.grid(figure, len(parameters), 2 if marks.is_wide(figure) else 1, aspect=0.4)
    for axes, parameter in zip(panels, parameters, strict=True):
        for colour, (_, chain) in zip(style.CHAINS, draws.groupby("chain"), strict=False):
            axes.plot(chain["draw"], chain[parameter], color=colour, linewidth=0.35, alpha=0.85)
        if draws[parameter].min() > 0 and draws[parameter].max() > 50 * draws[parameter].median():
            axes.set_yscale("log")
            marks.log_axis(axes.yaxis, draws[parameter], 4)
        axes.set_title(marks.fold(parameter, 44, 1), loc="left")
    figure.supxlabel("Draw" if converged else "Draw (not converged)")


def residuals(table: pd.DataFrame, columns: Sequence[pd.Series], labels: Labels, figure: Figure) -> None:
    """Every row's residual against each of some columns, and against its fitted value."""
    *panels, last = marks.grid(figure, len(columns) + 1, 2 if marks.is_wide(figure) else 1, aspect=0.55, sharey=True)
    for axes, values in zip(panels, columns, strict=True):
        if isinstance(values.dtype, pd.CategoricalDtype):
            jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(values))
            marks.cloud(axes, values.cat.codes + jitter, table["standardized"])
            levels = [marks.fold(level, 20, 1) for level in values.cat.categories]
            axes.set_xticks(range(len(levels)), levels, rotation=30, ha="right", rotation_mode="anchor")
            axes.set_xlabel(marks.fold(labels.name(str(values.name)), 30))
        else:
            marks.cloud(axes, values, table["standardized"])
            marks.column_axis(axes, str(values.name), values, labels)
    marks.cloud(last, table["fitted"], table["standardized"])
    last.set_xlabel(marks.fold(f"Fitted {labels.transformed(labels.spec.outcome)}", 40))
    figure.supylabel(_RESIDUAL)


def predictions(table: pd.DataFrame, outcome: str, figure: Figure) -> None:
    people = table.drop_duplicates("row", keep="last").sort_values("est")
    places = np.arange(1, len(people) + 1)
    marks.set_height(figure, 2.6)
    axes = figure.subplots()
    axes.set_rasterized(len(people) > marks.MOST_VECTOR_POINTS)
    for series in by_model(table):
        rows = series.rows.set_index("row").loc[people["row"]]
        marks.ribbon(axes, Series(series.name, rows, series.look, series.shift), places, label=series.name)
    marks.cloud(axes, places, people["observed"])
    axes.set(xlabel="Rows, sorted by predicted value", ylabel=marks.fold(outcome, 36))
    marks.legend(figure)
