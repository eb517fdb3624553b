"""Each kind of mark as Plotly traces."""

from typing import assert_never

import numpy as np

from app.charts import style
from app.charts.marks import (
    Arrow,
    Band,
    Bars,
    Boxes,
    Cloud,
    Guide,
    HeatMap,
    Intervals,
    Label,
    Line,
    Mark,
    Points,
    Rug,
    Symbol,
    Tooltips,
)
from app.charts.screen.markup import Json, escaped, translucent
from app.charts.text import TITLE_LINES, wrap

_SYMBOLS = {
    "circle": "circle",
    "up": "triangle-up",
    "down": "triangle-down",
    "cross": "x-thin",
    "tick": "line-ns",
    "ring": "circle-open",
}
_STEPS = {None: "linear", "post": "hv", "mid": "hvh"}
_MOST_NUMBERED = 7  # columns of a heat map whose values fit in their cells on a phone


def traces(mark: Mark, log_x: bool, letters_up: int) -> list[Json]:
    """`letters_up` is how many fit along the panel's height."""
    match mark:
        case Points():
            return [_points(mark)]
        case Intervals():
            return _intervals(mark)
        case Line():
            return [_line(mark)]
        case Band():
            return _band(mark)
        case Bars():
            return [_bars(mark)]
        case Boxes():
            return _boxes(mark)
        case Cloud():
            return [_cloud(mark) if len(mark.y) <= mark.most else _density(mark, log_x)]
        case Rug():
            return [_rug(mark)]
        case HeatMap():
            return [_heat_map(mark, letters_up)]
        case Guide() | Label() | Arrow():
            return []  # a part of the layout
        case _:
            assert_never(mark)


def _named(label: str, tooltips: Tooltips = ()) -> Json:
    """Tooltips are whole texts. A hover template would read `%{…}` in a column's name as a placeholder."""
    name = escaped([label])
    legend: Json = {"name": name, "legendgroup": name, "showlegend": True} if label else {"showlegend": False}
    if tooltips:
        return legend | {"hovertext": list(map(escaped, tooltips)), "hoverinfo": "text"}
    return legend | {"hoverinfo": "name+y" if label else "skip"}


def _marker(look: style.Look, symbol: Symbol = "circle", size: float = 8) -> Json:
    edge = {"color": look.colour, "width": 1.5 if size > 6 and symbol != "ring" else 1}
    return {"color": look.colour if look.filled else "white", "size": size, "symbol": _SYMBOLS[symbol], "line": edge}


def _stroke(look: style.Look, width: float) -> Json:
    return {"color": look.colour, "width": width, "dash": "5px,3px" if look.dashed else "solid"}


def _points(mark: Points) -> Json:
    # A trace with no points at all would get no entry in the legend.
    x, y = (np.asarray(mark.x), np.asarray(mark.y)) if len(mark.x) else ([None], [None])
    trace = {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": _marker(mark.look, mark.symbol, mark.size)}
    return trace | _named(mark.label, mark.tooltips)


def _intervals(mark: Intervals) -> list[Json]:
    est, at = np.asarray(mark.est), np.asarray(mark.at)
    x, y = (est, at) if mark.along == "x" else (at, est)
    trace = _points(Points(x, y, mark.look, mark.label, mark.tooltips))
    trace[f"error_{mark.along}"] = {
        "array": np.asarray(mark.upper) - est,
        "arrayminus": est - np.asarray(mark.lower),
        "color": mark.look.colour,
        "thickness": 1.75,
        "width": 0,
    }
    if not mark.symbols:
        return [trace]
    # The legend would show the first point's symbol, as if that were the series' own.
    trace["marker"]["symbol"] = [_SYMBOLS[symbol] for symbol in mark.symbols]
    return [trace | {"showlegend": False}, _points(Points([], [], mark.look, mark.label))]


def _line(mark: Line) -> Json:
    line = _stroke(mark.look, mark.width) | {"shape": _STEPS[mark.steps]}
    trace = {"type": "scatter", "mode": "lines", "x": np.asarray(mark.x), "y": np.asarray(mark.y), "line": line}
    return trace | {"opacity": mark.opacity} | _named(mark.label, mark.tooltips)


def _band(mark: Band) -> list[Json]:
    width = 1 if mark.outlined else 0
    lower, upper = (
        _line(Line(mark.x, edge, mark.look, mark.label, width=width, steps=mark.steps))
        | {"legendgroup": escaped([mark.label or mark.belongs_to])}
        for edge in (mark.lower, mark.upper)
    )
    fill = {"fill": "tonexty", "fillcolor": translucent(mark.look.colour, mark.opacity)}
    return [lower | {"showlegend": False}, upper | fill]


def _bars(mark: Bars) -> Json:
    lengths, at, colour = np.asarray(mark.lengths), np.asarray(mark.at), mark.look.colour
    places = {"orientation": "h", "x": lengths, "y": at} if mark.along == "x" else {"x": at, "y": lengths}
    if mark.starts is not None:
        places["base"] = np.asarray(mark.starts)
    marker = {"color": translucent(colour, 1 if mark.look.filled else 0.25), "line": {"color": colour, "width": 1}}
    return {"type": "bar", "width": mark.thickness, "marker": marker} | places | _named(mark.label, mark.tooltips)


def _boxes(mark: Boxes) -> list[Json]:
    rows = np.arange(len(mark.quantiles))
    ends = dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), mark.quantiles.T.tolist(), strict=True))
    colour = mark.look.colour
    look = {"line": {"color": colour, "width": 1.5}, "fillcolor": translucent(colour, 0.12), "width": 0.5}
    boxes = {"type": "box", "orientation": "h", "y": rows} | ends | look | _named("")
    # A box's own tooltips are seven slanted labels, so an unseen point at its median carries one.
    medians = _points(Points(ends["median"], rows, mark.look, tooltips=mark.tooltips))
    return [boxes, medians | {"opacity": 0}]


