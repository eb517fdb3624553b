"""Choosing what to do with values below the detection limit. The Model step shows this card."""

from functools import lru_cache
from typing import Any

import pandas as pd
from dash import html

from app.charts.wording import counted
from app.dashboard import calculating, display
from app.dashboard.actions import Action, edits
from app.dashboard.controls import button, number_field, select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.samples import Table
from hbkmr_engine import Derive, InputError, Keep
from hbkmr_engine.columns.levels import levels_of
from hbkmr_engine.names import Names, folded
from hbkmr_engine.preparing import flags, headings, limit_columns
from hbkmr_engine.preparing.detection import NonDetects, is_signed, with_limit_columns, with_stated_limits
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.specs.terms import Term

METHODS = {"sqrt2": "Limit / √2", "half": "Limit / 2", "impute": "Impute", "missing": "Missing"}
_AS_GIVEN = "As in the file"
_MIDPOINT = "A value between the two limits becomes their midpoint."
_REMEMBERED_FLAGS = 512  # one for each column of every model that a lab has open
_REMEMBERED_TABLES = 64
_SMALL: dict[str, Any] = {"hide_label": True, "size": "xs"}


@edits
def set_detection(page: Page, column: str, method: str, limit: float | str | None) -> None:
    """With no method the column has no rule."""
    rule = (_rule(page, column) or Detection(method))._replace(method=method)
    _save(page, column, rule.written(None if limit == "" else limit, rule.loq) if method else None)


@edits
def set_detection_method(page: Page, column: str, method: str) -> None:
    rule = (_rule(page, column) or Detection(method))._replace(method=method)
    if method in ("missing", "keep"):
        rule = rule._replace(limit=None, loq=None, limit_column=None, loq_column=None)
    _save(page, column, _completed(page, column, rule) if method else None)


@edits
def set_quantitation_limit(page: Page, column: str, loq: float | str) -> None:
    rule = _rule(page, column) or Detection("sqrt2")
    _save(page, column, rule.written(rule.limit, None if loq == "" else loq))


@edits
def set_limit_column(page: Page, column: str, source: str) -> None:
    """With no `source` the limit is the one that is typed, or that the cells state."""
    rule = (_rule(page, column) or Detection("sqrt2"))._replace(limit_column=source or None, loq_column=None)
    _save(page, column, str(rule._replace(limit=None) if source else rule))


@edits
def set_detection_flag(page: Page, column: str, flag: str, code: str | None = None) -> None:
    """A flag that was found in the data brings its code, and the method that suits the values that it flags."""
    rule, found = _rule(page, column), _flag(page, column)
    if not flag:
        has_own_marks = rule and rule.method != "keep" and _needs_a_choice(page, column)
        _save(page, column, str(rule._replace(flag=None, code=None)) if rule and has_own_marks else None)
    elif found and found.rule.flag == flag and code is None:
        _save(page, column, _completed(page, column, found.joined_to(rule)))
    else:
        _save(
            page, column, _completed(page, column, (rule or Detection("sqrt2"))._replace(flag=flag, code=code or None))
        )


@edits
def add_detection_rule(page: Page, column: str) -> None:
    if column:
        set_detection_method(page, column, "sqrt2")


def detection_limits(page: Page) -> Card | None:
    rows, undecided = [], []
    for name in used_columns(page):
        rule = _rule(page, name)
        found = None if rule and rule.flag else _flag(page, name)
        if rule or found or _needs_a_choice(page, name):
            rows.append(_row(page, name, rule, found))
            undecided += [] if rule and not found else [name]
    for name in page.draft.model.get("detection", {}):
        if name not in page.columns.index:  # since the file was read another way
            remove = button("Remove", set_detection, name, "", None)
            rows.append([html.Strong(name), "Not in the data", None, remove, None])
            undecided.append(name)
    if not rows:
        return None
    reading = (
        "These columns have zeros, flags, or marks such as “<0.05” or “ND”. Limit / √2 is the usual substitute. "
        "“Impute” draws them from the other columns, which biases the lowest percentiles less. "
        "“Missing” drops those rows, which can bias the result. Your choice is recorded with the fit."
    )
    headings = ["Column", "Below the limit", "Flag column", "Replace with", "Limit"]
    flags = 2  # the one column that is left out when it is empty
    shown = [at for at in range(len(headings)) if at != flags or any(row[at] is not None for row in rows)]
    cells = [[row[at] for at in shown] for row in rows]
    table = display.rich_table("Detection limits", [headings[at] for at in shown], cells, "text-all stacked limits")
    line = f"Rules for {', '.join(map(page.name, page.draft.model.get('detection', {}))) or 'none'}"
    return Card("Detection limits", reading, table, summary=line, needs_answer=bool(undecided))


