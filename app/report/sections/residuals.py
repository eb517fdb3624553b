"""The residual diagnostics: does the spread change, and are the residuals normal?"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from app.charts import residuals
from app.charts.series import by_series
from app.charts.wording import decimal, flagged, p_value
from app.report import groups
from app.report.blocks import Figure, Table
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, unbroken
from app.report.sections.survey import caveat
from hbkmr_engine import Fit
from hbkmr_engine.analyses.screening import SIGNIFICANT

_MOST_LISTED = 12  # tests in the report's table; the spreadsheet has all
_QQ_HEIGHT = 340  # pixels


def write(report: Report, document: Document) -> None:
    tests, spread = _tests(report, document), _spread(report, document)
    # A family that has checks of its own looks at the residuals' distribution there.
    normality = None if report.design.family.check_names else _normality(report, document)
    each_row = _each_row(report, document) if report.rows else None
    standardized = report.main.residuals()["standardized"]
    document.heading("Residual diagnostics")
    document.paragraph(
        *(finding(report, fit) for fit in report.shown),
        f"{tests.label} gives the tests, and {spread.label} the spread by group.",
        caveat(report, "They describe the sample without weights, and do"),
        f"The main model's residuals had a skewness of {decimal(standardized.skew(), 2)} and an excess kurtosis of "
        f"{decimal(standardized.kurt(), 2)}, where normal residuals have 0 for both ({normality.label})."
        if normality
        else "",
        f"{each_row.label} shows every residual." if each_row else "",
    )
    document.add(tests, spread, normality, each_row)


def uneven(report: Report, fit: Fit) -> list[str]:
    """The names of the variables with which the spread of a fit's residuals clearly changes."""
    tests = report.results(fit).rows(report.variance_tests)
    return list(tests["column"][tests["p_value"] < SIGNIFICANT].map(report.labels.name))


def finding(report: Report, fit: Fit) -> str:
    columns = uneven(report, fit)
    subject = f"Under {flagged(report.label(fit), fit.converged)}, the spread of the standardised residuals"
    if not columns:
        return f"{subject} did not change clearly with any variable tested."
    return f"{subject} changed with {listed(columns)} ({unbroken(f'p < {SIGNIFICANT}')})."


def _tests(report: Report, document: Document) -> Table:
    labels, table = report.labels, report.variance_tests
    document.sheet("variance-tests", "Rank tests of the residuals' spread against each column", table)
    models = by_series(table)
    ranked = models[0].rows.head(_MOST_LISTED)
    cells = {
        "Variable": ranked["column"].map(labels.name),
        f"Pattern under {report.series[0].label}": [labels.spread_finding(row) for row in ranked.itertuples()],
    }
    for series in models:
        cells[f"p,\N{NO-BREAK SPACE}{series.name}"] = (
            ranked["column"].map(series.rows.set_index("column")["p_value"]).map(p_value)
        )
    note = "The p values are not adjusted for the number of variables tested."
    if len(ranked) < len(models[0].rows):
        note += f" These are the strongest {len(ranked)} of {len(models[0].rows)}."
    return document.table("variance-tests", "Tests of constant spread in the standardised residuals.", cells, 2, note)


def _spread(report: Report, document: Document) -> Figure:
    labels, fitted = report.labels, report.shown[0].residuals().set_index("row")["fitted"]
    columns = [(labels.axis(name), report.in_order(name)) for name in groups.telling_columns(report)]
    columns.append((f"Fitted {labels.transformed(report.spec.outcome)}", fitted))

    def by(values: pd.Series) -> pd.DataFrame:
        return report.stacked(lambda fit: groups.spread(fit.residuals()["standardized"], groups.grouped(values)))

    tidy = pd.concat([by(values).assign(by=title) for title, values in columns], ignore_index=True)
    document.sheet("residual-spread", "Root mean square of the standardised residuals, by group", tidy)
    return document.figure(
        "residual-spread",
        residuals.spread_by_group(tidy),
        "Spread of the standardised residuals about zero, in groups by each variable and by the fitted values of "
        f"{report.series[0].label}.",
    )


def _normality(report: Report, document: Document) -> Figure:
    # Quantiles, each standing for several people, in place of a point for each person.
    count = int(np.clip(report.design.n_used // 5, 2, 200))
    levels = (np.arange(count) + 0.5) / count

    def quantiles(fit: Fit) -> pd.DataFrame:
        found = np.quantile(fit.residuals()["standardized"], levels)
        return pd.DataFrame({"quantile": levels, "expected": ndtri(levels), "standardized": found})

    table = report.stacked(quantiles)
    document.sheet("residual-quantiles", "Quantiles of the standardised residuals, and of a normal distribution", table)
    subject = f"Normal quantile plot of the standardised residuals, at {count} evenly spaced quantiles."
    return document.figure("residual-quantiles", residuals.normal_quantiles(table, _QQ_HEIGHT), subject)


def _each_row(report: Report, document: Document) -> Figure:
    document.sheet("residuals", "Each row's fitted value and residual", report.stacked(Fit.residuals))
    fit, columns = report.shown[0], [report.in_order(name) for name in groups.telling_columns(report)]
    chart = residuals.against_each(fit.residuals(), columns, report.labels)
    return document.figure("residuals", chart, f"Standardised residuals of {report.flagged_name(fit)}, row by row.")
