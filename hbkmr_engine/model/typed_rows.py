"""From a table as it came to the rows that a spec can use, as numbers and categories."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from hbkmr_engine.columns import ordering, units
from hbkmr_engine.columns.cells import looks_numeric
from hbkmr_engine.columns.levels import level_names, merge_spellings
from hbkmr_engine.columns.tables import each_column, is_category, pick
from hbkmr_engine.errors import InputError
from hbkmr_engine.families import Family, family_of
from hbkmr_engine.message_text import subject
from hbkmr_engine.model import cautions, checks, matching
from hbkmr_engine.model.survey import weights_in
from hbkmr_engine.preparing import detection, flags, limit_codes, limit_columns
from hbkmr_engine.preparing.conversion import as_category, as_numbers
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.specs.spec import Spec


@dataclass(frozen=True, eq=False)
class TypedRows:
    """The fields of a `Design`. `bounds` has, by column, the range of each value that is to be drawn below a limit."""

    data: pd.DataFrame
    exclusions: pd.DataFrame
    warnings: tuple[str, ...]
    below_limit: tuple[detection.BelowLimit, ...]
    cell_units: Mapping[str, str]
    level_orders: Mapping[str, Sequence[str]]
    bounds: Mapping[str, pd.DataFrame]


def checked_family(spec: Spec) -> Family:
    if problems := list(family_of(spec).problems(spec)):
        raise InputError(*problems)
    return family_of(spec)


def typed_rows(data: pd.DataFrame, spec: Spec, may_lack: Collection[str] = ()) -> TypedRows:
    """A row is kept if it lacks nothing but columns of `may_lack`, and has a survey weight other than 0."""
    table, family = pick(data, spec.columns), checked_family(spec)
    categories = [name for name in table if _holds_categories(table[name], spec)]
    notes = _merge_spellings(table, [name for name in categories if name not in (spec.cluster, spec.matched)])

    asked = {name: rule for name, rule in spec.detection_rules.items() if name in table and name not in categories}
    numeric = [name for name in table if name not in categories]
    for name in numeric:
        table[name], said = limit_codes.heeded(table[name], data, name in asked and asked[name].method != "keep")
        notes += said
    cell_units = units.of_columns(table[numeric])
    flag_columns = pick(data, {rule.flag for rule in asked.values() if rule.flag})
    rules = {
        name: detection.with_limit_columns(rule, table[name], flag_columns.get(rule.flag), data)
        for name, rule in asked.items()
    }
    by_row = {name: limit_columns.by_row(data, table[name], rule) for name, rule in rules.items()}
    given, kept = table.copy(deep=False), _heed_flags(table, flag_columns, rules)
    below = {
        name: detection.NonDetects.find(table[name], rule, detection.is_signed(table[name]), by_row[name])
        for name, rule in rules.items()
        if name not in kept
    }
    for name, found in below.items():
        notes += detection.about_limit_columns(table[name], asked[name], found, by_row[name])
    missing = table.isna().assign(**dict.fromkeys(may_lack, False))
    if spec.weights:
        weightless = weights_in(data, spec) == 0
        notes += cautions.about_zero_weights(weightless & ~missing.any(axis=1), spec.weights)
        missing[spec.weights] = weightless | missing.get(spec.weights, False)
    filled = table.index[~missing.any(axis=1)]
    for name, found in below.items():
        if found.rule.method == "missing":
            missing.loc[found.cells.index, name] = True
    complete, exclusions = table[~missing.any(axis=1)], _exclusions(missing)
    checks.require_rows(len(complete), exclusions)
    if spec.matched:
        is_usable, dropped = matching.whole_sets(table, ~missing.any(axis=1), spec)
        exclusions[matching.UNMATCHED] = (exclusions["column"] == spec.matched) * (len(complete) - is_usable.sum())
        complete, notes = table[is_usable], [*notes, *dropped]

    def typed(column: pd.Series) -> pd.Series:
        name, column = str(column.name), column.dropna()
        if column.empty:
            raise InputError(subject(name) + " is missing in every row used, so it cannot be imputed. Leave it out.")
        if name in (spec.outcome, spec.event, spec.offset) and (read := family.read(column, spec)) is not None:
            return read
        if name in categories:
            return as_category(column, dict(spec.reference).get(name))
        return as_numbers(column, below.get(name))

    used = each_column(complete, typed)
    records = []
    for name, rule in rules.items():
        # Rows that the rule itself made missing are not in use, but must be counted.
        rows = table[name][filled if rule.method == "missing" else used.index].dropna().index
        if name in below:
            records += below[name].within(rows).records(len(rows))
        elif count := int(kept[name][rows].sum()):
            records.append(detection.BelowLimit(name, rule.method, count, len(rows), ()))
    warnings = (
        *notes,
        *cautions.about_flags(data, given[numeric], flag_columns, rules),
        *cautions.about(table, used, spec, records, below),
    )
    shown = (name for name in categories if name not in (spec.cluster, spec.matched))
    orders = {name: order for name in shown if (order := ordering.deliberate_order(table[name]))}
    drawn = {name: found.within(used.index) for name, found in below.items() if found.rule.method == "impute"}
    bounds = {name: found.bounds() for name, found in drawn.items() if len(found.cells)}
    return TypedRows(used, exclusions, warnings, tuple(records), cell_units, orders, bounds)


def _heed_flags(
    table: pd.DataFrame, flag_columns: pd.DataFrame, rules: Mapping[str, Detection]
) -> dict[str, pd.Series]:
    """Make marks of flagged cells, in place. Returns the flagged rows of the columns whose values are to be kept."""
    kept = {}
    for name, rule in rules.items():
        if rule.flag:
            flags.require_sound(table[name], flag_columns[rule.flag], rule)
            if rule.method == "keep":
                kept[name] = flags.flagged(flag_columns[rule.flag], rule)
            else:
                table[name] = flags.with_marks(table[name], flag_columns[rule.flag], rule)
    return kept


def _holds_categories(column: pd.Series, spec: Spec) -> bool:
    if column.name in (spec.outcome, spec.offset, *spec.exposures):
        return False
    if column.name in (*spec.categorical, spec.cluster, spec.event, spec.by, spec.matched):
        return True
    return column.name not in spec.detection_rules and not looks_numeric(column)


def _merge_spellings(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """In place, for a table that did not come from the reader. The levels of a pandas categorical are deliberate."""
    notes = []
    for name in names:
        if not is_category(table[name]):
            table[name], note = merge_spellings(level_names(table[name]))
            notes += [note] if note else []
    return notes


def _exclusions(missing: pd.DataFrame) -> pd.DataFrame:
    alone = missing[missing.sum(axis=1) == 1]
    return pd.DataFrame({"column": missing.columns, "missing": missing.sum().array, "only_missing": alone.sum().array})