def used_columns(page: Page) -> list[str]:
    draft = page.draft
    others = [*(Term.parse(term).column for term in draft.listed("variance")), *draft.listed("complete")]
    formulas = [step.parsed for step in page.analysis.recipe.steps if isinstance(step, Derive | Keep)]
    names = Names(page.columns.index)
    others += [name for formula in formulas for typed in formula.columns for name in names.matching(typed)]
    return [name for name in dict.fromkeys([*draft.main_columns, *others]) if name in page.columns.index]


def _save(page: Page, column: str, text: str | None) -> None:
    rule = Detection.parse(text) if text else None
    with page.editing() as draft:
        rules = draft.model.get("detection", {}) | {column: rule and str(rule)}
        draft.model["detection"] = {name: rule for name, rule in rules.items() if rule}
        if rule and rule.method == "missing" and column not in draft.main_columns:
            # This variance predictor now costs rows, and the baseline must lose the same ones.
            draft.model["complete"] = sorted({*draft.listed("complete"), column})


def _completed(page: Page, name: str, rule: Detection) -> str:
    """With the limits that it lacks, if the file's row of limits has them."""
    return str(with_stated_limits(rule, page.column(name), _flag_column(page, rule), _stated(page, name)))


def _stated(page: Page, name: str) -> dict[str, float]:
    return page.columns.loc[name].dropna().get("limits", {})


def _needs_a_choice(page: Page, name: str) -> bool:
    """Zeros are looked for only in exposures. Elsewhere they are ordinary values."""
    found = page.columns.loc[name].dropna()
    return "below_limit" in found or ("zeros" in found and name in page.draft.listed("exposures"))


def _rule(page: Page, column: str) -> Detection | None:
    text = page.draft.model.get("detection", {}).get(column)
    return Detection.parse(text) if text else None


def _flag_column(page: Page, rule: Detection | None) -> pd.Series | None:
    return page.column(rule.flag) if rule and rule.flag and rule.flag in page.columns.index else None


@lru_cache(maxsize=_REMEMBERED_TABLES)
def _of_few_values(table: Table) -> tuple[tuple[str, bool], ...]:
    """Each such column, and whether it has numbers."""
    columns = calculating.columns(table.job)
    few = columns[columns["distinct"].between(1, flags.MOST_CODES)]
    return tuple(few.reindex(columns=["range"])["range"].notna().items())


def _flag(page: Page, name: str) -> flags.Flag | None:
    if not page.columns.at[name, "numeric"] or name in page.draft.listed("categorical"):
        return None
    return _found_flag(page.table, name)


@lru_cache(maxsize=_REMEMBERED_FLAGS)
def _found_flag(table: Table, name: str) -> flags.Flag | None:
    """Only the columns that could be its flag are loaded."""
    names = tuple(
        other for other, has_numbers in _of_few_values(table) if not has_numbers or flags.is_named_after(other, name)
    )
    if not names:
        return None
    limits = (other for other in _limit_choices(table, name) if flags.is_named_after(other, name))
    return _finder(table, tuple(dict.fromkeys([*names, *limits]))).of(table.column(name))


@lru_cache(maxsize=_REMEMBERED_FLAGS)
def _limit_choices(table: Table, name: str) -> tuple[str, ...]:
    """The columns that could hold its limits: those named after it, and limits that are no other column's."""
    columns = calculating.columns(table.job)
    numeric = [other for other in columns.index[columns["numeric"].astype(bool)] if other != name]

    def could_be(other: str) -> bool:
        if flags.is_named_after(other, name):
            is_of_assay = headings.describes_the_assay(other, name) and not headings.mentions_a_limit(other)
            return not is_of_assay
        return headings.mentions_a_limit(other) and not any(flags.is_named_after(other, each) for each in numeric)

    found = filter(could_be, numeric)
    return tuple(other for other in found if limit_columns.holds_limits(table.column(other), table.column(name)))


