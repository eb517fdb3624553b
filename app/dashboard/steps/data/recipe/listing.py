"""The recipe as a list: what each step did, and the buttons that add, move, remove and undo steps."""

from collections.abc import Iterator
from typing import Any

from dash import html
from flask import current_app

from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import button, link, upload_button
from app.dashboard.display import Child, Children
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.data.recipe import previews, renaming, state
from app.dashboard.steps.data.recipe.editing import (
    IN_THE_FORM,
    edit_step,
    new_step,
    position_of,
    require_closed,
    step_keys,
)
from app.dashboard.steps.data.recipe.files import add_files
from hbkmr_engine import Append, Derive, InputError, Join, Keep, Lengthen, Widen
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.preparing.recipe_steps import Step
from hbkmr_engine.preparing.record import StepRecord

OPEN = "prepare"  # the option that shows the card before there is a step
TO_ADD = "#preparation .add-steps button"
_MEND = "A step can use only the table that the steps above it made. Edit it, move it, or undo the last change."


class _CardOfTheTable(Card):
    """Its table may be large, and is read only to be downloaded."""

    def draw(self) -> Children:
        return Card(self.title, self.reading, self.body).draw()


@edits
def move_step(page: Page, key: str, ahead_of: str) -> None:
    """Put one step ahead of another, unless it is there already."""
    require_closed(state.about_to_change(page))
    steps = list(page.analysis.recipe.steps)
    position, to = position_of(key, steps), position_of(ahead_of, steps)
    if to < position:
        steps.insert(to, steps.pop(position))
        _change(page, steps)


@edits
def remove_step(page: Page, key: str) -> None:
    require_closed(state.about_to_change(page))
    steps = list(page.analysis.recipe.steps)
    del steps[position_of(key, steps)]
    _change(page, steps)


@edits
def undo_step(page: Page) -> None:
    _retrace(page, "undo", "redo")


@edits
def redo_step(page: Page) -> None:
    _retrace(page, "redo", "undo")


def _change(page: Page, steps: list[Step]) -> None:
    before = state.snapshot(page)
    state.use_steps(page, steps)
    with state.changing(page) as now:
        now.remember(before)


def _retrace(page: Page, source: str, target: str) -> None:
    """Take the nearest recipe from one of the two histories, and put the present one on the other."""
    require_closed(now := state.about_to_change(page))
    if not (snapshots := getattr(now, source)):
        raise InputError(f"There is nothing to {source}.")
    before = state.snapshot(page)
    before |= renaming.restore(page, snapshots[-1])
    with state.changing(page) as now:
        setattr(now, source, snapshots[:-1])
        getattr(now, target).append(before)


def is_shown(page: Page) -> bool:
    now = state.shown(page)
    return bool(page.analysis.recipe or now.form or now.undo or now.redo or page.option(OPEN, False, [True]))


def preparation(page: Page) -> Card | None:
    now, recipe, reading = state.shown(page), page.analysis.recipe, page.analysis.reading()
    if not is_shown(page) or (now.form and not recipe):
        return None

    def body() -> Children:
        failed = previews.failed_position(reading)
        if failed is None and not reading.active and not reading.can_retry and not reading.done:
            failed = len(recipe.steps)  # A file is to blame, and the card above says why.
        done = Record.from_dict(finished(reading).result("record")).steps if recipe and failed is None else ()
        items = [
            _item(page, position, done[position] if done else None, position == failed)
            for position in range(len(recipe.steps))
        ]
        return [
            html.Ol(items, className="recipe") if items else None,
            None if now.form else html.Div([_additions(page), _history(now)], className="spread recipe-tools"),
            _outcome(page) if reading.done and not now.form else None,
        ]

    words = "Steps run in this order, and your files never change."
    if not recipe:
        words = "Bring in more files, choose who is in the study, or work out new columns. Your files never change."
    elif page.fits or (now.undo and page.draft.last_run):
        words += " Results depend on these steps. If you undo a change, the earlier results come back."
    is_offered = recipe and reading.done and page.analysis.can_edit
    return _CardOfTheTable("Prepare the data", words, body, page.analysis.table if is_offered else None)


def _item(page: Page, position: int, done: StepRecord | None, has_failed: bool) -> html.Li:
    form, steps = state.shown(page).form, page.analysis.recipe.steps
    words = html.Div([html.P(_title(steps[position])), display.note(_effect(done)) if done else None])
    tools: Child = html.Div(list(_tools(position, step_keys(steps))), className="buttons")
    if form:
        tools = display.badge("Being edited", "info") if form.position == position else None
    remark = None
    if has_failed:
        remark = previews.refusal([*page.analysis.reading().problems, _MEND])
    elif done and done.warnings:
        remark = display.notice("warning", "Check this", *done.warnings)
    return html.Li([html.Span(str(position + 1), className="step-number"), words, tools, remark])


