"""How often the prediction intervals hold, for everyone and within groups."""

from functools import partial

import pandas as pd

from app.charts import predictions
from app.charts.series import by_series
from app.charts.wording import number
from app.report import groups
from app.report.blocks import Figure
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, share, span, unrepeated
from app.report.sections.survey import caveat
from hbkmr_engine import Fit


def write(report: Report, document: Document) -> None:
    labels, names = report.labels, groups.telling_columns(report)
    everyone = report.stacked(Fit.coverage).assign(by="All", group="")
    parts = [
        report.stacked(partial(Fit.coverage, by=groups.grouped(report.in_order(name)))).assign(by=labels.axis(name))
        for name in names
    ]
    table = pd.concat([everyone, *parts], ignore_index=True)
    document.sheet("coverage", "The share of rows inside their leave-one-out 95% prediction interval, by group", table)
    figure = document.figure("coverage", predictions.coverage(pd.concat(parts, ignore_index=True)))
    main = report.of_main(table)
    cells = {"Variable": unrepeated(main["by"]), "Group": main["group"], "n": main["n"].map("{:,}".format)}
    cells |= {f"Covered, {series.name}": series.rows["coverage"].map(share) for series in by_series(table)}
    cells |= {f"Mean width, {series.name}": series.rows["mean_width"].map(number) for series in by_series(table)}
    note = f"Widths are in {labels.transformed(report.spec.outcome)}."
    numbers = document.table("coverage", "Coverage and width of the 95% prediction intervals.", cells, 2, note)

    def coverages(rows: pd.DataFrame) -> str:
        return listed(f"{span(map(share, sorted(s.rows['coverage'])))} under {s.name}" for s in by_series(rows))

    each_row = _each_row(report, document) if report.rows else None
    document.heading("Prediction coverage")
    document.paragraph(
        "With each outcome predicted from all the others, the share inside their 95% prediction interval was "
        f"{coverages(everyone)}.",
        f"Within groups by {listed(map(labels.name, names))}, it was {coverages(pd.concat(parts))} "
        f"({numbers.label}, {figure.label}).",
        ""
        if report.design.family.is_continuous
        else "An interval for a count ends at whole numbers, so it covers more than 95% when counts are small.",
        caveat(report, "Coverage is counted without weights, and these intervals do"),
        f"{each_row.label} shows every row's interval." if each_row else "",
    )
    document.add(numbers, figure, each_row)


def write_probabilities(report: Report, document: Document) -> None:
    """A risk or a chance of survival has no interval to cover, so only its rows can be given."""
    if report.rows:
        description = f"Each row's outcome, and its predicted {report.design.family.words.prediction} as a proportion"
        document.sheet("predictions", description, report.stacked(Fit.predictions))


def _each_row(report: Report, document: Document) -> Figure:
    table, outcome = report.stacked(Fit.predictions), report.labels.transformed(report.spec.outcome)
    document.sheet("predictions", f"Each row's observed and predicted {outcome}", table)
    predicted = table.drop_duplicates("row", keep="last").set_index("row")["est"]
    return document.figure("predictions", predictions.intervals(table, predicted, "predicted value", outcome))
