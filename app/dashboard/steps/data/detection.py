"""Choosing what to do with values below the detection limit. The Model step shows this card."""

from typing import Any

import pandas as pd
from dash import html

from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button, number_field, select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.figures.wording import counted
from hbkmr_engine.data.detection import is_signed, limits_in
from hbkmr_engine.spec import Detection, Term

_METHODS = {"sqrt2": "Limit / √2", "half": "Limit / 2", "missing": "Missing"}


@edits
def set_detection(page: Page, column: str, method: str, limit: float | str | None) -> None:
    """With no method the column has no rule."""
    rule = method and str(Detection.parse(method if limit in (None, "") else f"{method}:{limit}"))
    with page.editing() as draft:
        rules = draft.model.get("detection", {}) | {column: rule}
        draft.model["detection"] = {name: rule for name, rule in rules.items() if rule}
        if method == "missing" and column not in draft.main_columns:
            # This variance predictor now costs rows, and the baseline must lose the same ones.
            draft.model["complete"] = sorted({*draft.listed("complete"), column})


@edits
def set_detection_method(page: Page, column: str, method: str) -> None:
    rule = _rule(page, column)
    set_detection(page, column, method, rule.limit if rule and method != "missing" else None)


def detection_limits(page: Page) -> Card | None:
    draft, columns = page.draft, page.columns
    others = [*(Term.parse(term).column for term in draft.listed("variance")), *draft.listed("complete")]
    used = [name for name in dict.fromkeys([*draft.main_columns, *others]) if name in columns.index]
    rows = [_row(page, name) for name in used if _needs_a_choice(page, name)]
    for name in draft.model.get("detection", {}):
        if name not in columns.index:  # since the file was read another way
            rows.append([html.Strong(name), "Not in the data", button("Remove", set_detection, name, "", None), None])
    if not rows:
        return None
    reading = (
        "These columns have zeros, or marks such as “<0.05” or “ND”. Limit / √2 is the usual substitute. "
        "“Missing” drops those rows, which can bias the result. Your choice is recorded with the fit."
    )
    headings = ["Column", "Below the limit", "Replace with", "Detection limit"]
    return Card(
        "Detection limits", reading, display.rich_table("Detection limits", headings, rows, "text-all stacked limits")
    )


def _needs_a_choice(page: Page, name: str) -> bool:
    """Zeros are looked for only in exposures. Elsewhere they are ordinary values."""
    found = page.columns.loc[name].dropna()
    has_zeros = "zeros" in found and name in page.draft.listed("exposures")
    return "below_limit" in found or has_zeros or _rule(page, name) is not None


def _rule(page: Page, column: str) -> Detection | None:
    text = page.draft.model.get("detection", {}).get(column)
    return Detection.parse(text) if text else None


def _row(page: Page, name: str) -> list[Any]:
    column, rule = page.column(name).dropna(), _rule(page, name)
    limits, small = limits_in(column, is_signed(column)), {"hide_label": True, "size": "xs"}
    share = len(limits) / max(1, len(column))
    count = [
        f"{len(limits):,} of {len(column):,} ({share:.0%}) ",
        display.badge("Most", "warning") if share > 0.5 else None,
    ]
    methods = {"": "Choose…" if pd.notna(page.columns.loc[name].get("below_limit")) else "Keep as 0", **_METHODS}
    method = select(
        f"Replace values of {name} with", methods, rule.method if rule else "", set_detection_method, name, **small
    )
    limit: Any = None
    if len(limits) and limits.notna().all():
        ends = " to ".join(dict.fromkeys(f"{end:g}" for end in (limits.min(), limits.max())))
        limit = f"{ends}, from the file"
    elif rule and rule.method != "missing":
        needed = f"For {counted(int(limits.isna().sum()), 'value')}"
        label = f"Detection limit of {name}"
        limit = number_field(label, rule.limit, set_detection, name, rule.method, placeholder=needed, min=0, **small)
    return [html.Strong(name), count, method, limit]
