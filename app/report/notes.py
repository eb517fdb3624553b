"""What a report passes on of the notes and warnings that were written for the analyst."""

from app.cautions import Caution, ranked
from app.report.inputs import Report
from hbkmr_engine import Fit
from hbkmr_engine.message_text import WITHHELD, Role, Wording, parts_of, without, without_flags
from hbkmr_engine.messages import Message, code_of, columns_of
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.released_wording import message_from
from hbkmr_engine.results.facts import MAX_SD_ERROR, UNSURE_WIDTHS


def warnings(report: Report, fit: Fit) -> list[str]:
    return [for_readers(report, warning) for warning in fit.summary()["warnings"]]


def for_the_author(report: Report, are_urgent: bool) -> list[str]:
    """A serious warning is urgent until it has been considered. Of the minor ones, only those with advice are given."""
    found = [each for each in _cautions(report) if each.key not in report.considered and each.is_serious == are_urgent]
    return [for_readers(report, each.words) for each in found if are_urgent or parts_of(each.words, Role.ADVICE)]


def for_the_paper(report: Report, are_serious: bool) -> list[str]:
    found = (each.words for each in _cautions(report) if each.is_serious == are_serious)
    return [as_a_finding(report, words) for words in found]


def _cautions(report: Report) -> list[Caution]:
    shown = [] if report.subgroups else report.shown  # each subgroup's stand with its diagnostics
    return ranked(warning for fit in shown for warning in fit.summary()["warnings"])


def as_a_finding(report: Report, warning: str) -> str:
    """A warning as a paper states it: under the display names, and without advice, flags or row numbers."""
    message = warning if isinstance(warning, Wording) else message_from(warning)
    if code_of(message) == UNSURE_WIDTHS.code:
        return f"Monte Carlo error exceeded {MAX_SD_ERROR:.0%} of the width of some of the narrowest intervals."
    if isinstance(message, Message) and message.is_guess:
        message = Wording(*parts_of(message.statement(with_rows=False)))
    text = without(message, Role.FLAG, Role.ROWS, Role.QUOTE, Role.ADVICE)
    text = text.replace(f" ({WITHHELD})", "").replace(f"({WITHHELD}; ", "(")
    return capitalised(report.labels.rename(text, {name for fit in report.every_fit for name in fit.spec.columns}))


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
