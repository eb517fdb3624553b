"""The contrast of an exposure that has one value in so many rows that two of its quantiles coincide."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.message_text import advice, subject
from hbkmr_engine.messages import minor
from hbkmr_engine.model.population import weighted_quantiles
from hbkmr_engine.phrases import percentile

OTHERS_TIED = "the others, being tied, move as in their single effects"  # follows an interaction's own contrast


class TiedContrast(StrEnum):
    """The codes that a `contrast` column can have for a tied exposure. Results store them, so they never change."""

    TO_HIGHER = "tied value to median of higher values"
    TO_LOWER = "tied value to median of lower values"
    FROM_HIGHER = "median of higher values to tied value"
    FROM_LOWER = "median of lower values to tied value"
    BINARY_UP = "lower to higher of its two values"
    BINARY_DOWN = "higher to lower of its two values"


class Move(NamedTuple):
    """The two values between which an exposure's effect is taken, and those in words."""

    start: float
    end: float
    words: str


def is_tied(values: Floats | pd.Series, low: float = 0.25, high: float = 0.75, weights: Floats | None = None) -> bool:
    """Whether two different quantiles of a column that varies are the same value. No transform changes that."""
    start, end = weighted_quantiles(np.asarray(values), [low, high], weights)
    return bool(low != high and start == end and (values != start).any())


def move(values: Floats, low: float = 0.25, high: float = 0.75, weights: Floats | None = None) -> Move:
    """Move an exposure from its `low` to the `high` quantile.

    Where those coincide, between the tied value and the median of the values beyond it, on the side that has more
    of them. It rises if the quantiles do.
    """
    start, end = weighted_quantiles(values, [low, high], weights)
    if not is_tied(values, low, high, weights):
        return Move(start, end, between_percentiles(low, high))
    beyond = _beyond(values, start)
    median = float(weighted_quantiles(beyond, 0.5, None if weights is None else weights[np.isin(values, beyond)]))
    first, last = sorted([start, median], reverse=low > high)
    if len(np.unique(values)) == 2:
        contrast = TiedContrast.BINARY_UP if first < last else TiedContrast.BINARY_DOWN
    elif median > start:
        contrast = TiedContrast.TO_HIGHER if first < last else TiedContrast.FROM_HIGHER
    else:
        contrast = TiedContrast.FROM_LOWER if first < last else TiedContrast.TO_LOWER
    return Move(first, last, contrast.value)


def between_percentiles(low: float = 0.25, high: float = 0.75) -> str:
    """The words for the contrast of an exposure that is not tied."""
    return f"{percentile(low)} to {percentile(high)} percentile"


def unusual(contrast: str) -> list[str]:
    """The values in a cell of a `contrast` column, but for the usual one between percentiles."""
    return [value for value in contrast.split("; ") if value in (*TiedContrast, OTHERS_TIED)]


def cautions(column: pd.Series, low: float = 0.25, high: float = 0.75) -> Iterable[str]:
    """The explanation, and what follows for the overall effect."""
    for words in explanation(column, low, high):
        yield minor(
            "tied-exposure", f"{words} In the overall effect, it moves only at percentiles where it has another value."
        )
    if column.nunique() == 2 and column.quantile(0.1) < column.quantile(0.9):
        yield minor(
            "two-valued-exposure",
            f'"{column.name}" has only two values, and is {column.min():g} in {(column == column.min()).mean():.0%} of '
            f"rows. The overall effect switches it to {column.max():g} all at once, so a step in that curve may be its "
            "doing, and no threshold." + advice("To keep it out of the curve, make it a covariate."),
        )


def explanation(column: pd.Series, low: float = 0.25, high: float = 0.75) -> Iterable[str]:
    """Why an exposure, given in the file's units for the rows used, gets another contrast. Nothing if it does not."""
    values = column.to_numpy(float)
    if not is_tied(values, low, high):
        return
    tied = np.quantile(values, low)
    beyond = _beyond(values, tied)
    side = "higher" if beyond[0] > tied else "lower"
    if column.nunique() == 2:
        ends = f"its two values, {values.min():g} and {values.max():g},"
    else:
        others = f"the median of the {len(beyond):,} {side} values" if len(beyond) > 1 else f"the one {side} value"
        ends = f"{tied:g} and {others}"
    yield (
        subject(column.name)
        + f" is {tied:g} in {(values == tied).sum():,} of {len(values):,} rows, so its {percentile(low)} and "
        f"{percentile(high)} percentiles are the same. Its own effect is taken between {ends} instead, and is not on "
        "the scale of an effect between percentiles."
    )


def _beyond(values: Floats, tied: float) -> Floats:
    higher, lower = values[values > tied], values[values < tied]
    return higher if len(higher) >= len(lower) else lower
