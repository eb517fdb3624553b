"""Any card's table as a CSV file."""

from dash import html

from app.dashboard import frame
from app.dashboard.actions import views
from app.dashboard.controls import button
from app.dashboard.page import Page
from app.dashboard.panels import Card, slot
from hbkmr_engine import InputError, spreadsheet_safe


def button_for(panel: str, title: str, ready: bool) -> html.Button:
    label = f"Download as CSV: {title}"
    return button(
        "CSV", download_table, panel, look="quiet small", symbol="download", aria_label=label, disabled=not ready
    )


@views
def download_table(page: Page, name: str) -> None:
    card = next((panel(page) for panel in frame.view(page).panels if slot(panel) == name), None)
    if not (isinstance(card, Card) and card.table):
        raise InputError("That table is no longer on this page.")
    # The mark at the start tells Excel that the text is UTF-8.
    content = "\ufeff" + spreadsheet_safe(card.table()).to_csv(index=False)
    page.download = {"filename": f"{name}.csv", "content": content, "type": "text/csv"}
