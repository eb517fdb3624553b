"""Exposure–response curves: each exposure's, the shapes that the posterior supports, and those of pairs."""

from dataclasses import replace

from app.charts import effects
from app.charts.description import Chart
from app.report.batches import CURVES, batches
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed
from hbkmr_engine.estimands.shapes import Halves, Pairs
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.results.shapes import Shape, shape_of

_RUG = [step / 20 for step in range(21)]
_MOST_LARGE = 4  # panels that go two to a row
_MOST_PAIRED = 3  # exposures, which make six panels


def write(report: Report, document: Document) -> None:
    labels, table = report.labels, report.effect("curves")
    caption = f"{report.scale.caption} along an exposure's range, against its median"
    if len(report.ranked) > 1:
        caption += ", with the others at their medians"
    document.sheet("curves", caption, table)
    rugs = exposures_at(report.design, _RUG)

    def chart(names: list[str], is_own_axis: bool = False) -> Chart:
        rows = table[table["exposure"].isin(names)] if is_own_axis else table
        found = effects.curves(rows, dict(rugs[names].items()), labels, ticks="every 5th percentile of the exposure")
        return replace(found, small_multiples=len(names) > _MOST_LARGE)

    figures = []
    if report.leading != report.ranked:
        subject = f"Exposure–response curves of the {_leading(report, len(report.leading))}. {caption}."
        figures.append(document.figure("curves", chart(report.leading, True), subject, "leading-curves"))
    for part, names in batches(report.ranked, CURVES):
        figures.append(document.figure("curves", chart(names), f"Exposure–response curves{part}. {caption}."))
    if report.main.converged:
        halves = report.with_per_cents(report.of_estimand(Halves(report.ranked)))
        document.sheet("curve-shapes", "The contrasts by which each curve's shape is judged", halves)
    document.heading("Exposure–response curves")
    document.paragraph(
        f"{listed(figure.label for figure in figures)} {'show' if figures[1:] else 'shows'} each association.",
        f"{words}." if (words := shapes(report)) else "",
        "Where the ticks are far apart, a curve rests on few data.",
    )
    document.add(*figures)


def defined(report: Report) -> str:
    """Say how a shape is judged, for the methods."""
    if report.subgroups or not report.main.converged:
        return ""
    return (
        "To describe a curve, we halved the range from the exposure's 10th to its 90th percentile, after any "
        "transform. We called it U-shaped, or an inverted U, if the halves clearly went opposite ways. We called it "
        "levelling off if the first half clearly changed, and the second half's interval was clearly nearer to no "
        "change, included it, and stayed under half of the first's estimate. Otherwise the whole range was rising, "
        "falling or unclear."
    )


def shapes(report: Report) -> str:
    """A sentence on each curve's shape, without its full stop. Empty if the model did not converge."""
    if not report.main.converged:
        return ""
    by_shape: dict[Shape, list[str]] = {}
    for name, rows in report.of_estimand(Halves(report.ranked)).groupby("exposure", sort=False):
        by_shape.setdefault(shape_of(rows, report.design.data[name]), []).append(str(name))
    unclear, is_several = by_shape.pop(Shape.UNCLEAR, []), len(report.ranked) > 1
    if not by_shape:
        return "No exposure–response curve had a clear shape" if is_several else "The curve had no clear shape"
    parts = [f"{shape} for {listed(map(report.labels.name, names))}" for shape, names in by_shape.items()]
    parts += [f"unclear for {report.labels.name(unclear[0]) if len(unclear) == 1 else 'the rest'}"] if unclear else []
    levelling = by_shape.get(Shape.RISING_TO_PLATEAU, []) + by_shape.get(Shape.FALLING_TO_PLATEAU, [])
    scale = " on the transformed scale" if any(map(report.spec.transform, levelling)) else ""
    return f"Between the 10th and 90th percentiles, the exposure–response curve{scale} was {listed(parts)}"


def write_pairs(report: Report, document: Document) -> None:
    low, high = exposures_at(report.design, [0.1, 0.9]).to_numpy()
    varying = {name for name, *ends in zip(report.spec.exposures, low, high, strict=True) if ends[0] < ends[1]}
    if len(names := [name for name in report.by_evidence if name in varying][:_MOST_PAIRED]) < 2:
        return
    table = report.labels.scaled(report.of_estimand(Pairs(names)))
    rest = ", and the rest at their medians" if len(report.ranked) > 2 else ""
    caption = (
        f"{report.scale.caption} along one exposure, with a second at its 10th, 50th or 90th percentile{rest}, against "
        "all at their medians"
    )
    document.sheet("bivariate", caption, table)
    which = f" of the {_leading(report, len(names))}" if len(names) < len(varying) else ""
    subject = f"Bivariate exposure–response curves{which}, under {report.flagged_name(report.main)}. {caption}."
    figure = document.figure("bivariate", effects.pairs(table, report.labels), subject)
    document.paragraph(f"{figure.label} shows the exposures in pairs.")
    document.add(figure)


def _leading(report: Report, count: int) -> str:
    measure = "highest inclusion probabilities" if report.spec.selection else "strongest single-exposure associations"
    return f"{count} exposures with the {measure}"
