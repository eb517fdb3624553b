"""The home page: what this is for, the two ways to start, and the user's analyses."""

import io
from datetime import UTC, datetime
from typing import Any

from dash import html
from flask import current_app

import hbkmr_engine
from app.charts.wording import counted
from app.dashboard import display, example, twins
from app.dashboard.actions import views
from app.dashboard.controls import button, link, upload_area
from app.dashboard.draft import Draft
from app.dashboard.expiring import expiring
from app.dashboard.page import RESULTS, Page
from app.dashboard.steps.data.recipe.files import add_files
from app.dashboard.steps.data.study_file import is_study_file
from app.dashboard.unreadable import discard_upload, is_unreadable
from hbkmr_engine import InputError
from hbkmr_store import Analysis

_PROMISES = {
    "Find uneven spread": "Ranked residual plots show whose outcomes vary more than others'.",
    "Model it with a click": "Add a variance predictor yourself, or let a search suggest one.",
    "See what changed": "Every effect is drawn beside ordinary BKMR, with its interval.",
}


@views
def try_example(page: Page) -> None:
    data, spec = hbkmr_engine.example()
    names = {name: name.replace("_", " ") for name in data.columns}
    units = dict.fromkeys(spec.exposures, "µg/L") | {"maternal_age": "years"}
    draft = Draft(spec.to_dict(), spec.to_dict(), names, units, terms=[])
    stream = io.BytesIO(example.content())
    analysis = page.workspace.create(example.FILE, stream, "Metals and child behaviour", draft.dump())
    analysis.update(simulated=analysis.dataset.id)
    analysis.start_fit(spec)
    page.go(RESULTS, analysis)
    twins.follow(page)


@views
def open_upload(page: Page, answer: dict[str, str], *further: dict[str, str]) -> None:
    """Further files, dropped with the first, are offered for joining or appending, or rebuild a study."""
    analysis = page.workspace.open(answer["analysis"])
    if is_study_file(analysis.dataset.filename) and not analysis.history():
        analysis.delete()
        raise InputError("A study's file holds no data. Drop it here together with the data that it names.")
    page.go("data", analysis)
    if further:
        add_files(page.afresh(), *further)


def welcome(page: Page) -> Any:
    where = "this server" if page.workspace.has_accounts else "this computer"
    pitch = [
        html.H1("How does a mixture of exposures relate to health?"),
        html.P(
            "Fit Bayesian kernel machine regression (BKMR) to your own data, with no code. Where outcomes vary "
            "more in some people than in others, model that too, and get intervals that allow for it."
        ),
        html.Div(
            [
                button("Try the example", try_example, look="primary large"),
                display.note("692 simulated children, four metals"),
            ],
            className="buttons",
        ),
    ]
    upload = upload_area(
        "Upload your data",
        f"Drop your table here, or several to join. You can also click to choose. Your data stay on {where}.",
        f"{page.prefix}uploads",
        current_app.config["MAX_UPLOAD_BYTES"],
        open_upload,
        several=True,
    )
    return html.Div([html.Div(pitch, className="pitch"), upload], className="welcome")


def unreadable_uploads(page: Page) -> html.Div | None:
    """They are kept apart from the analyses, since another way of reading may yet mend one."""

    def actions(analysis: Analysis) -> list[Any]:
        why = link("See why", f"{page.prefix}analyses/{analysis.id}/data", "small")
        return [why, button("Remove", discard_upload, analysis.id, look="small", aria_label=f"Remove {analysis.name}")]

    rows = [(each.dataset.filename, actions(each)) for each in page.workspace.analyses() if is_unreadable(each)]
    return display.notice_list("warning", "Uploads that could not be read", rows) if rows else None


def analyses(page: Page) -> Any:
    found = [each for each in page.workspace.analyses() if not is_unreadable(each)]
    if not found:
        promises = [html.Li([html.Strong(title), html.P(words)]) for title, words in _PROMISES.items()]
        return html.Ol(promises, className="promises")
    used, quota = page.workspace.storage()
    storage = display.note(f"{used / 1e9:.2f} of {quota / 1e9:.3g} GB used") if quota else None
    return [
        html.Div([html.H2("Your analyses"), storage], className="spread"),
        html.Ul([html.Li(_entry(page, analysis)) for analysis in found], className="analyses"),
    ]


def _entry(page: Page, analysis: Analysis) -> html.A:
    fits = [job for job, is_current in analysis.history() if job.name == "fit" and (is_current or job.active)]
    if active := sum(job.active for job in fits):
        state = display.badge(f"{counted(active, 'fit')} in progress", "info")
    elif done := sum(job.done for job in fits):
        state = display.badge(counted(done, "fit"))
    else:
        state = display.badge("No results yet")
    shared = "" if analysis.role == "owner" else f" · shared by {analysis.owner_name}"
    words = html.Div([html.Strong(analysis.name), display.note(analysis.dataset.filename + shared)])
    return link([words, state, display.note(_ago(analysis.updated))], f"{page.prefix}analyses/{analysis.id}")


def _ago(moment: datetime) -> str:
    """Relative to now, since the server does not know the reader's time zone."""
    days = (datetime.now(UTC) - moment).days
    return "Today" if days < 1 else f"{counted(days, 'day')} ago" if days < 30 else f"{moment:%d %b %Y}"


PANELS = (expiring, welcome, unreadable_uploads, analyses)
