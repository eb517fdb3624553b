"""Single columns: finding them, reading them as numbers or categories, and transforming them."""

import difflib
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.errors import InputError, counted, quoted, rows_named


def pick(data: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The named columns, with the rows numbered from 1."""
    names, present = list(names), [str(name) for name in data.columns]
    problems = []
    for name in names:
        if name not in present:
            near = difflib.get_close_matches(name, present, n=1)
            hint = f"Did you mean {quoted(near)}?" if near else f"Its first columns are {quoted(present[:8] or [''])}."
            problems.append(f'The data has no column "{name}". {hint}')
        elif present.count(name) > 1:
            problems.append(f'The data has more than one column called "{name}". Rename all but one.')
    if problems:
        raise InputError(*problems)
    picked = data.iloc[:, [present.index(name) for name in names]].set_axis(names, axis=1)
    return picked.set_axis(pd.RangeIndex(1, len(data) + 1, name="row"))


def is_category(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def looks_numeric(column: pd.Series) -> bool:
    """Whether most of the column is numbers, so that any word in it is a slip and not a level."""
    if is_category(column) or pd.api.types.is_bool_dtype(column):
        return False
    return bool(pd.to_numeric(column.dropna(), errors="coerce").notna().mean() > 0.5)


def as_numbers(column: pd.Series) -> pd.Series:
    """The column as finite floats. It must have no missing values."""
    numbers = pd.to_numeric(column.astype(object) if is_category(column) else column, errors="coerce")
    numbers = numbers.astype(float)
    if len(words := column[numbers.isna()]):
        raise InputError(
            f'"{column.name}" must hold numbers, but has text in {counted(len(words), "row")}, such as '
            f'"{words.iloc[0]}" ({rows_named(words.index)}). Correct or empty those cells, or choose another column.'
        )
    if len(infinite := numbers[np.isinf(numbers)]):
        raise InputError(
            f'"{column.name}" has {counted(len(infinite), "infinite value")} ({rows_named(infinite.index)}). '
            "Correct or empty those cells."
        )
    return numbers


def level_name(value: object) -> str:
    """A level as text. A code is "2" whether the file's column came out as integers or floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def as_category(column: pd.Series, reference: str | None = None) -> pd.Series:
    """The column as text levels in sorted order, with the reference level first."""
    values = column.astype(object)
    found = list(values.unique())
    found.sort(key=level_name if any(isinstance(value, str) for value in found) else None)
    names = {value: level_name(value) for value in found}
    levels = list(dict.fromkeys(names.values()))
    if reference is not None:
        if reference not in levels:
            raise InputError(
                f'"{column.name}" has no level "{reference}" in the rows used. '
                f"Choose the reference from {quoted(levels[:10])}."
            )
        levels.insert(0, levels.pop(levels.index(reference)))
    return values.map(names).astype(pd.CategoricalDtype(levels))


def transformed(column: pd.Series, transform: str | None) -> pd.Series:
    """The column after its "log" or "sqrt", if it has one."""
    if transform is None:
        return column
    if is_category(column):
        raise InputError(f'"{column.name}" holds categories, so it has no {transform}. Turn off its transform.')
    if transform == "log":
        if len(bad := column[column <= 0]):
            raise InputError(
                f'"{column.name}" has {counted(len(bad), "value")} of 0 or less ({rows_named(bad.index)}), and '
                "those have no logarithm. Correct them, or turn off the log transform."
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
