"""A summary of the rows that a fit left out, to set beside those that it used. It holds no one row."""

import pandas as pd

from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.specs.spec import Spec

LEAST_ROWS = 10  # of fewer, a mean says little and could disclose someone
COLUMNS = ["column", "level", "n", "mean", "sd"]


def summary_of_excluded(table: pd.DataFrame, used: pd.DataFrame, spec: Spec) -> pd.DataFrame | None:
    """The outcome and covariates in the rows of `table` that are not `used`, or None if those are few.

    A column is left out if it has a detection rule, or holds anything but plain numbers where it should.
    """
    if len(table) - len(used) < LEAST_ROWS:
        return None
    rows, parts = table.index.difference(used.index), []
    for name in dict.fromkeys(filter(None, [spec.outcome, spec.event, spec.offset, *spec.covariates])):
        values = table[name].loc[rows].dropna()
        if len(values) < LEAST_ROWS or name in spec.detection_rules:
            continue
        if is_category(used[name]):
            levels, known = level_names(values), {_folded(level): level for level in used[name].cat.categories}
            parts.append(described(levels.map(_folded).map(known).fillna(levels).astype("category")))
        elif (numbers := pd.to_numeric(values, errors="coerce")).notna().all():
            parts.append(described(numbers.astype(float), used[name].nunique() == 2 >= numbers.nunique()))
    return pd.concat(parts, ignore_index=True) if parts else None


def described(values: pd.Series, is_indicator: bool = False) -> pd.DataFrame:
    """Count each level of a category or an indicator, or give one row with a mean and an sd."""
    if is_category(values) or is_indicator:
        counts = level_names(values).value_counts()
        table = pd.DataFrame({"column": values.name, "level": counts.index, "n": counts.to_numpy()})
        return table.reindex(columns=COLUMNS)
    return pd.DataFrame([(values.name, "", values.count(), values.mean(), values.std())], columns=COLUMNS)


def _folded(level: str) -> str:
    return level.strip().casefold()
