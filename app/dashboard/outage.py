"""The notice at the top of every page while jobs cannot start."""

from dash import html

from app.dashboard import display
from app.dashboard.page import Page

_WORDS = {
    "workers": ("No worker is running", "Your work is kept, and continues when a worker starts."),
    "broker": (
        "New work cannot start: Redis is away",
        "Redis passes jobs to the workers. Running fits go on, and the rest start when it is back.",
    ),
}


def outage(page: Page) -> html.Div | None:
    if not (part := page.workspace.away()):
        return None
    title, outlook = _WORDS[part]
    who = "Tell your administrator." if page.workspace.has_accounts else "If this lasts, start hbkmr again."
    return display.notice("warning", title, f"{outlook} {who}")
