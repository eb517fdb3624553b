"""The overall association as a difference in risk, for a yes/no outcome."""

from typing import Any

import pandas as pd

from app.charts import effects
from app.charts.wording import percentile
from app.report import estimates
from app.report.document import Document
from app.report.estimates import PROVISIONAL, estimate, written
from app.report.inputs import Report
from app.report.sections.overall import exposures_moved
from hbkmr_engine import Fit
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.model.describe import exposures_at


def defined(report: Report) -> str:
    """Define a risk difference, for the methods."""
    parts = {"covariates": report.spec.covariates, "cluster": report.spec.cluster}
    kept = " and ".join(name for name, given in parts.items() if given)
    interval = "It is a posterior mean, with an interval from the 2.5% and 97.5% points of the draws."
    if report.design.survey or report.design.imputation:
        interval = "Its estimate and interval are formed as those of the other associations, on the scale of risk."
    mean = "weighted mean" if report.design.survey else "mean"
    return (
        f"A risk difference is the {mean} predicted risk over the {report.people} with {_exposures(report)} at one "
        f"percentile, minus the same at the median{f', each keeping their own {kept}' if kept else ''}. "
        f"{interval} Risks and their differences assume that the sample was not selected on the outcome."
    )


def summary(report: Report) -> str:
    if (table := _estimated(report)).empty:
        return ""
    row = _headline(report, table)
    return (
        f"With {_exposures(report)} at the {percentile(row.quantile)} rather than the 50th percentile, the "
        f"{'' if row.converged else 'provisional '}difference in the risk of {report.scale.subject} was "
        f"{estimate(row, report.labels.interval, ' percentage points')}."
    )


def write(report: Report, document: Document) -> None:
    if (table := _estimated(report)).empty:
        return
    caption = (
        f"Difference in the risk of {report.scale.subject}, in percentage points, with {_exposures(report)} at one "
        "percentile, against the 50th"
    )
    proportions = report.stacked(Fit.risk_difference)
    document.sheet("risk-difference", caption, effects.in_per_cent(proportions))
    amounts = exposures_at(report.design, proportions["quantile"].unique())
    chart = effects.risk_difference(proportions, amounts, report.labels)
    figure = document.figure("risk-difference", chart, f"{caption}.")
    cells = {"Percentile": list(map(percentile, table["quantile"].unique()))}
    cells |= estimates.columns(table, report.labels.interval)
    numbers = document.table(
        "risk-difference", f"{caption}.", cells, note=estimates.note(table, report.labels.interval)
    )
    document.heading("Risk differences")
    document.paragraph(
        summary(report),
        "" if report.main.converged else PROVISIONAL,
        f"{figure.label} and {numbers.label} give the other percentiles.",
    )
    document.add(figure, numbers)


def _exposures(report: Report) -> str:
    return "all exposures" if len(report.spec.exposures) > 1 else "the exposure"


def _estimated(report: Report) -> pd.DataFrame:
    """Leave out the percentiles at which every exposure has its median."""
    table = effects.in_per_cent(report.stacked(Fit.risk_difference))
    return written(table[table["quantile"].map(exposures_moved(report, 0.5, QUANTILES).any(axis=1))])


def _headline(report: Report, table: pd.DataFrame) -> Any:
    """The user's choice, or the 90th percentile unless ties leave only the 10th. It never depends on the results."""
    rows = list(report.of_main(table).itertuples())
    if chosen := [row for row in rows if row.quantile == report.headline]:
        return chosen[0]
    return rows[-1] if rows[-1].quantile > 0.5 else rows[0]
