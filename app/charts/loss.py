"""The weights for loss to follow-up, as a histogram and in words."""

import numpy as np
import pandas as pd

from app.charts import style
from app.charts.description import Axis, Chart, Panel
from app.charts.marks import Bars
from app.charts.wording import counted, decimal
from hbkmr_engine import Design
from hbkmr_engine.model.loss import spread

_BINS = 24


def bins(design: Design) -> pd.DataFrame:
    """How many `rows` have a weight between each `from_weight` and `to_weight`."""
    assert design.survey
    weights = design.survey.weights
    counts, edges = np.histogram(weights, _BINS, (1, max(weights.max(), 1.1)))
    return pd.DataFrame({"from_weight": edges[:-1], "to_weight": edges[1:], "rows": counts})


def histogram(table: pd.DataFrame) -> Chart:
    """`table` is from `bins`."""
    low, high = table["from_weight"], table["to_weight"]
    tooltips = [
        [f"Weights of {decimal(start, 2)} to {decimal(end, 2)}: {counted(count, 'row')}"]
        for start, end, count in zip(low, high, table["rows"], strict=True)
    ]
    bars = Bars("y", (low + high) / 2, table["rows"], 0.9 * (high - low).min(), style.Look(style.BLUE), "", tooltips)
    panel = Panel("Weights for loss to follow-up", [bars], Axis("Weight", grid=False), Axis("Rows"), 240)
    return Chart([panel], "A row with a weight of 2 stands for itself and for one like it that was lost.")


def described(design: Design) -> str:
    assert design.survey
    found = spread(design.survey)
    low, first, median, third, high = (decimal(found[key], 2) for key in ("min", "p25", "median", "p75", "max"))
    return (
        f"The weights ran from {low} to {high}, with a median of {median} (quartiles {first} and {third}). The "
        f"{design.n_used:,} weighted rows stand for {found['sum']:,.0f}, and carry as much information as "
        f"{found['effective_size']:,.0f} of equal weight."
    )
