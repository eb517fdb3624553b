"""What every form shares: the table that it starts from, the `Editor` of its kind, and the actions of its fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dash import html

from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import Choices, button, multi_select, number_field, select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.steps.data.recipe import state
from app.dashboard.steps.data.recipe.state import Form, Values
from hbkmr_engine import InputError
from hbkmr_engine.columns.levels import levels_of
from hbkmr_engine.preparing.recipe_steps import Step

MOST_LEVELS = 300  # to pick from. A column with more is an ID or a measurement, whose values are typed.
COLUMN_PICKER: dict[str, Any] = {"searchable": True, "placeholder": "Choose a column", "className": "column-picker"}


class Unfinished(InputError):
    """The form still lacks a choice. That is no mistake, so it is said calmly."""


class Context:
    """An open form, and the table that the steps before it give. Raises `NotReady` until that is made."""

    def __init__(self, page: Page, form: Form) -> None:
        self.page, self.form, self.values = page, form, form.values
        self.earlier = state.with_steps(page, page.analysis.recipe.steps[: form.position])
        self._table = finished(page.analysis.prepared(self.earlier))

    @cached_property
    def profile(self) -> dict[str, Any]:
        return self._table.result("profile")

    @cached_property
    def columns(self) -> dict[str, dict[str, Any]]:
        return {column["name"]: column for column in self.profile["columns"]}

    def choices(self, wanted: Callable[[Mapping[str, Any]], bool] = lambda _: True) -> dict[str, str]:
        """The columns, to be found by name or by label. The name leads, since formulas use it."""
        return {name: _words(name, column["label"]) for name, column in self.columns.items() if wanted(column)}

    @property
    def numeric(self) -> dict[str, str]:
        return self.choices(lambda column: column["numeric"])

    def is_numeric(self, name: str) -> bool:
        return bool(self.columns.get(name, {}).get("numeric"))

    def levels(self, name: str) -> list[str]:
        """Empty for a column with too many to pick from."""
        if name not in self.columns or self.columns[name]["distinct"] > MOST_LEVELS:
            return []
        return levels_of(self._table.result("table", [name])[name])

    def needed(self, key: str, advice: str) -> Any:
        if self.values.get(key) in (None, "", []):
            raise Unfinished(advice)
        return self.values[key]

    def rows(self, key: str) -> list[Values]:
        """A list of like choices, such as conditions, each with an "id". There is always one to fill in."""
        return _identified(self.values, key)

    def select(self, label: str, key: str, choices: Choices, default: object = None, **props: Any) -> Child:
        return select(label, choices, self.values.get(key, default), set_step_value, key, **props)

    def column(self, label: str, key: str, choices: Choices, default: object = None) -> Child:
        return self.select(label, key, choices, default, **COLUMN_PICKER)

    def several(self, label: str, key: str, choices: Choices, default: list[str] | None = None, **props: Any) -> Child:
        return multi_select(label, choices, self.values.get(key, default or []), set_step_value, key, **props)

    def number(self, label: str, key: str, default: float | None = None, **props: Any) -> Child:
        return number_field(label, self.values.get(key, default), set_step_value, key, **props)


@dataclass(frozen=True)
class Editor:
    """One kind of form. `step` raises `Unfinished`, or `InputError` for what is wrong whatever the data."""

    title: Callable[[Values], str]
    reading: str
    fields: Callable[[Context], list[Child]]
    step: Callable[[Context], Step]


@edits
def set_step_value(page: Page, key: str, value: object) -> None:
    with state.changing(page) as now:
        values = now.open_form().values
        if key != "name":
            values.pop("formula", None)  # so that the pickers write it anew
        if key == "key":
            values.pop("file_key", None)
        if key == "column" and values.get(key) != value:
            values.pop("groups", None)  # of the other column's levels
        values[key] = value


@edits
def set_step_row(page: Page, rows: str, row_id: int, key: str, value: object) -> None:
    with state.changing(page) as now:
        by_id = {row["id"]: row for row in _rows(now.open_form().values, rows)}
        if row_id not in by_id:
            raise InputError("That line has been removed.")
        row: Values = by_id[row_id]
        if key == "column" and key in row:  # Another column has other values, and other ways to compare them.
            row.clear()
        row |= {"id": row_id, key: value}


@edits
def add_step_row(page: Page, rows: str) -> None:
    with state.changing(page) as now:
        values = now.open_form().values
        _rows(values, rows).append({"id": _new_row_id(values, rows)})


@edits
def remove_step_row(page: Page, rows: str, row_id: int) -> None:
    with state.changing(page) as now:
        values = now.open_form().values
        left = [row for row in _rows(values, rows) if row["id"] != row_id]
        values[rows] = left or [{"id": _new_row_id(values, rows)}]


def side_by_side(*fields: Child) -> html.Div:
    return html.Div(list(fields), className="form-row")


def row_list(key: str, noun: str, rows: Mapping[int, list[Child]]) -> list[Child]:
    """Each row's fields, by its id, as a group, with the buttons that add and remove one."""
    groups: list[Child] = []
    for position, (row_id, fields) in enumerate(rows.items()):
        name = f"{noun} {position + 1}"
        naming: dict[str, Any] = {"aria-label": name.capitalize()}
        attributes = {"aria_label": f"Remove {name}", "data_focus": "#step-form .form-more"}
        remove = button("", remove_step_row, key, row_id, look="quiet small", symbol="close", **attributes)
        parts = [side_by_side(*fields), remove if len(rows) > 1 else None]
        groups.append(html.Div(parts, className="form-group", role="group", **naming))
    newest = f"#step-form [aria-label='{noun.capitalize()} {len(rows) + 1}'] input"
    more = button(f"Add a {noun}", add_step_row, key, look="quiet small form-more", symbol="plus", data_focus=newest)
    return [html.Div(groups, className="stack"), more]


def _identified(values: Values, key: str) -> list[Values]:
    """Rows that have no id yet, such as the first, are numbered as they stand."""
    rows: list[Values] = values.get(key) or [{}]
    return [{"id": position} | row for position, row in enumerate(rows)]


def _rows(values: Values, key: str) -> list[Values]:
    """The rows, to change in place."""
    values.pop("formula", None)
    values[key] = _identified(values, key)
    values.setdefault(f"{key}_made", len(values[key]))
    return values[key]


def _new_row_id(values: Values, key: str) -> int:
    """An id is never used twice, so a late click on a row that has gone cannot reach another."""
    values[f"{key}_made"] += 1
    return values[f"{key}_made"] - 1


def _words(name: str, label: str) -> str:
    return f"{name} · {label}" if label and label != name else name
