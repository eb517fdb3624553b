"""Columns of dates: telling them from other text, settling the order of day and month, and counting their days."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.date_spellings import DAY_FIRST, MONTH_FIRST, Spelling, has_time, iso_text, spelling_of
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.messages import Alternative, Message, Severity

SECONDS_IN_A_DAY = 86400
_EPOCH = datetime(1970, 1, 1)
_GLANCE = 60  # cells, which is enough to see whether a column has dates
_LIKELY_YEARS = range(1800, 2200)  # 1001-01-02 is an ID
_LONGEST_DATE = 60  # characters
# What programs and clerks write for an unknown date, within the years that a real one could have.
_PLACEHOLDERS = ("1900-01-01", "1901-01-01", "1904-01-01", "1911-11-11", "1960-01-01", "1970-01-01", "2099-12-31")
_FEW_DAYS = 10  # A column with no more may be the days of a study's rounds.
_YEAR = 365 * SECONDS_IN_A_DAY
_SLIPS = 0.1  # Cells that need the other order count as slips, up to this share of those that need the usual one.


def glance(column: pd.Series) -> list[Spelling]:
    """The dates among a few cells from all through a column. Empty unless most of those cells are dates."""
    if pd.api.types.is_numeric_dtype(column):
        return []
    present = column.dropna()
    cells = [str(cell) for cell in present.iloc[:: 1 + len(present) // _GLANCE].tolist()]
    shaped = (spelling_of(cell) for cell in cells if len(cell) <= _LONGEST_DATE)
    found = [each for each in shaped if each and _is_likely(each)]
    # One word may fill most of a column, as "alive" does among dates of death.
    commonest = max(Counter(cells).values(), default=0)
    is_mostly = 2 * len(found) > len(cells) or (len(found) > 2 and len(found) + commonest == len(cells))
    return found if is_mostly else []


def holds_dates(column: pd.Series) -> bool:
    """Whether a column has dates, settled or not. One that was set to be categories or text has levels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return pd.api.types.is_datetime64_any_dtype(column) or any(not each.may_be_id for each in glance(column))


def orders_shown(spellings: Sequence[Spelling | None]) -> set[str]:
    """The orders of day and month that some cells need. Both, if the cells contradict each other."""
    needed: Counter[str] = Counter()
    for each in spellings:
        if each and not each.order:
            possible = [order for order in (DAY_FIRST, MONTH_FIRST) if each.moment(order)]
            needed.update(possible if len(possible) == 1 else [])
    return {order for order, count in needed.items() if count > _SLIPS * max(needed.values())}


def could_swap(spelling: Spelling | None) -> bool:
    """Whether a cell is one date with the day first, and another with the month first."""
    if spelling is None or spelling.order:
        return False
    return len({spelling.moment(DAY_FIRST), spelling.moment(MONTH_FIRST)} - {None}) == 2


def seconds_of(moment: datetime | None) -> float:
    return np.nan if moment is None else (moment - _EPOCH).total_seconds()


def iso_texts(seconds: Floats) -> pd.Series:
    """Seconds since 1970 as the reader would spell those dates: with times of day only if any is not midnight."""
    codes, found = pd.factorize(seconds)
    moments = [_EPOCH + timedelta(seconds=round(each, 3)) for each in found.tolist()]
    with_time = any(map(has_time, moments))
    texts = pd.array([iso_text(moment, with_time) for moment in moments], dtype="str")
    return pd.Series(texts.take(codes, allow_fill=True))


def iso_moments(column: pd.Series) -> pd.Series | None:
    """Parse a column that is all ISO dates with times at once. It may have a million different ones."""
    if column.dtype != "str" or not column.dropna().str.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:[0-5]\d").all():
        return None
    moments = pd.to_datetime(column, format="%Y-%m-%d %H:%M:%S", errors="coerce")
    return moments if moments.count() == column.count() else None


