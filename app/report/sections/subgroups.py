"""Subgroups: the methods, each group's associations, and the differences between them."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from app.charts import effects, studies
from app.charts.wording import Labels, percentile
from app.report import estimates, notes
from app.report.blocks import Table
from app.report.document import Document
from app.report.estimates import estimate, written
from app.report.inputs import Report
from app.report.prose import listed
from app.report.scale import Scale
from hbkmr_engine import Fit, Subgroups
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.phrases import subgroup
from hbkmr_engine.regressions.per_cents import with_per_cents
from hbkmr_engine.results.series import Results, stack

_OUTSIDE = "An asterisk marks a percentile at which an exposure lies outside a group's own range."


def methods(report: Report, groups: Subgroups, opening: str = "We", planned: Sequence[str] = ()) -> list[str]:
    """`planned` has all the levels, with the reference first, where some may have no fit."""
    (reference, first), name = next(iter(groups.fits.items())), report.labels.name
    spec, sizes = first.spec, (f"{level} (N = {fit.design.n_used:,})" for level, fit in groups.fits.items())
    variance = "The groups are independent, so the variance of a difference is the sum of their posterior variances."
    if first.design.survey:
        variance = (
            "The groups share sampling units, so the variance of a difference allows for their covariance, from the "
            "units' totals of both groups' linearised contributions."
        )
    elif spec.cluster:
        variance = "The variance of a difference is the sum of the two groups' posterior variances."
    count, planned = len(groups.fits), planned or list(groups.fits)
    levels = "each level" if count == len(planned) else "one level" if count == 1 else f"{count} levels"
    compared = [
        "Each group's overall association, against the medians, was set against that in "
        f"{subgroup(reference, name(str(spec.by)))}.",
        variance,
        "A difference's interval is ± 1.96 times its SD."
        if spec.selection and not first.design.survey and not first.design.imputation
        else "",
    ]
    return [
        f"{opening} fitted the model apart in {levels} of {name(str(spec.by))}: {listed(sizes)}.",
        "Each group had its own h, coefficients and standardising, and a term that was constant in it was left out.",
        "Missing values were imputed within each group."
        if any(fit.design.imputation and not fit.design.imputation.is_given for fit in groups.fits.values())
        else "",
        "Every group's associations were taken at the whole sample's percentiles, so that they can be compared.",
        *(compared if count > 1 and reference == planned[0] else ["No difference between groups was estimated."]),
    ]


def summary(report: Report, groups: Subgroups, labels: Labels) -> list[str]:
    """Each group's estimate and each difference, at the percentile that the report leads with."""
    scale, overall, differences = Scale(labels), _overall(groups, labels), _differences(groups, labels)
    group = partial(subgroup, by=labels.name(str(labels.spec.by)))
    quantile = next((end for end in (report.headline, 0.9, 0.1) if end in set(overall["quantile"])), None)
    if quantile is None:
        return ["No exposure differs between its 10th and 90th percentiles, so there is nothing to compare."]
    own = (
        f"{estimate(row, labels.interval, scale.unit)} in {group(row.model)}"
        f"{'' if row.converged else ', which did not converge'}"
        for row in overall[overall["quantile"] == quantile].itertuples()
    )
    sentences = [
        f"With all exposures at the whole sample's {percentile(quantile)} rather than 50th percentile, the "
        f"{scale.noun}{' for' if scale.ratio else ' in'} {scale.subject} was {listed(own)}."
    ]
    noun = f"ratio of the {scale.ratio}s" if scale.ratio else "relative difference" if labels.percent else "difference"
    for row in differences[differences["quantile"] == quantile].itertuples():
        opening = "The association differed" if row.found else "We found no clear difference"
        opening = opening if row.converged else "There is only a provisional comparison"
        amount = estimate(row, labels.interval, scale.unit)
        sentences.append(f"{opening} between {group(row.group)} and {group(row.against)}: the {noun} was {amount}.")
    return sentences


