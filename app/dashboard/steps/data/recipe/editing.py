"""The open form beside its preview, and what opens, confirms and closes it."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dash import html

from app.charts.wording import counted
from app.dashboard import display, variation_actions
from app.dashboard.actions import edits
from app.dashboard.calculating import NotReady
from app.dashboard.controls import button
from app.dashboard.display import Child, Children
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.data.recipe import files, formulas, lengthening, previews, renaming, state, widening
from app.dashboard.steps.data.recipe.forms import Context, Editor, Unfinished
from app.dashboard.steps.data.recipe.state import Form
from app.dashboard.steps.data.recipe.templates import OWN
from hbkmr_engine import Append, Derive, InputError, Join, Keep, Lengthen, Variation, Widen
from hbkmr_engine.preparing.recipe_steps import Step

# Where the keyboard goes when a form opens, and when it closes: to the next file's, or else to the list.
IN_THE_FORM = "#step-form .form"
_AFTER_THE_FORM = f"{IN_THE_FORM}, #preparation .add-steps button, #data-file .prepare, .adders button"

_EDITORS: dict[str, Editor] = {
    "file": files.FILE,
    "widen": widening.WIDEN,
    "lengthen": lengthening.LENGTHEN,
    "derive": formulas.DERIVE,
    "keep": formulas.KEEP,
    "variation": formulas.VARIATION,
}


@edits
def new_step(page: Page, kind: str) -> None:
    with state.changing(page) as now:
        if kind not in ("widen", "lengthen", "derive", "keep", "variation"):
            raise InputError(f'"{kind}" is no kind of step.')
        require_closed(now)
        now.form = Form(kind)


@edits
def edit_step(page: Page, key: str) -> None:
    steps = page.analysis.recipe.steps
    with state.changing(page) as now:
        require_closed(now)
        step = steps[position := position_of(key, steps)]
        form = _form_of(step)
        now.form = Form(form.kind, now.picked.get(state.identity(step), form.values), position)


@edits
def confirm_step(page: Page) -> None:
    """It does not wait for the preview. If the step then fails, the list says so, and it can be edited or undone."""
    form, recipe = state.about_to_change(page).open_form(), page.analysis.recipe
    context = Context(page, form)
    step = _EDITORS[form.kind].step(context)
    if (preview := previews.job(context, step)).state == "failed" and not preview.can_retry:
        raise InputError("This step cannot be done as it stands. Its preview says why.")
    if form.kind == "variation":
        assert isinstance(step, Keep)
        variation_actions.add(page, Variation(f"Only {step.condition}", steps=[step]))
        close_step(page)
        return
    later = recipe.steps[len(context.earlier.steps) + 1 :]
    was = None if form.position is None else recipe.steps[form.position]
    before = state.snapshot(page)
    if rename := renaming.between(page, was, step, context.columns):
        steps = (*context.earlier.steps, step, *map(rename.step, later))
        before |= renaming.use_steps(page, steps, rename)
    else:
        steps = (*context.earlier.steps, step, *later)
        state.use_steps(page, steps)
    with state.changing(page) as now:
        if steps != recipe.steps:
            now.remember(before)
        known = set(map(state.identity, steps))
        now.picked = {key: values for key, values in now.picked.items() if key in known}
        if isinstance(step, Derive | Keep):
            # The model may use the column, so its name must no longer follow the pickers.
            now.picked[state.identity(step)] = form.values | ({"name": step.name} if isinstance(step, Derive) else {})
        now.next_form()


@edits
def close_step(page: Page) -> None:
    with state.changing(page) as now:
        now.next_form()


def require_closed(now: state.State) -> None:
    if now.form:
        raise InputError("Another step is being edited. Finish or cancel that one first.")


def step_keys(steps: Sequence[Step]) -> list[str]:
    """Name each step by what it does, so that a button finds its own step wherever that has moved.

    Identical steps are also numbered "1 of 2" and so on, so that none takes over the key of one that is removed.
    """
    digests = [hashlib.blake2b(state.identity(step).encode(), digest_size=6).hexdigest() for step in steps]
    return [f"{own}-{digests[: at + 1].count(own)}-of-{digests.count(own)}" for at, own in enumerate(digests)]


def position_of(key: str, steps: Sequence[Step]) -> int:
    if key not in (keys := step_keys(steps)):
        raise InputError("That step has already been removed or changed.")
    return keys.index(key)


def step_form(page: Page) -> Card | None:
    now = state.shown(page)
    if not (form := now.form):
        return None
    editor = _EDITORS[form.kind]
    title = editor.title(form.values) if form.position is None else f"Edit step {form.position + 1}"
    reading = f"{counted(len(now.files), 'more file')} will follow." if now.files else editor.reading
    fields: list[Child] = []
    with suppress(NotReady):  # The preview shows the wait.
        fields = editor.fields(Context(page, form))

    def preview() -> Children:
        try:
            context = Context(page, form)
            return previews.of(context, editor.step(context))
        except Unfinished as lack:
            return display.empty("The preview will be here", str(lack))
        except InputError as error:
            return previews.refusal(error.problems)
        except NotReady as wait:
            if wait.job.state == "failed" and not wait.job.can_retry:
                return display.notice("bad", "The table before this step could not be made", *wait.job.problems)
            raise

    group: dict[str, Any] = {"role": "group", "aria-label": title, "tabIndex": "-1"}
    parts = [html.Div(fields, className="form stack", **group), _buttons(form, bool(fields))]
    return Card(title, reading, preview, controls=parts)


def _buttons(form: Form, is_ready: bool) -> html.Div:
    is_new = form.position is None
    words = "Add this variation" if form.kind == "variation" else "Add this step" if is_new else "Save this step"
    confirm = button(words, confirm_step, look="primary", disabled=not is_ready, data_focus=_AFTER_THE_FORM)
    leave = "Leave this file out" if is_new and form.kind == "file" else "Cancel"
    return html.Div([confirm, button(leave, close_step, look="quiet", data_focus=_AFTER_THE_FORM)], className="buttons")


def _form_of(step: Step) -> Form:
    """For a step whose pickers' values are not known."""
    if isinstance(step, Join | Append):
        return Form("file", files.values_of(step))
    if isinstance(step, Widen):
        return Form("widen", {"names": step.names, "values": step.values, "key": list(step.key)})
    if isinstance(step, Lengthen):
        return Form("lengthen", {"measures": list(step.measures), "time": step.time, "key": list(step.key)})
    if isinstance(step, Derive):
        return Form("derive", {"template": OWN, OWN: step.formula, "name": step.name})
    assert isinstance(step, Keep)
    return Form("keep", {"template": OWN, OWN: step.condition})