def _with_limits(page: Page, column: pd.Series, rule: Detection) -> tuple[Detection, pd.DataFrame | None]:
    """The rule as a fit will follow it, and each row's limits. A faulty column of them is reported beside Run."""
    names = [*_limit_choices(page.table, str(column.name)), rule.limit_column, rule.loq_column]
    present = {name: page.column(name) for name in names if name and name in page.columns.index}
    table = pd.DataFrame(present, index=column.index)
    followed = with_limit_columns(rule, column, _flag_column(page, rule), table)
    try:
        return followed, limit_columns.by_row(table, column, followed)
    except InputError:
        return followed, None


@lru_cache(maxsize=1)
def _finder(table: Table, candidates: tuple[str, ...]) -> flags.Finder:
    """A model's columns are looked at one after the other, and most have the same candidates."""
    return flags.Finder(table.job.result("table", list(candidates)), tuple(calculating.columns(table.job).index))


def _row(page: Page, name: str, rule: Detection | None, found: flags.Flag | None) -> list[Any]:
    column, flag_column = page.column(name), _flag_column(page, rule)
    followed, by_row = _with_limits(page, column, rule or Detection("sqrt2"))
    flagged = found.rows if found else column.index[:0]
    if rule and flag_column is not None:
        flagged = column.index[flags.flagged(flag_column, rule)]
        column = column if rule.method == "keep" else flags.with_marks(column, flag_column, followed)
    below = NonDetects.find(column, followed, is_signed(column), by_row)
    rows = below.cells.index.union(flagged)
    total = len(column.dropna().index.union(rows))
    share = len(rows) / max(1, total)
    count = [f"{len(rows):,} of {total:,} ({share:.0%}) ", display.badge("Most", "warning") if share > 0.5 else None]

    flag: Any = None
    if found:
        words = f"Use {found.rule.flag}"
        label = f"{words} as the flag of {name}"
        flag = button(words, set_detection_flag, name, found.rule.flag, look="small advised", aria_label=label)
    elif rule and (rule.flag or rows.empty):
        flag = _flag_fields(page, name, rule, flag_column)
    if found and not rule and below.cells.empty:
        return [html.Strong(name), count, flag, _AS_GIVEN, None]
    has_marks = pd.notna(page.columns.loc[name].get("below_limit"))
    methods = {"": "Choose…" if has_marks else "Keep as 0" if len(below.cells) else "No rule"} | METHODS
    if rule and rule.flag:
        methods = METHODS | {"keep": _AS_GIVEN}
    chosen = rule.method if rule else ""
    method = select(f"Replace values of {name} with", methods, chosen, set_detection_method, name, **_SMALL)
    return [html.Strong(name), count, flag, method, _limits(page, below, rule)]


@lru_cache(maxsize=_REMEMBERED_FLAGS)
def _flag_choices(table: Table, name: str) -> tuple[str, ...]:
    """Columns of few values, but for those of limits, dilutions, batches and units."""

    def could_be(other: str) -> bool:
        if headings.mentions_a_limit(other):
            return not flags.what_else(table.column(other), table.column(name))
        return not headings.describes_the_assay(other, name)

    return tuple(filter(could_be, dict(_of_few_values(table))))


def _flag_fields(page: Page, name: str, rule: Detection, column: pd.Series | None) -> html.Div:
    names = dict.fromkeys(filter(None, [rule.flag, *_flag_choices(page.table, name)]))
    choices = {"": "None"} | {other: other for other in names if other != name}
    fields = [select(f"Flag column of {name}", choices, rule.flag or "", set_detection_flag, name, **_SMALL)]
    if column is not None and not flags.is_in_words(column):
        codes = {"": "Below if 1 or yes"} | {code: f"Below if {code}" for code in levels_of(column)[: flags.MOST_CODES]}
        label = f"Code for below the limit in {rule.flag}"
        code = next((each for each in codes if folded(each) == folded(rule.code or "")), rule.code)
        codes.setdefault(code or "", f"Below if {code}")
        fields.append(select(label, codes, code, set_detection_flag, name, rule.flag, **_SMALL))
    return html.Div(fields, className="limit-fields")


