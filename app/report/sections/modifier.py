"""Effect modification: its methods, the differences, the associations at each value, and trajectories."""

from collections.abc import Sequence

from app import modifiers
from app.charts import effects
from app.charts import modifiers as charts
from app.charts.wording import Labels
from app.report import estimates
from app.report.batches import CURVES, FOREST_ROWS, batches
from app.report.blocks import Figure
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, unbroken
from app.report.scale import Scale
from hbkmr_engine import Fit
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.estimands.modified import Held
from hbkmr_engine.estimands.trajectories import has_trajectories
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions.per_cents import with_per_cents
from hbkmr_engine.results.series import Results, stack

PRIOR = "ρ ~ Uniform(0, 1)"
_RUG = [step / 20 for step in range(21)]


def kernel(design: Design, labels: Labels) -> str:
    """Give the modifier's factor in the covariance, for the methods."""
    column = str(design.spec.modifier)
    name, transform = labels.name(column), design.spec.transform(column)
    if _has_levels(design):
        factor = f"ρ between rows that differ in {name}"
    else:
        value = f"{transform} {name}" if transform else name
        factor = f"ρ to the power {unbroken('((m − m′) / 2s)²')}, where m is {value} and s is its SD"
    return (
        f"We let h depend on {name}, which was also a covariate, by multiplying its covariance by {factor}. With "
        f"{unbroken('ρ = 1')} there is no effect modification, and the model draws differences towards none."
    )


def defined(report: Report) -> str:
    """Say how the associations treat the modifier, for the methods."""
    averaged = _averaged(report.design, report.labels)
    return averaged if report.subgroups else f"{averaged} {_held(report.design, report.labels)}"


def of_a_variation(name: str, fit: Fit, labels: Labels) -> list[str]:
    """The methods for a variation whose modifier is not the main model's."""
    opening = f"The variation “{name}” had a modifier, with the prior {unbroken(PRIOR)}."
    return [opening, kernel(fit.design, labels), _averaged(fit.design, labels), _held(fit.design, labels)]


def summary(report: Report) -> str:
    rows = report.of_main(report.stacked(Fit.modification))
    return modifiers.verdict(rows, report.labels, report.scale.unit) if report.main.converged else ""


def write(report: Report, document: Document) -> None:
    document.heading(f"Effect modification by {report.labels.name(str(report.spec.modifier))}")
    results(document, report.series, report.results(report.main), report.labels)


def results(
    document: Document, series: Sequence[Results[Fit]], main: Results[Fit], labels: Labels, prefix: str = ""
) -> None:
    """The differences are given for every series, and the rest is drawn for `main`. `prefix` starts sheets' names."""
    by, exposures, table = (
        labels.name(str(labels.spec.modifier)),
        labels.spec.exposures,
        stack(series, Fit.modification),
    )
    others = " When one exposure rises, the others are at their medians." if len(exposures) > 1 else ""
    caption = (
        f"{labels.interaction}: the association of a rise from the 25th to the 75th percentile at one value of {by}, "
        f"against the same at another.{others}"
    )
    sheet, rows = f"{prefix}modification", main.rows(table)
    document.sheet(sheet, caption, with_per_cents(table) if labels.percent else table)
    gaps = [
        document.figure(sheet, charts.differences(table, names, labels), caption)
        for _, names in batches(exposures, FOREST_ROWS)
    ]
    cells = modifiers.comparison_cells(rows, labels) | estimates.columns(
        estimates.written(labels.scaled(table)), labels.interval
    )
    numbers = document.table(sheet, caption, cells, 2, estimates.note(table, labels.interval))
    overall, *curves = _at_each_value(document, series, main, labels, prefix)
    document.paragraph(
        f"What follows is for the main model, {main.label}." if len(series) > 1 else "",
        modifiers.verdict(rows, labels, Scale(labels).unit),
        modifiers.single_verdict(rows, labels),
        modifiers.SHRINKAGE,
        f"{listed([*(figure.label for figure in gaps), numbers.label])} give the differences, {overall.label} the "
        f"overall association at each value, and {listed(figure.label for figure in curves)} the curves.",
    )
    document.add(*gaps, numbers, overall, *curves)
    if has_trajectories(main.fit.design):
        means, sheet = stack([main], Fit.trajectories), f"{prefix}trajectories"
        caption = (
            f"Mean {labels.linear_scale} by {by}, with all exposures at their 25th or 75th percentile, averaged over "
            "the other covariates"
        )
        document.sheet(sheet, caption, means)
        figure = document.figure(sheet, charts.trajectories(means, labels), f"Mean trajectories. {caption}.")
        document.paragraph(
            f"{figure.label} shows the mean trajectory at low and at high exposure. The two share most of their "
            f"uncertainty, so it is {numbers.label}, and not their overlap, that says whether they diverge."
        )
        document.add(figure)


def _at_each_value(
    document: Document, series: Sequence[Results[Fit]], main: Results[Fit], labels: Labels, prefix: str
) -> list[Figure]:
    """Make the three sheets, and the figures of the overall association and of the curves."""
    by, design, scale = labels.name(str(labels.spec.modifier)), main.fit.design, Scale(labels).caption
    captions = {
        "overall": f"{scale} with all exposures at one percentile, against their medians, by {by}",
        "single": f"{scale} as one exposure rises, with the others at fixed_quantile, by {by}",
        "curves": f"{scale} along an exposure's range, against its median, with any others at theirs, by {by}",
    }
    rows = {}
    for kind, caption in captions.items():
        table = labels.scaled(stack(series, getattr(Fit, f"modified_{kind}")))
        document.sheet(f"{prefix}modified-{kind}", caption, table)
        rows[kind] = main.rows(table)
    chart = effects.overall(charts.by_value(rows["overall"], labels), exposures_at(design, QUANTILES), labels)
    figures = [document.figure(f"{prefix}modified-overall", chart, f"{captions['overall']}.")]
    for _, names in batches(labels.spec.exposures, CURVES):
        rugs = dict(exposures_at(design, _RUG)[names].items())
        chart = charts.curves(rows["curves"], rugs, labels, ticks="every 5th percentile of the exposure")
        figures.append(document.figure(f"{prefix}modified-curves", chart, f"{captions['curves']}."))
    return figures


def _has_levels(design: Design) -> bool:
    column = design.data[design.spec.modifier]
    return is_category(column) or column.nunique() == 2


def _averaged(design: Design, labels: Labels) -> str:
    name = labels.name(str(design.spec.modifier))
    weighted = ", by their weights" if design.survey else ""
    return f"Unless it is given by {name}, an association is averaged over the rows' own values of {name}{weighted}."


def _held(design: Design, labels: Labels) -> str:
    held = Held.of(design)
    names = charts.value_names(held.values, labels)
    values = "each of its levels" if is_category(design.data[design.spec.modifier]) else listed(names.values())
    if held.are_percentiles:
        values += ", which are its 10th, 50th and 90th percentiles"
    reference = names[held.values[held.reference]]
    return (
        f"To study effect modification we held it at {values}, and set each association against that at "
        f"{f'“{reference}”' if reference in held.values else reference}."
    )
