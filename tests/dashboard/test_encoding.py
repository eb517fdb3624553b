import json
from datetime import date

import numpy as np
import pytest
from dash import dcc, html
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from plotly.io.json import to_json_plotly

from app.dashboard import exchange
from app.dashboard.encoding import encoded


def assert_as_plotly(content):
    text = encoded(content)
    assert json.loads(text, parse_constant=pytest.fail) == json.loads(to_json_plotly(content))
    return text


@settings(derandomize=True, max_examples=60, deadline=None)
@given(arrays(st.sampled_from(["f8", "f4", "i8", "?", "U3"]), array_shapes(min_side=0, max_dims=2)))
def test_any_array_is_sent_as_plotly_would_send_it(values):
    assert_as_plotly(dcc.Graph(figure={"data": [{"x": values, "y": values.T, "z": list(values.flat)}]}))


@pytest.mark.parametrize("value", [np.nan, -np.inf, date(2020, 2, 29), np.array([1, None, np.nan]), "</script>\u2028"])
def test_so_are_odd_values(value):
    assert_as_plotly(html.Div([None, html.B("µ")], style={"a": value}, **{"aria-label": "x", "data-y": ""}))


def test_so_is_every_step(visitor, slugs, monkeypatch):
    monkeypatch.setattr(exchange, "encoded", assert_as_plotly)
    for slug in slugs:
        assert visitor.open(slug).text()
