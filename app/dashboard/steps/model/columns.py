"""Each chosen column's display name, unit, transform or reference level."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dash import html

from app.charts import style
from app.charts.exposures import bar_heights
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import multi_select, select, text_field
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.samples import Table
from hbkmr_engine import Term
from hbkmr_engine.columns.cells import measurements
from hbkmr_engine.columns.levels import levels_of

TREATMENTS = {"none": "As it is", "log": "Log", "sqrt": "Square root"}
_OUTCOMES_ROLES = {"event": "Event", "offset": "Person-time"}
_SKEWED = 1.0
_FEW_CODES = 12
_MOST_LEVELS = 200
_REMEMBERED_SHAPES = 1024  # one for each column of every model that a lab has open
_SAMPLE = 20_000


@edits
def set_name(page: Page, column: str, name: str) -> None:
    with page.editing() as draft:
        draft.names[column] = name.strip()


@edits
def set_unit(page: Page, column: str, unit: str) -> None:
    with page.editing() as draft:
        draft.units[column] = unit.strip()


@edits
def set_transform(page: Page, column: str, transform: str) -> None:
    with page.editing() as draft:
        apply_transform(draft, column, transform)


@edits
def set_reference(page: Page, column: str, level: str) -> None:
    with page.editing() as draft:
        draft.model["reference"] = draft.model.get("reference", {}) | {column: level}


@edits
def set_level_order(page: Page, column: str, levels: list[str]) -> None:
    with page.editing() as draft:
        draft.orders[column] = levels


def apply_transform(draft: Draft, column: str, transform: str) -> None:
    """`transform` is "log", "sqrt", "categorical" or "none"."""
    for field in ("log", "sqrt", "categorical"):
        others = [name for name in draft.listed(field) if name != column]
        draft.model[field] = [*others, column] if field == transform else others
    draft.model.get("reference", {}).pop(column, None)


def sample(column: pd.Series, is_numeric: bool) -> pd.Series:
    """Enough of a column to judge its shape, as numbers if it is meant to be."""
    values = column.iloc[:: 1 + len(column) // _SAMPLE]
    return measurements(values) if is_numeric else values


class Shape(NamedTuple):
    """A column's histogram, the same after its transform if it has one, and the transform that would suit it."""

    bars: list[float]
    transformed_bars: list[float] | None
    suggestion: str | None


def shape_of(page: Page, name: str, transform: str = "none") -> Shape:
    return _shape(page.table, name, bool(page.columns.at[name, "numeric"]), transform)


@lru_cache(maxsize=_REMEMBERED_SHAPES)
def _shape(table: Table, name: str, is_numeric: bool, transform: str) -> Shape:
    values = sample(table.column(name).dropna(), is_numeric)
    after = bar_heights(_transformed(values, transform)) if is_numeric and transform in ("log", "sqrt") else None
    return Shape(bar_heights(values), after, suggested_transform(values))


def suggested_transform(values: pd.Series) -> str | None:
    """The log for a positive column with a long right tail, or the root if it has zeros, if that helps."""
    values = values.dropna()
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= _FEW_CODES or values.min() < 0:
        return None
    transform = "log" if values.min() > 0 else "sqrt"
    skew = values.skew()
    return transform if skew > _SKEWED and abs(_transformed(values, transform).skew()) < skew else None


def column_settings(page: Page) -> Card | None:
    draft = page.draft
    names = [name for name in draft.main_columns if name in page.columns.index]
    if not names:
        return None
    rows = [_row(page, draft, name) for name in names]
    headings = ["Column", "Name in plots", "Unit", "Treat as", "Distribution"]
    reading = "Skewed exposures are log-transformed by default, so that a few high values do not dominate the fit."
    table = display.rich_table("Names, units and transforms", headings, rows, "text-all stacked columns-table")
    return Card(
        "Names, units and transforms", reading, [table, _level_orders(page, draft)], summary=_summary(page, names)
    )


