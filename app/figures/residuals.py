"""Residual plots, and what a variance model says about the spread."""

import numpy as np
import pandas as pd
from scipy import ndimage, special

from . import canvas, clouds, style
from .canvas import Figure, axis, by_model, figure, tooltips, whiskers, wrap
from .wording import Labels

_TITLE = "Standardised residual"
_HEIGHT = 240
_BINS = 40
_MOST_POINTS = 1000


def against_column(table: pd.DataFrame, values: pd.Series, labels: Labels) -> Figure:
    """Residuals against a column, whose `values` are indexed by row number and named after it."""
    column, x = str(values.name), values.loc[table["row"]]
    if not isinstance(x.dtype, pd.CategoricalDtype):
        if not x.isin([x.min(), x.max()]).all():
            return _spread_plot(table, x, canvas.column_axis(column, x, labels))
        x = x.astype("category").cat.rename_categories("{:.15g}".format)  # two values, such as 0 and 1
    trace, levels = clouds.boxes(x, table["standardized"])
    rows = canvas.row_axis(canvas.wrap_all(levels, 14, 2 if len(levels) <= 12 else 1))
    height = max(_HEIGHT, 70 + 14 * len(levels), 70 + 28 * min(len(levels), 12))
    return figure([trace], axis(_TITLE, zeroline=True), rows, height)


def against_fitted(table: pd.DataFrame, labels: Labels) -> Figure:
    return _spread_plot(table, table["fitted"], axis(f"Fitted {labels.transformed(labels.spec.outcome)}"))


def spread(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some values of x, and the mean and sd of y near each: moments in bins of equal count, then smoothed."""
    edges = np.unique(np.sort(x)[np.arange(_BINS) * len(x) // _BINS])
    bins = np.searchsorted(edges, x, side="right") - 1
    sums = np.array([np.bincount(bins, weights) for weights in (np.ones(len(x)), x, y, y**2)])
    count, _, total, squares = ndimage.gaussian_filter1d(sums, len(edges) / 10, mode="constant")
    mean = total / count
    return sums[1] / sums[0], mean, np.sqrt(np.maximum(squares / count - mean**2, 0))


def normal_quantiles(table: pd.DataFrame) -> Figure:
    """A Q-Q plot for each model. Points are thinned evenly along the x axis, which keeps both tails whole."""
    traces, reach = [], 0.0
    for series in by_model(table):
        ordered = np.sort(series.rows["standardized"])
        expected = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        reach = expected[-1]
        _, kept = np.unique(np.round(expected * 25), return_index=True)
        kept = np.union1d(kept, [len(ordered) - 1])
        symbol = "circle" if series.look.filled else "circle-open"
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": series.name,
                "x": expected[kept],
                "y": ordered[kept],
                "marker": {"size": 5, "color": series.look.colour, "symbol": symbol},
                "hovertemplate": "Expected %{x:.2f}, found %{y:.2f}<extra></extra>",
            }
        )
    ends = {"x0": -reach, "y0": -reach, "x1": reach, "y1": reach}
    diagonal = {"type": "line", "layer": "below", "line": {"color": style.RULE, "width": 1}} | ends
    return figure(traces, axis("Expected if normal"), axis(_TITLE), _HEIGHT, shapes=[diagonal])


def sd_ratios(table: pd.DataFrame) -> Figure:
    """Factors on the residual sd, from a table with a `predictor` and its `change` in words."""
    series = next(by_model(table))
    notes = zip(table["predictor"], table["change"], series.estimates(), strict=True)
    trace = whiskers(series, "x", list(range(len(table)))) | tooltips(notes)
    names = [f"<b>{wrap(row.predictor, 22, 1)}</b><br>{wrap(row.change, 24, 3)}" for row in table.itertuples()]
    low, high = min(table["lower"].min(), 1) / 1.1, max(table["upper"].max(), 1) * 1.1
    x = axis("Factor on the residual sd", range=np.log10([low, high]), **canvas.log_scale(low, high, "×"))
    shapes = [*canvas.stripes(len(names)), canvas.guide("x", 1)]
    return figure([trace], x, canvas.row_axis(names), 90 + 60 * len(names), shapes=shapes)


def _spread_plot(table: pd.DataFrame, x: pd.Series, x_axis: dict[str, object]) -> Figure:
    y = table["standardized"]
    at, mean, sd = spread(x.to_numpy(float), y.to_numpy())
    outline = {"mode": "lines", "line": {"color": style.translucent(style.BLUE, 0.55), "width": 1}}
    trend = {"type": "scatter", "mode": "lines", "x": at, "y": mean, "hoverinfo": "skip"}
    if len(y) <= _MOST_POINTS:
        people = clouds.points(x, y.round(3), table["row"], style.translucent(style.POINTS, 0.42), "%{x:.4~r}, %{y}")
    else:
        people = clouds.density(x, y, (60, 44), log_x=x_axis.get("type") == "log")
    traces = [
        people,
        canvas.band(at, mean - 2 * sd, mean + 2 * sd, style.BLUE, 0.12) | outline,
        trend | {"line": {"color": style.BLUE, "width": 2}},
    ]
    return figure(traces, x_axis, axis(_TITLE, zeroline=True), _HEIGHT)
