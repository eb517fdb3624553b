"""Keys: matching the rows of two tables, saying why they do not match, and proposing the column to match by."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Ints
from hbkmr_engine.columns import identifiers
from hbkmr_engine.columns.cells import numbers_in
from hbkmr_engine.columns.levels import level_name, level_names
from hbkmr_engine.columns.tables import is_category, pick
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.names import Names
from hbkmr_engine.reading import Reading

_MOST_KEYS, _FEW_LEVELS = 0.5, 12  # of a long file's keys that must match, and a count that could be a category's
_LIKE_AN_ID = re.compile(r"(?i)id\b|\bid|seqn|key|subj|participant|person|patient|sample|code|n(?:r|o|umber)\b")
_ROWS_GLANCED_AT = 1000  # enough to pass over a measurement
_MOST_UNNAMED = 4  # columns of each table that are tried against columns of other names
_MOST_PROPOSED = 5


class Match(NamedTuple):
    """Under this key, `matched` of the table's `rows` have a partner. `repeated` of the file's keys recur in it."""

    key: str
    file_key: str
    matched: int
    rows: int
    file_rows: int
    repeated: int


def codes(*tables: pd.DataFrame) -> list[Ints]:
    """For tables of key columns, a number for each row's key that is the same in all, or −1 if it is missing."""
    combined = None
    for position in range(tables[0].shape[1]):
        own, found = pd.factorize(pd.concat(_comparable([table.iloc[:, position] for table in tables])))
        if combined is not None:
            own = np.where((own < 0) | (combined < 0), -1, pd.factorize(combined * len(found) + own)[0])
        combined = own
    assert combined is not None
    return np.split(combined, np.cumsum([len(table) for table in tables])[:-1])


def as_compared(
    own: pd.Series, other: pd.Series, own_spellings: pd.DataFrame, other_spellings: pd.DataFrame
) -> tuple[pd.Series, pd.Series]:
    """Two key columns in the form in which they are matched: as numbers, unless that would merge two IDs."""
    if not ((own_spellings["column"] == own.name).any() or (other_spellings["column"] == other.name).any()):
        return own, other
    ours, theirs = identifiers.distinct(own, own_spellings), identifiers.distinct(other, other_spellings)
    if all(map(pd.api.types.is_numeric_dtype, (ours, theirs))):
        return ours, theirs
    ours, theirs = identifiers.as_written(own, own_spellings), identifiers.as_written(other, other_spellings)
    if identifiers.has_equal_spellings(ours) or identifiers.has_equal_spellings(theirs):
        return ours, theirs
    # One file has words among its keys. A 7.0 in the other is still that file's "7".
    return ours.where(ours.isin(theirs), level_names(own)), theirs.where(theirs.isin(ours), level_names(other))


def partners(own: Ints, other: Ints) -> Ints:
    """The position in `other` of each of `own`, or −1. A missing key matches nothing."""
    positions = np.full(max(own.max(initial=0), other.max(initial=0)) + 2, -1)
    positions[other] = np.arange(len(other))
    positions[-1] = -1
    return positions[own]


def is_repeat(keys: Ints) -> np.ndarray:
    """Which rows share their key with another."""
    return (keys >= 0) & (np.bincount(keys + 1)[keys + 1] > 1)


def written(keys: pd.DataFrame, position: int) -> str:
    return ", ".join(level_name(keys.iloc[position : position + 1, n].tolist()[0]) for n in range(keys.shape[1]))


def near_misses(own: pd.DataFrame, other: pd.DataFrame, file: str) -> Iterator[str]:
    """Given the keys of each table that found no partner, why some that look alike did not match."""
    if all(pd.api.types.is_numeric_dtype(dtype) for dtype in (*own.dtypes, *other.dtypes)):
        return
    found = partners(*codes(own.apply(_loosely), other.apply(_loosely))) if len(own) and len(other) else np.empty(0)
    if (found >= 0).any():
        first = int((found >= 0).argmax())
        ours, theirs, name = written(own, first), written(other, int(found[first])), str(own.columns[0])
        if numbers_in(pd.Series([ours, theirs])).notna().all():
            cause = "They are the same as numbers but not as text"
            remedy: str = "set the key's type to number" + flag("type", f"{name}=number")
        else:
            cause, remedy = "They differ only in letter case, spacing or leading zeros", "spell them alike in the files"
        yield (
            "The table has the key "
            + subject(ours)
            + at_rows([own.index[first]])
            + f' where "{file}" has "{theirs}", and {(found >= 0).sum():,} in all are like that. {cause}, so they '
            "were not matched. If they are the same people, " + remedy + "."
        )


def propose(reading: Reading, file: Reading) -> list[Match]:
    """The columns that could join a further file to a table, the likeliest first."""
    table, other = reading.table, file.table
    ours, theirs = possible_keys(table), possible_keys(other)
    names = Names(theirs)
    pairs = [(name, spelt[0]) for name in ours if len(spelt := names.matching(name)) == 1]
    namesakes = set(pairs)
    pairs += [(a, b) for a in likeliest(ours) for b in likeliest(theirs) if (a, b) not in namesakes]
    ranked = []
    for key, file_key in pairs:
        columns = pick(table, [key])[key], pick(other, [file_key])[file_key]
        own, others = codes(*(each.to_frame() for each in as_compared(*columns, reading.spellings, file.spellings)))
        found = partners(own, others)
        repeated = len(np.unique(others[is_repeat(others)]))
        match = Match(key, file_key, int((found >= 0).sum()), len(own), len(others), repeated)
        # A key tells many people apart. Sex matches every row, but only two keys.
        people = len(np.unique(own[found >= 0]))
        is_named = (key, file_key) in namesakes
        # In a long file a person has many rows, and its key is known by its values: they tell the table's rows apart.
        is_long = repeated and not is_repeat(own).any() and people > _MOST_KEYS * len(np.unique(others))
        if people and (is_named or not repeated or (is_long and people > min(_FEW_LEVELS, len(own) / 2))):
            rank = (is_named and (not repeated or bool(_LIKE_AN_ID.search(key))), people, is_named)
            ranked.append((rank, match))
    return [match for _, match in sorted(ranked, key=lambda pair: pair[0], reverse=True)][:_MOST_PROPOSED]


def possible_keys(table: pd.DataFrame) -> list[str]:
    """The columns of text or whole numbers, and those that are named as IDs."""
    return [
        str(name)
        for name, column in table.head(_ROWS_GLANCED_AT).items()
        if column.dtype != float or (column.dropna() % 1 == 0).all() or identifiers.is_name_of_an_id(str(name))
    ]


def likeliest(names: Sequence[str]) -> list[str]:
    named = (name for name in names if _LIKE_AN_ID.search(name.replace("_", " ")))
    return list(dict.fromkeys([*names[:1], *named]))[:_MOST_UNNAMED]


def _comparable(columns: list[pd.Series]) -> list[pd.Series]:
    """Numbers if all are, and else text. Whole numbers stay whole, since a float cannot hold a long ID."""
    if all(map(pd.api.types.is_integer_dtype, columns)) or all(map(pd.api.types.is_float_dtype, columns)):
        return columns
    if all(pd.api.types.is_numeric_dtype(column) and column.abs().max() < 2**53 for column in columns):
        return [column.astype(float) for column in columns]
    return [c if c.dtype == "str" and not is_category(c) else level_names(c) for c in columns]


def _loosely(column: pd.Series) -> pd.Series:
    text = level_names(column).str.lower().str.replace(r"\s+|\.0+$", "", regex=True)
    return text.str.replace(r"(^|\D)0+(\d)", r"\1\2", regex=True)
