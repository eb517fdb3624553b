"""Both renderers draw any description, including kinds of mark and axis that few charts use."""

import json
from xml.etree import ElementTree

import numpy as np
import plotly.graph_objects as go
import pytest
from matplotlib.figure import Figure
from plotly.io.json import to_json_plotly

from app.charts import printed, screen, style
from app.charts.description import Axis, Chart, Flow, Panel, Row, Rows, Stage
from app.charts.marks import Arrow, Band, Bars, HeatMap, Intervals, Label, Line
from app.charts.printed.layout import draw

LOOK = style.Look(style.BLUE)
TEXT = "<a>$x$\x01%{y}"
LONG = "Change in Child Behaviour Checklist total problems score at age seven (points)"
STEPS = [Band([0, 1], [0.8, 0.4], [1, 0.6], LOOK, steps="post"), Line([0, 1], [0.9, 0.5], LOOK, TEXT, steps="post")]
RATIO = Intervals("x", [0], [2], [1.5], [3], LOOK, TEXT, [[TEXT]])
SHARES = HeatMap([0, 1], [0], np.array([[0.2, np.nan]]), (0, 1), TEXT, [[[TEXT], []]], numbered=True)
PATHS = [Label(0.2, 0.5, [TEXT], LOOK, (0.3, 0.2)), Arrow((0.4, 0.5), (0.9, 0.5), LOOK)]
PANELS = {
    "diagram": Panel(TEXT, PATHS, Axis(limits=(0, 1), is_hidden=True), Axis(limits=(0, 1), is_hidden=True), 300),
    "steps": Panel(TEXT, STEPS, Axis(TEXT), Axis(TEXT), 300),
    "bars": Panel(TEXT, [Bars("y", [0, 1], [3, 5], 0.8, LOOK, TEXT)], Axis(ticks={0: TEXT, 1: "b"}), Axis(), 300),
    "ratios": Panel(TEXT, [RATIO], Axis(TEXT, (0.1, 10), log=True, null=1), Rows([Row(TEXT, [TEXT])])),
    "heat": Panel(TEXT, [SHARES], Axis(ticks={0: TEXT, 1: "b"}), Rows([Row(TEXT)]), 200, title=TEXT),
}


def printed_text(panel):
    [svg] = printed.render(Chart([panel], ""), 85, ["svg"])
    return " ".join(" ".join(ElementTree.fromstring(svg).itertext()).split())


@pytest.mark.parametrize("name", PANELS)
def test_users_text_stays_text(name):
    plain = json.loads(to_json_plotly(screen.figure(PANELS[name])))
    go.Figure(plain)
    assert "<a" not in json.dumps(plain)
    assert "<a>$x$ %{y}" in printed_text(PANELS[name])


@pytest.mark.filterwarnings("error")
def test_a_flow_diagram_is_printed_without_a_warning():
    [svg] = printed.render(Flow([Stage(["100 people"]), Stage(["90 adults"], ["10 left out"])], ""), 85, ["svg"])
    assert all(words in svg.decode() for words in ("100 people", "90 adults", "10 left out"))


def test_a_log_axis_has_the_same_limits_and_null_in_both():
    layout, figure = screen.figure(PANELS["ratios"])["layout"], Figure()
    draw(Chart([PANELS["ratios"]], ""), figure)
    [axes] = figure.axes
    assert (layout["xaxis"]["type"], layout["xaxis"]["range"], layout["shapes"][-1]["x0"]) == ("log", [-1, 1], 1)
    assert (axes.get_xscale(), axes.get_xlim(), axes.lines[-1].get_xdata()[0]) == ("log", (0.1, 10), 1)


def test_a_long_axis_title_is_wrapped_whole():
    panel = Panel("", STEPS, Axis(LONG), Axis(LONG), 290)
    layout = screen.figure(panel)["layout"]
    assert [layout[side]["title"]["text"].replace("<br>", " ") for side in ("xaxis", "yaxis")] == [LONG, LONG]
    assert printed_text(panel).count(LONG) == 2


def test_further_series_differ_from_each_other_and_leave_the_models_their_looks():
    looks = style.looks([*map(str, range(16)), "HBKMR", "BKMR"])
    assert len(set(looks.values())) == 18
    assert {model: looks[model] for model in style.MODELS} == style.MODELS
