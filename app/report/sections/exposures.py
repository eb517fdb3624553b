"""The association of each exposure: across its quartiles, along its range, and by the level of the others."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from app.figures import effects
from app.figures.wording import Labels, family, number
from app.report import charts, estimates
from app.report.document import Document
from app.report.estimates import CRI, PROVISIONAL, association, effect_scale, written
from app.report.prose import listed
from app.report.study import Study
from hbkmr_engine import Fit

_PER_FIGURE = 20  # exposures, as many as a page holds
_RUG = np.linspace(0, 1, 21)


def summary(study: Study) -> str:
    if len(study.spec.exposures) == 1 or not study.main.converged:
        return ""
    labels, rows = study.labels, study.of_main(_at_medians(study))
    found = [
        f"higher {listed(map(labels.name, same['exposure']))} {'was' if len(same) == 1 else 'were each'} associated "
        f"with {direction} {labels.name(study.spec.outcome)}"
        for direction, same in rows[rows["found"] != ""].groupby("found")
    ]
    finding = ", and ".join(found) or "no single exposure showed a clear association"
    return f"With the other exposures held at their medians, {finding} (75th against 25th percentile)."


def write(study: Study, document: Document) -> None:
    several = len(study.spec.exposures) > 1
    for section in (_single, _curves, _interaction) if several else (_curves,):
        section(study, document)


def _single(study: Study, document: Document) -> None:
    labels, table, medians = study.labels, study.effect("single"), _at_medians(study)
    caption = f"{effect_scale(labels)} as one exposure rises from its 25th to its 75th percentile"
    document.sheet("single", f"{caption}, with the others at fixed_quantile", table)
    figures = [
        document.figure(
            "single",
            f"Single-exposure associations{part}. {caption} and the others are held at their 25th, 50th or 75th, "
            "with 95% credible intervals.",
            [("", effects.single(table, names, labels))],
            partial(charts.single, table, names, labels),
        )
        for part, names in _batches(study.spec.exposures)
    ]
    main = list(study.of_main(medians).itertuples())
    cells = {"Exposure": [labels.name(row.exposure) for row in main], "Rise": [_rise(row, labels) for row in main]}
    cells |= estimates.columns(medians) | estimates.width_column(medians)
    note = estimates.width_note(medians)
    if any(map(study.spec.transform, study.spec.exposures)):
        note += " Percentiles are interpolated after any transform, which can shift their last digit."
    numbers = document.table("single", f"{caption}, with the others at their medians.", cells, 2, note)

    shown_in = listed([*(figure.label for figure in figures), numbers.label])
    document.heading("Single exposures")
    document.paragraph(
        f"{shown_in} give the association of each exposure as it rises from its 25th to its 75th percentile.",
        _findings(study, main) if study.main.converged else PROVISIONAL,
        _disagreement(study, medians),
        estimates.width_sentence(medians),
    )
    document.add(*figures, numbers)


def _at_medians(study: Study) -> pd.DataFrame:
    return written(study.effect("single").query("fixed_quantile == 0.5"))


def _rise(row: Any, labels: Labels) -> str:
    return f"{number(row.from_value)} to {labels.amount(row.exposure, row.to_value)}"


def _findings(study: Study, rows: Sequence[Any]) -> str:
    labels, lead = study.labels, f"Under {family(study.spec)}, with the others at their medians,"
    clear = [
        f"rise in {labels.name(row.exposure)} from {_rise(row, labels)} {association(row, labels)}."
        for row in rows
        if row.found
    ]
    if not clear:
        return f"{lead} every interval included zero."
    unclear = [labels.name(row.exposure) for row in rows if not row.found]
    rest = f" The interval included zero for {listed(unclear) if len(unclear) < 6 else 'the rest'}." if unclear else ""
    return f"{lead} a {' A '.join(clear)}{rest}"


def _disagreement(study: Study, table: pd.DataFrame) -> str:
    """Readers must hear when a conclusion rests on the variance model."""
    if len(study.shown) < 2 or not table["converged"].all():
        return ""
    differs = table.groupby("exposure", sort=False)["found"].nunique() > 1
    if not differs.any():
        return "BKMR and HBKMR led to the same conclusions."
    return f"BKMR and HBKMR led to different conclusions for {listed(map(study.labels.name, differs.index[differs]))}."


def _curves(study: Study, document: Document) -> None:
    labels, table, exposures = study.labels, study.effect("curves"), study.spec.exposures
    caption = f"{effect_scale(labels)} along an exposure's range, against its median"
    caption += ", with the others at their medians" * (len(exposures) > 1)
    document.sheet("curves", caption, table)
    rugs = {name: study.design.data[name].quantile(_RUG) for name in exposures}
    figures = [
        document.figure(
            "curves",
            f"Exposure–response curves{part}. {caption}. Bands are pointwise 95% credible intervals, and ticks mark "
            "every 5th percentile of the exposure.",
            [("", effects.curve(table, name, rugs[name], labels)) for name in names],
            partial(charts.curves, table, {name: rugs[name] for name in names}, labels),
        )
        for part, names in _batches(exposures)
    ]
    document.heading("Exposure–response curves")
    document.paragraph(
        f"{listed(figure.label for figure in figures)} show{'s' * (len(figures) == 1)} the shape of each association. "
        "Where the ticks are far apart, a curve rests on few data."
    )
    document.add(*figures)


def _interaction(study: Study, document: Document) -> None:
    labels, table = study.labels, study.stacked(Fit.interaction)
    caption = (
        f"Each single-exposure difference in {labels.transformed(study.spec.outcome)} with the other exposures at "
        "their 75th percentile, minus the same with them at their 25th"
    )
    document.sheet("interaction", caption, table)
    table = written(table)
    cells = {"Exposure": list(map(labels.name, study.spec.exposures))} | estimates.columns(table)
    numbers = document.table("interaction", f"Interactions. {caption}.", cells, note=CRI)
    clear = [labels.name(row.exposure) for row in study.of_main(table).itertuples() if row.found]
    subject = f"the association of {listed(clear)} depended" if clear else "no exposure's association depended clearly"
    document.heading("Interactions")
    document.paragraph(
        f"Under {family(study.spec)}, {subject} on the level of the other exposures ({numbers.label})."
        if study.main.converged
        else f"{numbers.label} gives the interactions. {PROVISIONAL}"
    )
    document.add(numbers)


def _batches(names: Sequence[str]) -> list[tuple[str, list[str]]]:
    """What each figure's caption says if there are several, and its exposures."""
    batches = [list(names[start : start + _PER_FIGURE]) for start in range(0, len(names), _PER_FIGURE)]
    return [(f" (part {n} of {len(batches)})" * (len(batches) > 1), batch) for n, batch in enumerate(batches, 1)]
