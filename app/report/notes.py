"""What a report passes on of the notes and warnings that were written for the analyst."""

from app.cautions import ranked
from app.report.inputs import Report
from hbkmr_engine import Fit
from hbkmr_engine.message_text import Role, Wording, without, without_flags
from hbkmr_engine.messages import columns_of
from hbkmr_engine.released_wording import message_from


def warnings(report: Report, fit: Fit) -> list[str]:
    return [for_readers(report, warning) for warning in fit.summary()["warnings"]]


def cautions(report: Report, at_the_top: bool) -> list[str]:
    """The serious warnings head the report until they have been considered, and the rest follow the results."""
    shown = [] if report.subgroups else report.shown  # each subgroup's stand with its diagnostics
    return [
        for_readers(report, caution.words)
        for caution in ranked(warning for fit in shown for warning in fit.summary()["warnings"])
        if at_the_top == (caution.is_serious and caution.key not in report.considered)
    ]


def reading_notes(report: Report) -> list[str]:
    """What was skipped or changed in the file, less the notes on one column that no model uses."""
    found = report.source.notes if report.source else []
    return [for_readers(report, note) for note in found if _bears_on(report, note)]


def for_readers(report: Report, message: str) -> str:
    """The message without flags and, unless rows were asked for, without what can identify someone."""
    if not isinstance(message, Wording):  # A program may have kept only the words.
        message = message_from(message)
    return without_flags(message) if report.rows else without(message, Role.FLAG, Role.ROWS, Role.QUOTE)


def _bears_on(report: Report, note: str) -> bool:
    """Whether a note on reading is about a whole file, or about a column that a model rests on."""
    columns = columns_of(note)
    return not columns or any(name in report.consulted for name in columns)