def write(report: Report, document: Document, groups: Subgroups, labels: Labels, sheet: str) -> None:
    """`sheet` starts the names of its sheets."""
    scale, series = Scale(labels), _series(groups)
    design, by = series[0].fit.design, labels.name(str(labels.spec.by))
    overall, differences = _overall(groups, labels), _differences(groups, labels)
    if overall.empty:
        document.paragraph(*summary(report, groups, labels))
        return
    caption = f"{scale.caption} with all exposures at one percentile of the whole sample, against all at their medians"
    every = labels.scaled(stack(series, Fit.overall))
    document.sheet(f"{sheet}-overall", f"{caption}, by {by}", every)
    chart = effects.overall(every, exposures_at(design, every["quantile"].unique()), labels)
    figure = document.figure(f"{sheet}-overall", chart, f"Overall association by {by}. {caption}.")
    numbers = _table(document, f"{sheet}-overall", f"{caption}, by {by}.", overall, labels)

    subject = f"{labels.interaction}: each group's overall association against that in {subgroup(series[0].label, by)}"
    document.sheet(
        f"{sheet}-differences",
        subject,
        with_per_cents(groups.differences()) if labels.percent else groups.differences(),
    )
    chart = studies.differences(_with_verdicts(groups), labels)
    gaps = document.figure(f"{sheet}-differences", chart, f"{subject}.")
    gap_numbers = _table(document, f"{sheet}-differences", f"{subject}.", differences, labels)

    single = labels.scaled(stack(series, Fit.single))
    document.sheet(f"{sheet}-single", f"Single-exposure associations by {by}", single)
    chart = effects.single(single[single["fixed_quantile"] == 0.5], list(labels.spec.exposures), labels)
    others = ", with the others at their medians" if len(labels.spec.exposures) > 1 else ""
    caption = f"Single-exposure associations by {by}. {scale.caption} as one exposure rises{others}."
    singles = document.figure(f"{sheet}-single", chart, caption)
    document.sheet(f"{sheet}-curves", f"Exposure-response curves by {by}", labels.scaled(stack(series, Fit.curves)))
    document.paragraph(
        *summary(report, groups, labels),
        f"{figure.label} and {numbers.label} give each group's overall association, {gaps.label} and "
        f"{gap_numbers.label} the differences, and {singles.label} each exposure's association.",
        "An association that is clear in one group and not in another is no evidence that they differ.",
    )
    document.paragraph(*(notes.as_a_finding(report, note) for note in groups.notes()))
    document.add(figure, numbers, gaps, gap_numbers, singles)


def _table(document: Document, sheet: str, caption: str, table: pd.DataFrame, labels: Labels) -> Table:
    marked = table.assign(text=table["text"] + table["outside_range"].map({True: "*", False: ""}))
    if "supported" in table:  # one mark is enough
        marked["supported"] |= table["outside_range"]
    cells = {"Percentile": list(map(percentile, table["quantile"].unique()))}
    cells |= estimates.columns(marked, labels.interval)
    note = estimates.note(marked, labels.interval)
    return document.table(sheet, caption, cells, note=f"{note} {_OUTSIDE}" if table["outside_range"].any() else note)


def _series(groups: Subgroups) -> list[Results[Fit]]:
    return [Results(level, fit) for level, fit in groups.fits.items()]


def _overall(groups: Subgroups, labels: Labels) -> pd.DataFrame:
    """Where the two profiles are one, there is no estimate."""
    table = stack(_series(groups), Fit.overall)
    return written(labels.scaled(table[table["quantile"].isin(_moving(groups))]))


def _differences(groups: Subgroups, labels: Labels) -> pd.DataFrame:
    table = labels.scaled(studies.as_series(_with_verdicts(groups)))
    return written(table[table["quantile"].isin(_moving(groups))])


def _moving(groups: Subgroups) -> pd.Index:
    fit = _series(groups)[0].fit
    amounts = exposures_at(fit.design, fit.overall()["quantile"].tolist())
    return amounts.index[(amounts != amounts.loc[0.5]).any(axis=1)]


def _with_verdicts(groups: Subgroups) -> pd.DataFrame:
    table, is_sound = groups.differences(), {level: fit.converged for level, fit in groups.fits.items()}
    return table.assign(converged=table["group"].map(is_sound) & table["against"].map(is_sound))
