"""What does not stop a fit, but should be known before it is read."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from hbkmr_engine.columns import codes, dates, outliers
from hbkmr_engine.columns.cells import is_estimate, numbers_in
from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import counted, quoted
from hbkmr_engine.message_text import advice, at_rows
from hbkmr_engine.messages import Alternative, Message, Severity, minor, serious
from hbkmr_engine.model import ties
from hbkmr_engine.preparing import flags
from hbkmr_engine.preparing.detection import BelowLimit, NonDetects
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.specs.spec import Spec


def about(
    given: pd.DataFrame, used: pd.DataFrame, spec: Spec, records: Sequence[BelowLimit], below: Mapping[str, NonDetects]
) -> Iterable[str]:
    """`given` has every row as it came, and `used` the complete ones as numbers and categories."""
    for name in spec.columns:
        yield from _mostly_undetected([record for record in records if record.column == name])
    for name in spec.columns:
        column = used[name].dropna()  # a gap is to be imputed
        if is_category(column):
            if name not in (*spec.complete, spec.cluster, spec.outcome, spec.event, spec.matched):
                yield from _thin_levels(given[name], column)
                yield from () if name in (*spec.categorical, spec.by) else dates.used_as_levels(given[name])
                yield from _missing_codes(numbers_in(column.astype("str")), "level")
            continue
        measured = column.drop(below[name].cells.index, errors="ignore") if name in below else column
        has_loose_zeros = name in spec.exposures and name not in below and column.min() == 0
        yield from _strays(measured[measured != 0] if has_loose_zeros else measured)
        if name in spec.complete:
            continue
        yield from _missing_codes(column, "number")
        yield from _estimates(given[name][used.index])
        if name in below:
            yield from _high_limits(below[name].within(used.index), measured)
        if has_loose_zeros:
            yield from _zeros(column)
        if name in spec.exposures:
            is_drawn = name in below and below[name].rule.method == "impute"  # so the substitutes are never used
            yield from () if is_drawn and len(below[name].cells) else ties.cautions(column)
        elif name not in (spec.outcome, spec.offset, spec.slope):
            yield from _few_values(column)


def about_flags(
    data: pd.DataFrame, numeric: pd.DataFrame, flag_columns: pd.DataFrame, rules: Mapping[str, Detection]
) -> Iterable[str]:
    """`data` is the whole table, `numeric` the model's columns of numbers, and `flag_columns` those that it heeds."""
    finder = flags.Finder(data, list(map(str, data)))
    for name in numeric:
        rule = rules.get(name)
        if rule and rule.flag:
            yield from flags.not_understood(name, flag_columns[rule.flag], rule)
            yield from flags.under_their_limits(numeric[name], flag_columns[rule.flag], rule, data)
        elif found := finder.of(numeric[name]):
            yield from flags.unheeded(numeric[name], found, rule)


def about_zero_weights(is_zero: pd.Series, name: str) -> Iterable[str]:
    if len(rows := is_zero.index[is_zero]):
        yield minor(
            "zero-weights",
            f'"{name}" is 0 in {counted(len(rows), "row")}' + at_rows(rows) + ", so the fit leaves those out.",
        )


def _mostly_undetected(records: Sequence[BelowLimit]) -> Iterable[str]:
    if records and sum(record.below for record in records) > records[0].total / 2:
        found = " ".join(map(str, records))
        yield serious(
            "mostly-undetected",
            f"{found} With most of it undetected, its effect says little." + advice("Consider leaving it out."),
        )


def _strays(column: pd.Series) -> Iterable[str]:
    if found := outliers.find(column):
        shown = [f"{value:.15g}" for value in found.shown]
        listed = " and ".join(shown) if len(shown) == found.values.nunique() else f"{', '.join(shown)} and others"
        advice = "Such values can steer the fit. Check them, and correct the file or make them missing codes."
        arguments = tuple(f"{column.name}={value}" for value in shown)
        yield Message(
            "far-out-values",
            Severity.DOUBTFUL,
            f'"{column.name}" is {listed}, far from its other values ({found.least:g} to {found.greatest:g}), in '
            f"{counted(len(found.values), 'row')}.",
            columns=[column.name],
            rows=found.values.index,
            alternatives=[Alternative(f"Treat {codes.joined(shown)} as missing", advice, "missing", arguments)],
        )


def _estimates(given: pd.Series) -> Iterable[str]:
    if len(cells := given[is_estimate(given)]):
        yield minor(
            "estimated-values",
            f'"{given.name}" has {counted(len(cells), "value")} that the laboratory marks as estimated, such as '
            f'"{cells.iloc[0]}"' + at_rows(cells.index) + ". Those were detected, and are used as measured.",
        )


def _high_limits(below: NonDetects, measured: pd.Series) -> Iterable[str]:
    limits = below.limits
    if measured.nunique() > codes.FEW_VALUES and len(high := limits[limits > measured.max()]):
        yield serious(
            "high-limit",
            f'"{below.name}" has a detection limit of {high.iloc[0]:g}'
            + at_rows(high.index)
            + f", above every value that was measured, of which the greatest is {measured.max():g}."
            + advice("Check that they are in the same unit."),
        )


def _thin_levels(given: pd.Series, used: pd.Series) -> Iterable[str]:
    lost = level_names(given).dropna()
    if len(lost := lost[~lost.isin(used.cat.categories)]):
        yield minor(
            "lost-level",
            f'No row is left with {quoted(lost.unique()[:5])} in "{used.name}": each'
            + at_rows(lost.index)
            + " lacks a value in another column. The fit is sound, but says nothing about that level.",
        )
    counts = used.value_counts()
    if len(lone := used[used.isin(counts.index[counts == 1])]):
        yield minor(
            "lone-level",
            f'"{used.name}" has {counted(len(lone), "level")} with a single row, such as "{lone.iloc[0]}"'
            + at_rows(lone.index)
            + "."
            + advice("Check the spelling, or merge rare levels."),
        )


def _missing_codes(column: pd.Series, used_as: str) -> Iterable[Message]:
    """`used_as` is "number" or "level". Levels that are words have no codes among them."""
    if not column.isna().any() and (found := codes.likely_missing_codes(column.to_numpy())):
        yield codes.question(column[column.isin(found)], used_as)


def _few_values(column: pd.Series) -> Iterable[Message]:
    if codes.are_category_codes(column.to_numpy()):
        advice = "If they are codes, treat it as categories."
        yield Message(
            "few-whole-values",
            Severity.DOUBTFUL,
            f'"{column.name}" takes only {column.nunique()} whole values, from {column.min():g} to {column.max():g}, '
            "and is used as a number.",
            columns=[column.name],
            alternatives=[Alternative("Treat as categories", advice, "categorical", (str(column.name),))],
        )


def _zeros(column: pd.Series) -> Iterable[Message]:
    zeros = column.index[column == 0]
    if column.nunique() > 2:
        advice = "If they are below the detection limit, give that limit in a detection rule."
        yield Message(
            "zeros-in-exposure",
            Severity.DOUBTFUL,
            f'"{column.name}" is 0 in {len(zeros):,} of {len(column):,} rows, and those are used as 0.',
            columns=[column.name],
            rows=zeros,
            alternatives=[flags.rule_alternative("", advice, f"{column.name}=sqrt2:LIMIT")],
        )