def _limits(page: Page, below: NonDetects, rule: Detection | None) -> Any:
    """The limits that the file states, or fields for those that it does not."""
    name, stated, in_file = below.name, below.cells["stated"], _stated(page, below.name)
    if rule and below.rule.limit_column and rule.method not in ("missing", "keep"):
        return _limits_by_row(page, below, rule)
    if not rule and below.rule.limit_column and below.limits.count():
        return f"{_span(below.limits)}, from {below.rule.limit_column}"
    if not rule or rule.method in ("missing", "keep") or below.cells.empty:
        known = stated.dropna() if stated.notna().all() else pd.Series(in_file, dtype=float)
        return f"{_span(known)}, from the file" if len(known) else None
    is_stated = stated.notna().all() and bool(below.lod or not below.has_two_limits)
    midpoint = display.note(_MIDPOINT) if below.has_two_limits else None
    if is_stated and not rule.flag:
        return [f"{_span(stated)}, from the file", midpoint]

    def field(kind: str, value: float | None, action: Action, *arguments: str) -> Any:
        label = f"{'Detection' if kind == 'LOD' else 'Quantitation'} limit of {name}"
        needed = stated.isna() & (below.cells["is_loq"] == (kind == "LOQ") if has_both else True)
        hint = f"For {counted(int(needed.sum()), 'value')}" if needed.any() else ""
        hint = f"{_span(stated)}, from the file" if is_stated and not has_both else hint
        prefix: dict[str, Any] = {"leftSection": kind, "leftSectionWidth": 40} if has_both else {}
        return number_field(label, value, action, *arguments, placeholder=hint, min=0, **prefix, **_SMALL)

    has_both = below.has_two_limits or bool(below.cells["is_loq"].any() and (rule.loq or not rule.limit))
    fields = [field("LOD", rule.limit, set_detection, name, rule.method)]
    if has_both:
        fields.append(field("LOQ", rule.loq, set_quantitation_limit, name))
    is_from_row = rule.limit is not None and rule.limit == in_file.get("LOD")
    source = display.note("From the file’s row of limits.") if is_from_row else None
    choices = _limit_choices(page.table, name)
    is_called_for = any(map(headings.mentions_a_limit, choices)) or (choices and not is_stated)
    column = _limit_column_field(page, name, "", has_none=True) if is_called_for else None
    return html.Div([column, *fields, source, midpoint], className="limit-fields")


def _limits_by_row(page: Page, below: NonDetects, rule: Detection) -> html.Div:
    """For a column of limits, which the user chose or its heading did."""
    name, limits, is_chosen = below.name, below.limits.dropna(), bool(rule.limit_column)
    fields: list[Any] = [_limit_column_field(page, name, str(below.rule.limit_column), has_none=is_chosen)]
    if len(limits):
        fields.append(display.note(f"{_span(limits)}, row by row."))
    lacking = int((below.cells["stated"].isna() & below.cells["LOD"].isna()).sum())
    if lacking or rule.limit or not is_chosen:
        hint = f"For {counted(lacking, 'value')} with none" if is_chosen else "Or one limit for all"
        props: dict[str, Any] = {"placeholder": hint, "min": 0, **_SMALL}
        fields.append(number_field(f"Detection limit of {name}", rule.limit, set_detection, name, rule.method, **props))
    if below.has_two_limits and not below.rule.loq_column:
        props = {"leftSection": "LOQ", "leftSectionWidth": 40, "min": 0, **_SMALL}
        fields.append(number_field(f"Quantitation limit of {name}", rule.loq, set_quantitation_limit, name, **props))
    if below.has_two_limits:
        fields.append(display.note(_MIDPOINT))
    return html.Div(fields, className="limit-fields")


def _limit_column_field(page: Page, name: str, chosen: str, has_none: bool) -> Any:
    choices = {"": "No column of limits"} if has_none else {}
    choices |= {other: f"From {other}" for other in filter(None, [chosen, *_limit_choices(page.table, name)])}
    return select(f"Column of limits of {name}", choices, chosen, set_limit_column, name, **_SMALL)


def _span(limits: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (limits.min(), limits.max())))
