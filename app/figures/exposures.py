"""The data before any model: distributions and correlations."""

import numpy as np
import pandas as pd

from . import canvas
from .canvas import Figure, axis, figure, tooltips, wrap_all
from .wording import Labels, decimal

_MOST_PRINTED = 8  # exposures whose correlations are printed in their cells


def bar_heights(values: pd.Series, bins: int = 20) -> list[float]:
    """A histogram's bars, with the tallest at 1; for text, the commonest levels'."""
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        numbers = numbers[np.isfinite(numbers)]
        if len(numbers) and (numbers == numbers.round()).all() and (span := np.ptp(numbers) + 1) < 10 * bins:
            # Whole numbers need the same count of them in every bar, or the bars form a comb.
            counts = np.bincount(((numbers - numbers.min()) // np.ceil(span / bins)).astype(int))
        else:
            counts = np.histogram(numbers, bins)[0]
    else:
        counts = values.value_counts().to_numpy()[:bins]
    return list(counts / counts.max(initial=1))


def correlations(table: pd.DataFrame, labels: Labels) -> Figure:
    """A heat map of the `correlation` of each `first` exposure with each `second`."""
    order = table["first"].unique()
    matrix = table.pivot(index="first", columns="second", values="correlation").loc[order, order]
    names = [labels.name(name) for name in matrix.columns]
    values = matrix.to_numpy()
    notes = [
        tooltips([f"{first} and {second}", decimal(value, 2)] for second, value in zip(names, row, strict=True))
        for first, row in zip(names, values, strict=True)
    ]
    heat = {
        "type": "heatmap",
        "z": np.where(np.eye(len(names), dtype=bool), np.nan, values),
        "hoverongaps": False,
        "zmin": -1,
        "zmax": 1,
        "xgap": 2,
        "ygap": 2,
        "colorscale": canvas.DIVERGING,
        "colorbar": {"thickness": 8, "outlinewidth": 0, "tickfont": {"size": 11}},
        "hovertext": [row["hovertext"] for row in notes],
        "hoverinfo": "text",
        "texttemplate": "%{z:.2f}" if len(names) <= _MOST_PRINTED else "",
    }
    short = wrap_all(names, 14, 1)
    x = axis(tickvals=list(range(len(names))), ticktext=short, showgrid=False, fixedrange=True)
    return figure([heat], x, canvas.row_axis(short), min(900, 220 + 18 * len(names)))
