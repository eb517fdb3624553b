"""The ways in from the file's card: one button, a file dropped anywhere, and the offers to widen or lengthen a file."""

from collections.abc import Mapping
from typing import Any

from dash import html
from flask import current_app

from app.dashboard import display
from app.dashboard.controls import button, upload_area
from app.dashboard.page import Page, set_option
from app.dashboard.steps.data.recipe import state
from app.dashboard.steps.data.recipe.editing import IN_THE_FORM, new_step
from app.dashboard.steps.data.recipe.files import add_files
from app.dashboard.steps.data.recipe.lengthening import examples
from app.dashboard.steps.data.recipe.listing import OPEN, TO_ADD
from hbkmr_engine import Lengthen
from hbkmr_engine.preparing.visits import repeated_measures


def prepare_button() -> html.Button:
    hint = "Join or append files, keep some rows, or work out new columns"
    return button("Prepare the data", set_option, OPEN, True, look="prepare", title=hint, data_focus=TO_ADD)


def drop_area(page: Page) -> html.Div | None:
    """Unseen until a file is dragged over the page."""
    if not page.analysis.can_edit:
        return None
    url, limit = f"{page.prefix}uploads?analysis={page.analysis.id}", current_app.config["MAX_UPLOAD_BYTES"]
    area = upload_area(
        "Add files",
        "Drop them here to join or append them.",
        url,
        limit,
        add_files,
        several=True,
        data_focus=IN_THE_FORM,
    )
    return html.Div(area, className="drop-anywhere")


def looks_wide(page: Page, profile: Mapping[str, Any]) -> html.Div | None:
    """Not once a model has been run on the table as it is, since visits can be exposures or covariates too."""
    is_settled = page.draft.last_run or any(isinstance(step, Lengthen) for step in page.analysis.recipe.steps)
    if is_settled or state.shown(page).form:
        return None
    if not (found := repeated_measures([column["name"] for column in profile["columns"]])):
        return None
    words = (
        f"{examples(next(iter(found.values())))} seem to be one measure at several visits. To model how it changes "
        "over time, each visit needs a row of its own."
    )
    lengthen = button("Lengthen it", new_step, "lengthen", look="advised", data_focus=IN_THE_FORM)
    return display.notice("info", "This looks like a column for each visit", words, actions=[lengthen])


def looks_long(page: Page, profile: Mapping[str, Any]) -> html.Div | None:
    if not (layout := profile.get("long")) or state.shown(page).form:
        return None
    words = (
        f"Each “{layout['key'][0]}” has several rows, with a name in “{layout['names']}” and a result in "
        f"“{layout['values']}”. The model needs one row for each person, and a column for each exposure."
    )
    widen = button("Widen it", new_step, "widen", look="advised", data_focus=IN_THE_FORM)
    return display.notice("info", "This looks like a row for each analyte", words, actions=[widen])
