"""Checks that a heavy-tailed outcome or a count has the distribution that was fitted."""

import math

import numpy as np
import pandas as pd

from app.charts import style
from app.charts.description import Axis, Chart, Panel
from app.charts.marks import Bars, Line, Mark
from app.charts.residuals import quantile_plot
from app.charts.series import Series, by_series
from app.charts.wording import Labels, decimal, number

_HEIGHT = 340
_COUNT_TICKS, _ROOT_TICKS = 8, 5  # as many as fit on a phone


def t_quantiles(table: pd.DataFrame, labels: Labels) -> Chart:
    caption = (
        "Leave-one-out residuals against the quantiles of the fitted t distribution. If it describes the errors, the "
        "points follow the line, though the last few in each tail stray by chance. A curved pattern means that the "
        "errors are skewed."
    )
    return Chart([quantile_plot(table, "Expected under the fitted t", "Scaled residual", _HEIGHT)], caption)


def tails(rows: pd.DataFrame, labels: Labels) -> str:
    nu, lower, upper = map(decimal, rows[["nu", "nu_lower", "nu_upper"]].iloc[0])
    return (
        f"The errors have ν = {nu} degrees of freedom (95% credible interval {lower} to {upper}). Under about 10 the "
        "tails are heavy, and over 30 the errors are practically normal."
    )


def quantile_residuals(table: pd.DataFrame, labels: Labels) -> Chart:
    caption = (
        "Each count's place in its leave-one-out prediction, as a normal score, with ties broken at random. If the "
        "model is right, the points follow the line. Ends that bend away mean more or less spread than it allows."
    )
    return Chart([quantile_plot(table, "Expected if the model is right", "Quantile residual", _HEIGHT)], caption)


def rootogram(table: pd.DataFrame, labels: Labels) -> Chart:
    """A hanging one, for each series."""
    every = by_series(table)
    names = [_counts(row.from_count, row.to_count) for row in every[0].rows.itertuples()]
    ticks = {float(at): names[at] for at in range(0, len(names), math.ceil(len(names) / _COUNT_TICKS))}
    x = Axis(labels.axis(labels.spec.outcome), ticks=ticks, grid=False)
    hanging = np.sqrt(table["expected"]) - np.sqrt(table["observed"])
    top = math.sqrt(table["expected"].max())
    squares = {float(root): f"{root**2:,}" for root in range(0, int(top) + 1, math.ceil(top / _ROOT_TICKS))}
    y = Axis("Rows (square-root scale)", (min(hanging.min(), 0) - 0.05 * top, 1.05 * top), null=0, ticks=squares)
    panels = [
        Panel("Rootogram", _hanging(series, names), x, y, _HEIGHT, title=series.name if len(every) > 1 else "")
        for series in every
    ]
    caption = (
        "The line is the number of rows expected to have each count, and a bar of the number observed hangs from it. "
        "If the model is right, the bars end near 0. A bar that ends well below 0 marks a count that is more common "
        "than expected, such as excess zeros."
    )
    return Chart(panels, caption)


def dispersion(rows: pd.DataFrame, labels: Labels) -> str:
    return (
        f"The dispersion α of a typical row is {number(rows['dispersion'].iloc[0], 2)}. A count with mean μ has "
        "variance μ + αμ², so α near 0 is the Poisson model."
    )


def _hanging(series: Series, names: list[str]) -> list[Mark]:
    rows, places = series.rows, np.arange(len(names))
    expected, observed = np.sqrt(rows["expected"]), np.sqrt(rows["observed"])
    tooltips = [
        [f"Count: {name}", f"Observed in {row.observed:,}, expected in {decimal(row.expected)}"]
        for name, row in zip(names, rows.itertuples(), strict=True)
    ]
    bars = Bars("y", places, observed, 0.8, style.Look(style.RULE), "Observed", tooltips, starts=expected - observed)
    return [bars, Line(places, expected, series.look, f"Expected, {series.name}", tooltips)]


def _counts(first: float, last: float) -> str:
    if math.isinf(last):
        return f"{first:,.0f}+"
    return f"{first:,.0f}" if first == last else f"{first:,.0f}–{last:,.0f}"
