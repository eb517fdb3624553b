"""The shape of an exposure–response curve, as far as the posterior supports one."""

from enum import StrEnum

import pandas as pd

from hbkmr_engine.results.shown import shown

_LEAST_VALUES = 5  # of an exposure that can show a bend
_LEVEL = 0.5  # of the first half's rise: a second half that may rise by more than this has not been shown to level off


class Shape(StrEnum):
    RISING = "rising"
    FALLING = "falling"
    RISING_TO_PLATEAU = "rising and then levelling off"
    FALLING_TO_PLATEAU = "falling and then levelling off"
    U = "U-shaped"
    INVERTED_U = "an inverted U"
    UNCLEAR = "unclear"


def shape_of(halves: pd.DataFrame, values: pd.Series) -> Shape:
    """Name the shape that the 95% intervals of one exposure's `Halves` support. `values` are those observed."""
    rows = shown(halves).set_index("part")
    signs = (rows["lower"] > 0).astype(int) - (rows["upper"] < 0).astype(int)
    if values.nunique() >= _LEAST_VALUES and (first := signs["first"]):
        if signs["second"] == -first:
            return Shape.U if first < 0 else Shape.INVERTED_U
        reach = (first * rows.loc["second", ["lower", "upper"]]).max()
        if signs["bend"] == -first and not signs["second"] and reach < _LEVEL * first * rows.loc["first", "est"]:
            return Shape.RISING_TO_PLATEAU if first > 0 else Shape.FALLING_TO_PLATEAU
    return {1: Shape.RISING, -1: Shape.FALLING, 0: Shape.UNCLEAR}[signs["whole"]]
