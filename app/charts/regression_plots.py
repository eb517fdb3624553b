"""The charts of the companion regressions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from app.charts import style
from app.charts.axes import ROW_ROOM, column_axis, effect_axis, forest_rows
from app.charts.description import Axis, Chart, Panel, Row, Rows
from app.charts.marks import Band, Bars, Intervals, Line, Mark
from app.charts.regressions import LINES, kinds_of_interval, method_names, p_equals, scaled
from app.charts.series import by_series
from app.charts.wording import Labels, decimal, written
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.regressions.agreement import QGCOMP, WQS, safest
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.regressions.tabulating import ROBUST

_DIRECTIONS = {"Negative": style.Look(style.DIVERGING[0]), "Positive": style.Look(style.DIVERGING[-1])}


def mixture(table: pd.DataFrame, labels: Labels, grouping: Grouping, converged: bool = True) -> Chart:
    """A row for each method that has an estimate."""
    caption = _caption(table, labels)
    table, x = effect_axis(labels.effect, scaled(safest(table), labels).dropna(subset="est"))
    names, marks = method_names(table, converged), []
    for place, (name, text, row) in enumerate(zip(names, written(table), table.itertuples(), strict=True)):
        look = style.looks([row.method])[row.method] if row.method in style.MODELS else style.Look(style.MUTED)
        marks.append(Intervals("x", [place], [row.est], [row.lower], [row.upper], look, tooltips=[[f"{name}: {text}"]]))
    y = forest_rows([Row(name) for name in names], 1)
    return Chart([Panel(capitalised(grouping.step), marks, x, y, legend=False)], caption)


def exposures(lines: pd.DataFrame, kernel: pd.DataFrame | None, order: Sequence[str], labels: Labels) -> Chart:
    """A row for each exposure in `order`. `kernel` is a stacked table of single effects, with the rest at medians."""
    parts = [] if kernel is None else [kernel.rename(columns={"sd": "se"})]
    parts.append(safest(lines).assign(model=lines["model"].map(LINES), converged=True))
    table = scaled(pd.concat(parts, ignore_index=True), labels).dropna(subset="est")
    table, x = effect_axis(labels.effect, table[table["exposure"].isin(order)])
    marks = []
    for series in by_series(table):
        names = series.rows["exposure"]
        marks.append(
            series.intervals("x", names.map(list(order).index) + series.dodge(ROW_ROOM), zip(names.map(labels.name)))
        )
    moves = lines.drop_duplicates("exposure").set_index("exposure")
    rows = [
        Row(labels.name(name), [labels.amount(name, *moves.loc[name, ["from_value", "to_value"]])]) for name in order
    ]
    return Chart(
        [Panel("Each exposure by each method", marks, x, forest_rows(rows, len(marks)))], _caption(lines, labels)
    )


def weights(exposures: pd.DataFrame, labels: Labels) -> Chart | None:
    """A panel of bars for quantile g-computation and one for WQS. Weights of negative effects run to the left."""
    panels = []
    signed = exposures.set_index("exposure").assign(wqs_negative_weight=lambda table: -table["wqs_negative_weight"])
    order = signed["qgcomp_weight"].sort_values(ascending=False, kind="stable").index
    rows = Rows([Row(labels.name(name)) for name in order], spacing=20, lines=1)
    x = Axis("Weight", (-1.05, 1.05), null=0, ticks={tick: f"{abs(tick):g}" for tick in (-1, -0.5, 0, 0.5, 1)})
    for title, prefix in ((QGCOMP, "qgcomp_"), (WQS, "wqs_")):
        values = signed.loc[order].filter(like=prefix).reset_index(drop=True).stack().droplevel(1).dropna()
        marks = []
        for direction, own in (("Negative", values[values < 0]), ("Positive", values[values > 0])):
            tooltips = [[f"{labels.name(order[at])}: {decimal(abs(value), 2)}"] for at, value in own.items()]
            marks += [Bars("x", own.index, own, 0.7, _DIRECTIONS[direction], direction, tooltips)] if len(own) else []
        panels += [Panel(f"Weights in {title}", marks, x, rows, title=title)] if marks else []
    caption = (
        "Each exposure's share of the positive association (right) or of the negative one (left). The weights on each "
        "side add up to 1, even where there is no association."
    )
    return Chart(panels, caption) if panels and len(order) > 1 else None


def splines(table: pd.DataFrame, order: Sequence[str], labels: Labels) -> Chart:
    """A panel for each exposure in `order` that has a spline."""
    table, y = effect_axis(labels.effect, scaled(safest(table[table["exposure"].isin(order)]), labels))
    look, panels = style.Look(style.INK), []
    for name in (name for name in order if name in set(table["exposure"])):
        rows = table[table["exposure"] == name]
        tooltips = [
            [text, f"At {labels.amount(name, at)}"] for text, at in zip(written(rows), rows["value"], strict=True)
        ]
        marks: list[Mark] = [Band(rows["value"], rows["lower"], rows["upper"], look)]
        marks.append(Line(rows["value"], rows["est"], look, tooltips=tooltips))
        test = "" if np.isnan(p := rows["p_nonlinear"].iloc[0]) else p_equals(p)
        x = column_axis(name, rows["value"], labels)
        panels.append(Panel(f"Spline of {labels.name(name)}", marks, x, y, height=250, title=test))
    caption = (
        "Each exposure against its median, adjusted for any covariates and not for the other exposures. Bands are "
        "pointwise 95% confidence intervals. Each p is for nonlinearity after any transform."
    )
    return Chart(panels, caption, small_multiples=True)


def _caption(table: pd.DataFrame, labels: Labels) -> str:
    robust = " Those are from robust standard errors." if f"{ROBUST}se" in table else ""
    return kinds_of_interval(labels) + robust
