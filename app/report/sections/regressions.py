"""The companion regressions: their methods, and their results beside the main model's."""

from collections.abc import Callable

import pandas as pd

from app.charts import regressions as charts
from app.charts.per_cents import per_cents
from app.charts.wording import Labels, flagged
from app.report.companions import Companions, companions_of
from app.report.document import Document, Table
from app.report.inputs import Report
from app.report.prose import unrepeated
from app.report.sections import interactions
from hbkmr_engine.regressions import wqs
from hbkmr_engine.regressions.agreement import SideBySide, matching_in_words
from hbkmr_engine.regressions.scoring import APART, MERGED
from hbkmr_engine.results.series import default_label

Cells = dict[str, list[str]]

_CI, _ESTIMATE = "CI, confidence interval.", "Estimate (95% interval)"
_MODELS = (
    "{} has the other exposures at their medians. Alone, a regression on that exposure and any covariates. Joint, one "
    "with all the exposures."
)
_TIED = "Where a cut was at an exposure's lowest or highest value, the rows tied there"
_TIES = {
    APART: f"{_TIED} formed a group of their own. The R package qgcomp would merge them with the next group.",
    MERGED: f"{_TIED} were merged with the next group, as in the R package qgcomp.",
}
_SHEETS = {
    "mixture": "One quartile more of every exposure, by each method",
    "regressions": "Single-exposure and joint regressions: for one unit after any transform, and over the stated range",
    "quartiles": "Each exposure by quartile, against its lowest, with the test for trend",
    "qgcomp": "Quantile g-computation: psi is for one quartile more of every exposure",
    "qgcomp_weights": "Each exposure's coefficient and weight in quantile g-computation",
    "wqs": "Weighted quantile sum regression by repeated holdout, in each direction",
    "wqs_weights": "The mean WQS weights, with their 2.5% and 97.5% points over the splits",
    "matching_contrast": "The profiles of the kernel model's matching contrast, which is divided by its steps",
}


def methods(report: Report, document: Document) -> None:
    if not (every := companions_of(report)):
        return
    tables, label, several = every[0].tables(), report.label(report.main), len(report.spec.exposures) > 1
    used = tables["methods"].iloc[0]
    ties = f" with Efron's method for ties {document.cite('Efron 1977')}" if report.spec.event else ""
    document.heading("Companion regressions")
    document.paragraph(
        f"For comparison with {label}, we used {used['regression']}{ties}, with the same {report.people}, transforms "
        "and covariate terms" + (", and the logarithm of the person-time as an offset." if report.spec.offset else "."),
        "Each exposure entered as a linear term, alone and then with all the others."
        if several
        else "The exposure entered as a linear term.",
        "We also compared each quartile of an exposure with its lowest, and tested for trend by entering the "
        "quartile's score, from 0 to 3, as a number (Wald test).",
        "A value on a cut went below it, and equal cuts merged.",
        _TIES.get(used.get("ties"), ""),
        _errors(report, document, used),
        f"Estimates from the {used['imputations']} completed tables were pooled by Rubin's rules, with cuts taken from "
        "the stacked tables."
        if used["imputations"]
        else "",
        "Each subgroup was fitted apart, with the whole sample's cuts." if any(each.spec.by for each in every) else "",
    )
    document.paragraph(
        f"Quantile g-computation {document.cite('Keil et al. 2020')} entered all the scores in one regression. The sum "
        "of their coefficients is the association with one quartile more of every exposure, and a weight is an "
        "exposure's share of the coefficients that have its sign."
        if tables["qgcomp"]["psi"].notna().any()
        else "",
        *(_wqs(report, document) if tables["wqs"]["est"].notna().any() else ()),
        *dict.fromkeys(matching_in_words(part.tables["matching_contrast"]) for each in every for part in each.parts),
        f"Exposures were ranked by their Bayes factors in {label}, and by their t statistics in the joint regression."
        if report.spec.selection
        else f"An exposure counts as picked out by a method if its 95% interval excludes {report.scale.null}.",
        "Curvature was tested by adding the exposures' squares to the joint regression, with Bonferroni's correction."
        if tables["regressions"]["p_curvature"].notna().any()
        else "",
        *interactions.methods(report, document, every),
    )


