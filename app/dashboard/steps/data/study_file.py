"""The study's TOML file: downloading it, and rebuilding a study from it and its data."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dash import html
from flask import current_app

from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.calculating import NotReady, finished
from app.dashboard.controls import button, upload_button
from app.dashboard.display import Child
from app.dashboard.page import RESULTS, Page
from app.dashboard.panels import Card
from app.dashboard.running import run
from app.dashboard.scenarios import put_scenarios
from app.dashboard.steps.model.roles import adopt
from app.dashboard.study import put_variations, with_effort
from hbkmr_engine import Append, InputError, Join, Study
from hbkmr_engine.analyses.studies.changes import described
from hbkmr_engine.analyses.studies.file import MAX_BYTES
from hbkmr_engine.analyses.studies.plan import plan
from hbkmr_engine.errors import quoted

NAME = "study.toml"
_KEY = "opening"  # in the analysis's document: the id of the file's upload, until it is run or put aside
_TAKEN_UP = "opened"  # the same id, once its steps, model and variations have become the analysis's


def is_study_file(filename: str) -> bool:
    return filename.lower().endswith(".toml")


def awaits_files(page: Page) -> bool:
    """Whether a study's file is open, and could not be taken up yet."""
    document = page.analysis.document
    return bool(document.get(_KEY)) and document[_KEY] != document.get(_TAKEN_UP)


@edits
def open_study(page: Page, *answers: dict[str, str]) -> None:
    """The uploads are a study's file, data that it names, or both. Whatever is wrong is then shown in the Data step."""
    analysis = page.analysis
    analysis.update()  # which refuses a viewer
    uploads = [analysis.attachment(answer["upload"]) for answer in answers]
    given = [upload.id for upload in uploads if is_study_file(upload.filename)]
    if len(given) > 1 or not (given or analysis.document.get(_KEY)):
        raise InputError("Choose one study file, whose name ends in .toml, with any data files that it names.")
    analysis.update(**{_KEY: given[0] if given else analysis.document[_KEY], _TAKEN_UP: None})
    page.go("data")
    try:
        study = _with_uploads(page, _read(page))
    except InputError:
        return  # `opened_study` says why, and nothing has changed
    analysis.update(last_reading=None)
    analysis.start_from(Append(study.file, study.options, study.sha256))
    analysis.set_recipe(study.recipe)
    with analysis.edit() as document:
        put_variations(document, with_effort(study.variations, study.spec.effort, 1))
        put_scenarios(document, study.scenarios)
        document[_TAKEN_UP] = document[_KEY]
        document.pop("preparing", None)  # its open form and its undo belong to the recipe that has gone
    with page.editing() as draft:
        draft.replace_model(study.spec, dict(study.recipe.detection))
        draft.names, draft.units = draft.names | dict(study.names), draft.units | dict(study.units)
    if study.title:
        analysis.rename(study.title)


@edits
def run_opened_study(page: Page) -> None:
    page.analysis.update()
    spec = _checked(page).spec
    adopt(page, spec)
    if spec.effort > 1:
        page.analysis.start_fit(page.draft.spec().replace(effort=spec.effort))
    run(page.afresh())
    page.analysis.update(**{_KEY: None})
    study = page.afresh().study
    page.go("variations" if study.variations else RESULTS)
    with suppress(NotReady):  # that step then offers Run, once a worker has found the subgroups
        study.start(study.due)


@edits
def close_study_file(page: Page) -> None:
    page.analysis.update(**{_KEY: None})


def opened_study(page: Page) -> Card | None:
    """The card that shows from the upload of a study's file until its first run."""
    if not page.analysis.document.get(_KEY):
        return None

    def body() -> list[Child]:
        aside = button("Close", close_study_file, look="quiet")
        try:
            study = _checked(page)
        except InputError as error:
            again = _upload(page, "Upload the files")
            problems = display.notice("bad", "This study cannot be run as it stands", *error.problems)
            return [problems, html.Div([again, aside], className="buttons")]
        spec, warnings = study.spec, list(_warnings(page, study))
        words = (
            f"{page.name(spec.outcome)} and {counted(len(spec.exposures), 'exposure')}, with "
            f"{counted(len(study.variations), 'variation')}. Its steps are below, and its model is in the Model step."
        )
        return [
            html.P(words),
            display.notice("warning", "Check this", *warnings) if warnings else None,
            html.Div([button("Run the study", run_opened_study, look="primary large"), aside], className="buttons"),
        ]

    return Card(f"The study in {page.analysis.attachment(page.analysis.document[_KEY]).filename}", "", body)


