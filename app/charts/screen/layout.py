"""A panel's axes, margins and legend in Plotly."""

import math

from app.charts import style
from app.charts.description import Axis, Panel, Rows
from app.charts.marks import Arrow, Guide, Label, Rug
from app.charts.screen.markup import Json, escaped
from app.charts.screen.traces import traces
from app.charts.text import TITLE_LINES, row_labels, wrap, wrap_all
from app.charts.wording import log_ticks

_LINE, _LETTER = 15, 6.2  # pixels that a line of text and a letter take
_FRAME = 90  # pixels of a figure's height that go to its legend, ticks and a one-line title
_X_TITLE = 33  # letters in a line, which fit the narrowest tile
_PHONE, _TITLE_LETTER = 334, 6.8  # pixels of a plot on a phone, and of a title's letter in a wide font
_SHORTEST_LINE = 16  # letters
_TICK_LETTERS = 14
_RUG_STRIP = {"overlaying": "y", "range": [-0.02, 1], "visible": False, "fixedrange": True}


def figure(panel: Panel) -> Json:
    """A plain dict, since building Plotly's validated objects would cost more than the rest of a page."""
    height = max(panel.height, _FRAME + _rows_height(panel.y))
    letters_up = int((height - _FRAME) / _LETTER) + 6  # a title may reach a little into the margins
    if isinstance(panel.y, Rows):
        y, left = _rows(panel.y)
        # The title is centred on what the rows' names leave.
        x_title = wrap(panel.x.title, max(_SHORTEST_LINE, int((_PHONE - left) / _TITLE_LETTER)), TITLE_LINES)
    else:
        x_title, y_title = wrap(panel.x.title, _X_TITLE, TITLE_LINES), wrap(panel.y.title, letters_up, TITLE_LINES)
        y, left = _axis(panel.y, y_title), 41 + _LINE * len(y_title)
    data = [trace for mark in panel.marks for trace in traces(mark, panel.x.log, letters_up)]
    layout = {
        "xaxis": _axis(panel.x, x_title),
        "yaxis": y,
        "height": height + _LINE * (len(x_title) - 1),
        # Room for the usual labels. Plotly makes more if they need it, but draws the whole plot twice to do so.
        "margin": {"l": left, "r": 12, "t": 32, "b": 32 + _LINE * len(x_title)},
        "shapes": _shapes(panel),
        "font": {"family": style.FONT, "size": 12, "color": style.MUTED},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "barmode": "overlay",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": style.INK, "bordercolor": style.INK, "font": {"color": "white"}},
        # Plotly makes this colour opaque behind its buttons, so a transparent black would be black.
        "modebar": {"bgcolor": "white", "color": style.MUTED, "activecolor": style.INK},
        "showlegend": panel.legend and any(trace.get("showlegend") for trace in data),
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "tracegroupgap": 0,
            "font": {"color": style.INK},
        },
        # Zoom survives new data for as long as the plot and its axes mean the same.
        "uirevision": escaped([panel.name, panel.x.title, panel.y.title if isinstance(panel.y, Axis) else ""]),
    }
    if notes := [_annotation(mark) for mark in panel.marks if isinstance(mark, Label | Arrow)]:
        layout["annotations"] = notes
    if panel.x.is_hidden:
        layout["margin"] = {"l": 2, "r": 2, "t": 32, "b": 2}
    if any(isinstance(mark, Rug) for mark in panel.marks):
        layout["yaxis2"] = _RUG_STRIP
    return {"data": data, "layout": layout}


