"""The Data step: the file as it was read."""

from typing import Any

import pandas as pd

from app.dashboard import display
from app.dashboard.calculating import finished
from app.dashboard.controls import link
from app.dashboard.page import Page
from app.dashboard.panels import Card, Step
from app.figures.wording import counted

_MOST_COLUMNS = 100


def data_file(page: Page) -> Card:
    def body() -> Any:
        profile = finished(page.analysis.reading()).result("profile")
        gaps = int((page.columns["missing"] > 0).sum())
        sizes = {"Rows": profile["rows"], "Columns": len(page.columns), "Columns with missing values": gaps}
        return [
            display.figures({name: f"{count:,}" for name, count in sizes.items()}),
            link("Choose the model's columns", page.link("model"), "primary", "next", style={"alignSelf": "start"}),
        ]

    return Card(page.analysis.dataset.filename, "", body)


def first_rows(page: Page) -> Card | None:
    if not page.analysis.reading().done:
        return None

    def body(rows: pd.DataFrame) -> Any:
        shown = rows.iloc[:, :_MOST_COLUMNS]
        cells = {name: map(_cell, shown[name]) for name in shown}
        rest = len(rows.columns) - len(shown.columns)
        return [
            display.table("The first rows", cells, text_columns=0),
            display.note(f"And {counted(rest, 'more column')}.") if rest else None,
        ]

    reading = "Check that the headings and the numbers look as they do in your file."
    return Card("The first rows", reading, body, lambda: page.analysis.reading().result("preview"))


def _cell(value: Any) -> str:
    return "–" if pd.isna(value) else f"{value:.7g}" if isinstance(value, float) else str(value)


STEP = Step("data", "Data", "Was the file read as you meant it?", (data_file, first_rows), "walkthrough#data", "file")
