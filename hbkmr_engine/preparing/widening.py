"""Turning a laboratory's row for each analyte into a row for each person."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine import limits
from hbkmr_engine.arrays import Ints
from hbkmr_engine.columns import identifiers, units
from hbkmr_engine.columns.cells import looks_numeric
from hbkmr_engine.columns.levels import level_names, merge_spellings
from hbkmr_engine.columns.notation import marks_heading
from hbkmr_engine.columns.tables import pick
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.message_text import at_rows, subject
from hbkmr_engine.messages import assumptions_in
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import flags, headings, keys
from hbkmr_engine.preparing.joining import key_columns
from hbkmr_engine.preparing.recipe_steps import Widen
from hbkmr_engine.preparing.record import StepRecord
from hbkmr_engine.reading import Reading, retyped
from hbkmr_engine.reading.raw import some

_UNIT_COLUMN = re.compile(r"(?i)(?:.*[ _])?(?:units?|uom|einheit|unité|unidad)")


def widen(step: Widen, reading: Reading, options: Mapping[str, Any]) -> tuple[Reading, StepRecord]:
    """Each person keeps the number of their first row.

    Another column stays one column if it describes the person. If it describes the result, as a flag or a unit does,
    it is spread out too, as "lead_flag".
    """
    table = reading.table
    key, spelt = key_columns(table, step.key, "the table"), Names(table.columns).resolve([step.names, step.values])
    names, values = spelt[step.names], spelt[step.values]
    if len({*key, names, values}) < key.shape[1] + 2:
        raise InputError("The key, the analytes and the results must be different columns.")
    for name in key:
        key[name] = identifiers.distinct(key[name], reading.spellings)
    table = table.assign(**{name: key[name].array for name in key})
    people = pd.factorize(_required(key, keys.codes(key)[0]))[0]
    text, note = merge_spellings(level_names(pick(table, [names])[names]))
    analytes, found = text.factorize()
    _required(text[table[values].notna()].to_frame(), analytes[table[values].notna()])
    firsts = np.unique(people, return_index=True)[1]
    others = [name for name in table if name not in (*key, names, values)]
    marks = marks_heading(values)
    spread = [name for name in others if name == marks or not _describes_the_person(table[name], people, values)]
    _require_room(names, len(firsts), len(found) * (1 + len(spread)))
    _require_one_result(key, text, np.where(analytes < 0, -1, people * len(found) + analytes))

    index = table.index[firsts]
    wide = {name: _first_given(table[name], people) for name in table if name not in (names, values, *spread)}
    places = np.full((len(found), len(firsts)), -1)
    places[analytes[analytes >= 0], people[analytes >= 0]] = np.flatnonzero(analytes >= 0)
    taken, made, found_codes = Names(wide), [], dict(reading.missing_found)
    said: list[str] = []
    # Results that the reader did not take for numbers still have the file's own decimal mark.
    decimals = {name: "." if looks_numeric(table[name]) else reading.how.get("decimal") for name in (values, *spread)}
    for analyte, rows in zip(found, places, strict=True):
        for source in (values, *spread):
            name = analyte if source == values else f"{analyte}_{source}"
            name = marks_heading(analyte) if source == marks else name
            if taken.matching(name) or name in wide:
                raise InputError(
                    subject(names) + f' would make a column "{name}", and there is one already. Rename either.'
                )
            column = pd.Series(pd.api.extensions.take(table[source].array, rows, allow_fill=True), index, name=name)
            column, codes = retyped(column, options, decimals[source] or ".", said)
            wide[name] = column.array
            found_codes |= {name: codes} if codes else {}
            made.append(name)
    # Limits that the analytes happen to share are still each one's own, which is where a detection rule looks.
    for source in (name for name in others if name not in spread and headings.is_bare_limit(name)):
        for name in (f"{analyte}_{source}" for analyte in found):
            if not Names(wide).matching(name):
                wide[name] = wide[source]
                made.append(name)

    guesses = assumptions_in(said)
    notes = [*filter(None, [note]), *(text for text in said if text not in guesses)]
    notes += [note for name in key for note in identifiers.kept_apart(key[name])]
    if spread:
        example = f"{found[0]}_{spread[0]}"
        notes.append(f'A person\'s rows differ in {some(spread)}, so each analyte has its own, such as "{example}".')
    stated = reading.units | _units(table, text, others)
    widened = replace(reading, table=pd.DataFrame(wide, index=index), units=stated, missing_found=found_codes)
    return widened, StepRecord(step, len(table), len(index), tuple(made), notes=tuple(notes), warnings=tuple(guesses))


def _required(columns: pd.DataFrame, codes: Ints) -> Ints:
    if len(rows := columns.index[codes < 0]):
        raise InputError(
            subject(*columns)
            + f" is missing in {counted(len(rows), 'row')}"
            + at_rows(rows)
            + ", so their results have no place. Fill those cells, or first keep only the rows where it is not "
            "missing."
        )
    return codes


def _require_room(names: str, rows: int, columns: int) -> None:
    if not columns:
        raise InputError(subject(names) + " is empty. Choose the column that names each row's analyte.")
    remedy = "Check that it is the column that names each row's analyte"
    limits.COLUMNS.require(columns, f'"{names}" would make', remedy)
    limits.UNPACKED_MB.require(8 * rows * columns / 1e6, f'"{names}" would make a table of', remedy)


def _require_one_result(key: pd.DataFrame, analytes: pd.Series, cells: Ints) -> None:
    if (is_repeat := keys.is_repeat(cells)).any():
        first = int(is_repeat.argmax())
        raise InputError(
            subject(*key)
            + f' "{keys.written(key, first)}" has more than one row for "{analytes.iloc[first]}"'
            + at_rows(key.index[cells == cells[first]])
            + f", and {is_repeat.sum():,} rows in all are repeats. If they are visits, add the visit to the key. "
            "Otherwise first keep only one of each."
        )


def _describes_the_person(column: pd.Series, people: Ints, values: str) -> bool:
    """Some files give a person's age on their first row alone. A flag, too, is mostly empty, but is no such column."""
    codes = pd.factorize(column)[0]
    given, own = codes >= 0, np.full(people.max() + 1, -1)
    own[people[given]] = codes[given]
    if (own[people] == codes).all():
        return True
    if (own[people] != codes)[given].any() or flags.is_about_results(column, values):
        return False
    return bool((own >= 0).mean() > 0.5)


def _first_given(column: pd.Series, people: Ints) -> pd.api.extensions.ExtensionArray:
    rows, given = np.unique(people, return_index=True)[1], np.flatnonzero(column.notna())
    rows[people[given]] = given  # They all agree, so any will do.
    return column.array.take(rows)


def _units(table: pd.DataFrame, analytes: pd.Series, others: list[str]) -> dict[str, str]:
    """Each analyte's unit, if a column states it. Raises `InputError` for an analyte that has several."""
    stated: dict[str, str] = {}
    for name in filter(_UNIT_COLUMN.fullmatch, others):
        pairs = pd.DataFrame({"analyte": analytes, "unit": level_names(table[name])}).dropna().drop_duplicates()
        for row, analyte, unit in pairs.itertuples():
            if not units.are_same(stated.setdefault(analyte, unit), unit):
                raise InputError(
                    subject(analyte)
                    + f' mixes units: "{name}" has both {stated[analyte]} and {unit} for it'
                    + at_rows([row])
                    + ". Convert them to one unit in the file."
                )
        break  # A second such column belongs to something else, such as the limit.
    return stated