def _errors(report: Report, document: Document, used: pd.Series) -> str:
    if report.spec.loss_weights:
        return "Rows and quartiles were weighted for loss to follow-up, and standard errors were robust."
    if report.design.survey:
        own = ", or on a subgroup's own" if any(each.spec.by for each in companions_of(report)) else ""
        return (
            "Rows and quartiles were weighted, standard errors were design-based by linearisation, and intervals use "
            f"t on the design's {report.design.survey.df:,.0f} degrees of freedom{own}."
        )
    if report.spec.cluster:
        marginal = " These estimates are averaged over clusters, where the kernel model's are within one."
        return (
            f"There was no random intercept{' or slope' if report.spec.slope else ''}. Standard errors were "
            "cluster-robust, and intervals use t on one degree of "
            "freedom fewer than there are clusters." + ("" if report.design.family.is_continuous else marginal)
        )
    if used["robust_errors"]:
        return (
            f"The regressions have no variance model, so we give both model-based and {used['robust_errors']} "
            f"standard errors {document.cite('MacKinnon and White 1985')}, and rely on the robust ones."
        )
    return "Standard errors were model-based."


def _wqs(report: Report, document: Document) -> list[str]:
    spec, design = report.spec, report.design
    units = "whole primary sampling units" if spec.psu else "whole clusters" if spec.cluster else "rows"
    units = "whole matched sets" if spec.matched else units
    approximation = "" if design.family.is_continuous else " under a quadratic approximation to the likelihood"
    multiple = "t" if design.survey or spec.cluster or design.imputation else "1.96"
    return [
        f"Weighted quantile sum (WQS) regression {document.cite('Carrico et al. 2015')} was fitted in each direction "
        f"by repeated holdout {document.cite('Tanner et al. 2019')}, with {wqs.SPLITS} random splits of {units} "
        f"(seed {spec.seed}).",
        f"In each, {wqs.TRAINING_SHARE:.0%} gave the weights, from the mean of {wqs.BOOTSTRAPS} parametric bootstrap "
        f"draws{approximation}, and the rest gave the index's coefficient.",
        "Its standard errors were robust, with those units as clusters, and ignored any strata."
        if spec.weights
        else "",
        "The dispersion was held at its estimate from all the rows." if design.family.role == "offset" else "",
        "The spread between overlapping splits understates the error, so the interval is the mean estimate ± "
        f"{multiple} times the root-mean-square standard error of the validation sets"
        + (", with the variance between the completed tables added." if design.imputation else "."),
    ]


def write(report: Report, document: Document) -> None:
    """The tables of a study's subgroups go in the supplement."""
    if not (every := companions_of(report)):
        return
    own, *others = every
    document.heading("Comparison with other methods")
    _section(report, document, own)
    for each in others:
        by = report.labels.name(str(each.spec.by))
        with document.supplement():
            document.heading(f"Comparison with other methods, by {by}")
            first, *_, last = _section(report, document, each)
        document.paragraph(f"The supplement has the same by {by} ({first.label} to {last.label}).")


