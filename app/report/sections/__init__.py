"""The report's text, tables and figures. Each module adds its part to the document, from the `Report` alone."""

from app.charts.wording import counted
from app.report import notes, scripts
from app.report.document import Code, Document, Notice
from app.report.estimates import PROVISIONAL
from app.report.inputs import Report
from app.report.prose import listed
from app.report.sections import (
    adjustments,
    assumptions,
    mediation,
    methods,
    outputs,
    overall,
    preparation,
    regressions,
    subgroups,
    variations,
    whatif,
)
from hbkmr_engine import Subgroups
from hbkmr_engine.analyses.studies.results import inclusion_by_label

_MOST_NAMED = 5  # exposures in a title


def compose(report: Report) -> Document:
    document = Document(report.title or _title(report), _subtitle(report))
    _notices(report, document)
    if groups := report.subgroups:
        _of_subgroups(report, document, groups)
    else:
        _of_everyone(report, document)
    if minor := notes.cautions(report, at_the_top=False):
        document.heading("Notes on the data", 1)
        for note in minor:
            document.paragraph(note)
    assumptions.write(report, document)
    document.heading("Reproducing this analysis", 1)
    _reproduction(report, document)
    document.heading("References", 1)
    document.add(document.references())
    if document.supplementary:
        document.heading("Supplement", 1)
        document.add(*document.supplementary)
    return document


def _of_subgroups(report: Report, document: Document, groups: Subgroups) -> None:
    document.heading("Summary", 1)
    document.paragraph(*subgroups.summary(report, groups, report.labels))
    document.heading("Methods", 1)
    methods.write(report, document)
    document.heading("Results", 1)
    document.heading("Associations by subgroup")
    subgroups.write(report, document, groups, report.labels, "subgroups")
    fits = {report.name(fit): fit for fit in report.fits}
    variations.inclusion(report, document, inclusion_by_label(fits))
    whatif.write(report, document)
    regressions.write(report, document)
    variations.soundness(report, document, fits, "Convergence of the subgroups' fits")


def _of_everyone(report: Report, document: Document) -> None:
    document.heading("Summary", 1)
    interval = report.labels.interval
    document.paragraph(
        "" if report.main.converged else PROVISIONAL,
        overall.summary(report).replace(f"95% {interval.short} ", f"95% {interval.name} "),
        overall.prior_summary(report),
        *outputs.summaries(report),
    )
    document.paragraph(variations.summary(report))
    document.paragraph(mediation.summary(report))
    document.heading("Methods", 1)
    methods.write(report, document)
    document.heading("Results", 1)
    outputs.write(report, document)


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
    count = sum(fit.design.n_used for fit in report.fits) if report.subgroups else report.design.n_used
    people += f", by {report.labels.name(str(report.spec.by))}" if report.subgroups else ""
    done: dict[str, object] = {
        "survey weights": report.spec.weights,
        "weights for loss to follow-up": report.spec.loss_weights,
    }
    done |= {"multiple imputation": report.is_imputed}
    sampling = f", using {' and '.join(filter(done.get, done))}" if any(done.values()) else ""
    return f"{method} ({report.label(report.main)}) of {count:,} {people}{variant}{sampling}"


def _notices(report: Report, document: Document) -> None:
    for fit in report.fits:
        if not fit.converged:
            lines = ["Its numbers may be wrong. Do not report them as they are.", *fit.summary()["problems"]]
            document.add(Notice(f"{report.name(fit)} did not converge", lines, grave=True))
    document.add(*variations.notices(report))
    if report.simulated:
        document.add(Notice("These data are simulated", ["Nothing here is a finding about real people."]))
    if report.rows:
        document.add(Notice("This report holds individual rows", ["Share it only with those who may see the data."]))
    if urgent := notes.cautions(report, at_the_top=True):
        document.add(Notice("Bear in mind", urgent))
    document.add(None if report.subgroups else adjustments.moved_notice(report))
    if on_reading := notes.reading_notes(report):
        document.add(Notice("When the file was read", on_reading))
    document.add(preparation.notice(report))


def _reproduction(report: Report, document: Document) -> None:
    if report.source:
        document.paragraph(f"The data were read from {report.source.name}, whose SHA-256 checksum is:")
        document.add(Code(report.source.sha256))
    else:
        document.paragraph("The data file was not recorded with these fits, so it has no checksum here.")
    for path, sha256 in scripts.further_files(report).items():
        document.paragraph(f"The checksum of {path} is:" if sha256 else f"The checksum of {path} was not recorded.")
        document.add(Code(sha256) if sha256 else None)
    versions = scripts.versions(report)
    fitted = versions.pop("hbkmr")
    document.paragraph(
        f"The models were fitted with hbkmr {fitted}, and this report was written with "
        f"{listed(f'{name} {version}' for name, version in versions.items())}.",
        "This command fits the main model again:"
        if report.source
        else "Given the right file, and any options that it was read with, this command fits the main model again:",
    )
    document.add(Code(scripts.command(report, report.main)))
    if report.study:
        document.paragraph(f"This one fits every variation, from the file {scripts.STUDY} in the reproduction bundle:")
        document.add(Code(scripts.STUDY_COMMAND))
