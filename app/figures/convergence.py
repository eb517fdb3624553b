"""How the chains moved, from a table of draws with `chain` and `draw` columns."""

import numpy as np
import pandas as pd

from . import canvas, style
from .canvas import Figure, axis, figure

_MOST_DRAWS = 300
_RANK_BINS = 12
_HEIGHT = 200


def trace(draws: pd.DataFrame, parameter: str) -> Figure:
    traces = []
    for index, (_, chain) in enumerate(draws.groupby("chain")):
        shown = chain.iloc[:: -(-len(chain) // _MOST_DRAWS)]
        traces.append(_chain(index, shown["draw"], shown[parameter], width=0.8))
    values = draws[parameter]
    skewed = values.min() > 0 and values.max() > 50 * values.median()
    y = axis("Value", type="log", dtick=np.ceil(np.log10(values.max() / values.min()) / 4)) if skewed else axis("Value")
    return figure(traces, axis("Draw", showgrid=False), y, _HEIGHT, showlegend=False, uirevision=parameter)


def ranks(draws: pd.DataFrame, parameter: str) -> Figure:
    """Each chain's share of draws in each band of the pooled ranks. Chains that agree all lie flat."""
    # Tied draws, such as the zeros of an exposure that is out of the model, are spread over their ranks.
    pooled = draws[parameter].sample(frac=1, random_state=0).rank(method="first", pct=True)
    edges = np.linspace(0, 1, _RANK_BINS + 1)
    traces = []
    for index, (_, chain) in enumerate(pooled.groupby(draws["chain"])):
        share = np.histogram(chain, edges)[0] / len(chain)
        traces.append(_chain(index, edges, np.append(share, share[-1]), width=1.5, shape="hv"))
    x = axis("Rank among all draws", tickformat=".0%", showgrid=False)
    y = axis("Share of draws", tickformat=".0%", rangemode="tozero")
    even = canvas.guide("y", 1 / _RANK_BINS)
    return figure(traces, x, y, _HEIGHT, shapes=[even], showlegend=False, uirevision=parameter)


def _chain(index: int, x: object, y: object, **line: object) -> canvas.Trace:
    colour = style.CHAINS[index % len(style.CHAINS)]
    marks = {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": {"color": colour} | line}
    return marks | {"name": f"Chain {index + 1}", "hoverinfo": "name+y", "opacity": 0.8}
