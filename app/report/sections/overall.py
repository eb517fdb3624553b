"""The association of the whole mixture with the outcome, and its sensitivity to the prior."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from app.charts import effects, remarks, whatif
from app.charts.wording import percentile
from app.report import estimates
from app.report.document import Document
from app.report.estimates import PROVISIONAL, association, estimate, written
from app.report.inputs import Report
from app.report.prose import listed
from hbkmr_engine import Fit
from hbkmr_engine.analyses.prior_dependence import are_twins, prior_dependence
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.messages import Message
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.phrases import capitalised


def summary(report: Report) -> str:
    if _estimated(report).empty:
        low, *_, high = map(percentile, sorted([*report.overall_at, report.reference]))
        same = f"No exposure differs between its {low} and {high} percentiles"
        return f"{same}, so there is no overall association to estimate."
    exposures, row = report.spec.exposures, _headline(report, report.main)
    moves = exposures_moved(report, report.reference, report.overall_at).loc[row.quantile]
    still = list(map(report.labels.name, moves.index[~moves]))
    article, change = ("an", "increase") if row.quantile > report.reference else ("a", "decrease")
    subject = f"a joint {change} in all exposures"
    if len(exposures) == 1:
        subject = f"{article} {change} in {report.labels.name(exposures[0])}"
    opening = f"Under {report.label(report.main)}, {subject}" if len(report.shown) > 1 else capitalised(subject)
    return (
        f"{opening} from the {percentile(report.reference)} to the {percentile(row.quantile)} percentile "
        f"{association(row, report.scale)}."
    ) + (f" That involves no change in {listed(still)}, for which the two percentiles are equal." if still else "")


def write(report: Report, document: Document) -> None:
    labels, table, caption = report.labels, _estimated(report), _caption(report)
    document.sheet("overall", caption, report.overall)
    document.heading("Overall association")
    if table.empty:
        document.paragraph(summary(report))
        return
    amounts = exposures_at(report.design, report.overall["quantile"].unique())
    chart = effects.overall(report.overall, amounts, labels, report.reference)
    figure = document.figure("overall", chart, f"Overall association. {caption}.")
    cells = {"Percentile": list(map(percentile, table["quantile"].unique()))}
    cells |= estimates.columns(table, report.labels.interval) | estimates.width_column(table)
    numbers = document.table("overall", f"{caption}.", cells, note=estimates.width_note(table, report.labels.interval))
    tied = [percentile(q) for q in amounts.index if q != report.reference and q not in set(table["quantile"])]
    document.paragraph(
        summary(report),
        *beside_the_headline(report),
        f"At the {listed(tied)} percentile{'s' if len(tied) > 1 else ''}, no exposure differs from its "
        f"{percentile(report.reference)}, so there is nothing to estimate."
        if tied
        else "",
        f"{figure.label} and {numbers.label} give every {'other ' if tied else ''}percentile.",
        *remarks.switches(report.design, [*report.overall_at, report.reference], report.spec.exposures, labels),
        estimates.width_sentence(table),
    )
    if report.main.converged:
        found = whatif.overall_e_values(report.of_main(table), report.design, labels)
        document.sheet("e-values", "E-values of the main model's overall association, and of its interval", found)
    document.paragraph(e_value(report))
    document.add(figure, numbers)
    if report.sensitivity:
        _sensitivity(report, document)


def _caption(report: Report) -> str:
    reference = percentile(report.reference)
    if len(report.spec.exposures) == 1:
        return f"{report.scale.caption} with the exposure at one percentile, against its {reference}"
    return f"{report.scale.caption} with all exposures at one percentile, against all at their {reference}"


def exposures_moved(report: Report, reference: float, quantiles: Sequence[float]) -> pd.DataFrame:
    """Say whether each exposure (columns) has another value at each quantile (rows) than at the reference."""
    return exposures_at(report.design, quantiles) != exposures_at(report.design, [reference]).iloc[0]


def _estimated(report: Report) -> pd.DataFrame:
    """A profile that is the reference's, by its quantile or by ties, is 0 by definition and no estimate."""
    moves = exposures_moved(report, report.reference, report.overall_at).any(axis=1)
    return written(report.overall[report.overall["quantile"].map(moves)])


