"""Prediction intervals: for new rows, on the outcome's own scale, and how often they cover."""

import numpy as np
import pandas as pd

from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.intervals import wilson
from hbkmr_engine.preparing.conversion import as_category, untransformed

MAX_COVERAGE_GROUPS = 8  # a number with more values than this is cut at its quartiles
MISSING = "(missing)"


def on_original_scale(table: pd.DataFrame, transform: str | None) -> pd.DataFrame:
    """Undo the outcome's transform. `est` is then a median, and `sd`, which does not carry over, is left empty."""
    if transform is None:
        return table
    columns = [name for name in ("observed", "est", "lower", "upper") if name in table]
    return table.assign(sd=np.nan, **{name: untransformed(table[name].to_numpy(), transform) for name in columns})


def coverage(loo: pd.DataFrame, column: pd.Series | None) -> pd.DataFrame:
    """The share of rows inside their leave-one-out interval, with Wilson's 95% interval, by level or by quartile."""
    groups = pd.Categorical(["All rows"] * len(loo)) if column is None else _groups(column).array
    if groups.isna().any():
        groups = groups.set_categories(list(dict.fromkeys([*groups.categories, MISSING]))).fillna(MISSING)
    seen, codes = np.unique(groups.codes, return_inverse=True)
    n = np.bincount(codes)
    share, width = (np.bincount(codes, each) / n for each in (loo["covered"], loo["upper"] - loo["lower"]))
    lower, upper = wilson(share, n.astype(float))
    table = {"group": groups.categories[seen].astype("str"), "n": n, "coverage": share}
    return pd.DataFrame(table | {"coverage_lower": lower, "coverage_upper": upper, "mean_width": width})


def _groups(column: pd.Series) -> pd.Series:
    if is_category(column):
        return column
    if column.nunique() <= MAX_COVERAGE_GROUPS or not pd.api.types.is_numeric_dtype(column):
        return as_category(column.dropna()).reindex(column.index)
    quartiles = pd.qcut(column, 4, duplicates="drop")
    ends = column.groupby(quartiles, observed=True).agg(["min", "max"])
    for digits in (3, 6, 17):
        names = [f"{low:.{digits}g} to {high:.{digits}g}" for low, high in ends.to_numpy()]
        if len(set(names)) == len(names) and not (digits == 3 and any("e+" in name for name in names)):
            break
    return quartiles.cat.remove_unused_categories().cat.rename_categories(names)
