"""A chart as PDF, SVG or PNG, with text kept as text."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.text import Text

from app.charts.description import Chart, Flow
from app.charts.printed import flow, layout
from app.charts.printed.fonts import fallback, plain_fonts

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # see `artists.plain`
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.borderaxespad": 0.2,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
}


def render(chart: Chart | Flow, millimetres: float, kinds: Sequence[str]) -> list[bytes]:
    """The chart at one width, as a file of each kind."""
    # Starting from the defaults keeps the user's own matplotlibrc out of it.
    with matplotlib.style.context(["default", _STYLE, {"font.family": plain_fonts()}]):
        figure = Figure(figsize=(millimetres / 25.4, 1), layout="constrained")
        if isinstance(chart, Flow):
            flow.draw(chart, figure)
        else:
            layout.draw(chart, figure)
        for text in figure.findobj(Text):
            if extra := {font for letter in text.get_text() if (font := fallback(letter))}:
                text.set_fontfamily([*plain_fonts(), *sorted(extra)])
        if engine := figure.get_layout_engine():  # a flow diagram has none
            engine.execute(figure)  # once will do for all kinds
        figure.set_layout_engine(None)
        files = [io.BytesIO() for _ in kinds]
        for file, kind in zip(files, kinds, strict=True):
            figure.savefig(file, format=kind)
        return [file.getvalue() for file in files]
