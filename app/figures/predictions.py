"""Prediction intervals over the observed values, and how often they hold them."""

from typing import Any

import numpy as np
import pandas as pd

from . import canvas, clouds, style
from .canvas import Figure, axis, by_model, figure, tooltips, whiskers, wrap
from .wording import counted, number

MOST_PEOPLE = 3000  # who are drawn one by one
_STRETCHES = 400


def intervals(table: pd.DataFrame, key: pd.Series, key_title: str, outcome_title: str) -> Figure:
    """People side by side, sorted by `key` (indexed by row number) and then by their last model's prediction.

    Among many people, the limits drawn are means over short stretches of neighbours.
    """
    people = table.drop_duplicates("row", keep="last").set_index("row").assign(key=key)
    people = people.sort_values(["key", "est"])
    people["place"] = np.arange(1, len(people) + 1)
    stretch = 1 if len(people) <= MOST_PEOPLE else -(-len(people) // _STRETCHES)
    traces = []
    for series in by_model(table):
        limits = series.rows.set_index("row").loc[people.index, ["lower", "upper"]].assign(x=people["place"])
        limits = limits.groupby(np.arange(len(limits)) // stretch).mean()
        edge = canvas.line(series.look, 1.25 if series.look.dashed else 0) | {"shape": "hvh"}
        shade = style.translucent(series.look.colour, 0.0 if series.look.dashed else 0.24)
        for end, fill in (("lower", "none"), ("upper", "tonexty")):
            limit = {"type": "scatter", "mode": "lines", "x": limits["x"], "y": limits[end], "line": edge}
            legend = {"name": series.name, "legendgroup": series.name, "showlegend": end == "upper"}
            hover = {"hovertemplate": f"{series.name}, {end} limit: %{{y:.3~r}}<extra></extra>"}
            traces.append(limit | legend | hover | {"fill": fill, "fillcolor": shade})
    if stretch == 1:
        ink = style.translucent(style.INK, 0.55)
        traces.append(clouds.points(people["place"], people["observed"], people.index, ink, "observed %{y:.4~r}"))
    else:
        traces.append(clouds.density(people["place"], people["observed"], (200, 80)))
    ticks, shapes = _key_ticks(people)
    x = axis(f"People, sorted by {key_title}", range=[0, len(people) + 1], **ticks)
    return figure(traces, x, axis(outcome_title), 420, shapes=shapes)


def coverage(table: pd.DataFrame) -> Figure:
    """The share of each group that falls inside its leave-one-out 95% interval."""
    groups = table.drop_duplicates("group")
    order = groups["group"].tolist()
    shares = 100 * table[["coverage", "coverage_lower", "coverage_upper"]]
    traces = []
    for series in by_model(table.join(shares.set_axis(["est", "lower", "upper"], axis=1))):
        notes = [
            [str(row.group), f"{series.name}: {row.est:.1f}% covered", f"Mean width {number(row.mean_width)}"]
            for row in series.rows.itertuples()
        ]
        positions = [order.index(group) + 0.3 * series.shift for group in series.rows["group"]]
        traces.append(whiskers(series, "x", positions) | tooltips(notes))
    names = [f"<b>{wrap(row.group, 20)}</b><br>{counted(row.n, 'row')}" for row in groups.itertuples()]
    shapes = [*canvas.stripes(len(names)), canvas.guide("x", 95)]
    x = axis("People inside their 95% interval", ticksuffix="%")
    return figure(traces, x, canvas.row_axis(names), 100 + 50 * len(names), shapes=shapes)


def _key_ticks(people: pd.DataFrame) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Ticks that give the sorting column's values, and lines between its groups if it has any."""
    known = people.dropna(subset="key")
    if pd.api.types.is_numeric_dtype(known["key"]):
        marks = known.iloc[(np.linspace(0.05, 0.95, 6) * len(known)).astype(int)] if len(known) else known
        return {
            "tickvals": marks["place"],
            "ticktext": [number(key).removesuffix(".0") for key in marks["key"]],
            "showgrid": False,
        }, []
    spans = known.groupby("key", observed=True)["place"].agg(["mean", "max"])
    ticks = {"ticktext": [wrap(level, 14) for level in spans.index], "showgrid": False}
    rule = {"line": {"color": style.RULE, "width": 1}}
    return ticks | {"tickvals": spans["mean"]}, [canvas.guide("x", end + 0.5) | rule for end in spans["max"].iloc[:-1]]