def _summary(page: Page, names: list[str]) -> str:
    parts, exposures = [], page.draft.listed("exposures")
    for field, words in (("log", "Logged"), ("sqrt", "Square root"), ("categorical", "As categories")):
        chosen = [name for name in names if name in page.draft.listed(field) and name not in page.draft.untreated]
        is_all = len(exposures) > 1 and set(exposures) <= set(chosen)
        shown = [page.name(name) for name in chosen if not (is_all and name in exposures)]
        parts += [f"{words}: {', '.join(['all exposures', *shown] if is_all else shown)}"] if chosen else []
    return ". ".join(parts) or "Nothing is transformed"


def _level_orders(page: Page, draft: Draft) -> html.Details | None:
    fields = []
    for name in dict.fromkeys([*draft.listed("covariates"), *(Term.parse(t).column for t in draft.listed("variance"))]):
        if name not in page.columns.index or page.columns.at[name, "distinct"] > _MOST_LEVELS:
            continue
        if name in draft.listed("categorical") or not page.columns.at[name, "numeric"]:
            levels = page.levels(name)
            chosen = [level for level in draft.orders.get(name, []) if level in levels]
            words = {"description": " · ".join(levels), "placeholder": "Pick levels to show first"}
            choices = {level: level for level in levels}
            fields.append(multi_select(f"Order of {page.name(name)}", choices, chosen, set_level_order, name, **words))
    note = display.note("For tables and plots. It changes no estimate and no reference level, and needs no new run.")
    return display.disclosure("Order of levels", note, *fields) if fields else None


def _row(page: Page, draft: Draft, name: str) -> list[Any]:
    about, role, is_treated = page.columns.loc[name], _role(draft, name), name not in draft.untreated
    fields = ("log", "sqrt", "categorical") if is_treated else ()
    transform = next((field for field in fields if name in draft.listed(field)), "none")
    shape, small = shape_of(page, name, transform), {"hide_label": True, "size": "xs"}

    treatment: list[Any] = [] if is_treated else [display.note("As it is")]
    numeric, is_covariate = about["numeric"], name in draft.listed("covariates")
    if is_treated and (numeric or not is_covariate):
        suggestion = shape.suggestion
        choices = {key: f"{words} (suggested)" if key == suggestion else words for key, words in TREATMENTS.items()}
        if is_covariate and (about["distinct"] <= _MOST_LEVELS or transform == "categorical"):
            choices["categorical"] = "Categories"
        treatment.append(select(f"Treat {name} as", choices, transform, set_transform, name, **small))
    if is_covariate and (transform == "categorical" or not numeric):
        first = levels_of(page.column(name).dropna())[:_MOST_LEVELS]
        shown = page.levels(name) if about["distinct"] <= _MOST_LEVELS else first
        levels = {level: f"Reference: {level}" for level in shown}
        reference = draft.model.get("reference", {}).get(name, next(iter(first), None))
        treatment.append(select(f"Reference level of {name}", levels, reference, set_reference, name, **small))

    shapes: list[Any] = [display.sparkline(shape.bars, f"Distribution of {name}")]
    if (after := shape.transformed_bars) is not None:
        shapes += [display.icon("next"), display.sparkline(after, "After the transform", style.BLUE)]
    return [
        [html.Strong(name), display.note(role)],
        text_field(
            f"Name of {name} in plots",
            draft.names.get(name, ""),
            set_name,
            name,
            placeholder=about["label"] or name,
            **small,
        ),
        text_field(f"Unit of {name}", draft.units.get(name, ""), set_unit, name, placeholder=about["unit"], **small)
        if numeric and (is_treated or about["distinct"] > 2)
        else None,
        html.Div(treatment, className="stack", style={"gap": 4}),
        html.Div(shapes, className="shapes"),
    ]


def _role(draft: Draft, name: str) -> str:
    if name == draft.model.get("outcome"):
        return "Outcome"
    if name in draft.listed("exposures"):
        return "Exposure"
    return "Covariate" if name in draft.listed("covariates") else _OUTCOMES_ROLES[str(draft.family.role)]


def _transformed(values: pd.Series, transform: str) -> pd.Series:
    return np.log(values[values > 0]) if transform == "log" else np.sqrt(values[values >= 0])
