"""Marks for a value in every row, which cost the browser the same however many rows there are."""

import numpy as np
import pandas as pd

from . import style
from .canvas import Trace


def points(x: pd.Series, y: pd.Series, rows: pd.Series, colour: str, tooltip: str) -> Trace:
    """A point for each row. `tooltip` is a Plotly template, so it must hold none of the user's text."""
    return {
        "type": "scatter",
        "mode": "markers",
        "x": x.to_numpy(),
        "y": y.to_numpy(),
        "customdata": rows.to_numpy(),
        "marker": {"size": 4, "color": colour},
        "hovertemplate": f"Row %{{customdata}}: {tooltip}<extra></extra>",
        "showlegend": False,
    }


def density(x: pd.Series, y: pd.Series, cells: tuple[int, int], log_x: bool = False) -> Trace:
    """A grid shaded by the rows in each cell. A cell with one row still shows, so outliers are not lost."""
    counts, x_edges, y_edges = np.histogram2d(np.log(x) if log_x else x, y, bins=cells)
    first = 0.999 / counts.max()
    shades = [(0, 0.0), (first, 0.0), (first, 0.25), (1, 0.95)]
    return {
        "type": "heatmap",
        "x": np.exp(x_edges) if log_x else x_edges,
        "y": y_edges,
        "z": counts.T.astype(int),
        "zmin": 0,
        "zmax": counts.max(),
        "colorscale": [[at, style.translucent(style.POINTS, opacity)] for at, opacity in shades],
        "showscale": False,
        "hovertemplate": "%{z:,} rows<extra></extra>",
    }


def boxes(groups: pd.Series, values: pd.Series) -> tuple[Trace, list[str]]:
    """Box plots at y = 0, 1, …, with whiskers that hold 95% of each group's rows; and the groups' names."""
    ends = {"lowerfence": 0.025, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 0.975}
    quantiles = values.groupby(groups.array, observed=True).quantile(list(ends.values())).unstack()
    trace = {
        "type": "box",
        "orientation": "h",
        "y": list(range(len(quantiles))),
        "line": {"color": style.BLUE, "width": 1.5},
        "fillcolor": style.translucent(style.BLUE, 0.12),
        "width": 0.5,
        "hoverinfo": "x",
        "xhoverformat": ".3~r",
        "showlegend": False,
    }
    return trace | {end: quantiles[at].to_numpy() for end, at in ends.items()}, list(map(str, quantiles.index))