def seconds_in(column: pd.Series, wanted: np.ndarray | bool = True) -> Floats:
    """Each row's date in seconds since 1970, by its own clock. A `wanted` row with no sure date is refused."""
    if (moments_of_all := iso_moments(column)) is not None:
        column = moments_of_all
    if pd.api.types.is_datetime64_any_dtype(column):
        return ((column.dt.tz_localize(None) - _EPOCH) / pd.Timedelta(seconds=1)).to_numpy(float, na_value=np.nan)
    codes, found = column.factorize()
    cells = [str(cell) for cell in found.tolist()]
    spellings = [spelling_of(cell) for cell in cells]
    # Beside dates that the reader has rewritten, the others are its rejects, or come from another file.
    shown = set() if any(each and each.order for each in spellings) else orders_shown(spellings)
    order = shown.pop() if len(shown) == 1 else ""
    if not order:
        for cell, each in zip(cells, spellings, strict=True):
            if could_swap(each) or (each and each.may_be_id and each.moment(DAY_FIRST)):
                raise InputError(_unsettled(str(column.name), cell))
    moments = [each and (each.moment(order) if order else each.certain_moment()) for each in spellings]
    seconds = np.array([*map(seconds_of, moments), np.nan])[codes]
    if len(others := column[wanted & (codes >= 0) & np.isnan(seconds)]):
        name, cell = column.name, others.iloc[0]
        raise InputError(
            subject(name)
            + f' must hold dates, but has something else in {counted(len(others), "row")}, such as "{cell}"'
            + at_rows(others.index)
            + ". Correct those cells, or make that a missing code"
            + flag("missing", f"{name}={cell}")
            + "."
        )
    return seconds


def are_packed(numbers: Floats) -> bool:
    """Whether numbers are all such as 20180115, whose differences are not days."""
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known.min() < 1900_01_01 or known.max() > 2100_12_31 or (known % 1).any():
        return False
    return bool(
        pd.to_datetime(np.unique(known).astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all()
    )


def are_placeholders(seconds: Floats) -> np.ndarray:
    """Which dates stand for an unknown one: a customary or impossible day, or a repeated one, far from the rest."""
    days, counts = np.unique(seconds[~np.isnan(seconds)], return_counts=True)
    is_customary = np.isin(days, [seconds_of(datetime.fromisoformat(day)) for day in _PLACEHOLDERS])
    is_customary |= (days < seconds_of(datetime(1900, 1, 1))) | (days >= seconds_of(datetime(2100, 1, 1)))
    is_repeated_end = (counts >= 3) & np.isin(days, [*days[:1], *days[-1:]]) & (len(days) > _FEW_DAYS)
    rest = days[~(is_customary | is_repeated_end)]
    if not len(rest):
        return np.zeros(len(seconds), bool)
    gaps = np.maximum(rest[0] - days, days - rest[-1])
    return np.isin(seconds, days[gaps > np.where(is_customary, 3 * _YEAR, max(10 * _YEAR, np.ptp(rest) / 2))])


def span(column: pd.Series) -> list[str]:
    """The first and last day of a column of dates. Empty for any other, or if day and month could swap."""
    if not holds_dates(column):
        return []
    try:
        seconds = seconds_in(column, wanted=False)
    except InputError:
        return []
    known = seconds[~np.isnan(seconds)]
    return iso_texts(np.array([known.min(), known.max()])).str[:10].tolist() if len(known) else []


def as_key(column: pd.Series) -> pd.Series:
    """A key with any dates in their one spelling. Those whose day and month could swap stay as they are written."""
    if not span(column):
        return column
    texts = iso_texts(seconds_in(column, wanted=False)).set_axis(column.index).rename(column.name)
    return texts.fillna(column.astype("str"))


def used_as_levels(column: pd.Series) -> Iterator[Message]:
    """Ask about a column of dates that a model takes as categories, each day with its own coefficient."""
    if holds_dates(column):
        name = str(column.name)
        year = "To adjust for time, derive a number from it" + flag("derive", f"year = year(`{name}`)") + "."
        batches = Alternative("Each date is a batch", "If each date is a batch, say so.", "categorical", (name,))
        finding = f'"{name}" holds dates, and each day was used as a category of its own.'
        yield Message(
            "dates-as-levels", Severity.QUESTION, finding, columns=[name], alternatives=[Alternative("", year), batches]
        )


def _unsettled(name: str, cell: str) -> str:
    return (
        f'"{name}" has dates such as "{cell}", in which day and month could swap. Set its type to dates with the '
        "day first"
        + flag("type", f"{name}=date-dmy")
        + " or with the month first"
        + flag("type", f"{name}=date-mdy")
        + "."
    )


def _is_likely(spelling: Spelling) -> bool:
    moment = spelling.moment(DAY_FIRST) or spelling.moment(MONTH_FIRST)
    return moment is not None and moment.year in _LIKELY_YEARS