def _title(step: Step) -> list[Any]:
    if isinstance(step, Join):
        return [html.Strong("Widen and join " if step.widen else "Join "), f"{step.file} by {', '.join(step.key)}"]
    if isinstance(step, Append):
        return [html.Strong("Append "), step.file]
    if isinstance(step, Widen):
        return [
            html.Strong("Widen "),
            f"to a row for each {' and '.join(step.key)}, and a column for each {step.names}",
        ]
    if isinstance(step, Lengthen):
        return [html.Strong("Lengthen "), f"{', '.join(step.measures)} to a row for each visit"]
    if isinstance(step, Derive):
        return [html.Strong("New column "), html.Code(f"{step.name} = {step.formula}")]
    assert isinstance(step, Keep)
    return [html.Strong("Keep rows where "), html.Code(step.condition)]


def _effect(done: StepRecord) -> str:
    before, after = counted(done.rows_before, "row"), counted(done.rows_after, "row")
    if isinstance(done.step, Join):
        alone = done.rows_after - done.matched
        rest = f", and {alone:,} left missing in its columns" if alone else ""
        unused = f" {counted(done.unused, 'row')} of the file matched nobody." if done.unused else ""
        return f"{done.matched:,} of {after} matched{rest}.{unused}"
    if isinstance(done.step, Append):
        return f"Added {counted(done.file_rows, 'row')}, which makes {done.rows_after:,}."
    if isinstance(done.step, Derive):
        return f"Missing in {done.missing:,} of {after}." if done.missing else "Every row has a value."
    if isinstance(done.step, Keep):
        unknown = f", {done.missing:,} of them for a missing value" if done.missing else ""
        return f"Kept {done.rows_after:,} of {before}. Removed {done.removed:,}{unknown}."
    if isinstance(done.step, Lengthen):
        return f"{before} became {done.rows_after:,}, at {done.step.time} {', '.join(done.times)}. {done.gaps}".strip()
    return f"{before} became {done.rows_after:,}, with {counted(len(done.columns), 'new column')}."


def _tools(position: int, keys: list[str]) -> Iterator[html.Button]:
    number, key = position + 1, keys[position]

    def tool(symbol: str, label: str, focus: str, *action: Any, **more: Any) -> html.Button:
        return button(
            "", *action, look="quiet small", symbol=symbol, aria_label=label, title=label, data_focus=focus, **more
        )

    yield button("Edit", edit_step, key, look="quiet small", aria_label=f"Edit step {number}", data_focus=IN_THE_FORM)
    for way, to in (("up", position - 1), ("down", position + 1)):
        # The keyboard follows the step, so that pressing again moves it further.
        focus = f"[aria-label='Move step {to + 1} {way}'], [aria-label='Edit step {to + 1}']"
        other = keys[to] if to in range(len(keys)) else None
        pair = (key, other) if way == "up" else (other, key)
        yield tool(way, f"Move step {number} {way}", focus, move_step, *pair, disabled=other is None)
    yield tool("bin", f"Remove step {number}", "#preparation .undo", remove_step, key)


def _additions(page: Page) -> html.Div:
    url, limit = f"{page.prefix}uploads?analysis={page.analysis.id}", current_app.config["MAX_UPLOAD_BYTES"]
    forms = [("keep", "Keep rows", "filter"), ("derive", "New column", "plus"), ("widen", "Widen", "widen")]
    forms.append(("lengthen", "Lengthen", "lengthen"))
    buttons = [
        upload_button("Add files", url, limit, add_files, data_focus=IN_THE_FORM),
        *(button(words, new_step, kind, symbol=symbol, data_focus=IN_THE_FORM) for kind, words, symbol in forms),
    ]
    return html.Div(buttons, className="buttons add-steps")


def _history(now: state.State) -> html.Div:
    undo = button(
        "Undo", undo_step, look="quiet undo", symbol="undo", data_focus="#preparation .undo, #preparation .redo"
    )
    redo = button(
        "Redo", redo_step, look="quiet redo", symbol="redo", data_focus="#preparation .redo, #preparation .undo"
    )
    return html.Div([undo if now.undo else None, redo if now.redo else None], className="buttons")


def _outcome(page: Page) -> html.Div:
    profile = page.analysis.reading().result("profile")
    sizes = {"Rows in the table": f"{profile['rows']:,}", "Columns": f"{len(profile['columns']):,}"}
    onward = link("Choose the model's columns", page.link("model"), "primary", "next")
    return html.Div([display.figures(sizes), onward], className="spread file-summary recipe-outcome")
