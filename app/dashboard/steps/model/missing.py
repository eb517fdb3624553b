"""Imputing missing values, or using the tables that another program imputed."""

import math

import pandas as pd
from dash import html

from app import imputation, needs
from app.charts import imputed
from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button, labelled, multi_select, number_field, segments, select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.samples import Sample, Table
from app.dashboard.steps.model.roles import column_choices
from app.dashboard.steps.model.setting import described, is_sound, put, set_fields
from hbkmr_engine.model.hidden_designs.stacked_imputations import named_stackings
from hbkmr_engine.specs.options import DEFAULT_IMPUTATIONS, MAX_IMPUTATIONS

OPEN = "imputing"  # the option that shows the card before anything is set in it
_MOST_OFFERED = 50  # tables; more add little precision, and take as long as ten fits
_OWN_FIELDS = ("impute", "impute_exposures", "auxiliary")
TO_CARD, _TO_OFFER = "#missing-values input", "#rows-used .button.impute, #ready-to-run .button"


@edits
def start_imputing(page: Page) -> None:
    """With as many tables as the per cent of rows that are incomplete (White, Royston and Wood 2011)."""
    before, after = _rows_without_and_with(page)
    share = math.ceil(100 * (after - before) / max(after, 1))
    set_fields(page, impute=min(max(DEFAULT_IMPUTATIONS, share), _MOST_OFFERED))


@edits
def stop_imputing(page: Page) -> None:
    with page.editing() as draft:
        put(draft, **dict.fromkeys(_OWN_FIELDS))
    page.options.pop(OPEN, None)


@edits
def set_imputations(page: Page, count: int | str) -> None:
    if count in ("", 0):
        stop_imputing(page)
    else:
        set_fields(page, impute=count)


@edits
def set_impute_exposures(page: Page, is_on: bool) -> None:
    set_fields(page, impute=page.draft.model.get("impute") or DEFAULT_IMPUTATIONS, impute_exposures=bool(is_on))


@edits
def set_auxiliary(page: Page, names: list[str]) -> None:
    count = page.draft.model.get("impute") or (0 if page.meets(needs.imputation) or not names else DEFAULT_IMPUTATIONS)
    set_fields(page, impute=count, auxiliary=names)


@edits
def set_imputed(page: Page, name: str | None) -> None:
    """Nothing more can be imputed in such tables."""
    set_fields(page, imputed=name, **dict.fromkeys(_OWN_FIELDS if name else ()))


def stacked_tables(page: Page) -> html.Div | None:
    """Shown before there is a model, by the column's name. Then the list of assumptions takes over."""
    distinct = page.columns["distinct"]
    found = next((each for each in named_stackings(page.columns.index) if distinct[each.column] > 1), None)
    if not found or page.draft.model.get("imputed") or is_sound(page):
        return None
    words = (
        f"{found.evidence} Fitted as they stand, they would count each person once for each table, and every interval "
        "would be far too narrow."
    )
    use = button("Pool over the tables", set_imputed, found.column, look="advised", data_focus=TO_CARD)
    return display.notice("warning", "This file holds imputed tables, one under the other", words, actions=[use])


def imputing_offer(page: Page) -> Child:
    """For the card that says how many rows each column costs."""
    if page.draft.model.get("impute") or page.draft.model.get("imputed"):
        return None
    before, after = _rows_without_and_with(page)
    if after == before:
        return None
    words = f"Impute, and keep {counted(after - before, 'more row')}"
    return button(words, start_imputing, look="impute", data_focus=TO_CARD)


