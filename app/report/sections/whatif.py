"""The scenarios: what each would do to the outcome, and what a causal reading rests on."""

import pandas as pd

from app.charts import remarks, whatif
from app.report import notes, scenarios
from app.report.document import Document
from app.report.estimates import PROVISIONAL
from app.report.inputs import FEW_EXPOSURES, Report
from app.report.prose import listed
from hbkmr_engine import Fit, Scenario
from hbkmr_engine.estimands import e_values
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.estimands.scenarios import CUT
from hbkmr_engine.results.series import Results
from hbkmr_engine.results.shown import is_fixed

E_VALUE_WORK = "VanderWeele and Ding 2017"


def defined(report: Report, document: Document) -> None:
    """Define scenarios and E-values, for the methods."""
    design, sentences = report.design, []
    if report.scenarios:
        interval = "Estimates are posterior means, with intervals from the 2.5% and 97.5% points of the draws."
        if design.survey or design.imputation:
            interval = "Their estimates and intervals are formed as those of the other associations."
        sentences += [
            f"Scenarios were estimated by g-computation: in each posterior draw, the expected outcome was averaged "
            f"over the {report.people}"
            f"{', by their weights' if design.survey else ''}, with their exposures as observed and as changed and all "
            f"else kept {document.cite('Keil et al. 2018')}.",
            "A share beyond a cut-off is the mean of each one's chance of lying beyond it, under the model's errors."
            if any(each.cut_off is not None for each in report.scenarios)
            else "",
            "A changed exposure that is a variance predictor changed the variance too."
            if any(term.column in each.set for term in report.spec.terms for each in report.scenarios)
            and design.family.is_continuous
            else "",
            interval,
        ]
    has_overall = not report.subgroups and not is_fixed(report.of_main(report.overall)).all()
    if report.main.converged and (report.scenarios or has_overall):
        converted = e_values.conversion(design).words
        is_used = converted and (design.family.is_continuous or has_overall)
        what = "a difference in means" if design.family.is_continuous else "the overall association"
        sentences += [
            f"E-values {document.cite(E_VALUE_WORK)} say how strong an unmeasured confounder would have to be.",
            f"For {what}, {converted}." if is_used else "",
        ]
    document.paragraph(*sentences)


def summary(report: Report) -> str:
    """The first scenario, so that the choice never depends on the results."""
    return _finding(report, report.scenarios[0]) if report.scenarios else ""


def findings(report: Report) -> list[str]:
    """Each scenario's result, with any warning on it."""
    found = []
    for scenario in report.scenarios:
        warnings = (each for each in Intervention(report.design, scenario).messages() if each.is_warning)
        said = [_finding(report, scenario), *(notes.as_a_finding(report, each) for each in warnings)]
        found.append(" ".join(filter(None, said)))
    return found


def _finding(report: Report, scenario: Scenario) -> str:
    if report.subgroups:
        return f"We estimated in each group what would happen if we were to {scenario.words(report.labels.name)}."
    rows = report.of_main(scenarios.stacked(report, scenario))
    opening = f"Assuming causality, if we were to {scenario.words(report.labels.name)}, the"
    return " ".join(whatif.findings(rows, scenario, report.labels, opening)) if rows["changed"].any() else ""


def write(report: Report, document: Document) -> None:
    if not report.scenarios:
        return
    document.heading("What if exposures were changed?")
    for number, scenario in enumerate(report.scenarios, 1):
        _scenario(report, document, scenario, scenarios.folder(number))


def _scenario(report: Report, document: Document, scenario: Scenario, name: str) -> None:
    labels, table, title = report.labels, scenarios.stacked(report, scenario), scenario.title(report.labels.name)
    caption, sentences = f"Scenario: {title}", []
    table = pd.concat([table, *scenarios.of_subgroups(report, scenario).values()], ignore_index=True)
    document.sheet(name, caption, table)
    cells = dict(whatif.cells(table, scenario, labels).items())
    note = f"{labels.interval.note} {remarks.footnote(table)}".strip()
    numbers = document.table(name, f"{caption}.", cells, text_columns=2, note=note)
    told = scenarios.series(report) if report.subgroups else [report.results(report.main)]
    for results in told:
        sentences += _about(report, results, scenario, results.rows(table))
    figures = []
    if not report.subgroups:
        spread = Intervention(report.design, scenario).distributions()
        document.sheet(f"{name}-exposures", f"{caption}. Shares of the {report.people} by exposure", spread)
        figures.append(document.figure(f"{name}-exposures", whatif.distributions(spread, labels), f"{caption}."))
    others, along = (
        f"other {'cuts' if scenario.range_kind == CUT else 'caps'}",
        scenarios.stacked(report, scenario, scenarios.RANGE),
    )
    document.sheet(f"{name}-range", f"{caption}. The change under {others}", along)
    chart = whatif.along_range(along, scenario, labels)
    changes = "reductions in" if scenario.range_kind == CUT else "upper limits on"
    changed = listed(map(labels.name, scenario.set)) if len(scenario.set) <= FEW_EXPOSURES else "the exposures"
    noun = listed(
        dict.fromkeys(whatif.Quantity.of(row, scenario, labels).noun for row in along.itertuples()), "and the"
    )
    subject = f"Estimated change in the {noun} under hypothetical {changes} {changed}."
    figures.append(document.figure(f"{name}-range", chart, subject))
    document.paragraph(
        f"Suppose that we {scenario.words(labels.name)}{f' (“{scenario.name}”)' if scenario.name else ''}.",
        *sentences,
        f"{numbers.label} gives the numbers, and {figures[-1].label} what {others} would do.",
        f"{figures[0].label} shows the exposures before and after." if len(figures) > 1 else "",
    )
    document.add(numbers, *figures)


def _about(report: Report, results: Results[Fit], scenario: Scenario, rows: pd.DataFrame) -> list[str]:
    said = [notes.as_a_finding(report, each) for each in Intervention(results.fit.design, scenario).messages()]
    return [
        f"What follows is for {results.label}." if len(scenarios.series(report)) > 1 else "",
        *whatif.findings(rows, scenario, report.labels),
        *said,
        whatif.e_value(rows) if results.fit.converged else PROVISIONAL,
    ]