def _headline(report: Report, fit: Fit) -> Any:
    table = _estimated(report)
    return next(report.results(fit).rows(table[table["quantile"] == report.headline_at]).itertuples())


def beside_the_headline(report: Report) -> list[str]:
    """Say where else the association is clear, and what any other model found."""
    if (table := _estimated(report)).empty:
        return []
    clear = _where_clear(report.of_main(table), report.scale.null) if report.main.converged else PROVISIONAL
    return [clear, *(_beside(report, fit) for fit in report.shown if fit is not report.main)]


def e_value(report: Report) -> str:
    table = _estimated(report)
    rows = report.of_main(table[table["quantile"] == report.headline_at]) if len(table) else table
    words = whatif.overall_e_value(rows, report.design, report.labels) if len(rows) else ""
    if words and len(report.shown) > 1:
        words = f"Under {report.label(report.main)}, {words[0].lower()}{words[1:]}"
    return f"{words} That assumes a rare outcome." if words and report.spec.matched else words


def _where_clear(table: pd.DataFrame, null: str) -> str:
    clear = [percentile(row.quantile) for row in table.itertuples() if row.found]
    if len(clear) in (0, len(table)):
        return f"The interval {'excluded' if clear else 'included'} {null} at every percentile estimated."
    if len(unclear := [percentile(row.quantile) for row in table.itertuples() if not row.found]) < len(clear):
        return f"The interval excluded {null} at every percentile estimated except the {listed(unclear)}."
    return f"The interval excluded {null} at the {listed(clear)} percentile{'s' if len(clear) > 1 else ''} only."


def _beside(report: Report, fit: Fit) -> str:
    row, doubt = _headline(report, fit), "" if fit.converged else " which did not converge,"
    amount, noun = estimate(row, report.labels.interval, report.scale.unit), report.scale.noun
    return f"Under {row.model},{doubt} the {noun} at the {percentile(row.quantile)} percentile was {amount}."


def prior_summary(report: Report) -> str:
    return " ".join(found for found in _about_priors(report) if found.is_warning)


def _about_priors(report: Report) -> list[Message]:
    main = report.main
    twins = [fit for fit in report.sensitivity if main.converged and fit.converged and are_twins(main.spec, fit.spec)]
    return [prior_dependence(main, twin, report.labels.name) for twin in twins]


def _sensitivity(report: Report, document: Document) -> None:
    fits = [*report.shown, *report.sensitivity]
    tables = [rows for _, rows in report.overall.groupby("model", sort=False)]
    tables += [
        report.effect("overall", [fit], reference=report.reference, quantiles=report.overall_at)
        for fit in report.sensitivity
    ]
    named = (t.assign(model=f.spec.model_name, r_prior=f.spec.r_prior) for f, t in zip(fits, tables, strict=True))
    table = pd.concat(named, ignore_index=True)
    document.sheet("sensitivity", "The overall association under each prior on r", table)
    ends = written(
        table[
            table["quantile"].isin({report.overall_at[0], report.overall_at[-1]} & set(_estimated(report)["quantile"]))
        ]
    )
    cells = {"Model": list(map(report.flagged_name, fits))}
    for quantile, rows in ends.groupby("quantile"):
        cells[f"{percentile(quantile)} percentile (95% {report.labels.interval.short})"] = remarks.marked(
            rows["text"], rows
        )
        cells |= remarks.chance_column(rows, percentile(quantile))
    note = f"Rows that name no prior use the main one. {estimates.note(ends, report.labels.interval)}"
    numbers = document.table("sensitivity", f"Sensitivity to the prior on r. {_caption(report)}.", cells, note=note)
    document.paragraph(
        f"{numbers.label} gives the overall association under each prior on r.",
        *(found := _about_priors(report)),
        "The priors were compared at the deciles against the medians, and not at the percentiles in the table."
        if found and (report.reference != 0.5 or report.overall_at != list(QUANTILES))
        else "",
        "" if all(fit.converged for fit in fits) else "A fit that did not converge says nothing of the prior's effect.",
    )
    document.add(numbers)
