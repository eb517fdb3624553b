"""The companion regressions: their results beside the main model's."""

from collections.abc import Callable

import pandas as pd

from app.charts import aligned, study_regressions
from app.charts import regression_plots as plots
from app.charts import regressions as charts
from app.charts.wording import Labels, flagged
from app.report import contrasts
from app.report.batches import CURVES, batches
from app.report.blocks import Table
from app.report.companions import Companions, companions_of
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, unrepeated
from app.report.sections import interactions
from hbkmr_engine.analyses.studies.regressions import regressed
from hbkmr_engine.phrases import capitalised, subgroup
from hbkmr_engine.regressions.agreement import SideBySide, safest
from hbkmr_engine.results.series import default_label

Cells = dict[str, list[str]]

_CI, _ESTIMATE = "CI, confidence interval.", "Estimate (95% interval)"
_ALONE_OR_JOINT = "Alone, a regression on that exposure and any covariates. Joint, one with all the exposures."
_SHEETS = {
    "mixture": "One quantile group more of every exposure, by each method",
    "regressions": "Single-exposure and joint regressions: for one unit after any transform, and over the stated range",
    "quartiles": "Each exposure by quantile group, against its lowest, with the test for trend",
    "qgcomp": "Quantile g-computation: psi is for one quantile group more of every exposure",
    "qgcomp_weights": "Each exposure's coefficient and weight in quantile g-computation",
    "wqs": "Weighted quantile sum regression by repeated holdout, in each direction",
    "wqs_weights": "The mean WQS weights, with their 2.5% and 97.5% points over the splits",
    "matching_contrast": "The profiles of the kernel model's matching contrast, which is divided by its steps",
    "doublings": "The same regressions for twice as much of each logged exposure",
    "splines": "Each exposure's spline against its median, with the tests of any association and of nonlinearity",
    "qgcomp_marginal": "The marginal risk ratio and risk difference for psi, by the bootstrap",
}


def write(report: Report, document: Document) -> None:
    if not (every := companions_of(report)):
        return
    own, *others = every
    document.heading("Comparison with other methods")
    _section(report, document, own)
    for each in others:
        document.heading(f"Comparison with other methods, by {report.labels.name(str(each.spec.by))}")
        _section(report, document, each)


