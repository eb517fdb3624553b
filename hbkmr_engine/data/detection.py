"""Values below the detection limit: finding them, and replacing them as the user chose."""

import math
from typing import NamedTuple

import pandas as pd

from hbkmr_engine.data.cells import is_marked, numbers_in, stated_limits
from hbkmr_engine.errors import InputError, counted, rows_named
from hbkmr_engine.spec import Detection

METHOD_WORDS = {"sqrt2": "the limit/√2", "half": "the limit/2", "missing": "missing"}
_DIVISORS = {"sqrt2": math.sqrt(2), "half": 2}


class BelowLimit(NamedTuple):
    """The record of one column: `below` of its `total` values were under these `limits`."""

    column: str
    method: str
    below: int
    total: int
    limits: tuple[float, ...]

    def __str__(self) -> str:
        ends = " to ".join(dict.fromkeys(f"{limit:g}" for limit in self.limits[:1] + self.limits[-1:]))
        return (
            f'Of {self.total:,} values of "{self.column}", {self.below:,} ({self.below / self.total:.0%}) were below '
            f"the detection limit{f' ({ends})' if ends else ''} and were set to {METHOD_WORDS[self.method]}."
        )


def is_signed(column: pd.Series) -> bool:
    """Whether the column goes below 0. If so its zeros are ordinary values, not failures to detect."""
    return bool((numbers_in(column) < 0).any())


def limits_in(column: pd.Series, signed: bool) -> pd.Series:
    """For each row that is below the detection limit, the limit that it states, or NaN."""
    below = is_marked(column)
    if not signed:
        below |= numbers_in(column) == 0
    return stated_limits(column[below])


def substitute(column: pd.Series, limits: pd.Series, rule: Detection) -> pd.Series:
    """What the rule puts in place of the rows that `limits_in` found."""
    if rule.method == "missing":
        return limits * math.nan
    if rule.limit is None and len(unstated := limits[limits.isna()]):
        example = f"{limits.min():g}" if limits.count() else "LIMIT"
        raise InputError(
            f'"{column.name}" does not state the detection limit for {counted(len(unstated), "value")} below it, such '
            f'as "{column[unstated.index[0]]}" ({rows_named(unstated.index)}). Give the limit under Detection limits '
            f'(--below-limit "{column.name}={rule.method}:{example}").'
        )
    return limits.fillna(rule.limit or math.nan) / _DIVISORS[rule.method]


def record(column: pd.Series, limits: pd.Series, rule: Detection) -> BelowLimit:
    used = limits.fillna(rule.limit or math.nan).dropna().unique().tolist()
    return BelowLimit(str(column.name), rule.method, len(limits), len(column), tuple(sorted(used)))


def undecided(marks: pd.Series) -> str:
    """The problem of marks that have no rule."""
    limit = "" if stated_limits(marks).notna().all() else ":LIMIT"
    return (
        f'"{marks.name}" has {counted(len(marks), "value")} below the detection limit, such as "{marks.iloc[0]}" '
        f"({rows_named(marks.index)}). Choose limit/√2, limit/2 or missing for them under Detection limits "
        f'(--below-limit "{marks.name}=sqrt2{limit}", or "half" or "missing" in place of "sqrt2").'
    )
