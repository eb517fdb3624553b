"""New rows for prediction, matched to a fit's columns by name and checked as its own rows were."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Ints
from hbkmr_engine.data.columns import as_numbers, is_category, level_name, pick
from hbkmr_engine.data.design import Design, apply_transforms, each_column
from hbkmr_engine.errors import InputError, quoted, rows_named


class NewRows(NamedTuple):
    """`transformed` has the complete rows. `notes` has every row: `outside_range`, and a `note` in words."""

    transformed: pd.DataFrame
    cluster: Ints | None  # −1 for a cluster that the fit has not seen
    notes: pd.DataFrame


def match(design: Design, data: pd.DataFrame) -> NewRows:
    spec, known = design.spec, design.data
    names = list(dict.fromkeys([*spec.exposures, *spec.covariates, *(term.column for term in spec.terms)]))
    table = pick(data, names)
    if not len(table):
        raise InputError("The new data has no rows.")
    missing = table.isna()

    def typed(column: pd.Series) -> pd.Series:
        if not is_category(known[column.name]):
            return as_numbers(column)
        levels, text = known[column.name].cat.categories, column.astype(object).map(level_name)
        if len(unseen := text[~text.isin(levels)]):
            raise InputError(
                f'"{column.name}" has the level "{unseen.iloc[0]}" ({rows_named(unseen.index)}), which the fit '
                f"has not seen. Use {quoted(levels[:10])}, or remove those rows."
            )
        return text

    complete = each_column(table[~missing.any(axis=1)], typed)
    numbers = [name for name in names if not is_category(known[name])]
    outside = (complete[numbers] < known[numbers].min()) | (complete[numbers] > known[numbers].max())
    outside = outside.reindex(table.index, fill_value=False)
    note = _listed("Missing: ", missing) + _listed("Outside the fitted range: ", outside)

    cluster = None
    if spec.cluster:
        cluster = np.full(len(complete), -1)
        if spec.cluster in data.columns:
            given = pick(data, [spec.cluster])[spec.cluster][complete.index].astype(object).map(level_name)
            cluster = known[spec.cluster].cat.categories.get_indexer(given)
    notes = pd.DataFrame({"outside_range": outside.any(axis=1), "note": note})
    return NewRows(apply_transforms(complete, spec), cluster, notes)


def _listed(opening: str, flags: pd.DataFrame) -> pd.Series:
    names = pd.Series("", index=flags.index)
    for name in flags:
        names = names.mask(flags[name], names + f", {name}")
    return names.mask(names != "", opening + names.str[2:])
