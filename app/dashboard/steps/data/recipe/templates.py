"""The ready-made derivations and filters. Each has pickers, and writes a formula from them."""

from collections.abc import Callable
from dataclasses import dataclass

from app.dashboard.controls import multi_select, text_field
from app.dashboard.display import Child
from app.dashboard.steps.data.recipe import conditions
from app.dashboard.steps.data.recipe.forms import (
    MOST_LEVELS,
    Context,
    Unfinished,
    row_list,
    set_step_row,
    set_step_value,
    side_by_side,
)
from app.dashboard.typed_numbers import numbers_in
from hbkmr_engine.preparing import ready_made

OWN = "own"
_GROUPS = {2: "2: halves", 3: "3: tertiles", 4: "4: quartiles", 5: "5: quintiles", 10: "10: deciles"}
_USUAL_GROUPS = 4
_GAPS = {False: "Leave the mean missing", True: "Average the rest"}


@dataclass(frozen=True)
class Template:
    """`formula` raises `Unfinished` while a choice is lacking. `name` suggests the new column's from its sources.

    It is offered only for a table that it `suits`.
    """

    title: str
    hint: str
    fields: Callable[[Context], list[Child]]
    formula: Callable[[Context], str]
    name: Callable[[tuple[str, ...]], str] = lambda _: ""
    suits: Callable[[Context], bool] = lambda _: True


def _ratio_fields(context: Context) -> list[Child]:
    top, bottom = context.column("Divide", "top", context.numeric), context.column("By", "bottom", context.numeric)
    return [side_by_side(top, bottom, context.number("Times", "factor", placeholder="1"))]


def _ratio(context: Context) -> str:
    top, bottom = (context.needed(key, "Choose both columns.") for key in ("top", "bottom"))
    factor = context.values.get("factor", "")
    return ready_made.ratio(top, bottom, 1 if factor == "" else float(factor))


def _dates(context: Context) -> dict[str, str]:
    return context.choices(lambda column: "dates" in column)


def _days_fields(context: Context) -> list[Child]:
    return [
        side_by_side(context.column("From", "start", _dates(context)), context.column("To", "end", _dates(context)))
    ]


def _days(context: Context) -> str:
    start, end = (context.needed(key, "Choose both dates.") for key in ("start", "end"))
    return ready_made.days_between(start, end)


def _sum_fields(context: Context) -> list[Child]:
    return [context.several("Columns", "columns", context.numeric)]


def _mean_fields(context: Context) -> list[Child]:
    return [*_sum_fields(context), context.select("If a row lacks some of them", "available", _GAPS, False)]


def _terms(context: Context) -> list[str]:
    if len(columns := context.values.get("columns", [])) < 2:
        raise Unfinished("Choose two or more columns.")
    return columns


def _merge_fields(context: Context) -> list[Child]:
    column = context.column("Column", "column", context.choices(lambda column: column["distinct"] <= MOST_LEVELS))
    levels, groups, rows = context.levels(context.values.get("column", "")), context.rows("groups"), {}
    taken = {level for group in groups for level in group.get("levels", [])}
    for group in groups:
        own = group.get("levels", [])
        free = {level: level for level in levels if level in own or level not in taken}
        merged = multi_select("Merge", free, own, set_step_row, "groups", group["id"], "levels")
        name = group.get("name", "")
        into = text_field("Into", name, set_step_row, "groups", group["id"], "name", placeholder="A name")
        rows[group["id"]] = [merged, into]
    return [column, *row_list("groups", "group", rows)]


def _merged(context: Context) -> str:
    column = context.needed("column", "Choose the column whose levels to merge.")
    merged: dict[str, list[str | float]] = {}
    for group in context.rows("groups"):
        if not (levels := group.get("levels")):
            raise Unfinished("Choose the levels of each group.")
        name = group.get("name", "").strip() or " or ".join(levels)
        merged.setdefault(name, []).extend(conditions.as_literal(context, column, level) for level in levels)
    return ready_made.merged_levels(column, merged)