def _section(report: Report, document: Document, found: Companions) -> None:
    labels, parts, tables = report.labels, found.parts, found.tables()
    sheets = {name: name.replace("_", "-") + found.suffix for name in _SHEETS}
    for name, description in _SHEETS.items():
        if name in tables:
            document.sheet(sheets[name], description, tables[name])
    grouping, used = found.grouping, tables["methods"].iloc[0]

    def group(part: SideBySide) -> str:
        return str(part.fit.spec.subgroup)

    def table(sheet: str, caption: str, make: Callable[[Labels, SideBySide], Cells], words: int, note: str) -> Table:
        """`words` counts the columns of text."""
        stacked = pd.concat([pd.DataFrame(make(labels, part)).assign(Subgroup=group(part)) for part in parts])
        cells: Cells = (
            {capitalised(labels.name(found.spec.by)): unrepeated(stacked["Subgroup"])} if found.spec.by else {}
        )
        words += len(cells)
        cells |= {heading: list(stacked[heading].fillna(charts.NONE)) for heading in stacked.columns.drop("Subgroup")}
        return document.table(sheets[sheet], caption, cells, words, note)

    label, effect, errors = report.label(report.main), report.scale.caption, charts.errors_in_words(tables)
    several = len(report.spec.exposures) > 1
    kinds = f"{charts.kinds_of_interval(labels)} {errors}"
    caption = f"{effect} for {grouping.step}, by each method."
    adjusted = "Adjusted for the covariates" if report.spec.covariates else "Unadjusted"
    mixture = table("mixture", caption, _mixture, 1, kinds)
    lines = table(
        "regressions",
        f"{effect} over each exposure's {'stated' if contrasts.tied(report) else 'interquartile'} range.",
        _lines,
        2,
        (f"{label} has the other exposures at their medians. {_ALONE_OR_JOINT} " if several else "")
        + f"{charts.kinds_of_interval(labels)} Standard errors are {used['robust_errors'] or used['errors']}.",
    )
    shares = "A weight is a share of the association in one direction. They add up to 1 even where there is none."
    pip = " PIP, posterior inclusion probability." if report.spec.selection else ""
    weights = table("qgcomp_weights", "Each exposure's weights.", _weights, 1, shares + pip)
    document.sheets[sheets["wqs_weights"]].shown_in.append(weights.label)
    quartiles = table(
        "quartiles",
        f"{effect} for each {grouping.noun} of an exposure against its lowest.",
        _quartiles,
        2,
        f"{adjusted}{'. Each exposure is in a model of its own' if several else ''}. {_CI} {errors}",
    )
    doublings = None
    if "doublings" in tables:
        note = f"{_ALONE_OR_JOINT if several else ''} {_CI} {errors}".strip()
        doublings = table("doublings", f"{effect} for a doubling of each logged exposure.", _doublings, 1, note)
    for part in parts:
        own = part.tables
        document.paragraph(
            f"The following is for {subgroup(str(part.fit.spec.subgroup), labels.name(found.spec.by))}."
            if found.spec.by
            else "",
            *part.sentences(labels.name),
            charts.marginal_finding(own["qgcomp_marginal"], grouping) if len(own.get("qgcomp_marginal", ())) else "",
            *charts.wqs_findings(own["wqs"]),
            charts.spline_finding(own["splines"], labels) if len(own.get("splines", ())) else "",
            *(labels.rename(note, report.spec.columns) for note in dict.fromkeys(own["notes"]["note"])),
        )
    figure, bars, splines = None, None, []
    if not found.spec.by:
        if tables["mixture"]["est"].count() > 1:
            chart = plots.mixture(tables["mixture"], labels, grouping, report.main.converged)
            figure = document.figure(sheets["mixture"], chart, caption)
        if weighted := plots.weights(parts[0].exposures, labels):
            bars = document.figure(sheets["qgcomp_weights"], weighted, "Weights of the exposures.")
        for part_of, names in batches(tables["splines"]["exposure"].unique(), CURVES) if "splines" in tables else ():
            chart = plots.splines(tables["splines"], names, labels)
            splines.append(document.figure(sheets["splines"], chart, f"Restricted cubic splines{part_of}."))
    document.paragraph(
        f"{figure.label} and {mixture.label} give" if figure else f"{mixture.label} gives",
        f"each method's estimate for the mixture, {lines.label} each exposure's regressions, "
        f"{listed(each.label for each in (bars, weights) if each)} the weights, and {quartiles.label} each exposure by "
        f"{grouping.noun}.",
        f"{doublings.label} gives the regressions for a doubling." if doublings else "",
        f"For the splines, see {listed(each.label for each in splines)}." if splines else "",
    )
    document.add(figure, mixture, lines, doublings, bars, weights, quartiles, *splines)
    interactions.write(report, document, found)


def of_variations(report: Report, document: Document) -> None:
    if not (report.regressions and report.study and regressed(report.study.members[1:])):
        return
    table, sheet = report.study.regressions(**report.grouping.arguments()), "variations-regressions"
    document.sheet(sheet, "The single-exposure and joint regressions and psi under each variation", table)
    printed = study_regressions.tables(report.study, table, report.labels, report.grouping)
    tables = [document.table(sheet, each.caption, each.cells, each.text_columns, each.note) for each in printed]
    document.heading("Regressions under each variation")
    document.paragraph(f"For the regressions under each variation, see {listed(each.label for each in tables)}.")
    document.add(*tables)


def _doublings(labels: Labels, part: SideBySide) -> Cells:
    return charts.doubling_columns(part.tables["doublings"], labels)


def _mixture(labels: Labels, part: SideBySide) -> Cells:
    methods = {"Method": charts.method_names(part.mixture, part.fit.converged)}
    return methods | charts.interval_columns(_ESTIMATE, part.mixture, labels)


def _lines(labels: Labels, part: SideBySide) -> Cells:
    """A row for each exposure, with the most robust errors that each regression has."""
    lines, label = safest(part.tables["regressions"]), flagged(default_label(part.fit.spec), part.fit.converged)
    names = {"single": "Alone", "joint": "Joint"} if len(part.single) > 1 else {"single": "Regression"}
    cells = {"Exposure": list(map(labels.name, part.single["exposure"]))} | aligned.rises(part.single, labels)
    cells[label] = charts.intervals(part.single.rename(columns={"sd": "se"}), labels)
    return cells | {name: charts.intervals(lines[lines["model"] == model], labels) for model, name in names.items()}


def _weights(labels: Labels, part: SideBySide) -> Cells:
    return {"Exposure": list(map(labels.name, part.exposures["exposure"]))} | charts.weight_columns(part.exposures)


def _quartiles(labels: Labels, part: SideBySide) -> Cells:
    return charts.quartile_columns("Estimate (95% CI)", part.tables["quartiles"], labels)
