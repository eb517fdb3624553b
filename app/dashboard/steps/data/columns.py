"""The file's columns: each one's type, gaps and distribution, and whatever in them deserves a look."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import pandas as pd
from dash import html

from app.charts.exposures import bar_heights
from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.controls import button, select, show_more, text_field
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.data.rereading import (
    add_missing_codes,
    last_reading,
    missing_codes,
    set_column_type,
    set_missing_codes,
)
from hbkmr_engine.columns.cells import measurements
from hbkmr_engine.columns.dates import seconds_in
from hbkmr_engine.message_text import rows_named
from hbkmr_engine.names import folded

Profile = Mapping[str, Any]

_TYPES = {"number": "Number", "category": "Categories", "text": "Text, as typed"}
_DATE_TYPES = {
    "date": "Date",
    "date-dmy": "Date, day first",
    "date-mdy": "Date, month first",
    "date-ymd": "Date, year first",
}
_PAGE = 25
_MOST_REMARKS, _MOST_REMARKS_AT_ALL = 6, 200
_MOST_PREVIEWED = 100


def worth_a_look(page: Page) -> Card | None:
    if not (reading := last_reading(page)):
        return None
    remarks = [remark for column in reading.result("profile")["columns"] for remark in _remarks(page, column)]
    if not remarks:
        return None
    most = _MOST_REMARKS_AT_ALL if page.option("remarks", False, [True]) else _MOST_REMARKS
    items = [
        html.Li([html.P([html.Strong(name), f" {words}"]), *action], className="spread")
        for name, words, *action in remarks[:most]
    ]
    more: Any = display.note(
        f"And {len(remarks) - len(items):,} more. Those in your model's columns are named before you run it."
    )
    if len(remarks) <= _MOST_REMARKS_AT_ALL:
        more = show_more("remarks", len(items), len(remarks), "remarks")
    body = [html.Ul(items, className="remarks"), more]
    return Card("Worth a look", "Nothing here has been changed. It matters only in columns that you will use.", body)


def _remarks(page: Page, column: Profile) -> Iterator[tuple[Any, ...]]:
    """The column's name, the rest of a sentence, and any button that settles it."""
    name = column["name"]

    def offer(words: str, *action: Any) -> html.Button:
        return button(words, *action, look="small", aria_label=f"{name}: {words}")

    if column.get("dates") == []:
        orders = [
            offer("Day first", set_column_type, name, "date-dmy"),
            offer("Month first", set_column_type, name, "date-mdy"),
        ]
        yield (
            name,
            "has dates in which day and month could swap. Say which comes first.",
            html.Div(orders, className="buttons"),
        )
    if "words" in column:
        word, row = column["first_word"]
        found = (
            f"has text among its numbers in {counted(column['words'], 'row')}, such as “{word[:40]}” in row {row:,}."
        )
        if "like_marks" in column:
            yield name, f"{found} If it means below the detection limit, write it as “<LOD” or “<0.05” in the file."
        elif "above_limit" in column or "annotated" in column:  # Setting the type would lose those too.
            yield name, found, offer(f"Treat “{word[:20]}” as missing", add_missing_codes, name, [word])
        else:
            found += " If it means below the detection limit, write it as “<LOD” in the file."
            yield name, found, offer("Treat the text as missing", set_column_type, name, "number")
    if "above_limit" in column:
        count = counted(column["above_limit"], "value")
        yield name, f"has {count} above an upper limit. To use this column, put numbers in their place in the file."
    if strays := column.get("strays"):
        values = [f"{value:.15g}" for value in strays["values"]]
        listed = (" and ".join(values) if strays["all"] else f"{', '.join(values)} and others").replace("-", "−")
        rest = " to ".join(map(short, strays["rest"]))
        found = (
            f"has {listed} in {rows_named(strays['rows'])}, far from its other values ({rest}). Check for a typing "
            "error."
        )
        action = [offer(f"Treat {listed} as missing", add_missing_codes, name, values)] if strays["all"] else []
        yield name, found, *action
    if codes := [f"{code:g}" for code in column.get("missing_codes", ())]:
        listed = " and ".join(codes).replace("-", "−")
        found = f"has {listed}, far from its other values. That is often a code for missing."
        yield name, found, offer(f"Treat {listed} as missing", add_missing_codes, name, codes)
    if "below_limit" in column:
        count = counted(column["below_limit"], "value")
        yield name, f"has {count} below the detection limit. You choose what to do with them in the Model step."
    if "category_codes" in column and name not in page.analysis.options.get("types", {}):
        found = f"has only {column['distinct']} whole values, which may be codes for categories."
        yield name, found, offer("Treat as categories", set_column_type, name, "category")