def missing_values(page: Page) -> Card | None:
    model = page.draft.model
    is_set = page.meets(needs.imputation) or any(map(model.get, (*_OWN_FIELDS, "imputed")))
    if not (is_set or page.option(OPEN, False, [True])):
        return None
    if model.get("imputed"):
        reading = "The model is fitted to each of the file's completed tables, and the results are pooled."
    else:
        reading = (
            "Each missing value is imputed several times, so that the intervals include its uncertainty. This is "
            "valid if the other columns explain who lacks a value (missing at random). The outcome is never imputed."
        )
    fields = [] if model.get("imputed") else _own_fields(page)
    if model.get("imputed") or not is_set:
        fields.append(_set_number_field(page))
    stop = button("Use complete rows only", stop_imputing, look="small", data_focus=_TO_OFFER)
    controls = [html.Div(fields, className="pair wide"), stop if model.get("impute") else None]
    line = f"Imputed in {model.get('impute') or DEFAULT_IMPUTATIONS} completed tables" if is_set else "Not imputed"
    line = f"The file's tables, numbered by {model['imputed']}" if model.get("imputed") else line
    return Card(
        "Missing values",
        reading,
        lambda: _imputed(page) if is_set else None,
        controls=controls,
        summary=line,
        needs_answer=not is_set,
    )


def missing_patterns(page: Page) -> Card | None:
    """With one imputed column there are only the rows that have it and those that do not."""
    if not (page.meets(needs.imputation) and is_sound(page)) or len(described(page).get("imputed", ())) < 2:
        return None

    def body(table: pd.DataFrame) -> list[Child]:
        chart = imputed.patterns(table, page.labels)
        return [display.note(chart.caption), display.chart(chart)]

    return Card(
        "Which values are missing together?", "", body, lambda: described(page)["patterns"], summary="Their patterns"
    )


def _own_fields(page: Page) -> list[Child]:
    draft = page.draft
    count = number_field(
        "Completed tables",
        draft.model.get("impute"),
        set_imputations,
        description=f"From 2 to {MAX_IMPUTATIONS}. More give steadier results, and take longer.",
        placeholder=f"{DEFAULT_IMPUTATIONS}, for values below a limit only"
        if page.meets(needs.imputation)
        else f"None, or usually {DEFAULT_IMPUTATIONS}",
        allowDecimal=False,
    )
    taken = {*draft.main_columns, *(draft.model.get(key) for key in ("cluster", "matched", "weights", "strata", "psu"))}
    helping = multi_select(
        "Also impute from",
        {name: words for name, words in column_choices(page).items() if name not in taken},
        draft.listed("auxiliary"),
        set_auxiliary,
        description="Optional. Further columns that help to predict the missing values.",
        placeholder="Add a column",
    )
    is_on = bool(draft.model.get("impute_exposures"))
    has_gaps = any(page.columns["missing"].get(name) for name in draft.listed("exposures"))
    label, choices = "Rows that lack an exposure", {False: "Leave them out", True: "Impute it too"}
    exposures = labelled(label, segments(label, choices, is_on, set_impute_exposures))
    return [count, helping, exposures if has_gaps or is_on else None]


def _set_number_field(page: Page) -> Child:
    chosen = page.draft.model.get("imputed")
    return select(
        "Column that numbers imputed tables",
        ({chosen: chosen} if chosen else {}) | column_choices(page),
        chosen,
        set_imputed,
        description="Use this if another program stacked imputed tables in this file. Table 0 is the original data.",
        placeholder="The file is one table",
        searchable=True,
        clearable=True,
        clearButtonProps={"aria-label": "The file is one table"},
    )


def _imputed(page: Page) -> Child:
    if not is_sound(page):
        return None
    counts = described(page).get("imputed")
    if counts is None or counts.empty:
        return display.note("Nothing in this model is imputed.")
    return display.table("Imputed values", imputation.count_cells(counts, page.labels), text_columns=2)


def _rows_without_and_with(page: Page) -> tuple[int, int]:
    reading, spec = page.analysis.reading(), page.draft.spec().replace(impute=0, impute_exposures=False)
    specs = (spec, spec.replace(impute=DEFAULT_IMPUTATIONS))
    before, after = (Sample(Table(reading.id, reading), each) for each in specs)
    return (int(before.used.sum()), int(after.used.sum())) if before.exists else (0, 0)