def _cloud(mark: Cloud) -> Json:
    values = "%{y}" if mark.x_is_rank else "%{x}, %{y}"
    return {
        "type": "scatter",
        "mode": "markers",
        "x": np.asarray(mark.x),
        "y": np.asarray(mark.y),
        "customdata": np.asarray(mark.rows),
        "marker": {"size": 4, "color": translucent(mark.look.colour, 0.48)},
        "hovertemplate": f"Row %{{customdata}}: {values}<extra></extra>",
        "showlegend": False,
    }


def _density(mark: Cloud, log_x: bool) -> Json:
    """It costs the browser the same however many rows there are. A cell with one still shows, so no outlier is lost."""
    x = np.asarray(mark.x, float)
    counts, x_edges, y_edges = np.histogram2d(np.log(x) if log_x else x, np.asarray(mark.y), bins=mark.cells)
    first = 0.999 / counts.max()
    shades = [(0, 0.0), (first, 0.0), (first, 0.25), (1, 0.95)]
    return {
        "type": "heatmap",
        "x": np.exp(x_edges) if log_x else x_edges,
        "y": y_edges,
        "z": counts.T.astype(int),
        "zmin": 0,
        "zmax": counts.max(),
        "colorscale": [[at, translucent(style.POINTS, opacity)] for at, opacity in shades],
        "showscale": False,
        "hovertemplate": "%{z:,} rows<extra></extra>",
    }


def _rug(mark: Rug) -> Json:
    ticks = Points(mark.x, np.zeros(len(mark.x)), style.Look(style.POINTS), symbol="tick", size=6)
    return _points(ticks) | {"yaxis": "y2", "opacity": 0.45}


def _heat_map(mark: HeatMap, letters_up: int) -> Json:
    colours = style.colour_scale(*mark.limits)
    title = {"text": escaped(wrap(mark.title, letters_up, TITLE_LINES)), "side": "right", "font": {"size": 11}}
    bar: Json = {"thickness": 10, "outlinewidth": 0, "title": title, "tickfont": {"size": 11}}
    if mark.ticks:
        bar |= {"tickvals": list(mark.ticks), "ticktext": [escaped([text]) for text in mark.ticks.values()]}
    trace = {
        "type": "heatmap",
        "x": np.asarray(mark.x),
        "y": np.asarray(mark.y),
        "z": mark.values,
        "zmin": mark.limits[0],
        "zmax": mark.limits[1],
        "colorscale": colours,
        "colorbar": bar,
        "hoverongaps": False,
        "hoverinfo": "text" if mark.tooltips else "z",
        "hovertext": [list(map(escaped, row)) for row in mark.tooltips],
    }
    if mark.numbered:
        trace |= {"xgap": 2, "ygap": 2, "texttemplate": "%{z:.2f}" if len(mark.x) <= _MOST_NUMBERED else ""}
    return trace
