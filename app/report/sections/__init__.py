"""The supplement: the full methods, and every result. Each module adds its part, from the `Report` alone."""

from app.report import notes
from app.report.blocks import Heading
from app.report.document import Document
from app.report.inputs import Report
from app.report.sections import assumptions, methods, outputs, regressions, reproduction, subgroups, variations, whatif
from hbkmr_engine import Subgroups
from hbkmr_engine.analyses.studies.results import inclusion_by_label


def write(report: Report, document: Document) -> None:
    document.add(Heading("Supplementary methods", 1, starts_page=True))
    methods.write(report, document)
    document.heading("Supplementary results", 1)
    if groups := report.subgroups:
        _of_subgroups(report, document, groups)
    else:
        outputs.write(report, document)
    if minor := notes.for_the_paper(report, are_serious=False):
        document.heading("Notes on the data")
        for note in minor:
            document.paragraph(note)
    assumptions.write(report, document)
    document.heading("Reproducing this analysis", 1)
    reproduction.write(report, document)
    document.heading("Supplementary references", 1)
    document.add(document.references())


def _of_subgroups(report: Report, document: Document, groups: Subgroups) -> None:
    document.heading("Associations by subgroup")
    subgroups.write(report, document, groups, report.labels, "subgroups")
    fits = {report.name(fit): fit for fit in report.fits}
    variations.inclusion(report, document, inclusion_by_label(fits))
    whatif.write(report, document)
    regressions.write(report, document)
    variations.soundness(report, document, fits, "Convergence of the subgroups' fits")
