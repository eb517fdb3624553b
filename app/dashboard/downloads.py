"""A study's file, and any card's table as CSV, streamed since it may have a row for each of a million people."""

from collections.abc import Callable, Iterator

import pandas as pd
from flask import Blueprint, Response, abort, current_app, request

from app.dashboard import example, frame
from app.dashboard.calculating import NotReady
from app.dashboard.page import Page
from app.dashboard.panels import Card, slot
from app.dashboard.steps.data import study_file
from hbkmr_engine import spreadsheet_safe
from hbkmr_engine.results.shown import newest_last
from hbkmr_store import Workspace

_ROWS_AT_A_TIME = 20_000


def blueprint(current_workspace: Callable[[], Workspace]) -> Blueprint:
    routes = Blueprint("tables", __name__)

    @routes.get("/analyses/<analysis_id>/<step>/<name>.csv")
    def download(analysis_id: str, step: str, name: str) -> Response:
        prefix = current_app.config["URL_PREFIX"]
        address = f"{prefix}analyses/{analysis_id}/{step}?{request.query_string.decode('ascii', 'ignore')}"
        page = Page(current_workspace(), prefix, address)
        table = table_of(page, name)
        page.analysis.note_download(f"table: {name}")  # which is now known to be a card's name
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"', "Cache-Control": "no-store"}
        return Response(as_csv(table), mimetype="text/csv", headers=headers)

    @routes.get(f"/analyses/<analysis_id>/{study_file.NAME}")
    def download_study(analysis_id: str) -> Response:
        prefix = current_app.config["URL_PREFIX"]
        page = Page(current_workspace(), prefix, f"{prefix}analyses/{analysis_id}")
        text = page.study.study.to_toml()
        page.analysis.note_download("study file")
        headers = {"Content-Disposition": f'attachment; filename="{study_file.NAME}"', "Cache-Control": "no-store"}
        return Response(text, mimetype="application/toml", headers=headers)

    @routes.get(f"/{example.FILE}")
    def download_example() -> Response:
        headers = {"Content-Disposition": f'attachment; filename="{example.FILE}"'}
        return Response(example.content(), mimetype="text/csv", headers=headers)

    return routes


def table_of(page: Page, name: str) -> pd.DataFrame:
    """The table behind one card of a page, with the page's options."""
    try:
        card = next((panel(page) for panel in frame.view(page).panels if slot(panel) == name), None)
        if not (isinstance(card, Card) and card.table):
            abort(404, "There is no such table. The analysis may have changed.")
        return newest_last((card.download or card.table)())
    except NotReady:
        abort(409, "That table is not ready yet.")


def as_csv(table: pd.DataFrame) -> Iterator[str]:
    yield "\ufeff"  # tells Excel that the text is UTF-8
    for start in range(0, len(table) or 1, _ROWS_AT_A_TIME):
        yield spreadsheet_safe(table.iloc[start : start + _ROWS_AT_A_TIME]).to_csv(index=False, header=not start)