def _quantile_fields(context: Context) -> list[Child]:
    column = context.column("Column", "column", context.numeric)
    return [side_by_side(column, context.select("Groups", "count", _GROUPS, _USUAL_GROUPS))]


def _quantile_groups(context: Context) -> str:
    column = context.needed("column", "Choose the column to group by.")
    return ready_made.quantile_groups(column, context.values.get("count", _USUAL_GROUPS))


def _band_fields(context: Context) -> list[Child]:
    cuts = text_field("Cut at", context.values.get("cuts", ""), set_step_value, "cuts", placeholder="18.5, 25, 30")
    return [side_by_side(context.column("Column", "column", context.numeric), cuts)]


def _bands(context: Context) -> str:
    column, text = context.needed("column", "Choose the column to cut."), context.needed("cuts", "Give the cuts.")
    return ready_made.bands(column, numbers_in(text))


def _blanked(context: Context) -> str:
    condition = conditions.no_outlier(context)
    return ready_made.blanked_unless(context.values["column"], condition)


def _typed(_: Context) -> str:
    raise Unfinished("Write the formula, and press Enter.")


def _suffixed(suffix: str) -> Callable[[tuple[str, ...]], str]:
    return lambda columns: f"{columns[0]}_{suffix}"


def _of_all(suffix: str) -> Callable[[tuple[str, ...]], str]:
    """The mean of sbp1 and sbp2 is sbp_mean."""

    def name(columns: tuple[str, ...]) -> str:
        stems = {column.rstrip("0123456789_ .") for column in columns}
        return f"{stems.pop()}_{suffix}".lstrip("_") if len(stems) == 1 else f"row_{suffix}"

    return name


_OWN = Template("Own formula", "", lambda _: [], _typed)
DERIVATIONS = {
    "ratio": Template(
        "Ratio",
        "For example, a concentration per gram of creatinine or lipid. If you divide µg/L by mg/dL, multiply by 100 "
        "to get µg/g.",
        _ratio_fields,
        _ratio,
        "_per_".join,
    ),
    "mean": Template(
        "Mean",
        "Each row's mean of several columns, such as three readings of blood pressure.",
        _mean_fields,
        lambda context: ready_made.row_mean(_terms(context), bool(context.values.get("available"))),
        _of_all("mean"),
    ),
    "sum": Template(
        "Sum",
        "Each row's sum of several columns, such as a chemical's metabolites. It is missing if any of them is.",
        _sum_fields,
        lambda context: ready_made.row_sum(_terms(context)),
        _of_all("sum"),
    ),
    "threshold": Template(
        "Yes or no",
        "It is 1 where the condition holds and 0 where it does not, such as for a pressure of at least 140.",
        conditions.comparison_fields,
        conditions.comparisons,
        _suffixed("yes"),
    ),
    "merge": Template(
        "Merged levels", "Levels that are in no group stay as they are.", _merge_fields, _merged, _suffixed("merged")
    ),
    "quantiles": Template(
        "Quantile groups",
        "Groups of about equal size, numbered from 1 for the lowest.",
        _quantile_fields,
        _quantile_groups,
        _suffixed("group"),
    ),
    "bands": Template(
        "Bands",
        "Groups between cut points that you choose. A value equal to a cut point goes in the higher group.",
        _band_fields,
        _bands,
        _suffixed("band"),
    ),
    "outliers": Template(
        "Without outliers",
        "A copy of a column in which its outliers are missing.",
        conditions.outlier_fields,
        _blanked,
        _suffixed("trimmed"),
    ),
    "days": Template(
        "Days between two dates",
        "For example, the length of follow-up. For years, divide the days by 365.25.",
        _days_fields,
        _days,
        lambda columns: f"days_to_{columns[0]}",
        lambda context: bool(_dates(context)),
    ),
    OWN: _OWN,
}
FILTERS = {
    "conditions": Template("Conditions", "", conditions.comparison_fields, conditions.comparisons),
    "outliers": Template(
        "Without outliers",
        "Rows that have an outlier in this column, or no value, are left out.",
        conditions.outlier_fields,
        conditions.no_outlier,
    ),
    OWN: _OWN,
}
