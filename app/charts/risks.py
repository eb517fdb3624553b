"""Checks of a model for a yes/no outcome. Each sets leave-one-out risks against what happened."""

import pandas as pd
from scipy.special import bdtrc

from app.charts import style
from app.charts.description import Axis, Chart, Panel
from app.charts.marks import Band, Line, Mark, Points
from app.charts.series import Series, by_series
from app.charts.wording import Labels, counted, decimal
from hbkmr_engine.arrays import Z_95

_HEIGHT = 340
_PREDICTED = Axis("Predicted risk", suffix="%")


def calibration(table: pd.DataFrame, labels: Labels) -> Chart:
    caption = (
        "Each row's risk is predicted from all the other rows, and rows with similar risks form a group. If the "
        "predicted risks are right, the groups' 95% confidence intervals cross the diagonal."
    )
    return _against_diagonal(table, _PREDICTED, Axis(f"Observed risk of {labels.outcome}", suffix="%"), caption)


def set_calibration(table: pd.DataFrame, labels: Labels) -> Chart:
    caption = (
        "Each row's chance of being its set's case is predicted from all the other sets, and rows with similar chances "
        "form a group. If those are right, the groups' 95% confidence intervals cross the diagonal. They are not risks."
    )
    x = Axis("Predicted chance of being the set's case", suffix="%")
    return _against_diagonal(table, x, Axis("Share who were the case", suffix="%"), caption)


def concordance(rows: pd.DataFrame, labels: Labels) -> str:
    share, error = rows[["concordance", "concordance_se"]].iloc[0]
    lower, upper = max(0, share - Z_95 * error), min(1, share + Z_95 * error)
    return (
        f"The leave-one-out concordance within sets is {share:.2f} (95% confidence interval {lower:.2f} to "
        f"{upper:.2f}). It is the chance that the model ranks a case above one of its own controls, and 0.5 is no "
        "better than guessing."
    )


def _against_diagonal(table: pd.DataFrame, x: Axis, y: Axis, caption: str) -> Chart:
    shares = table.assign(est=table["observed"])
    shares = shares.assign(**100 * shares[["predicted", "est", "lower", "upper"]])
    top = min(100, max(shares["upper"].max(), shares["predicted"].max()))
    marks: list[Mark] = [Line([0, top], [0, top], style.Look(style.RULE), width=1)]
    marks += [series.intervals("y", series.rows["predicted"], _groups(series)) for series in by_series(shares)]
    return Chart([Panel("Calibration", marks, x, y, _HEIGHT)], caption)


def discrimination(rows: pd.DataFrame, labels: Labels) -> str:
    auc, error = rows[["auc", "auc_se"]].iloc[0]
    lower, upper = max(0, auc - Z_95 * error), min(1, auc + Z_95 * error)
    return (
        f"The leave-one-out area under the ROC curve (AUC) is {auc:.2f} (95% confidence interval {lower:.2f} to "
        f"{upper:.2f}). It is the chance that a case has a higher predicted risk than a non-case, and 0.5 is no "
        "better than guessing."
    )


def binned_residuals(table: pd.DataFrame, labels: Labels) -> Chart:
    marks: list[Mark] = []
    for series in by_series(table.assign(**100 * table[["predicted", "residual", "lower", "upper"]])):
        rows = series.rows
        gaps = (f"{series.name}: {decimal(gap, signed=True)} points" for gap in rows["residual"])
        tooltips = [[gap, *notes] for gap, notes in zip(gaps, _groups(series), strict=True)]
        marks.append(Band(rows["predicted"], rows["lower"], rows["upper"], series.look, belongs_to=series.name))
        marks.append(Points(rows["predicted"], rows["residual"], series.look, series.name, tooltips))
    caption = (
        "Each point is a group of rows with similar leave-one-out risks. If the model is right, about 95% of them lie "
        "inside the band, in no pattern. A curve suggests a nonlinear covariate, or an interaction."
    )
    y = Axis("Observed less predicted (percentage points)", null=0)
    return Chart([Panel("Binned residuals", marks, _PREDICTED, y, _HEIGHT)], caption)


def bins_inside(rows: pd.DataFrame, labels: Labels) -> str:
    inside = rows["residual"].between(rows["lower"], rows["upper"]).sum()
    is_few = bdtrc(len(rows) - inside - 1, len(rows), 0.05) < 0.05  # the chance of so many outside
    doubt = " That is fewer than expected, which suggests a poor fit." if is_few else ""
    return f"The band holds {inside} of {counted(len(rows), 'group')}.{doubt}"


def _groups(series: Series) -> list[list[str]]:
    return [[f"Predicted: {decimal(row.predicted)}%", counted(row.n, "row")] for row in series.rows.itertuples()]
