"""The simulated example, as the file that an analysis is made from and that its report's bundle needs."""

from dash import html

from app.dashboard import display
from app.dashboard.page import Page
from hbkmr_engine import example

FILE = "simulated-example.csv"


def content() -> bytes:
    return example()[0].to_csv(index=False).encode()


def download_link(page: Page) -> html.A | None:
    """Only an analysis of the example has one."""
    if page.analysis.document.get("simulated") != page.analysis.dataset.id:
        return None
    return html.A([display.icon("download"), FILE], href=page.prefix + FILE, className="button", download=FILE)
