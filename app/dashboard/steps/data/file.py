"""The file: its size, how it was read, and the controls that change that."""

import re
from collections.abc import Mapping
from typing import Any

from dash import html

from app.dashboard import display, example
from app.dashboard.calculating import finished
from app.dashboard.controls import button, link, number_field, select, text_field
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.data import rereading
from app.dashboard.steps.data.reading_choices import CHOICES
from app.dashboard.steps.data.recipe import listing, offers, previews
from app.dashboard.steps.data.rereading import (
    detect_everything,
    remove_missing_codes,
    set_missing_codes,
    set_reading_option,
)
from app.dashboard.unreadable import discard_upload, is_unreadable
from hbkmr_engine import Recipe
from hbkmr_engine.message_text import without_flags
from hbkmr_engine.reading.codes import unmatched_codes
from hbkmr_engine.reading.files import R_WORKSPACE
from hbkmr_engine.reading.options import EVERY_COLUMN


def data_file(page: Page) -> Card:
    reading, last = page.analysis.reading(), rereading.last_reading(page)
    profile = last.result("profile") if last else {}
    how = profile.get("how", {})

    def body() -> list[Any]:
        if reading.state == "failed" and not reading.can_retry and previews.failed_position(reading) is None:
            actions: list[Any] = [] if page.analysis.recipe else [link("Upload another file", page.prefix, "")]
            discard = button("Remove it, and upload another", discard_upload, page.analysis.id)
            actions = [discard] if is_unreadable(page.analysis) else actions
            return [display.notice("bad", "This file could not be read", *reading.problems, actions=actions)]
        notes = [without_flags(note) for note in profile.get("notes", ())]
        return [
            _warnings(page, profile),
            display.notice("info", "How it was read", *notes) if notes else None,
            offers.looks_long(page, profile) if reading.done else None,
            offers.looks_wide(page, profile) if reading.done else None,
            _summary(page),
            offers.drop_area(page),
            html.Div(download) if (download := example.download_link(page)) else None,
        ]

    words = "Results depend on how the file is read. If you undo a change here, the earlier results come back."
    controls = _controls(page, how) if how or not reading.active else []
    return Card(page.analysis.dataset.filename, words if page.analysis.fits() else "", body, controls=controls)


def _summary(page: Page) -> html.Div:
    """A summary of the file itself. Once it is being prepared, the way on is in that card."""
    profile = finished(page.analysis.prepared(Recipe())).result("profile")
    gaps = sum(column["missing"] > 0 for column in profile["columns"])
    sizes = {"Rows": profile["rows"], "Columns": len(profile["columns"]), "Columns with gaps": gaps}
    figures = {"Format": profile["how"]["format"]} | {name: f"{count:,}" for name, count in sizes.items()}
    onward = link("Choose the model's columns", page.link("model"), "primary", "next")
    ways = None if listing.is_shown(page) else html.Div([offers.prepare_button(), onward], className="buttons")
    return html.Div([display.figures(figures), ways], className="spread file-summary")


def _warnings(page: Page, profile: Mapping[str, Any]) -> html.Div | None:
    if not profile.get("warnings"):  # Readings stored by version 0.1.0 have no such entry.
        return None
    idle = unmatched_codes(page.analysis.options.get("missing", {}), profile["missing_found"])
    remove = button(f"Remove the code{'s' if len(idle) > 1 else ''}", remove_missing_codes, idle, look="small")
    return display.notice("warning", "Check this", *profile["warnings"], actions=[remove] if idle else [])


def _controls(page: Page, how: Mapping[str, Any]) -> list[Any]:
    """The controls that bear on this format. For a file that could not be read, all that might help."""
    options, controls = page.analysis.options, []
    if "sheets" in how:
        sheets = {name: name for name in how["sheets"]}
        label = "Data frame" if how["format"] == R_WORKSPACE else "Sheet"
        controls.append(select(label, sheets, options.get("sheet", how["sheet"]), set_reading_option, "sheet"))
    elif not how and re.search(r"(?i)\.(xls|ods|rda)", page.analysis.dataset.filename):
        controls.append(text_field("Sheet", options.get("sheet", ""), set_reading_option, "sheet", placeholder="Auto"))
    for key, (label, choices) in CHOICES.items():
        if key in how or not how:
            found = choices.get(how.get(key, ""), how.get(key))
            automatic = f"{found} (auto)" if found and key not in options else "Auto"
            controls.append(select(label, {"": automatic, **choices}, options.get(key, ""), set_reading_option, key))
    if "header_row" in how or not how:
        found = f"{how['header_row'] or 'None'} (auto)" if how and "header_row" not in options else "Auto"
        whole = {"min": 0, "allowDecimal": False, "placeholder": found}
        controls.append(
            number_field("Header row", options.get("header_row"), set_reading_option, "header_row", **whole)
        )
    codes = ", ".join(rereading.missing_codes(page))
    controls.append(
        text_field("Missing in any column", codes, set_missing_codes, EVERY_COLUMN, placeholder="Blank, NA, …")
    )
    return [*controls, button("Undo all changes", detect_everything, look="quiet")] if options else controls
