"""A table's columns and rows: numbering the rows, picking columns, and converting each in turn."""

from collections.abc import Callable, Iterable

import pandas as pd

from hbkmr_engine.errors import InputError
from hbkmr_engine.names import Names

FILE_ROW = "file_row"  # the name of a prepared table's index, which has each row's number in the first file


def row_numbers(data: pd.DataFrame) -> pd.Index:
    """From 1, unless the table was prepared, and its rows have the numbers that they had in the file."""
    if data.index.name == FILE_ROW and pd.api.types.is_integer_dtype(data.index) and data.index.is_unique:
        return data.index.rename("row")
    return pd.RangeIndex(1, len(data) + 1, name="row")


def numbered(data: pd.DataFrame) -> pd.DataFrame:
    """A copy whose rows keep their numbers whatever is done to it, and whose names are text."""
    return data.set_axis(row_numbers(data).rename(FILE_ROW)).set_axis([str(name) for name in data.columns], axis=1)


def with_column(table: pd.DataFrame, column: pd.Series) -> pd.DataFrame:
    """A copy with one more column. Assigning it would make pandas warn of a fragmented table, as wide ones are."""
    return pd.concat([table, column], axis=1)


def reordered(table: pd.DataFrame, first: Iterable[str] = (), last: Iterable[str] = ()) -> pd.DataFrame:
    """A copy with those of these columns that it has moved to its ends. Picking by name takes ten times as long."""
    places = {name: place for place, name in enumerate(table.columns.tolist())}
    before, after = ([places[name] for name in names if name in places] for names in (first, last))
    order = [*before, *(place for place in range(table.shape[1]) if place not in (*before, *after)), *after]
    return table.copy(deep=False) if order == sorted(order) else table.take(order, axis=1)


def pick(data: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The named columns, indexed by row number. Text that is only spaces is missing."""
    present = [str(name) for name in data.columns]
    spelt = Names(present).resolve(names)
    picked = data.iloc[:, [present.index(name) for name in spelt.values()]].set_axis(list(spelt), axis=1)
    picked = picked.set_axis(row_numbers(data))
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
