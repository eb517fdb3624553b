"""The manuscript: sentences for an abstract, short statistical methods, and results that lead with the finding.

It is written after the supplement, whose sentences it shares and whose tables and figures it features.
"""

from app.report.document import Document
from app.report.inputs import Report
from app.report.manuscript import abstract, methods, results


def write(report: Report, document: Document) -> None:
    document.heading("For the abstract", 1)
    document.paragraph(*abstract.sentences(report))
    document.heading("Statistical methods", 1)
    methods.write(report, document)
    document.heading("Results", 1)
    results.write(report, document)
    document.feature_the_rest()
    document.heading("References", 1)
    document.add(document.references())
