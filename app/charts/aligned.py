"""Numbers for a table's column, all to one number of decimal places."""

import math

import numpy as np
import pandas as pd

from app.charts.wording import Figures, Labels, as_shown, decimal, figures
from hbkmr_engine.rounding import to_places

_STEPS = 50  # the least that the widest interval spans
_MOST_FURTHER_PLACES = 2  # for a whole column, on account of one row
_RATIOS = (0.005, 1000)  # beyond these, a ratio has significant digits and not places
_MOST_DIGITS = 7


def estimates(effects: pd.DataFrame, null: float = 0.0) -> list[Figures]:
    """Each row's estimate and interval, as a ratio if it has one. `null` is 1 where `est` is itself a ratio.

    An interval that excludes no effect never seems to touch it. A negative end keeps its sign, as in −0.00.
    """
    rows, null = as_shown(effects), 1.0 if "ratio" in effects else null
    width = (rows["upper"] - rows["lower"]).max()
    usual = max(0, math.ceil(math.log10(_STEPS / width))) if 0 < width < math.inf else 2
    usual = max(2, usual - 1) if null else usual
    needed = [_needed(row.lower, row.upper, null, usual) for row in rows.itertuples()]
    shared = max((places for places in needed if places <= usual + _MOST_FURTHER_PLACES), default=usual)
    found = []
    for row, own, apart in zip(rows.itertuples(), needed, figures(effects), strict=True):
        is_extreme = "ratio" in effects and not _RATIOS[0] < row.lower <= row.upper < _RATIOS[1]
        places = max(own, shared)
        ends = (
            ("−" if end < 0 and not round(end, places) else "") + decimal(end, places) for end in (row.lower, row.upper)
        )
        found.append(apart if is_extreme else Figures(decimal(row.est, places), *ends))
    return found


def _needed(lower: float, upper: float, null: float, places: int) -> int:
    if lower > null or upper < null:
        while null in (round(lower, places), round(upper, places)):
            places += 1
    return places


def amounts(table: pd.DataFrame) -> pd.DataFrame:
    """Write a table whose rows are variables. They share their places, unless some number would be too long."""
    sizes = table.abs().replace(0, np.nan)
    if (is_centred := (table < 0).any(axis="columns")).any():  # where a value near 0 needs no more places
        sizes = sizes.mask(is_centred, sizes.max(axis="columns"), axis="index")
    usual = 2 - np.floor(np.log10(sizes.median(axis="columns")))  # for three digits
    least = np.minimum(1 - np.floor(np.log10(sizes.min(axis="columns"))), usual + 1)  # for two in the smallest
    places = np.maximum(usual, least).fillna(0).clip(lower=0).astype(int)
    shared = max(np.minimum(least, usual).max(), usual.quantile(0.5, interpolation="lower"), 0)
    if np.log10(sizes.max(axis=None)) + shared < _MOST_DIGITS:
        places[:] = int(shared)
    rows = [[to_places(value, own) for value in row] for row, own in zip(table.to_numpy(float), places, strict=True)]
    return pd.DataFrame(rows, table.index, table.columns)


def rises(effects: pd.DataFrame, labels: Labels) -> dict[str, list[str]]:
    """A column of each `exposure`'s `from_value` and `to_value`, whose heading has any unit that they share."""
    shared, ends = labels.shared_unit, amounts(effects[["from_value", "to_value"]]).to_numpy()
    units = ["" if shared else labels.units.get(name, "") for name in effects["exposure"]]
    cells = [f"{low} to {high} {unit}".strip() for (low, high), unit in zip(ends, units, strict=True)]
    return {f"Rise ({shared})" if shared else "Rise": cells}
