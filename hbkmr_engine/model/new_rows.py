"""New rows for prediction, matched to a fit's columns by name and checked as its own rows were."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Ints
from hbkmr_engine.columns import identifiers, units
from hbkmr_engine.columns.cells import measurements
from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import each_column, is_category, numbered, pick
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.families.events import as_positive
from hbkmr_engine.message_text import at_rows, subject
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import flags, limit_codes, limit_columns
from hbkmr_engine.preparing.conversion import as_numbers
from hbkmr_engine.preparing.deriving import derive_again
from hbkmr_engine.preparing.detection import NonDetects, is_signed, with_limit_columns
from hbkmr_engine.preparing.recipe_steps import Join, Lengthen, Widen
from hbkmr_engine.reading import Reading

_ADDED_LATER = ("model", "converged")  # to a table of predictions, where several fits' are stacked


class NewRows(NamedTuple):
    """`data` and `transformed` have the complete rows. `notes` has every row: `outside_range`, and a `note`."""

    data: pd.DataFrame
    transformed: pd.DataFrame
    cluster: Ints | None  # −1 for a cluster that the fit has not seen
    notes: pd.DataFrame
    may_be_undetected: int = 0  # how many rows have a value that may be a detection limit
    in_other_groups: int = 0  # how many lie outside the fitted subgroup


def match(design: Design, data: pd.DataFrame, has_time: bool = False) -> NewRows:
    """Unless it `has_time` for all rows, a count takes each row's person-time."""
    spec, known = design.spec, design.data
    names = list(dict.fromkeys([*spec.exposures, *spec.covariates, *(term.column for term in spec.terms)]))
    if spec.offset and not has_time and spec.offset not in names:
        names.append(spec.offset)
    if design.preparation:
        data = derive_again(design.preparation, data, names, optional=filter(None, [spec.cluster, spec.by]))
    table = pick(data, names)
    if not len(table):
        raise InputError("The new data has no rows.")
    numbers = [name for name in names if not is_category(known[name])]
    units.of_columns(table[numbers], design.cell_units)
    rules = spec.detection_rules
    for name in (name for name in numbers if name in rules and rules[name].method != "keep"):
        table[name] = limit_codes.heeded(table[name], data, has_rule=True)[0]
    doubtful, missing = _heed_flags(design, data, table, numbers), table.isna()

    def typed(column: pd.Series) -> pd.Series:
        name = str(column.name)
        if name == spec.offset:
            return as_positive(column, "person-time")
        if is_category(known[name]):
            return _known_levels(column, known[name].cat.categories)
        if name not in rules or rules[name].method == "keep":
            return as_numbers(column, is_new=True)
        rule = with_limit_columns(rules[name], table[name], None, data)
        by_row = limit_columns.by_row(data, table[name], rule, is_new=True)
        below = NonDetects.find(column, rule, is_signed(known[name]), by_row)
        return as_numbers(column, below.as_fitted([r for r in design.below_limit if r.column == name]), is_new=True)

    complete = each_column(table[~missing.any(axis=1)], typed)
    missing |= complete.isna().reindex(table.index, fill_value=False)  # where the rule for the limit is "missing"
    complete = complete.dropna()
    outside = (complete[numbers] < known[numbers].min()) | (complete[numbers] > known[numbers].max())
    outside = outside.reindex(table.index, fill_value=False)
    note = _listed("Missing: ", missing) + _listed("Outside the fitted range: ", outside)
    remarks = _listed("May be below the detection limit: ", doubtful), _other_groups(design, data, table.index)
    for further in remarks:
        note = (note + ". ").where((note != "") & (further != ""), note) + further

    cluster = None
    if spec.cluster:
        cluster = np.full(len(complete), -1)
        if Names(data.columns).matching(spec.cluster):
            given, clusters = pick(data, [spec.cluster])[spec.cluster], known[spec.cluster].cat.categories
            cluster = clusters.get_indexer(_spelt_as(given[complete.index], clusters))
    notes = pd.DataFrame({"outside_range": outside.any(axis=1), "note": note})
    counts = [int((remark != "").sum()) for remark in remarks]
    return NewRows(complete, apply_transforms(complete, spec, is_new=True), cluster, notes, *counts)


