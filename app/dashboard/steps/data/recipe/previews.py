"""What a step would do, shown before it is added: its counts, whatever is wrong with it, and its first rows."""

from collections.abc import Iterable, Iterator

from dash import html

from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.calculating import finished
from app.dashboard.controls import button
from app.dashboard.display import Child
from app.dashboard.steps.data.columns import cell, short
from app.dashboard.steps.data.recipe import state
from app.dashboard.steps.data.recipe.files import can_start_again, start_from_file
from app.dashboard.steps.data.recipe.forms import Context
from app.dashboard.steps.data.recipe.formulas import sources
from hbkmr_engine import Append, Derive, Join, Keep, Lengthen, Widen
from hbkmr_engine.message_text import Role, parts_of, without
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.preparing.recipe_steps import Step
from hbkmr_engine.preparing.record import StepRecord
from hbkmr_store import Job

_MOST_ROWS, _MOST_COLUMNS = 6, 8


def job(context: Context, step: Step) -> Job:
    return context.page.analysis.preview(state.with_steps(context.page, (*context.earlier.steps, step)))


def of(context: Context, step: Step) -> list[Child] | html.Div:
    preview = job(context, step)
    if preview.state == "failed" and not preview.can_retry:
        return refusal(preview.problems)
    done = Record.from_dict(finished(preview).result("record")).steps[-1]
    counts = display.figures({name: f"{count:,}" for name, count in _counts(done).items()})
    rows = preview.result("preview").head(_MOST_ROWS)
    names = [name for name in dict.fromkeys(_telling_columns(context, done)) if name in rows] or list(rows)
    shown = names[-_MOST_COLUMNS:] if isinstance(step, Derive) else names[:_MOST_COLUMNS]
    return [
        html.Div([html.H3("Preview"), counts], className="stack", role="status"),
        _left_behind(context, done),
        display.notice("warning", "Check this", *done.warnings) if done.warnings else None,
        *map(display.note, done.notes),
        _values(preview) if isinstance(step, Derive) else None,
        html.H3("The first rows"),
        display.table("The first rows after this step", {name: map(cell, rows[name]) for name in shown}, 0),
        display.note(f"And {counted(len(names) - len(shown), 'more column')}.") if shown != names else None,
    ]


def refusal(problems: Iterable[str]) -> html.Div:
    """Say why a step fails, with no link to another page, since the remedy is in the form."""
    lines = (without(each, Role.STEP, Role.FLAG) for each in problems)
    return display.notice("bad", "This step cannot be done", *lines)


def failed_position(reading: Job) -> int | None:
    """Which step the table could not get past, if a step is to blame."""
    found = parts_of(reading.problems[0], Role.STEP) if reading.state == "failed" and reading.problems else None
    return found[0].number - 1 if found else None


def _counts(done: StepRecord) -> dict[str, int]:
    if isinstance(done.step, Join):
        alone = done.rows_after - done.matched
        return {"Rows that match": done.matched, "With no match, left missing": alone, "New columns": len(done.columns)}
    if isinstance(done.step, Append):
        return {"Rows added": done.file_rows, "Rows in all": done.rows_after}
    if isinstance(done.step, Derive):
        return {"Rows with a value": done.rows_after - done.missing, "Left missing": done.missing}
    if isinstance(done.step, Keep):
        unknown = {"Of those, for a missing value": done.missing} if done.missing else {}
        return {"Rows kept": done.rows_after, "Removed": done.removed} | unknown
    if isinstance(done.step, Lengthen):
        empty = {"Empty visits, left out": done.missing} if done.missing else {}
        return {"Rows before": done.rows_before, "Rows after": done.rows_after} | empty
    return {"Rows before": done.rows_before, "Rows after": done.rows_after, "New columns": len(done.columns)}


def _left_behind(context: Context, done: StepRecord) -> Child:
    if not (isinstance(done.step, Join) and done.unused):
        return None
    title = f"{counted(done.unused, 'row')} of this file matched nobody"
    words = "A join adds no rows, so the unmatched rows are left out."
    if not can_start_again(context.page):
        return display.notice("info", title, words)
    swap = button("Start from this file", start_from_file, look="small")
    return display.notice(
        "info", title, f"{words} If this is the file that lists everyone, put it first.", actions=[swap]
    )


def _telling_columns(context: Context, done: StepRecord) -> Iterator[str]:
    """The columns that the step read, and then those that it made."""
    if isinstance(done.step, Join | Widen | Lengthen):
        yield from done.step.key
    elif isinstance(done.step, Derive | Keep):
        yield from sources(context, done.step.parsed.text)
    if isinstance(done.step, Append | Keep):
        yield from context.columns
    yield from done.columns


def _values(preview: Job) -> Child:
    """How many rows have each value of a new column or, if it has many, their range."""
    if counts := preview.result("counts"):
        cells = {"Value": [level for level, _ in counts], "Rows": [f"{count:,}" for _, count in counts]}
        return display.table("Rows with each value", cells)
    [column] = preview.result("profile")
    return display.note(f"It runs from {' to '.join(map(short, column['range']))}.") if "range" in column else None
