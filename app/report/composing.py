"""Putting a report together: its title, its cover note, its manuscript and its supplement."""

from collections.abc import Iterator

from app.charts.wording import counted
from app.report import manuscript, notes, sections
from app.report.blocks import Notice
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed
from app.report.sections import adjustments, preparation, variations

_MOST_NAMED = 5  # exposures in a title


def compose(report: Report) -> Document:
    document = Document(report.title or _title(report), _subtitle(report), report.moved)
    document.notices += filter(None, _cover_note(report))
    sections.write(report, document)
    with document.in_manuscript():
        manuscript.write(report, document)
    document.finish()
    document.sheet("layout", "Each table and figure, with the key by which it can be moved", document.layout())
    return document


def _title(report: Report) -> str:
    names = list(map(report.labels.name, report.spec.exposures))
    mixture = listed(names) if len(names) <= _MOST_NAMED else f"a mixture of {counted(len(names), 'exposure')}"
    return f"Associations of {mixture} with {report.scale.measure}"


def _subtitle(report: Report) -> str:
    method = "Bayesian kernel machine regression"
    if report.spec.variance:
        method = f"Heteroscedastic {method}"
    people = f"simulated {report.people}" if report.simulated else report.people
    variant = f", {report.account.variant}" if report.account.variant else ""
    people += f", by {report.labels.name(str(report.spec.by))}" if report.subgroups else ""
    done: dict[str, object] = {
        "survey weights": report.spec.weights,
        "weights for loss to follow-up": report.spec.loss_weights,
    }
    done |= {"multiple imputation": report.is_imputed}
    sampling = f", using {' and '.join(filter(done.get, done))}" if any(done.values()) else ""
    return f"{method} ({report.label(report.main)}) of {report.analysed:,} {people}{variant}{sampling}"


def _cover_note(report: Report) -> Iterator[Notice | None]:
    """What the author should know or do. Whatever of it bears on a result is in the paper too, without the advice."""
    for fit in report.fits:
        if not fit.converged:
            lines = ["Its numbers may be wrong. Do not report them as they are.", *fit.summary()["problems"]]
            yield Notice(f"{report.name(fit)} did not converge", lines, grave=True)
    yield from variations.notices(report)
    if report.simulated:
        yield Notice("These data are simulated", ["Nothing here is a finding about real people."])
    if report.rows:
        yield Notice("This report holds individual rows", ["Share it only with those who may see the data."])
    if urgent := notes.for_the_author(report, are_urgent=True):
        yield Notice("Bear in mind", urgent)
    yield None if report.subgroups else adjustments.moved_notice(report)
    if on_reading := notes.reading_notes(report):
        yield Notice("When the file was read", on_reading)
    yield preparation.notice(report)
    if lesser := notes.for_the_author(report, are_urgent=False):
        yield Notice("Also worth a look", lesser)
