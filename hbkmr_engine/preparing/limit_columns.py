"""Columns that have each row's own limit, as laboratories send when it differs by batch or by sample."""

import math
from collections.abc import Iterable

import pandas as pd

from hbkmr_engine.columns import units
from hbkmr_engine.columns.cells import is_marked, measurements, stated_limits
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import flag, subject
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import headings
from hbkmr_engine.preparing.detection_rule import Detection

ROUNDING = 1e-6  # A limit that was stored in single precision still equals the result that repeats it.
_FLAG_CODES = (0, 1, 2, 9)


def limits_of(cells: pd.Series) -> pd.Series:
    """The limit in each cell, which may be written as "<0.5", or NaN where there is none above 0."""
    limits, marked = measurements(cells), is_marked(cells)
    if marked.any():
        limits = limits.mask(marked, stated_limits(cells))
    return limits.where((limits > 0) & (limits < math.inf))


def holds_limits(cells: pd.Series, results: pd.Series) -> bool:
    """Whether its values are limits and not codes: "pb_lod" is as often 1 for below the limit, and 0 for above."""
    if pd.api.types.is_bool_dtype(cells) or not (limits := limits_of(cells)).count():
        return False
    if not limits.dropna().isin(_FLAG_CODES).all():
        return True
    if (measurements(cells) == 0).any():
        return False
    if not (limits == 1).any():
        return True
    # Limits of 1 and 2 each have measurements above them, and a code for "below" has none.
    values = measurements(results)
    return all((own > limit).any() and not are_repeated(own) for limit, own in values.groupby(limits))


def are_repeated(values: pd.Series) -> bool:
    """Whether they are a few values over and over, as limits are and measurements are not."""
    return values.nunique() <= math.sqrt(values.count())


def named_for(table: pd.DataFrame, results: pd.Series, kind: str = "LOD") -> pd.Series | None:
    """The one column whose heading and values leave no doubt that it has the "LOD" or "LOQ" of these results."""
    places = [at for at, other in enumerate(table.columns) if headings.names_limit(str(other), str(results.name), kind)]
    columns = (table.iloc[:, at].set_axis(results.index) for at in places)
    found = [cells for cells in columns if holds_limits(cells, results) and not _other_unit(cells, results)]
    return found[0] if len(found) == 1 else None


def by_row(table: pd.DataFrame, results: pd.Series, rule: Detection, is_new: bool = False) -> pd.DataFrame | None:
    """Each row's "LOD" and "LOQ", if the rule has a column of limits. New rows need none until a limit is wanted."""
    if not rule.limit_column:
        return None
    names, limits = Names(table.columns), pd.DataFrame(math.nan, results.index, ["LOD", "LOQ"])
    for kind, name in (("LOD", rule.limit_column), ("LOQ", rule.loq_column)):
        if name and (names.matching(name) or not is_new):
            place = list(map(str, table.columns)).index(names.resolve([name])[name])
            cells = table.iloc[:, place].set_axis(results.index)
            if problems := list(_problems(cells, results, rule, is_new)):
                raise InputError(*problems)
            limits[kind] = limits_of(cells)
    return limits


def _problems(cells: pd.Series, results: pd.Series, rule: Detection, is_new: bool) -> Iterable[str]:
    name, numbers = str(results.name), measurements(cells).dropna()
    is_yes_or_no = (numbers == 0).any() and numbers.isin(_FLAG_CODES).all()
    if str(cells.name).casefold() == name.casefold():
        yield subject(name) + " cannot be its own column of limits. Choose the column that has the laboratory's limits."
    elif not is_new and cells.count() and (is_yes_or_no or not limits_of(cells).count()):
        as_flag = rule._replace(flag=str(cells.name), limit_column=None, loq_column=None)
        yield (
            f'"{cells.name}" does not hold limits: it has {quoted(cells.dropna().astype("str").unique()[:5])}. If '
            "it says which rows are below the limit, choose it as the flag"
            + flag("below-limit", f"{name}={as_flag}")
            + "."
        )
    elif unit := _other_unit(cells, results):
        yield (
            f'The limits in "{cells.name}" are in {unit}, but '
            + subject(name)
            + " is not. Convert them to one unit in the file."
        )


def _other_unit(cells: pd.Series, results: pd.Series) -> str | None:
    """The unit of the limits, if both columns state one and they differ."""
    own, wanted = units.of_column(cells), units.of_column(results)
    return own if own and wanted and not units.are_same(own, wanted) else None
