"""Weighting for loss to follow-up: what was done, and the weights' spread."""

from app.charts import loss
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, unbroken
from hbkmr_engine import Fit


def methods(report: Report, document: Document) -> None:
    """The methods of a main model that is weighted."""
    document.paragraph(*_done(report, document, report.main, "We"))
    document.paragraph("" if report.subgroups else loss.described(report.design))


def variation_methods(report: Report, document: Document) -> None:
    for name, fit in _weighted(report).items():
        document.paragraph(*_done(report, document, fit, f"In “{name}”, we"))


def write(report: Report, document: Document) -> None:
    """The spread of the weights of each weighted variation of everyone."""
    whole = {name: fit for name, fit in _weighted(report).items() if not fit.spec.by}
    for number, (name, fit) in enumerate(whole.items(), 1):
        sheet, table = f"loss-weights-{number}", loss.bins(fit.design)
        document.sheet(sheet, f"The spread of the weights in “{name}”", table)
        figure = document.figure(sheet, loss.histogram(table), f"The weights for loss to follow-up in “{name}”.")
        document.heading(f"Weights: {name}")
        document.paragraph(f"{figure.label} shows the weights.", loss.described(fit.design))
        document.add(figure)


def _weighted(report: Report) -> dict[str, Fit]:
    """By variation, a fit whose weights come from other columns than the main model's."""
    fits = {member.variation: member.fit for member in (report.study.members if report.study else ()) if member.fit}
    return {name: fit for name, fit in fits.items() if fit.spec.loss_weights not in ((), report.spec.loss_weights)}


def _done(report: Report, document: Document, fit: Fit, subject: str) -> list[str]:
    spec, design = fit.spec, fit.design
    assert design.survey

    def term(column: str) -> str:
        words = {"log": "the logarithm of ", "sqrt": "the square root of ", None: ""}[spec.transform(column)]
        return ("a spline of " if column in spec.splines else "") + words + report.labels.name(column)

    rules = {name: rule.method for name, rule in spec.detection_rules.items() if name in spec.loss_weights}
    return [
        f"{subject} weighted each analysed row by the inverse of its fitted probability of being analysed, to allow "
        f"for loss to follow-up and other missing data {document.cite('Seaman and White 2013')}.",
        f"That probability came from a logistic regression on {listed(map(term, spec.loss_weights))}, in all "
        f"{design.n_total:,} {report.people}, analysed or not. The weights were not trimmed.",
        f"There, a value below a detection limit that the model imputes or drops was taken as {unbroken('limit/√2')}."
        if {"impute", "missing"} & set(rules.values())
        else "",
        "The same columns were among the predictors of imputed values." if design.imputation else "",
        "Each row's likelihood was raised to the power of its weight, with the weights scaled to sum to "
        f"{unbroken('(Σw)² / Σw²')}, and percentiles of the exposures were weighted.",
        "Intervals for the associations are robust confidence intervals, from a sandwich correction of the posterior "
        f"covariance {document.cite('Williams and Savitsky 2021')}. They take the weights as known, and those of other "
        "results are not corrected.",
        "The weighting removes bias from loss only if, given those columns, loss was unrelated to the outcome.",
    ]
