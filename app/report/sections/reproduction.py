"""The checksums, versions and commands that repeat the analysis."""

from app.report import scripts
from app.report.blocks import Code
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed


def write(report: Report, document: Document) -> None:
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
