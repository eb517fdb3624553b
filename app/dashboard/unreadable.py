"""An upload that could not be read, and so never became an analysis."""

from app.dashboard.actions import views
from app.dashboard.page import Page
from hbkmr_engine import InputError
from hbkmr_store import Analysis


def is_unreadable(analysis: Analysis) -> bool:
    """Whether it is the user's own, and holds nothing but a file whose reading failed."""
    if analysis.role != "owner" or analysis.recipe or analysis.document.get("model") or analysis.history():
        return False
    reading = analysis.reading()
    return reading.state == "failed" and not reading.can_retry


@views
def discard_upload(page: Page, analysis_id: str) -> None:
    if not is_unreadable(analysis := page.workspace.open(analysis_id)):
        raise InputError("That is an analysis now. To delete it, open it and use its menu.")
    analysis.delete()
    page.go_home()
