"""Effects at each value of a modifier, the differences between them, and trajectories."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from app.charts import effects
from app.charts.axes import ROW_ROOM, column_axis, effect_axis, forest_rows
from app.charts.description import Axis, Chart, Panel, Row
from app.charts.marks import Band, Line, Mark
from app.charts.series import by_series
from app.charts.wording import Labels, number, percentile
from hbkmr_engine.estimands.modified import ALL_EXPOSURES

_MOST_BANDS = 4  # more would hide each other
_CURVES_HEIGHT, _MOST_WIDE = 350, 4  # several curves and their legend need more room than one curve
_LEVEL_ROOM = 0.3  # of the step between two levels on an axis


def value_names(values: Iterable[Any], labels: Labels) -> dict[Any, str]:
    """A level as it is, or a number with its unit and as many digits as tell it from the others."""
    distinct = list(dict.fromkeys(values))
    if all(isinstance(value, str) for value in distinct):
        return {value: value for value in distinct}
    digits = next((n for n in range(3, 12) if len({number(value, n) for value in distinct}) == len(distinct)), 12)
    unit = labels.units.get(str(labels.spec.modifier), "")
    return {v: f"{f'{v:.0f}'.replace('-', '−') if v % 1 == 0 else number(v, digits)} {unit}".strip() for v in distinct}


def by_value(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """One model's table with a series for each value at which the modifier is held."""
    names, column = value_names(rows["at"], labels), labels.name(str(labels.spec.modifier))
    return rows.assign(model=[f"{column} = {names[value]}" for value in rows["at"]])


def curves(rows: pd.DataFrame, observed: Mapping[str, pd.Series], labels: Labels, ticks: str) -> Chart:
    """One model's `Fit.modified_curves`."""
    chart = effects.curves(by_value(rows, labels), observed, labels, ticks)
    taller = [replace(panel, height=_CURVES_HEIGHT) for panel in chart.panels]
    chart = replace(chart, panels=taller, small_multiples=len(observed) > _MOST_WIDE)
    if rows["at"].nunique() <= _MOST_BANDS:
        return chart
    panels = [replace(p, marks=[mark for mark in p.marks if not isinstance(mark, Band)]) for p in chart.panels]
    return replace(chart, panels=panels, caption=f"Intervals are left out for clarity, and ticks mark {ticks}.")


def differences(table: pd.DataFrame, order: list[str], labels: Labels) -> Chart:
    """A panel for each comparison, with a row for all exposures together and one for each in `order`."""
    order = [ALL_EXPOSURES, *order] if len(labels.spec.exposures) > 1 else order
    table, x = effect_axis(labels.interaction, labels.scaled(table[table["exposure"].isin(order)]))
    rows = [Row("All together" if name == ALL_EXPOSURES else labels.name(name)) for name in order]
    names, panels = value_names([*table["at"], *table["against"]], labels), []
    for (at, against), part in table.groupby(["at", "against"], sort=False):
        title, marks = f"{labels.name(str(labels.spec.modifier))}: {names[at]} against {names[against]}", []
        for series in by_series(part):
            places = series.rows["exposure"].map(order.index)
            notes = ([rows[place].name] for place in places)
            marks.append(series.intervals("x", places + series.dodge(ROW_ROOM), notes))
        panels.append(Panel(title, marks, x, forest_rows(rows, len(marks)), title=title))
    return Chart(panels, f"Lines are 95% {labels.interval.name}s.")


def trajectories(rows: pd.DataFrame, labels: Labels) -> Chart:
    """One model's `Fit.trajectories`. Levels are set evenly, in their order."""
    time, names = str(labels.spec.modifier), value_names(rows["at"], labels)
    moving = "All exposures" if len(labels.spec.exposures) > 1 else labels.name(labels.spec.exposures[0])
    table = rows.assign(model=[f"{moving} at the {percentile(q)} percentile" for q in rows["quantile"]])
    has_levels, marks = isinstance(rows["at"].iloc[0], str), list[Mark]()
    for series in by_series(table):
        at, notes = series.rows["at"], [f"{labels.name(time)} = {names[value]}" for value in series.rows["at"]]
        if has_levels:
            places = at.map(list(names).index) + series.dodge(_LEVEL_ROOM)
            marks.append(series.intervals("y", places, zip(notes)))
        else:
            tooltips = list(zip(series.estimates(), notes, strict=True))
            marks += [series.band(at), Line(at, series.rows["est"], series.look, series.name, tooltips)]
    if has_levels:
        x = Axis(labels.name(time), (-0.5, len(names) - 0.5), ticks=dict(enumerate(names)), grid=False)
    else:
        x = column_axis(time, rows["at"], labels)
    panel = Panel("Mean trajectories", marks, x, Axis(f"Mean {labels.linear_scale}"), height=360)
    return Chart([panel], f"{'Lines are' if has_levels else 'Bands are pointwise'} 95% {labels.interval.name}s.")
