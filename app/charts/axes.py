"""Axes that several charts share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from app.charts.description import Axis, Row, Rows
from app.charts.wording import Labels, as_shown

_MARGIN = 0.06  # of an axis's span, so that no mark sits on its edge
ROW_ROOM = 0.6  # of a row's height, which its series share
_SERIES_HEIGHT = 12  # pixels that keep one series' mark clear of the next one's


def around(low: float, high: float, log: bool = False) -> tuple[float, float]:
    """Limits with a margin around these values."""
    if log:
        below, above = around(np.log(low), np.log(high))
        return float(np.exp(below)), float(np.exp(above))
    margin = _MARGIN * ((high - low) or 1)
    return float(low - margin), float(high + margin)


def log_axis(title: str, values: pd.Series) -> Axis:
    return Axis(title, around(values.min(), values.max(), log=True), log=True)


def column_axis(column: str, values: pd.Series, labels: Labels) -> Axis:
    """An axis in the file's units, spaced as the model sees them when the column is logged."""
    title = labels.axis(column)
    return log_axis(title, values) if column in labels.spec.log else Axis(title)


def ratio_axis(title: str, table: pd.DataFrame, prefix: str = "") -> Axis:
    """A log axis that holds 1 and every interval."""
    return Axis(title, around(*_span(table, 1), log=True), log=True, null=1, prefix=prefix)


def effect_axis(title: str, table: pd.DataFrame) -> tuple[pd.DataFrame, Axis]:
    """Effects as they are drawn, and their axis: ratios on a log axis if the table has them, and else differences."""
    table = as_shown(table)
    if "ratio" in table:
        return table, ratio_axis(title, table)
    return table, Axis(title, around(*_span(table, 0)), null=0)


def _span(table: pd.DataFrame, null: float) -> tuple[float, float]:
    """Under selection, an estimate can lie outside its interval."""
    values = table.filter(["est", "lower", "upper"])
    return min(values.min().min(), null), max(values.max().max(), null)


def forest_rows(rows: Sequence[Row], marks: int) -> Rows:
    """Rows that are tall enough for so many marks each."""
    return Rows(rows, max(40, _SERIES_HEIGHT * (marks + 1)))
