"""Which 95% interval people are shown: under selection the posterior's own, and otherwise `lower` to `upper`.

A table that is bound for a page or a report has the posterior's columns only where they are to be shown. Its `lower`
and `upper` stay as they are, for downloads, so whatever draws, writes or judges an interval asks `shown` for it.
"""

import numpy as np
import pandas as pd

from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.posterior import intervals
from hbkmr_engine.specs.spec import Spec

POSTERIOR_ENDS = {"lower": "posterior_lower", "upper": "posterior_upper"}


def for_showing(table: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """Drop the posterior's columns, unless the model has selection and they are filled."""
    if not any(name in table for name in intervals.COLUMNS) or (spec.selection and has_posterior_intervals(table)):
        return table
    return table.drop(columns=intervals.COLUMNS, errors="ignore")


def has_posterior_intervals(table: pd.DataFrame) -> bool:
    return any(name in table and pd.notna(table[name].to_numpy()).any() for name in intervals.COLUMNS)


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """Move the posterior's ends into `lower` and `upper`, and into the ratio's, in the rows that have them.

    Such an interval can be the one point 0, and need not hold `est`. So ask `is_fixed` what is 0 by definition.
    """
    if "posterior_lower" not in table:
        return table
    ends = {"is_fixed": is_fixed(table)}
    for end, own in POSTERIOR_ENDS.items():
        ends[end] = table[own].fillna(table[end])
        if "ratio" in table:
            with np.errstate(over="ignore"):
                ends[f"ratio_{end}"] = table[f"ratio_{end}"].mask(table[own].notna(), np.exp(table[own]))
    return table.drop(columns=list(POSTERIOR_ENDS.values())).assign(**ends)


def is_fixed(table: pd.DataFrame) -> pd.Series:
    """The rows that compare a profile with itself, and so are no estimate. The table may have been `shown`."""
    return table["is_fixed"] if "is_fixed" in table else table["lower"] == table["upper"]


def is_unsupported(table: pd.DataFrame) -> pd.Series:
    """The rows that are extrapolations. A row that does not say is not one."""
    if "supported" not in table:
        return pd.Series(False, table.index)
    return table["supported"].eq(False).fillna(False).astype(bool) & ~is_fixed(table)


def newest_last(table: pd.DataFrame) -> pd.DataFrame:
    """Put last the columns that versions 0.1.0 and 0.2.0 lacked. A surface had `supported`, among its keys."""
    return reordered(table, last=[*intervals.COLUMNS, *([] if "first_value" in table else ["supported"])])
