"""A left join. It never adds or drops a row, so a key that recurs in the joined file is refused."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import pandas as pd

from hbkmr_engine.arrays import Ints
from hbkmr_engine.columns import dates, identifiers
from hbkmr_engine.columns.tables import each_column, pick
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.messages import serious
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import keys
from hbkmr_engine.preparing.appending import stacked
from hbkmr_engine.preparing.recipe_steps import Join
from hbkmr_engine.preparing.record import StepRecord
from hbkmr_engine.reading import Reading
from hbkmr_engine.reading.raw import some


def join(step: Join, reading: Reading, file: Reading) -> tuple[Reading, StepRecord]:
    table = reading.table
    own = key_columns(table, step.key, "the table")
    other = key_columns(file.table, step.file_key or step.key, f'"{step.file}"')
    for name, file_name in zip(own, other, strict=False):
        own[name], other[file_name] = keys.as_compared(own[name], other[file_name], reading.spellings, file.spellings)
    own_codes, other_codes = keys.codes(own, other)
    _require_unique(step, other, other_codes)
    found = keys.partners(own_codes, other_codes)
    is_used = keys.partners(other_codes, own_codes) >= 0
    warnings = list(keys.near_misses(own[found < 0], other[~is_used], step.file))
    if not is_used.any():
        raise InputError(*warnings or [_no_match(step, own, other)])
    warnings += _written_differently(step, own[found >= 0], other.iloc[found[found >= 0]], reading, file)
    notes: list[str] = [note for each in (own, other) for name in each for note in identifiers.kept_apart(each[name])]
    if len(keyless := other.index[other_codes < 0]):
        notes.append(
            "In " + subject(step.file) + f", {counted(len(keyless), 'row')} had no key" + at_rows(keyless) + "."
        )

    brought = file.table.drop(columns=other.columns).reset_index(drop=True).reindex(found).set_axis(table.index)
    shared, merged, ours, theirs = _namesakes(table, brought)
    if shared:
        notes.append(f'"{step.file}" also has {some(shared)}, with the same values, so each was kept once.')
    if merged:
        warnings.append(
            f'"{step.file}" also has {some(list(merged))}. No values disagree, so each became one column, with its '
            "gaps filled from that file. Check that they are the same measurements."
        )
    for name, new in theirs.items():
        earlier = next((renamed for old, renamed in ours.items() if Names([old]).matching(name)), None)
        words = (
            f'Both the table and "{step.file}" have a column "{name}", and their values differ. '
            + (f'The table\'s is now "{earlier}", and the' if earlier else "The")
            + f' file\'s is "{new}".'
        )
        warnings.append(serious("renamed-column", words, *filter(None, [earlier, new])))
    brought = brought.drop(columns=[*shared, *merged]).rename(columns=theirs)
    table = table.copy(deep=False)
    for column in merged.values():
        table[column.name] = column
    joined = pd.concat([table.rename(columns=ours), brought], axis=1)
    own_spellings = _spellings_brought(file, pd.Series(found, table.index), theirs, brought.columns)
    spellings = pd.concat([identifiers.renamed(reading.spellings, ours), own_spellings])
    return replace(_described(joined, (file, theirs), (reading, ours)), spellings=spellings), StepRecord(
        step,
        len(table),
        len(table),
        tuple(brought),
        file_rows=len(other),
        matched=int((found >= 0).sum()),
        unused=int((~is_used).sum()),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(warnings),
    )


def key_columns(table: pd.DataFrame, names: Sequence[str], place: str) -> pd.DataFrame:
    try:
        return each_column(pick(table, dict.fromkeys(Names(table.columns).resolve(names).values())), dates.as_key)
    except InputError as error:
        raise InputError(*(f"The key is not in {place}. " + problem for problem in error.problems)) from None


def _spellings_brought(file: Reading, found: pd.Series, names: Mapping[str, str], columns: pd.Index) -> pd.DataFrame:
    """The file's spellings in these `columns`, under the numbers of the table's rows that `found` them."""
    spellings = identifiers.renamed(file.spellings, names)
    partners = pd.DataFrame({"partner": file.table.index[found[found >= 0]]}, index=found.index[found >= 0])
    return partners.join(spellings[spellings["column"].isin(columns)], "partner", "inner")[list(spellings)]


def _require_unique(step: Join, other: pd.DataFrame, codes: Ints) -> None:
    if not (is_repeat := keys.is_repeat(codes)).any():
        return
    first = int(is_repeat.argmax())
    raise InputError(
        "In "
        + subject(step.file)
        + f", {quoted(other)} has {counted(len(set(codes[is_repeat])), 'repeated value')}, such as "
        f'"{keys.written(other, first)}"'
        + at_rows(other.index[codes == codes[first]])
        + ", so it is not known which row to join. If the file has a row for each analyte, widen it as it is joined"
        + flag("file-option", "widen=NAMES=VALUES")
        + ". If it has one for each visit, add the visit to the key. Otherwise remove the repeats."
    )


def _no_match(step: Join, own: pd.DataFrame, other: pd.DataFrame) -> str:
    ours, theirs = (f'"{keys.written(each.dropna(), 0)}"' if len(each.dropna()) else "none" for each in (own, other))
    remedy = "Choose another key or, if the file has other people, append it."
    for pair in zip(own.items(), other.items(), strict=False):
        for (name, numbers), (_, partner) in (pair, pair[::-1]):
            if pd.api.types.is_numeric_dtype(numbers) and dates.holds_dates(partner):
                remedy = (
                    f'If the numbers in "{name}" are dates, set its type to date' + flag("type", f"{name}=date") + "."
                )
    return (
        f"No row of \"{step.file}\" matches by {quoted(step.key)}: the table's first key is {ours}, and the file's is "
        f"{theirs}. " + remedy
    )


def _written_differently(
    step: Join, own: pd.DataFrame, other: pd.DataFrame, reading: Reading, file: Reading
) -> Iterator[str]:
    """Given the keys of the rows that matched, warn of any that did so only as numbers."""
    for name, file_name in zip(own, other, strict=False):
        if not (pd.api.types.is_numeric_dtype(own[name]) and pd.api.types.is_numeric_dtype(other[file_name])):
            continue
        # Readings that version 0.2.0 stored have no spellings, but do say which columns had leading zeros.
        if (name in reading.padded) != (file_name in file.padded):
            example = reading.padded.get(name) or file.padded[file_name]
            pair = example, example.lstrip("0") or "0"
            yield identifiers.matched_as_numbers(name, *(pair if name in reading.padded else pair[::-1]), step.file)
        elif (reading.spellings["column"] == name).any() or (file.spellings["column"] == file_name).any():
            ours = identifiers.as_written(own[name], reading.spellings)
            theirs = identifiers.as_written(other[file_name], file.spellings)
            yield from identifiers.first_difference(name, ours, theirs, step.file)


def _namesakes(
    table: pd.DataFrame, brought: pd.DataFrame
) -> tuple[list[str], dict[str, pd.Series], dict[str, str], dict[str, str]]:
    """Sort the columns that both have into copies, those that fill the table's gaps, and new names for the rest.

    As within one file, neither of two different columns keeps the name, so that the wrong one is not picked unawares.
    """
    names, taken = Names(table.columns), {*table, *brought}
    numbered = Names(parts[1] for name in table if (parts := re.fullmatch(r"(.*) \(\d\)", name, re.DOTALL)))
    copies, merged, ours, theirs = [], {}, dict[str, str](), {}
    for name in brought:
        free = (new for n in count(1) if (new := f"{name} ({n})") not in taken)
        if not (found := names.matching(name)):
            if numbered.matching(name):
                theirs[name] = next(free)
            continue
        own, other = keys.codes(table[found[:1]], brought[[name]])
        if ((own != other) & (own >= 0) & (other >= 0)).any():
            ours[found[0]], theirs[name] = ours.get(found[0]) or next(free), next(free)
        elif (fills := (own < 0) & (other >= 0)).any():
            merged[name] = (
                stacked([table[found[0]][~fills], brought[name][fills]]).reindex(table.index).rename(found[0])
            )
        else:
            copies.append(name)
    return copies, merged, ours, theirs


def _described(table: pd.DataFrame, *sources: tuple[Reading, Mapping[str, str]]) -> Reading:
    """The table with what each source says of its columns, under their new names. The last has the last word."""
    said: dict[str, Any] = {
        about: {new.get(name, name): v for source, new in sources for name, v in getattr(source, about).items()}
        for about in ("names", "units", "limits", "padded", "level_codes")
    }
    return replace(sources[-1][0], table=table, **said)