def data_columns(page: Page) -> Card | None:
    if not (reading := last_reading(page)):
        return None
    profile, sought = reading.result("profile"), str(page.options.get("find", ""))
    found = [each for each in profile["columns"] if folded(sought) in folded(f"{each['name']} {each['label']}")]
    start = page.option("from", 0, range(0, len(found), _PAGE))
    shown = found[start : start + _PAGE]
    sample = reading.result("sample", [column["name"] for column in shown])
    rows = [_row(page, column, sample[column["name"]], profile["rows"]) for column in shown]
    headings = ["Column", "Type", "Missing", "Codes for missing", "Distribution"]
    table = display.rich_table("The columns", headings, rows, "text-all stacked data-columns")
    body = [table if rows else display.note("No column matches."), _pages(start, len(shown), len(found))]
    search = [text_field("Find a column", sought, set_option, "find")] if len(profile["columns"]) > _PAGE else []
    return Card("The columns", "An exposure must be a number. Separate codes with commas.", body, controls=search)


def _row(page: Page, column: Profile, sample: pd.Series, rows: int) -> list[Any]:
    name, small = column["name"], {"hide_label": True, "size": "xs"}
    kind = page.analysis.options.get("types", {}).get(name, "")
    detected = "Auto" if kind else f"{_TYPES['number' if column['numeric'] else 'category']} (auto)"
    types = _TYPES | {"date": _DATE_TYPES["date"]}
    if "dates" in column or kind in _DATE_TYPES:
        types, detected = _TYPES | _DATE_TYPES, "Auto" if kind else "Date (auto)"
    if "dates" in column:
        values = _period(*column["dates"]) if column["dates"] else "Order unknown"
    elif "range" in column:
        values = " to ".join(dict.fromkeys(short(end) for end in column["range"]))
    else:
        values = counted(column["distinct"], "level") if column["distinct"] else "No values"
    if column.get("dates"):
        sample = pd.Series(seconds_in(sample[sample.str.match(r"\d{4}-", na=False)], wanted=False))
    bars = bar_heights((measurements(sample) if column["numeric"] else sample).dropna())
    about = ", ".join(filter(None, (column["label"], column["unit"])))
    share = f" ({column['missing'] / rows:.0%})" if column["missing"] / rows >= 0.01 else ""
    return [
        [html.Strong(name), display.note(about) if about else None],
        select(f"Type of {name}", {"": detected, **types}, kind, set_column_type, name, **small),
        f"{column['missing']:,}{share}",
        text_field(f"Missing codes of {name}", ", ".join(missing_codes(page, name)), set_missing_codes, name, **small),
        html.Div([display.sparkline(bars, f"Distribution of {name}"), values], className="shapes"),
    ]


def _period(first: str, last: str) -> str:
    """The years, or the months within one year, which is as much as fits beside the bars."""
    start, end = date.fromisoformat(first), date.fromisoformat(last)
    if start.year != end.year:
        return f"{start.year} to {end.year}"
    return f"{start:%b} to {end:%b %Y}" if start.month != end.month else f"{end:%b %Y}"


def short(value: float) -> str:
    return (f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}").replace("-", "−")


def _pages(start: int, shown: int, total: int) -> html.Div | None:
    if total <= _PAGE:
        return None
    turns = [
        button("Previous", set_option, "from", start - _PAGE, look="small", disabled=start == 0),
        button("Next", set_option, "from", start + _PAGE, look="small", disabled=start + shown == total),
    ]
    place = display.note(f"Columns {start + 1:,} to {start + shown:,} of {total:,}")
    return html.Div([place, html.Div(turns, className="buttons")], className="spread")


def first_rows(page: Page) -> Card | None:
    if not (reading := last_reading(page)):
        return None

    def body(rows: pd.DataFrame) -> Any:
        shown = rows.iloc[:, :_MOST_PREVIEWED]
        rest = len(rows.columns) - len(shown.columns)
        return [
            display.table("The first rows", {name: map(cell, shown[name]) for name in shown}, text_columns=0),
            display.note(f"And {counted(rest, 'more column')}.") if rest else None,
        ]

    words = "Check that the headings and the numbers look as they do in your file."
    return Card("The first rows", words, body, lambda: reading.result("preview"))


def cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        return f"{value:.15g}" if value.is_integer() else f"{value:.7g}"
    return value if len(value) <= 60 else f"{value[:60]}…"
