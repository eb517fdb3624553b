"""Posterior inclusion probabilities, for fits with variable selection."""

from itertools import takewhile

import pandas as pd

from app.charts import effects
from app.charts.series import by_series
from app.charts.wording import bayes_factor, decimal
from app.report.blocks import Table
from app.report.document import Document
from app.report.estimates import PROVISIONAL
from app.report.inputs import Report
from app.report.prose import listed, unrepeated
from app.report.sections.survey import caveat
from hbkmr_engine import Fit
from hbkmr_engine.phrases import capitalised

_MOST_NAMED = 3


def summary(report: Report) -> str:
    if not report.main.converged:
        return ""
    first, *rest = report.main.pips().nlargest(_MOST_NAMED, "pip").itertuples()
    top = [first, *takewhile(lambda row: row.pip > row.prior, rest)]
    named = [f"{report.labels.name(r.exposure)} ({probability(r.pip)}; prior {probability(r.prior)})" for r in top]
    opening = f"Under {report.label(report.main)}, the" if len(report.shown) > 1 else "The"
    return f"{opening} posterior inclusion probability (PIP) was highest for {listed(named)}. {_caveat(report)}".strip()


def of_groups(report: Report) -> str:
    if not (report.is_grouped and report.main.converged):
        return ""
    pips = report.main.pips().groupby("group")["group_pip"].max().sort_values(ascending=False, kind="stable")
    groups = (f"{probability(pip)} for {report.group_name(number)}" for number, pip in pips.items())
    return f"For whole groups, against a prior of 0.5, it was {listed(groups)}."


def _caveat(report: Report) -> str:
    return caveat(report, "PIPs are weighted, but do")


def write(report: Report, document: Document) -> None:
    labels, table = report.labels, report.stacked(Fit.pips)
    document.sheet("pips", "Posterior inclusion probabilities, with their Monte Carlo errors (mcse)", table)
    figure = document.figure("pips", effects.inclusion(table, labels))
    in_order = table.sort_values("exposure", key=lambda names: names.map(report.ranked.index))
    keys = ["model", "group"] if report.is_grouped else ["model"]
    numbers = _table(report, document, in_order.sort_values(keys, kind="stable"))
    document.heading("Inclusion probabilities")
    document.paragraph(
        summary(report) or PROVISIONAL,
        of_groups(report),
        f"{figure.label} and {numbers.label} give every PIP. A PIP ranks the exposures but depends on the prior on r, "
        "and says nothing of the size or direction of an association.",
    )
    document.add(figure, numbers)


def _table(report: Report, document: Document, table: pd.DataFrame) -> Table:
    main, grouped = report.of_main(table), report.is_grouped
    cells = {"Group": unrepeated(capitalised(report.group_name(number)) for number in main["group"])} if grouped else {}
    cells["Exposure"] = list(main["exposure"].map(report.labels.name))
    for series in by_series(table):
        texts = series.rows[["pip", "group_pip", "conditional_pip"]].map(probability)
        if grouped:
            cells[f"Group PIP, {series.name}"] = list(texts["group_pip"].mask(series.rows["group"].duplicated(), ""))
            cells[f"Conditional PIP, {series.name}"] = list(texts["conditional_pip"])
        else:
            cells[f"PIP, {series.name}"] = list(texts["pip"])
    cells[f"Bayes factor, {report.label(report.main)}"] = list(map(bayes_factor, main["pip"], main["prior"]))
    note = "PIP, posterior inclusion probability. " + (
        "Each group's prior probability is 0.5. A conditional PIP is an exposure's given that its group is included, "
        "and its own PIP is the product of the two."
        if grouped
        else "Each exposure's prior probability is 0.5."
    )
    note += " A Bayes factor is an exposure's posterior odds of inclusion over its prior odds."
    return document.table(
        "pips", "Posterior inclusion probabilities.", cells, 2 if grouped else 1, f"{note} {_caveat(report)}".strip()
    )


def probability(value: float) -> str:
    """Draws can make a probability look certain, but cannot show that it is."""
    return "–" if pd.isna(value) else "> 0.99" if value > 0.99 else "< 0.01" if value < 0.01 else decimal(value, 2)
