"""Estimates in words and in cells. Whether one is a finding is decided here alone, before any rounding."""

from typing import Protocol

import pandas as pd

from app.charts import aligned, remarks
from app.charts.series import by_series
from app.charts.wording import Figures, Interval, per_cent
from app.report.scale import Scale
from hbkmr_engine.results.shown import is_unsupported, shown

PROVISIONAL = "This model did not converge, so these numbers may be wrong and support no conclusion."


class Estimate(Protocol):
    """A row of a stacked table, as `itertuples` gives it. `written` adds the last four."""

    est: float
    lower: float
    upper: float
    converged: bool
    found: str
    figures: Figures
    text: str
    is_extrapolated: bool


def written(table: pd.DataFrame, null: float = 0.0, by: str | None = None) -> pd.DataFrame:
    """A stacked table of estimates, with four more columns.

    `null` is 0 for differences and 1 for ratios.
    `found` is "higher" or "lower" if the fit converged and the interval leaves out `null`, and otherwise "".
    `text` is "1.20 (0.31 to 2.09)", to the same decimal places in all rows, or in all that share a value of `by`.
    `figures` holds its three numbers apart, and `is_extrapolated` says whether the data do not support it.
    A table that has the columns `ratio`, `ratio_lower` and `ratio_upper` is written as those.
    """
    rows = list(shown(table).itertuples())
    places = pd.Series(range(len(table))).groupby(table[by].to_numpy() if by else [0] * len(table)).indices.values()
    by_place = {
        at: each for own in places for at, each in zip(own, aligned.estimates(table.iloc[own], null), strict=True)
    }
    figures, null = [by_place[at] for at in range(len(table))], 0 if "ratio" in table else null
    return table.assign(
        found=[_found(row, null) for row in rows],
        figures=figures,
        text=[each.text() for each in figures],
        is_extrapolated=is_unsupported(table),
    )


def _found(row: Estimate, null: float) -> str:
    if not row.converged:
        return ""
    return "higher" if row.lower > null else "lower" if row.upper < null else ""


def estimate(row: Estimate, interval: Interval, unit: str = "") -> str:
    """A written row for a sentence: "1.20 mmHg (95% CrI 0.31 to 2.09)"."""
    return row.figures.text(unit, f"{'extrapolated; ' if row.is_extrapolated else ''}95% {interval.short}")


def association(row: Estimate, scale: Scale) -> str:
    """A written row as the end of a sentence whose subject is a change in exposure."""
    amount = estimate(row, scale.labels.interval, scale.unit)
    if not row.converged:
        what = scale.contrast if scale.ratio else f"difference in {scale.measure}"
        return f"gave a provisional {what} of {amount}"
    size = f"{'an' if scale.noun[0] in 'aeiou' else 'a'} {scale.noun} of {amount}"
    if row.found:
        return f"was associated with {scale.moved(row.found)}: {size}"
    return f"showed no clear association with {scale.measure}: {size}"


def columns(table: pd.DataFrame, interval: Interval) -> dict[str, list[str]]:
    """A written table as a column of cells for each series, and under selection its probability of being positive."""
    cells = {}
    for series in by_series(table):
        cells[f"{series.name} (95% {interval.short})"] = remarks.marked(series.rows["text"], series.rows)
        cells |= remarks.chance_column(series.rows, series.label if series.count > 1 else "")
    return cells


def note(table: pd.DataFrame, interval: Interval) -> str:
    """What goes under those `columns`."""
    return f"{interval.note} {remarks.footnote(table)}".strip()


def width_column(table: pd.DataFrame) -> dict[str, list[str]]:
    changes = _width_changes(table)
    return {"Change in width": list(map(per_cent, changes))} if len(changes) else {}


def width_note(table: pd.DataFrame, interval: Interval) -> str:
    labels = table["model"].unique()
    if len(labels) != 2:
        return note(table, interval)
    logged = ", on the log scale" if "ratio" in table else ""
    return (
        f"{note(table, interval)} The change in width is from the {labels[0]} interval to the {labels[1]} one{logged}."
    )


def width_sentence(table: pd.DataFrame) -> str:
    changes = _width_changes(table).dropna()
    if changes.empty or not table["converged"].all():
        return ""
    second = table["model"].iloc[-1]
    if len(changes) == 1:
        return f"Under {second}, the change in the interval's width was {per_cent(changes.iloc[0])}."
    count = int((changes < 0).sum())
    how_many = "all" if count == len(changes) else f"{count or 'none'} of the"
    return (
        f"{second} narrowed {how_many} {len(changes)} intervals, with a median change in width of "
        f"{per_cent(changes.median())}."
    )


def _width_changes(table: pd.DataFrame) -> pd.Series:
    """In per cent, from the first of two series to the second. NaN where the first's interval has no width."""
    widths = [(s.rows["upper"] - s.rows["lower"]).reset_index(drop=True) for s in by_series(shown(table))]
    return 100 * (widths[1] / widths[0].where(widths[0] > 0) - 1) if len(widths) == 2 else pd.Series(dtype=float)
