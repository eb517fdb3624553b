"""The form for a further file, which is joined or appended. It starts from what the two tables suggest."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.calculating import NotReady
from app.dashboard.controls import number_field, segments, select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.steps.data.reading_choices import CHOICES
from app.dashboard.steps.data.recipe import state, widening
from app.dashboard.steps.data.recipe.forms import Context, Editor, Unfinished, set_step_value, side_by_side
from app.dashboard.steps.data.recipe.state import Form, Values
from app.dashboard.steps.data.study_file import awaits_files, is_study_file, open_study
from hbkmr_engine import Append, InputError, Join
from hbkmr_engine.names import Names
from hbkmr_engine.reading.options import Options

_HOW = {"join": "Join: more columns", "append": "Append: more rows"}
_SHARED_TO_APPEND = 0.75  # of a file's columns. Another wave or site has mostly the same ones, a laboratory few.
_OPTIONS = ("sheet", "header_row", *CHOICES)


@edits
def add_files(page: Page, *answers: dict[str, str]) -> None:
    """Each gets a form in its turn, unless a study's file says what they are for."""
    state.about_to_change(page)
    uploads = [page.analysis.attachment(answer["upload"]) for answer in answers]
    if awaits_files(page) or any(is_study_file(upload.filename) for upload in uploads):
        open_study(page, *answers)
        return
    with state.changing(page) as now:
        now.files += [{"file": upload.filename, "sha256": upload.sha256} for upload in uploads]
        if now.form is None:
            now.next_form()


@edits
def set_file_option(page: Page, key: str, value: object) -> None:
    """An empty value has it detected again. The file's columns may change, so its key is proposed anew."""
    with state.changing(page) as now:
        form = now.open_form()
        options = ({} if key == "sheet" else form.values.get("options", {})) | {key: value}
        options = {name: given for name, given in options.items() if name in _OPTIONS and given not in (None, "")}
        Options.of(options)  # raises now what the worker would
        form.values = {name: form.values[name] for name in ("file", "sha256")} | {"options": options}


@edits
def start_from_file(page: Page) -> None:
    """Swap the open form's file with the first one, since a join keeps only the people of the first."""
    form, first = state.about_to_change(page).open_form(), page.analysis.dataset
    if form.kind != "file" or not can_start_again(page):
        raise InputError("This analysis has steps or results already. Start a new one from that file.")
    options = {name: value for name, value in page.analysis.options.items() if name in _OPTIONS}
    page.analysis.start_from(Append(form.values["file"], form.values.get("options", {}), form.values["sha256"]))
    with state.changing(page) as now:
        now.form = Form("file", {"file": first.filename, "sha256": first.sha256, "options": options})
        now.undo, now.redo = [], []


def can_start_again(page: Page) -> bool:
    return not (page.analysis.recipe or page.analysis.history())


def values_of(step: Join | Append) -> Values:
    values: Values = {"file": step.file, "sha256": step.sha256, "options": dict(step.options), "how": step.kind}
    if isinstance(step, Join):
        values |= {"key": list(step.key), "file_key": list(step.file_key or step.key), "widen": bool(step.widen)}
        values |= dict(zip(("names", "values"), step.widen or (), strict=False))
    return values


class _File:
    """The user's choices, over those that are proposed. Raises `NotReady` until the file has been looked at."""

    def __init__(self, context: Context) -> None:
        self._context, self.given = context, context.values
        self.appended = Append(self.given["file"], self.given.get("options", {}), self.given["sha256"])
        job = context.page.analysis.propose(context.earlier, self.appended)
        if job.active or job.can_retry:
            raise NotReady(job)
        self.problems = () if job.done else job.problems
        wanted = ("keys", "columns", "shared", "how", "long")
        self.found: dict[str, Any] = {name: job.result(name) for name in wanted} if job.done else {}

    @cached_property
    def how(self) -> str:
        is_alike = len(self.found["shared"]) >= _SHARED_TO_APPEND * len(self.found["columns"])
        return self.given.get("how", "append" if is_alike else "join")

    @cached_property
    def match(self) -> dict[str, Any]:
        return next(iter(self.found["keys"]), {})

    @cached_property
    def key(self) -> list[str]:
        return self.given.get("key", [self.match["key"]] if self.match else [])

    @cached_property
    def file_key(self) -> list[str]:
        proposed, names = (
            {m["key"]: [m["file_key"]] for m in reversed(self.found["keys"])},
            Names(self.found["columns"]),
        )
        return self.given.get("file_key", [own for key in self.key for own in proposed.get(key, names.matching(key))])

    @cached_property
    def long(self) -> Values:
        """Whether to `widen` the file as it is joined, and by which `names` and `values`."""
        layout = self.found["long"] or {}
        return {"widen": bool(layout and self.match.get("repeated"))} | layout | self.given


def _fields(context: Context) -> list[Child]:
    file = _File(context)
    reading = display.disclosure("How this file is read", side_by_side(*_reading_fields(file)))
    if file.problems:
        reading.open = True  # type: ignore[attr-defined]
        return [reading]
    how = segments("What the file adds", _HOW, file.how, set_step_value, "how")
    if file.how == "append":
        words = "Its rows go below the others, matched by column name. A column “file” says where each came from."
        return [how, display.note(words), reading]
    own = {name: name for name in file.found["columns"]}
    fields = [
        how,
        display.note(
            "Each row gains the file's columns for the same person. The key is the column that identifies the "
            "person, such as an ID."
        ),
        side_by_side(
            context.several("Key in the table", "key", {name: name for name in context.columns}, file.key),
            context.several("Key in this file", "file_key", own, file.file_key),
        ),
        context.select("It has a row for each", "widen", {False: "Person", True: "Analyte"}, file.long["widen"]),
    ]
    if file.long["widen"]:
        names = context.column(widening.NAMES, "names", own, file.long.get("names"))
        fields.append(side_by_side(names, context.column(widening.VALUES, "values", own, file.long.get("values"))))
    return [*fields, reading]


def _reading_fields(file: _File) -> Iterator[Child]:
    """Those that bear on its format. For a file that could not be read, all that might help."""
    options, how = file.appended.options, file.found.get("how", {})
    if "sheets" in how:
        sheets = {name: name for name in how["sheets"]}
        yield select("Sheet", sheets, options.get("sheet", how["sheet"]), set_file_option, "sheet")
    for key, (label, choices) in CHOICES.items():
        if key in how or not how:
            yield select(label, {"": "Auto", **choices}, options.get(key, ""), set_file_option, key)
    if "header_row" in how or not how:
        whole = {"min": 0, "allowDecimal": False, "placeholder": "Auto"}
        yield number_field("Header row", options.get("header_row"), set_file_option, "header_row", **whole)


def _step(context: Context) -> Join | Append:
    file = _File(context)
    if file.problems:
        raise InputError(*file.problems)
    if file.how == "append":
        return file.appended
    if not (file.key and file.file_key):
        found = "" if file.match else "No column of this file matches one of the table's. "
        raise Unfinished(f"{found}Choose the column that identifies a person in each.")
    widen = (file.long.get("names", ""), file.long.get("values", "")) if file.long["widen"] else None
    if widen and not all(widen):
        raise Unfinished("Choose the columns that hold the analyte and the result.")
    return Join(file.appended.file, file.key, file.file_key, widen, file.appended.options, file.appended.sha256)


FILE = Editor(lambda values: f"Add {values['file']}", "", _fields, _step)
