"""The association of each exposure: across its quartiles, along its range, and by the level of the others."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from app.charts import aligned, effects
from app.charts.wording import Labels, number
from app.report import contrasts, estimates
from app.report.batches import FOREST_ROWS, batches
from app.report.blocks import Table
from app.report.document import Document
from app.report.estimates import PROVISIONAL, association, written
from app.report.inputs import Report
from app.report.prose import listed
from app.report.sections import curves
from app.report.sections.inclusion import probability
from hbkmr_engine import Fit

_MOST_TOLD = 3  # exposures whose estimates the manuscript gives in its text


def summary(report: Report) -> str:
    tied, several = contrasts.tied(report), len(report.spec.exposures) > 1
    if not (report.main.converged and (several or tied)):
        return ""
    labels, rows = report.labels, report.of_main(_at_medians(report))
    if not several:
        row = next(rows.itertuples())
        return f"A rise in {labels.name(row.exposure)} from {_rise(row, labels)} {association(row, report.scale)}."
    found = [
        f"higher {listed(map(labels.name, same['exposure']))} {'was' if len(same) == 1 else 'were each'} associated "
        f"with {report.scale.moved(str(direction))}"
        for direction, same in rows[rows["found"] != ""].groupby("found")
    ]
    finding = ", and ".join(found) or "no single exposure showed a clear association"
    between = ["75th against 25th percentile"] if len(tied) < len(rows) else []
    between += [
        f"for {labels.name(row.exposure)}, whose quartiles are equal, a rise from {_rise(row, labels)}"
        for row in rows.itertuples()
        if row.exposure in tied
    ]
    return f"With the other exposures held at their medians, {finding} ({'; '.join(between)})."


def write(report: Report, document: Document) -> None:
    several = len(report.spec.exposures) > 1
    if several:
        _single(report, document)
    elif contrasts.tied(report):
        _lone(report, document)
    curves.write(report, document)
    if several:
        _interaction(report, document)
        curves.write_pairs(report, document)


def _single(report: Report, document: Document) -> None:
    labels, table, medians = report.labels, report.effect("single"), _at_medians(report)
    rises, ties = contrasts.rises(report), contrasts.explained(report)
    caption = f"{report.scale.caption} as one exposure {rises}"
    document.sheet("single", f"{caption}{' by its contrast' if ties else ''}, with the others at fixed_quantile", table)
    figures = [
        document.figure(
            "single",
            effects.single(table, names, labels),
            f"Single-exposure associations{part}. {caption} and the others are held at their 25th, 50th or 75th "
            f"percentile. {ties}".strip(),
        )
        for part, names in batches(report.ranked, FOREST_ROWS)
    ]
    numbers = _single_table(report, document, medians, f"{caption}, with the others at their medians.")
    shown_in = listed([*(figure.label for figure in figures), numbers.label])
    document.heading("Single exposures")
    document.paragraph(
        f"{shown_in} give the association of each exposure as it {rises}.",
        ties,
        _findings(report, list(report.of_main(medians).itertuples())) if report.main.converged else PROVISIONAL,
        _disagreement(report, medians),
        estimates.width_sentence(medians),
    )
    document.add(*figures, numbers)


def _lone(report: Report, document: Document) -> None:
    """The overall association of one exposure is between its percentiles, which say little if it is tied."""
    medians, caption = _at_medians(report), f"{report.scale.caption} as the exposure rises"
    document.sheet(
        "single", f"{caption} by its contrast", medians.drop(columns=["found", "figures", "text", "is_extrapolated"])
    )
    numbers = _single_table(report, document, medians, f"{caption}.")
    document.heading("The exposure beyond its tied value")
    document.paragraph(
        contrasts.explained(report), summary(report) or PROVISIONAL, f"{numbers.label} gives the estimates."
    )
    document.add(numbers)


def _single_table(report: Report, document: Document, medians: pd.DataFrame, caption: str) -> Table:
    labels, main = report.labels, list(report.of_main(medians).itertuples())
    words = {"Exposure": [labels.name(row.exposure) for row in main]} | aligned.rises(report.of_main(medians), labels)
    words |= {"Contrast": [row.contrast for row in main]} if contrasts.tied(report) else {}
    cells = words | estimates.columns(medians, report.labels.interval) | estimates.width_column(medians)
    note = f"{contrasts.explained(report)} {estimates.width_note(medians, report.labels.interval)}".strip()
    if report.spec.selection:
        cells["PIP"] = list(map(probability, report.main.pips().set_index("exposure")["pip"][report.ranked]))
        note += f" PIP, posterior inclusion probability under {report.label(report.main)}."
        note += " The probability of a positive association can slightly exceed the PIP through Monte Carlo error."
    return document.table("single", caption, cells, len(words), note)


def _at_medians(report: Report) -> pd.DataFrame:
    return written(_in_order(report, report.effect("single").query("fixed_quantile == 0.5")))


def _in_order(report: Report, table: pd.DataFrame) -> pd.DataFrame:
    parts = (
        rows.set_index("exposure", drop=False).loc[report.ranked] for _, rows in table.groupby("model", sort=False)
    )
    return pd.concat(parts, ignore_index=True)


def in_brief(report: Report) -> list[str]:
    """The estimates of the first few exposures that have a clear association, and the names of any others."""
    if len(report.spec.exposures) == 1 or not report.main.converged:
        return [summary(report)]
    table = _at_medians(report)
    rows = list(report.of_main(table).itertuples())
    clear, name = [row for row in rows if row.found], report.labels.name
    if not clear:
        return [summary(report), _disagreement(report, table)]
    first, *rest = (
        f"rise in {name(r.exposure)} from {_rise(r, report.labels)} {association(r, report.scale)}." for r in clear
    )
    further = [f"{name(row.exposure)} ({row.found})" for row in clear[_MOST_TOLD:]]
    return [
        f"With the other exposures at their medians, a {first}",
        *(f"A {words}" for words in rest[: _MOST_TOLD - 1]),
        f"There were also clear associations for {listed(further)}." if further else "",
        "No other exposure had a clear association over its interquartile range." if len(clear) < len(rows) else "",
        _disagreement(report, table),
    ]


def _rise(row: Any, labels: Labels) -> str:
    return f"{number(row.from_value)} to {labels.amount(row.exposure, row.to_value)}"


def _findings(report: Report, rows: Sequence[Any]) -> str:
    labels, lead = report.labels, f"Under {report.label(report.main)}, with the others at their medians,"
    clear = [
        f"rise in {labels.name(row.exposure)} from {_rise(row, labels)} {association(row, report.scale)}."
        for row in rows
        if row.found
    ]
    included = f"interval included {report.scale.null}"
    if not clear:
        return f"{lead} every {included}."
    unclear = [labels.name(row.exposure) for row in rows if not row.found]
    rest = f" The {included} for {listed(unclear) if len(unclear) < 6 else 'the rest'}." if unclear else ""
    return f"{lead} a {' A '.join(clear)}{rest}"


def _disagreement(report: Report, table: pd.DataFrame) -> str:
    """Readers must hear when a conclusion rests on the variance model."""
    if len(report.series) < 2 or not table["converged"].all():
        return ""
    differs = table.groupby("exposure", sort=False)["found"].nunique() > 1
    compared = listed(results.label for results in report.series)
    if not differs.any():
        return f"{compared} led to the same conclusion for each exposure's interquartile range."
    return f"{compared} led to different conclusions for {listed(map(report.labels.name, differs.index[differs]))}."


def interacting(report: Report) -> str:
    """Say, in mid-sentence, whose association depends on the other exposures."""
    rows = written(report.stacked(Fit.interaction, [report.main])).itertuples()
    clear = [report.labels.name(row.exposure) for row in rows if row.found]
    subject = f"the association of {listed(clear)} depended" if clear else "no exposure's association depended clearly"
    return f"{subject} on the level of the other exposures"


def _interaction(report: Report, document: Document) -> None:
    labels, table = report.labels, report.stacked(Fit.interaction)
    against = "relative to" if report.percent else "divided by" if report.scale.ratio else "minus"
    caption = (
        f"Each single-exposure {report.scale.contrast} with the other exposures at their 75th percentile, "
        f"{against} the same with them at their 25th"
    )
    ties = f"{contrasts.explained(report)} {contrasts.among_the_others(report)}".strip()
    document.sheet("interaction", f"{caption}. {ties}" if ties else caption, report.with_per_cents(table))
    table = written(labels.scaled(_in_order(report, table)))
    cells = {"Exposure": list(map(labels.name, report.ranked))} | estimates.columns(table, labels.interval)
    note = f"{ties} {estimates.note(table, labels.interval)}".strip()
    numbers = document.table("interaction", f"Interactions. {caption}.", cells, note=note)
    document.heading("Interactions")
    document.paragraph(
        f"Under {report.label(report.main)}, {interacting(report)} ({numbers.label})."
        if report.main.converged
        else f"{numbers.label} gives the interactions. {PROVISIONAL}",
        f"These are interactions on the {scale} scale, and those in absolute risks or rates may differ."
        if (scale := labels.family.words.scale)
        else "",
    )
    document.add(numbers)