def _axis(axis: Axis, title: list[str]) -> Json:
    settings: Json = {
        "title": {"text": escaped(title), "font": {"size": 12}, "standoff": 8},
        "showgrid": axis.grid,
        "gridcolor": style.GRID,
        "zeroline": axis.null == 0,
        "zerolinecolor": style.RULE,
        "automargin": True,
        "ticks": "",
        "ticklabelstandoff": 3,
        "tickfont": {"size": 11},
        "exponentformat": "power",
        "minexponent": 6,
        "hoverformat": ".4~r",
    }
    if axis.is_hidden:
        settings |= {"visible": False, "fixedrange": True}
    if axis.limits:
        settings["range"] = [math.log10(end) if axis.log else end for end in axis.limits]
    ticks = axis.ticks
    if axis.log and axis.limits:
        settings["type"] = "log"
        # Plotly's own ticks crowd each other, or drop their leading digits. Long numbers need more room.
        low, high = axis.limits
        rounded = log_ticks(low, high, most=6 if low > 0.005 and high < 5000 else 4)
        ticks = ticks or {at: axis.prefix + text + axis.suffix for at, text in rounded.items()}
    if ticks is None:
        return settings | {"tickprefix": escaped([axis.prefix]), "ticksuffix": escaped([axis.suffix])}
    texts = wrap_all(ticks.values(), _TICK_LETTERS, 2 if len(ticks) <= 8 else 1)
    return settings | {"tickvals": list(ticks), "ticktext": list(map(escaped, texts))}


def _rows(axis: Rows) -> tuple[Json, int]:
    """The axis, and the margin that its labels need."""
    labels = row_labels(axis)
    texts = [f"<b>{escaped(name)}</b><br>{escaped(notes)}" if notes else escaped(name) for name, notes in labels]
    settings = _axis(Axis(limits=(len(texts) - 0.5, -0.5), grid=False), [])
    settings |= {"tickvals": list(range(len(texts))), "ticktext": texts, "ticklabelstandoff": 6, "fixedrange": True}
    longest = max(len(line) for name, notes in labels for line in (*name, *notes))
    return settings, 16 + round(_LETTER * longest)


def _rows_height(axis: Axis | Rows) -> int:
    if isinstance(axis, Axis):
        return 0
    lines = max(len(name) + len(notes) for name, notes in row_labels(axis))
    return len(axis.rows) * max(axis.spacing, _LINE * lines + 14 if lines > 1 else 0)


def _shapes(panel: Panel) -> list[Json]:
    shapes: list[Json] = []
    if isinstance(panel.y, Rows) and panel.y.striped:
        stripe = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
        stripe |= {"fillcolor": style.POINTS, "opacity": 0.06}  # grid lines show through
        shapes += [stripe | {"y0": row - 0.5, "y1": row + 0.5} for row in range(0, len(panel.y.rows), 2)]
    guides = [mark for mark in panel.marks if isinstance(mark, Guide)]
    # Plotly draws a null of 0 by itself, and only while that is in view.
    if panel.x.null:
        guides.append(Guide("x", panel.x.null, dotted=False))
    if isinstance(panel.y, Axis) and panel.y.null:
        guides.append(Guide("y", panel.y.null, dotted=False))
    boxes = [_box(mark, *mark.box) for mark in panel.marks if isinstance(mark, Label) and mark.box]
    return shapes + list(map(_guide, guides)) + boxes


def _box(mark: Label, width: float, height: float) -> Json:
    corners = {"x0": mark.x - width / 2, "x1": mark.x + width / 2, "y0": mark.y - height / 2, "y1": mark.y + height / 2}
    return {"type": "rect", "fillcolor": style.STRIPE, "line": {"color": style.RULE, "width": 1}} | corners


def _annotation(mark: Label | Arrow) -> Json:
    if isinstance(mark, Label):
        font = {"color": mark.look.colour, "size": 12}
        return {"x": mark.x, "y": mark.y, "text": escaped(mark.lines), "font": font, "showarrow": False}
    ends = dict(zip(("ax", "ay", "x", "y"), (*mark.start, *mark.end), strict=True)) | {"axref": "x", "ayref": "y"}
    return ends | {"text": "", "arrowcolor": mark.look.colour, "arrowhead": 2, "arrowwidth": 1.75}


def _guide(guide: Guide) -> Json:
    along, across = ("x", "y") if guide.along == "x" else ("y", "x")
    ends = {f"{along}0": guide.at, f"{along}1": guide.at, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    line = {"color": style.MUTED, "dash": "dot"} if guide.dotted else {"color": style.RULE}
    # Under the marks, but over the grid line that a null of 1 shares its place with.
    return {"type": "line", "layer": "between", "line": line | {"width": 1}} | ends
