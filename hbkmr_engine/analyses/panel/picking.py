"""From names, patterns and ranges to the columns that they stand for."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import translate

from hbkmr_engine.errors import InputError
from hbkmr_engine.names import Names


def picked(entries: Iterable[str], columns: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """An entry is a name, a range such as "met_01:met_60", or a pattern in which * is any text and ? any letter.

    A range or a pattern passes over the columns that are `taken` by another role.
    """
    known, found = Names(columns), list[str]()
    for entry in entries:
        several = None if known.matching(entry) else _range(entry, columns, known) or _pattern(entry, columns)
        if several is None:
            several = list(known.resolve([entry]).values())
            if several[0] in taken:
                raise InputError(f'"{several[0]}" has another role in the model, so it cannot be an outcome too.')
        if not (free := [name for name in several if name not in taken]):
            raise InputError(f'"{entry}" matches no column that can be an outcome. Check its spelling.')
        found += free
    if not found:
        raise InputError('Name the outcomes to screen, or give a pattern such as "met_*".')
    return list(dict.fromkeys(found))


def _range(entry: str, columns: Sequence[str], known: Names) -> list[str] | None:
    """Names of lipids hold colons too, so each colon is tried as the one between the ends."""
    for cut in (place for place, letter in enumerate(entry) if letter == ":"):
        first, last = known.matching(entry[:cut]), known.matching(entry[cut + 1 :])
        if len(first) == len(last) == 1:
            start, end = sorted((columns.index(first[0]), columns.index(last[0])))
            return list(columns[start : end + 1])
    return None


def _pattern(entry: str, columns: Sequence[str]) -> list[str] | None:
    if not {"*", "?"} & set(entry):
        return None
    # A name's own brackets are not a set of letters.
    pattern = re.compile(translate(entry.replace("[", "[[]")), re.IGNORECASE)
    return [name for name in columns if pattern.match(name)]
