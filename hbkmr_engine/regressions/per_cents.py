"""Per cent changes as further columns, for a table whose own columns have to stay on the log scale."""

import numpy as np
import pandas as pd

from hbkmr_engine.regressions.tabulating import ROBUST

_NAMES = {
    "est": "percent",
    "lower": "percent_lower",
    "upper": "percent_upper",
    f"{ROBUST}lower": f"{ROBUST}percent_lower",
    f"{ROBUST}upper": f"{ROBUST}percent_upper",
    "posterior_lower": "posterior_percent_lower",
    "posterior_upper": "posterior_percent_upper",
}


def per_cents(effects: pd.DataFrame) -> pd.DataFrame:
    """100 (exp(d) − 1) for each estimate and each end of an interval, with the same index."""
    differences = effects.filter(list(_NAMES)).astype(float)
    return (100 * differences.apply(np.expm1)).rename(columns=_NAMES)


def with_per_cents(table: pd.DataFrame) -> pd.DataFrame:
    """Add or renew those columns, in a table whose estimate is `est` or `psi`. Any other is left as it is."""
    effects = table.rename(columns={"psi": "est"})
    return table.assign(**per_cents(effects)) if "est" in effects else table
