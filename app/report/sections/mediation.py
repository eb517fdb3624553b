"""Mediation: the methods and the results of each variation that names a mediator."""

from app.charts.mediation import Mediated
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed
from hbkmr_engine import Mediation
from hbkmr_engine.estimands import e_values
from hbkmr_engine.estimands.mediation import DRAWS


def summary(report: Report) -> str:
    """The first analysis, so that the choice never depends on the results."""
    return next(iter(findings(report)), "")


def findings(report: Report) -> list[str]:
    return [" ".join(filter(None, _shown(report, each).finding())) for each in _analyses(report).values()]


def methods(report: Report, document: Document) -> None:
    if not (analyses := _analyses(report)):
        return
    document.heading("Mediation")
    for name, analysis in analyses.items():
        document.paragraph(*_models(report, document, name, analysis))
    document.paragraph(
        "Let a and b be the exposures before and after the move, and Y(z, M(z′)) the expected outcome with the "
        f"exposures at z, averaged over the {report.people} and over each one's distribution of the mediator under z′.",
        "The natural direct effect is Y(b, M(a)) − Y(a, M(a)), the natural indirect effect is Y(b, M(b)) − Y(b, M(a)), "
        "and the total is their sum. A controlled direct effect is Y(b, m) − Y(a, m), with the mediator held at m.",
        f"We paired {DRAWS:,} posterior draws of the two models independently, and give their mean with their 2.5% and "
        "97.5% points.",
        "The proportion mediated is the indirect effect over the total. We give it only where the total's interval "
        "excludes 0 and both parts have its sign.",
    )


def write(report: Report, document: Document) -> None:
    analyses = _analyses(report)
    for number, (name, analysis) in enumerate(analyses.items(), 1):
        shown, sheet = _shown(report, analysis), f"mediation-{number}"
        document.sheet(
            sheet, f"Total, direct and indirect effects in “{name}”, on the model's own scale", shown.effects
        )
        document.sheet(f"{sheet}-paths", f"The paths to and from the mediator in “{name}”", shown.paths)
        diagram = document.figure(f"{sheet}-paths", shown.diagram(), f"Paths through {shown.mediator}.")
        forest = document.figure(sheet, shown.forest(), f"Mediation by {shown.mediator}.")
        table = document.table(
            sheet, f"{shown.axis} on moving {shown.move}.", shown.cells(), note="CrI, credible interval."
        )
        document.heading(f"Mediation: {name}")
        document.paragraph(
            *shown.finding(),
            f"{diagram.label} shows the paths, and {forest.label} and {table.label} give each effect.",
            shown.e_values(),
        )
        document.add(diagram, forest, table)


def _models(report: Report, document: Document, name: str, analysis: Mediation) -> list[str]:
    shown, outcome, spec = _shown(report, analysis), analysis.outcome.design, analysis.mediator.spec
    if analysis.mediator.design.family.is_continuous:
        scale = {"log": " on the log scale", "sqrt": " on the square-root scale", None: ""}[
            spec.transform(spec.outcome)
        ]
        terms = listed(map(report.labels.term, spec.variance)) if spec.variance else ""
        kind = f"normal errors{scale}, whose variance {f'depended on {terms}' if terms else 'was constant'}"
        factor = "ρ to the power of the squared difference in the mediator, in units of two SDs"
    else:
        kind, factor = "a logistic link", "ρ where two rows differ in the mediator"
    converted = e_values.conversion(outcome).words if outcome.family.is_continuous else "we used its risk ratio"
    return [
        f"In “{name}”, we divided the effect of moving {shown.move} into the part through {shown.mediator} and the "
        f"rest {document.cite('Devick et al. 2022')}, with two kernel machine regressions on the same "
        f"{outcome.n_used:,} {report.people}.",
        f"One was of {shown.mediator}, with {kind}, and with the exposures, other covariates and priors of the second.",
        f"The second was of the outcome, with {shown.mediator} as a covariate and in the kernel, which was multiplied "
        f"by {factor}, with ρ uniform between 0 and 1.",
        "" if outcome.family.is_continuous else "Effects are differences in risk.",
        f"For the total effect's E-value {document.cite('VanderWeele and Ding 2017')}, {converted}.",
    ]


def _analyses(report: Report) -> dict[str, Mediation]:
    return report.study.mediations if report.study else {}


def _shown(report: Report, analysis: Mediation) -> Mediated:
    return Mediated.of(analysis, report.labels)
