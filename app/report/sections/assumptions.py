"""The supplement's list of what was assumed in reading the data."""

import pandas as pd

from app.cautions import key_of
from app.report.document import Document
from app.report.inputs import Report
from hbkmr_engine.messages import Message, Severity, assumptions_in

_SHEET = "assumptions"
_STANDING = {Severity.ASSUMED: "Likely", Severity.DOUBTFUL: "Not checked", Severity.QUESTION: "Not confirmed"}


def write(report: Report, document: Document) -> None:
    """Nothing is written for a clean file."""
    if not (guesses := assumptions_in(guess for fit in report.every_fit for guess in fit.design.assumptions)):
        return
    table = pd.DataFrame(
        {
            "code": [guess.code for guess in guesses],
            "assumption": [guess.statement(with_rows=report.rows) for guess in guesses],
            "status": [_standing(report, guess) for guess in guesses],
        }
    ).drop_duplicates()
    document.heading("Assumptions about the data")
    document.sheet(_SHEET, "What was assumed in reading the data", table)
    cells = {"Assumption": table["assumption"], "Status": table["status"]}
    document.add(document.table(_SHEET, "What was assumed where the files did not say.", cells, text_columns=2))


def _standing(report: Report, guess: Message) -> str:
    return "Confirmed by the analyst" if key_of(guess) in report.considered else _STANDING[guess.severity]
