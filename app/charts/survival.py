"""Checks of a model for a time to an event."""

import math
import re

import numpy as np
import pandas as pd

from app.charts import style
from app.charts.axes import ROW_ROOM, effect_axis, forest_rows
from app.charts.description import Axis, Chart, Panel, Row
from app.charts.marks import Line, Mark
from app.charts.series import Series, by_series
from app.charts.wording import Labels, decimal

_LEVEL = 0.05  # shared between the columns, since among many one would pass a 5% test by chance
_GROUP_COLOURS = (style.PALETTE[0], style.PALETTE[2], style.PALETTE[1])


def curves(table: pd.DataFrame, labels: Labels) -> Chart:
    every, lowest = by_series(table), 100 * table[["kaplan_meier", "fitted"]].min(axis=None)
    x = Axis(labels.axis(labels.spec.outcome), (0, table["time"].max()))
    margin = 0.03 * (100 - lowest)
    y = Axis("Still without the event", (lowest - margin, 100 + margin), suffix="%")
    panels = []
    for series in every:
        title = series.name if len(every) > 1 or series.name != series.label else ""
        panels.append(Panel("Survival curves", _curves(series, labels), x, y, 380, title=title))
    caption = (
        "The rows are in thirds by their fitted hazard. If the model is right, each third's fitted curve (dashed) "
        "follows its Kaplan–Meier curve (steps). The steps are rough at the right, where few are still at risk."
    )
    return Chart(panels, caption)


def proportional_hazards(table: pd.DataFrame, labels: Labels) -> Chart:
    ratios = table.assign(
        ratio=np.exp(table["change"]), ratio_lower=np.exp(table["lower"]), ratio_upper=np.exp(table["upper"])
    )
    ratios, x = effect_axis("Hazard ratio late in follow-up, over that early on", ratios)
    order, marks = table["term"].unique().tolist(), []
    for series in by_series(ratios):
        notes = ([_term(row.term, labels), _p_value(row.p_value)] for row in series.rows.itertuples())
        marks.append(series.intervals("x", series.rows["term"].map(order.index) + series.dodge(ROW_ROOM), notes))
    y = forest_rows([Row(_term(term, labels)) for term in order], len(marks))
    caption = (
        "The model takes each hazard ratio to be the same at all times. The plot shows approximately how much each "
        "hazard ratio (per standard deviation of its column) changes from the first event to the last, based on "
        "Schoenfeld residuals. If hazards are proportional, the 95% confidence intervals cross 1."
    )
    return Chart([Panel("Proportional hazards", marks, x, y)], caption)


def drifting(rows: pd.DataFrame, labels: Labels) -> str:
    found = rows[rows["p_value"] < _LEVEL / len(rows)]
    if found.empty:
        return (
            "No hazard ratio clearly changes with time, allowing for the number of columns tested (smallest "
            f"{_p_value(rows['p_value'].min())})."
        )
    named = ", ".join(f"{_term(row.term, labels)} ({_p_value(row.p_value)})" for row in found.itertuples())
    return f"The hazard ratio changes with time for {named}. Read such an effect as an average over the follow-up."


def _curves(series: Series, labels: Labels) -> list[Mark]:
    marks: list[Mark] = []
    for (group, rows), colour in zip(series.rows.groupby("group", sort=False), _GROUP_COLOURS, strict=True):
        tooltips = [
            [
                f"{group}, at {labels.amount(labels.spec.outcome, row.time)}",
                f"Kaplan–Meier {decimal(100 * row.kaplan_meier)}%, fitted {decimal(100 * row.fitted)}%",
                f"{row.at_risk:,} at risk",
            ]
            for row in rows.itertuples()
        ]
        steps = Line(rows["time"], 100 * rows["kaplan_meier"], style.Look(colour), str(group), tooltips, 1.5, 1, "post")
        marks += [steps, Line(rows["time"], 100 * rows["fitted"], style.Look(colour, dashed=True))]
    return [*marks, Line([0], [math.nan], style.Look(style.MUTED, dashed=True), "Fitted")]


def _term(term: str, labels: Labels) -> str:
    """A coefficient's name, which is made of columns and levels, with the columns under their display names."""
    columns = sorted([*labels.spec.exposures, *labels.spec.covariates], key=len, reverse=True)
    return re.sub(rf"(?<!\w)({'|'.join(map(re.escape, columns))})(?!\w)", lambda found: labels.name(found[0]), term)


def _p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
