"""Marks for a value in every row, which cost the browser the same however many rows there are."""

import numpy as np
import pandas as pd

from . import style
from .canvas import Trace, wrap

MOST_POINTS = 1000
_CELLS = (72, 48)


def cloud(x: pd.Series, y: pd.Series, rows: pd.Series, log_x: bool = False) -> Trace:
    """A point a row or, past `MOST_POINTS`, a fine grid shaded by how many rows fall in each cell."""
    if len(x) <= MOST_POINTS:
        return {
            "type": "scatter",
            "mode": "markers",
            "x": x.to_numpy(),
            "y": y.to_numpy(),
            "customdata": rows.to_numpy(),
            "marker": {"size": 4, "color": style.translucent(style.POINTS, 0.42)},
            "hovertemplate": "Row %{customdata}: %{x:.4~r}, %{y:.3~r}<extra></extra>",
            "showlegend": False,
        }
    counts, x_edges, y_edges = np.histogram2d(np.log(x) if log_x else x, y, bins=_CELLS)
    shades = [(0, 0.0), (0.999 / counts.max(), 0.0), (0.999 / counts.max(), 0.22), (1, 0.95)]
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
    """Box plots at x = 0, 1, …, with whiskers that hold 95% of each group's rows; and the groups' names."""
    grouped = values.groupby(groups.array, observed=True)
    ends = {"lowerfence": 0.025, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 0.975}
    quantiles = grouped.quantile(list(ends.values())).unstack()
    trace = {
        "type": "box",
        "x": list(range(len(quantiles))),
        "line": {"color": style.BLUE, "width": 1.5},
        "fillcolor": style.translucent(style.BLUE, 0.12),
        "width": 0.5,
        "hoverinfo": "y",
        "yhoverformat": ".3~r",
        "showlegend": False,
    }
    return trace | {end: quantiles[at].to_numpy() for end, at in ends.items()}, list(map(str, quantiles.index))


def level_ticks(levels: list[str], room: int = 44) -> dict[str, object]:
    """Axis settings that name x = 0, 1, …, within about `room` characters across the plot."""
    width = room // len(levels)
    names = [wrap(level, width, 3) if width >= 8 else wrap(level, 14, 1) for level in levels]
    ticks = {"tickvals": list(range(len(levels))), "ticktext": names, "showgrid": False}
    return ticks | {"tickangle": 0 if width >= 8 else "auto"}
