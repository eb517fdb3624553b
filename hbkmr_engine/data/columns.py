"""Single columns: finding them, reading them as numbers or categories, and transforming them."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.data import detection
from hbkmr_engine.data.cells import is_marked, numbers_in
from hbkmr_engine.data.levels import level_names, levels_of
from hbkmr_engine.errors import InputError, counted, quoted, rows_named
from hbkmr_engine.names import Names
from hbkmr_engine.spec import Detection

_HUGE = 1e100  # Squares and sums of anything larger are near overflow, and no measurement is.


def pick(data: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The named columns, with the rows numbered from 1. Text that is only spaces is missing."""
    present = [str(name) for name in data.columns]
    spelt = Names(present).resolve(names)
    picked = data.iloc[:, [present.index(name) for name in spelt.values()]].set_axis(list(spelt), axis=1)
    picked = picked.set_axis(pd.RangeIndex(1, len(data) + 1, name="row"))
    for name in picked.select_dtypes(exclude=["number", "bool"]):
        picked[name] = picked[name].mask(picked[name].astype("str").str.strip() == "")
    return picked


def each_column(table: pd.DataFrame, convert: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    """Convert every column, and report the problems of all of them together."""
    columns, problems = {}, []
    for name in table:
        try:
            columns[name] = convert(table[name])
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return pd.DataFrame(columns, index=table.index)


def is_category(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def as_numbers(column: pd.Series, rule: Detection | None = None, signed: bool = False) -> pd.Series:
    """The column, which must have no missing values, as finite floats.

    `rule` says what to do with values below the detection limit. Unless the column is `signed`, zeros are among them.
    """
    numbers, marked, problems = numbers_in(column), is_marked(column), []
    if len(words := column[numbers.isna() & ~marked]):
        problems.append(_stray_words(words, len(column)))
    if len(infinite := numbers[numbers.abs() > _HUGE]):
        problems.append(
            f'"{column.name}" has {counted(len(infinite), "infinite value")} ({rows_named(infinite.index)}). '
            "Correct or empty those cells."
        )
    if marked.any() and not rule:
        problems.append(detection.undecided(column[marked]))
    if problems:
        raise InputError(*problems)
    if rule:
        limits = detection.limits_in(column, signed)
        numbers[limits.index] = detection.substitute(column, limits, rule)
    return numbers


def _stray_words(words: pd.Series, total: int) -> str:
    name, word = words.name, words.iloc[0]
    if is_category(words):
        remedy = f'If these are labels of numbers, set its type to Number in the Data step (--type "{name}=number").'
    elif len(words) == total:
        remedy = "Choose a column of measurements."
    else:
        remedy = (
            f'Correct those cells, or in the Data step make that text a missing code (--missing "{name}={word}") or, '
            f'for a covariate, set its type to Categories (--type "{name}=category").'
        )
    return (
        f'"{name}" must hold numbers, but has text in {counted(len(words), "row")}, such as "{word}" '
        f"({rows_named(words.index)}). {remedy}"
    )


def as_category(column: pd.Series, reference: str | None = None) -> pd.Series:
    """The column as text levels in sorted order, with the reference level first."""
    levels = levels_of(column)
    if reference is not None:
        if len(found := Names(levels).matching(reference)) != 1:
            raise InputError(
                f'"{column.name}" has no level "{reference}" in the rows used. '
                f"Choose the reference from {quoted(levels[:10])}."
            )
        levels.insert(0, levels.pop(levels.index(found[0])))
    return level_names(column).astype(pd.CategoricalDtype(levels))


def transformed(column: pd.Series, transform: str | None) -> pd.Series:
    """The column after its "log" or "sqrt", if it has one."""
    if transform is None:
        return column
    if is_category(column):
        raise InputError(f'"{column.name}" holds categories, so it has no {transform}. Turn off its transform.')
    if transform == "log":
        if len(bad := column[column <= 0]):
            remedy = (
                f'Correct them, say if {bad.min():g} means missing (--missing "{column.name}={bad.min():g}")'
                if bad.min() < 0
                else f'Give its detection limit (--below-limit "{column.name}=sqrt2:LIMIT")'
            )
            raise InputError(
                f'"{column.name}" has {counted(len(bad), "value")} of 0 or less ({rows_named(bad.index)}), and '
                f"those have no logarithm. {remedy}, or turn off the log transform."
            )
        return np.log(column)
    if len(bad := column[column < 0]):
        raise InputError(
            f'"{column.name}" has {counted(len(bad), "value")} below 0 ({rows_named(bad.index)}), and those '
            "have no square root. Correct them, or turn off the square-root transform."
        )
    return np.sqrt(column)


def untransformed(values: Floats, transform: str | None) -> Floats:
    """Values back in the file's units. A negative root is clipped at 0 before squaring."""
    if transform == "log":
        return np.exp(values)
    return np.maximum(values, 0) ** 2 if transform == "sqrt" else values