def study_file(page: Page) -> Card:
    offer = html.A([display.icon("download"), NAME], href=page.link(NAME), className="button", download=NAME)
    reading = (
        "The steps, the models and any scenarios as text, with no data. Upload it with the data to rebuild the "
        "study, or run it with hbkmr study. Opening a study file here replaces the current ones, and History keeps "
        "the earlier models."
    )
    buttons = [offer if page.has_run else None, _upload(page, "Open a study file")]
    return Card("The study as a file", reading, html.Div(buttons, className="buttons"))


def _upload(page: Page, label: str) -> html.Button:
    url = f"{page.prefix}uploads?analysis={page.analysis.id}"
    return upload_button(label, url, current_app.config["MAX_UPLOAD_BYTES"], open_study)


def _read(page: Page) -> Study:
    if not (upload := page.analysis.document.get(_KEY)):
        raise InputError("That study file has been closed, perhaps in another tab.")
    return Study.from_toml(page.analysis.attached_bytes(upload, MAX_BYTES + 1))


def _checked(page: Page) -> Study:
    """Raises `InputError` with the line and key of each mistake, or `NotReady` until the table is made."""
    study, reading = _with_uploads(page, _read(page)), page.analysis.reading()
    if awaits_files(page):
        raise InputError("The study's data are here now. Upload its own file again.")
    if reading.state == "failed" and not reading.can_retry:
        raise InputError(*(study.located(problem, table="data") for problem in reading.problems))
    finished(reading)
    study, problems = study.matched_to(page.columns.index), dict[str, None]()
    for member in plan(study, lambda recipe, spec: ["any"]):
        try:
            if member.spec is None:
                raise InputError(member.problem)
            if member.recipe.steps == study.recipe.steps:  # other steps may make other columns
                member.spec.matched_to(page.columns.index)
        except InputError as error:
            problems |= dict.fromkeys(study.located(problem, member.variation) for problem in error.problems)
    if problems:
        raise InputError(*problems)
    return study


def _with_uploads(page: Page, study: Study) -> Study:
    """The study with each file named as it was uploaded. A path on another computer says nothing here."""
    uploads = [upload for upload in page.analysis.attachments() if not is_study_file(upload.filename)]

    def find(file: str, sha256: str) -> Any:
        """Find an upload by its checksum if that is known, and else by its name, or as the only file that there is."""
        name = re.split(r"[/\\]", file)[-1]
        named = sorted((each for each in uploads if each.filename == name), key=lambda each: each.sha256 != sha256)
        same = [each for each in (*named, *uploads) if each.sha256 == sha256]
        if not same and len(named) > 1:
            raise InputError(f'This analysis has several files called "{name}". Start a new one with the right one.')
        return next(iter(same or named or (uploads if len(uploads) == 1 == len(wanted) else ())), None)

    def renamed(steps: Sequence[Any]) -> list[Any]:
        return [replace(s, **found[s.file]) if isinstance(s, Join | Append) else s for s in steps]

    steps = [*study.recipe.steps, *(step for each in study.variations for step in (*each.steps, *each.without_steps))]
    wanted = {study.file: study.sha256} | {s.file: s.sha256 for s in steps if isinstance(s, Join | Append)}
    uploaded = {file: find(file, sha256) for file, sha256 in wanted.items()}
    if absent := [file or "its data" for file, upload in uploaded.items() if upload is None]:
        raise InputError(f"The study needs {quoted(absent)}. Upload {'it' if len(absent) == 1 else 'them'} here.")
    found = {file: {"file": upload.filename, "sha256": upload.sha256} for file, upload in uploaded.items()}
    variations = [v.replace(steps=renamed(v.steps), without_steps=renamed(v.without_steps)) for v in study.variations]
    recipe = study.recipe.replace(steps=renamed(study.recipe.steps))
    return study.replace(**found[study.file], recipe=recipe, variations=variations)


def _warnings(page: Page, study: Study) -> Iterator[str]:
    written = _read(page)
    for before, after in zip((written, *written.recipe.files), (study, *study.recipe.files), strict=True):
        if before.sha256 not in ("", after.sha256):
            yield f"“{after.file}” is not exactly the file that the study was made with, so the numbers may differ."
    draft = page.trial_draft()
    draft.replace_model(study.spec, dict(study.recipe.detection))
    shown = page.analysis.recipe, draft.spec().replace(effort=study.spec.effort)
    if lost := described(study.main, shown, page.name):
        yield f"The main model will differ from the file's. {lost}."
