"""What does not stop a fit, but should be known before it is read."""

from collections.abc import Iterable, Sequence

import pandas as pd

from hbkmr_engine.data import codes
from hbkmr_engine.data.columns import is_category
from hbkmr_engine.data.detection import BelowLimit
from hbkmr_engine.data.levels import level_names
from hbkmr_engine.errors import counted, quoted, rows_named
from hbkmr_engine.spec import Spec


def about(given: pd.DataFrame, used: pd.DataFrame, spec: Spec, below_limit: Sequence[BelowLimit]) -> Iterable[str]:
    """`given` has every row as it came, and `used` the complete ones as numbers and categories."""
    for found in below_limit:
        if found.below > found.total / 2:
            yield f"{found} With most of it undetected, its effect says little: consider leaving it out."
    for name in spec.columns:
        if name in (*spec.complete, spec.cluster):
            continue
        column = used[name]
        if is_category(column):
            yield from _thin_levels(given[name], column)
            continue
        yield from _missing_codes(column)
        if name not in spec.exposures:
            yield from _few_values(column, name == spec.outcome)
        elif name not in spec.detection_rules:
            yield from _zeros(column)


def _thin_levels(given: pd.Series, used: pd.Series) -> Iterable[str]:
    lost = level_names(given).dropna()
    if len(lost := lost[~lost.isin(used.cat.categories)]):
        yield (
            f'No row is left with {quoted(lost.unique()[:5])} in "{used.name}": each ({rows_named(lost.index)}) lacks '
            "a value in another column. The fit says nothing about them; to keep them, leave that column out."
        )
    counts = used.value_counts()
    if len(lone := used[used.isin(counts.index[counts == 1])]):
        yield (
            f'"{used.name}" has {counted(len(lone), "level")} with a single row, such as "{lone.iloc[0]}" '
            f"({rows_named(lone.index)}). Check the spelling, or merge rare levels."
        )


def _missing_codes(column: pd.Series) -> Iterable[str]:
    for code in codes.likely_missing_codes(column.to_numpy()):
        rows = column.index[column == code]
        yield (
            f'"{column.name}" is {code:g} in {counted(len(rows), "row")} ({rows_named(rows)}), apart from its other '
            "values, and that is used as a number. If it means missing, say so in the Data step "
            f'(--missing "{column.name}={code:g}").'
        )


def _few_values(column: pd.Series, is_outcome: bool) -> Iterable[str]:
    if not codes.are_category_codes(column.to_numpy()):
        return
    found = f'"{column.name}" takes only {column.nunique()} whole values, from {column.min():g} to {column.max():g}'
    if is_outcome:
        yield f"{found}. The model is for an outcome on a continuous scale, so its intervals are rough."
    else:
        remedy = f'treat it as categories (--categorical "{column.name}")'
        yield f"{found}, and is used as a number. If they are codes, {remedy}."


def _zeros(column: pd.Series) -> Iterable[str]:
    zeros = column.index[column == 0]
    if len(zeros) and column.min() == 0 and column.nunique() > 2:
        yield (
            f'"{column.name}" is 0 in {len(zeros):,} of {len(column):,} rows ({rows_named(zeros)}), and those are '
            "used as 0. If they are below the detection limit, give it under Detection limits "
            f'(--below-limit "{column.name}=sqrt2:LIMIT").'
        )