def _section(report: Report, document: Document, found: Companions) -> list[Table]:
    labels, parts, tables = report.labels, found.parts, found.tables()
    sheets = {name: name.replace("_", "-") + found.suffix for name in _SHEETS}
    for name, description in _SHEETS.items():
        effects = tables[name].rename(columns={"psi": "est"})
        is_in_per_cent = labels.percent and "est" in effects
        document.sheet(
            sheets[name], description, tables[name].join(per_cents(effects)) if is_in_per_cent else tables[name]
        )

    def group(part: SideBySide) -> str:
        return f"{labels.name(str(found.spec.by))} = {part.fit.spec.subgroup}"

    def table(sheet: str, caption: str, make: Callable[[Labels, SideBySide], Cells], words: int, note: str) -> Table:
        """`words` counts the columns of text."""
        stacked = pd.concat([pd.DataFrame(make(labels, part)).assign(Subgroup=group(part)) for part in parts])
        cells: Cells = {"Subgroup": unrepeated(stacked["Subgroup"])} if found.spec.by else {}
        words += len(cells)
        cells |= {heading: list(stacked[heading].fillna(charts.NONE)) for heading in stacked.columns.drop("Subgroup")}
        return document.table(sheets[sheet], caption, cells, words, note)

    label, effect, errors = report.label(report.main), report.scale.caption, charts.errors_in_words(tables)
    several = len(report.spec.exposures) > 1
    kinds = f"{charts.kinds_of_interval(labels)} {errors}"
    caption = f"{effect} for one quartile more of every exposure, by each method."
    mixture = table("mixture", caption, _mixture, 1, kinds)
    lines = table(
        "regressions",
        f"{effect} over each exposure's interquartile range, or as stated where it is tied.",
        _lines,
        2,
        f"{_MODELS.format(label)} {kinds}" if several else kinds,
    )
    shares = "A weight is a share of the association in one direction. They add up to 1 even where there is none."
    pip = " PIP, posterior inclusion probability." if report.spec.selection else ""
    weights = table("qgcomp_weights", "Each exposure's weights.", _weights, 1, shares + pip)
    document.sheets[sheets["wqs_weights"]].shown_in.append(weights.label)
    quartiles = table(
        "quartiles",
        f"{effect} for each quartile of an exposure against its lowest.",
        _quartiles,
        2,
        f"Adjusted for any covariates{', and not for the other exposures' if several else ''}. {_CI} {errors}",
    )
    for part in parts:
        notes = (labels.rename(note, *report.spec.exposures) for note in dict.fromkeys(part.tables["notes"]["note"]))
        document.paragraph(f"Where {group(part)}:" if found.spec.by else "", *part.sentences(labels.name), *notes)
    figure = None
    if not found.spec.by and tables["mixture"]["est"].count() > 1:
        figure = document.figure(
            sheets["mixture"], charts.mixture(tables["mixture"], labels, report.main.converged), caption
        )
    document.paragraph(
        f"{figure.label} and {mixture.label} give" if figure else f"{mixture.label} gives",
        f"each method's estimate for the mixture, {lines.label} each exposure's regressions, {weights.label} the "
        f"weights, and {quartiles.label} each exposure by quartile.",
    )
    document.add(figure, mixture, lines, weights, quartiles)
    return [mixture, lines, weights, quartiles, *interactions.write(report, document, found)]


def _mixture(labels: Labels, part: SideBySide) -> Cells:
    methods = {"Method": charts.method_names(part.mixture, part.fit.converged)}
    return methods | charts.interval_columns(_ESTIMATE, part.mixture, labels)


def _lines(labels: Labels, part: SideBySide) -> Cells:
    """A row for each exposure and method."""
    lines, label = part.tables["regressions"], flagged(default_label(part.fit.spec), part.fit.converged)
    names = {"single": "Alone", "joint": "Joint"} if len(part.single) > 1 else {"single": "Regression"}
    lines = lines.assign(model=lines["model"].map(names)).dropna(subset="model")
    table = pd.concat([part.single.assign(model=label).drop(columns="sd"), lines])
    table = table.sort_values("exposure", key=lambda column: column.map(labels.spec.exposures.index), kind="stable")
    moves = [
        f"{labels.name(r.exposure)}, {labels.amount(r.exposure, r.from_value, r.to_value)}" for r in table.itertuples()
    ]
    cells = {"Exposure": unrepeated(moves), "Model": list(table["model"])}
    return cells | charts.interval_columns(_ESTIMATE, table.reset_index(drop=True), labels)


def _weights(labels: Labels, part: SideBySide) -> Cells:
    return {"Exposure": list(map(labels.name, part.exposures["exposure"]))} | charts.weight_columns(part.exposures)


def _quartiles(labels: Labels, part: SideBySide) -> Cells:
    return charts.quartile_columns("Estimate (95% CI)", part.tables["quartiles"], labels)
