"""The association of each exposure: across its quartiles, along its range, and by the level of the others."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from app.charts import effects
from app.charts.wording import Labels, number
from app.report import contrasts, estimates
from app.report.document import Document, Table
from app.report.estimates import PROVISIONAL, association, written
from app.report.inputs import Report
from app.report.prose import listed
from hbkmr_engine import Fit
from hbkmr_engine.model.describe import exposures_at

_SINGLE_PER_FIGURE, _CURVES_PER_FIGURE = 16, 20  # exposures, as many as a page holds
_RUG = [step / 20 for step in range(21)]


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
    _curves(report, document)
    if several:
        _interaction(report, document)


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
        for part, names in _batches(report.spec.exposures, _SINGLE_PER_FIGURE)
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
    words = {"Exposure": [labels.name(row.exposure) for row in main], "Rise": [_rise(row, labels) for row in main]}
    words |= {"Contrast": [row.contrast for row in main]} if contrasts.tied(report) else {}
    cells = words | estimates.columns(medians, report.labels.interval) | estimates.width_column(medians)
    note = f"{contrasts.explained(report)} {estimates.width_note(medians, report.labels.interval)}".strip()
    return document.table("single", caption, cells, len(words), note)


def _at_medians(report: Report) -> pd.DataFrame:
    return written(report.effect("single").query("fixed_quantile == 0.5"))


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
        return f"{compared} led to the same conclusion for each exposure."
    return f"{compared} led to different conclusions for {listed(map(report.labels.name, differs.index[differs]))}."


def _curves(report: Report, document: Document) -> None:
    labels, table, exposures = report.labels, report.effect("curves"), report.spec.exposures
    caption = f"{report.scale.caption} along an exposure's range, against its median"
    if len(exposures) > 1:
        caption += ", with the others at their medians"
    document.sheet("curves", caption, table)
    rugs = exposures_at(report.design, _RUG)
    figures = [
        document.figure(
            "curves",
            effects.curves(table, dict(rugs[names].items()), labels, ticks="every 5th percentile of the exposure"),
            f"Exposure–response curves{part}. {caption}.",
        )
        for part, names in _batches(exposures, _CURVES_PER_FIGURE)
    ]
    verb = "shows" if len(figures) == 1 else "show"
    document.heading("Exposure–response curves")
    document.paragraph(
        f"{listed(figure.label for figure in figures)} {verb} the shape of each association. "
        "Where the ticks are far apart, a curve rests on few data."
    )
    document.add(*figures)


def _interaction(report: Report, document: Document) -> None:
    labels, table = report.labels, report.stacked(Fit.interaction)
    caption = (
        f"Each single-exposure {report.scale.contrast} with the other exposures at their 75th percentile, "
        f"{'divided by' if report.scale.ratio else 'minus'} the same with them at their 25th"
    )
    ties = f"{contrasts.explained(report)} {contrasts.among_the_others(report)}".strip()
    document.sheet("interaction", f"{caption}. {ties}" if ties else caption, table)
    table = written(table)
    cells = {"Exposure": list(map(labels.name, report.spec.exposures))} | estimates.columns(table, labels.interval)
    note = f"{ties} {estimates.note(table, labels.interval)}".strip()
    numbers = document.table("interaction", f"Interactions. {caption}.", cells, note=note)
    clear = [labels.name(row.exposure) for row in report.of_main(table).itertuples() if row.found]
    subject = f"the association of {listed(clear)} depended" if clear else "no exposure's association depended clearly"
    document.heading("Interactions")
    document.paragraph(
        f"Under {report.label(report.main)}, {subject} on the level of the other exposures ({numbers.label})."
        if report.main.converged
        else f"{numbers.label} gives the interactions. {PROVISIONAL}",
        f"These are interactions on the {scale} scale, and those in absolute risks or rates may differ."
        if (scale := labels.family.words.scale)
        else "",
    )
    document.add(numbers)


def _batches(names: Sequence[str], size: int) -> list[tuple[str, list[str]]]:
    """What each figure's caption says if there are several, and its exposures."""
    batches = [list(names[start : start + size]) for start in range(0, len(names), size)]
    if len(batches) == 1:
        return [("", batches[0])]
    return [(f" (part {n} of {len(batches)})", batch) for n, batch in enumerate(batches, 1)]