def with_ids(predictions: pd.DataFrame, people: Reading, design: Design) -> pd.DataFrame:
    """Predictions with the new file's ID columns last, as that file writes them. A name that is taken gains "_id"."""
    table, predictions = numbered(people.table), predictions.copy()
    for name in _id_columns(table, design):
        heading = name
        while heading in predictions or heading in _ADDED_LATER:
            heading += "_id"
        predictions[heading] = identifiers.as_written(table[name], people.spellings).reindex(predictions["row"]).array
    return predictions


def _id_columns(table: pd.DataFrame, design: Design) -> list[str]:
    """The fit's keys and clusters, and what is named as an ID. Failing those, a first column that tells rows apart."""
    spec, names = design.spec, Names(table.columns)
    steps = design.preparation.recipe.steps if design.preparation else ()
    keys = [
        *(key for step in steps if isinstance(step, Join | Widen | Lengthen) for key in step.key),
        *filter(None, [spec.cluster]),
    ]
    known = {found for key in keys for found in names.matching(key)}
    modelled = {found for name in spec.columns for found in names.matching(name)}
    ids = [name for name in table if name in known or (identifiers.is_name_of_an_id(name) and name not in modelled)]
    first = table.iloc[:, 0]
    is_measured = first.dtype == float and (first % 1 != 0).any()
    if ids or first.name in modelled or is_measured or not first.is_unique:
        return ids
    return [str(first.name)]


def _other_groups(design: Design, data: pd.DataFrame, rows: pd.Index) -> pd.Series:
    """For a subgroup's fit, a note on each row that the data puts in another group."""
    by, level, notes = design.spec.by, design.spec.subgroup, pd.Series("", index=rows)
    if not (by and level and Names(data.columns).matching(by)):
        return notes
    given = pick(data, [by])[by]
    is_other = given.notna() & _spelt_as(given, pd.Index([level])).isna()
    return notes.mask(is_other, f"Not in the fitted subgroup: {by} is not {level}")


def _heed_flags(design: Design, data: pd.DataFrame, table: pd.DataFrame, numbers: list[str]) -> pd.DataFrame:
    """Make marks of flagged cells, in place.

    Returns which cells may be limits that are used as measurements, since only the fit or only the data has a flag.
    """
    rules, names, finder = design.spec.detection_rules, Names(data.columns), flags.Finder(data, list(map(str, data)))
    doubtful = pd.DataFrame(False, index=table.index, columns=numbers)
    for name in numbers:
        rule = rules.get(name)
        if not (rule and rule.flag):
            if (found := finder.of(table[name])) and not found.is_substituted:
                doubtful.loc[found.rows, name] = True
        elif rule.method == "keep":
            continue
        elif names.matching(rule.flag):
            flag_column = pick(data, [rule.flag])[rule.flag]
            doubtful.loc[flags.unknown_codes(flag_column, rule).index, name] = True
            table[name] = flags.with_marks(table[name], flag_column, rule)
        else:
            limits = [limit for record in design.below_limit if record.column == name for limit in record.limits]
            doubtful[name] = measurements(table[name]).isin(limits)
    return doubtful


def _spelt_as(column: pd.Series, levels: pd.Index) -> pd.Series:
    """Each value as the fit spells that level, or missing if it has none like it."""
    text, names = level_names(column), Names(levels)
    found = {value: names.matching(value) for value in text.dropna().unique()}
    return text.map({value: matches[0] for value, matches in found.items() if len(matches) == 1})


def _known_levels(column: pd.Series, levels: pd.Index) -> pd.Series:
    spelt = _spelt_as(column, levels)
    if len(unseen := level_names(column[spelt.isna()])):
        raise InputError(
            subject(column.name)
            + f" has {quoted(unseen.unique()[:5])}"
            + at_rows(unseen.index)
            + f", which the fit has not seen. Use its levels, {quoted(levels[:10])}, or remove those rows."
        )
    return spelt


def _listed(opening: str, holds: pd.DataFrame) -> pd.Series:
    names = pd.Series("", index=holds.index)
    for name in holds:
        names = names.mask(holds[name], names + f", {name}")
    return names.mask(names != "", opening + names.str[2:])
