"""Turning a row for each person, with a column for each visit, into a row for each visit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine import limits
from hbkmr_engine.columns import identifiers, units
from hbkmr_engine.columns.tables import FILE_ROW
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.message_text import advice, at_rows, subject
from hbkmr_engine.messages import serious
from hbkmr_engine.names import Names, folded
from hbkmr_engine.preparing import keys, visits
from hbkmr_engine.preparing.appending import stacked
from hbkmr_engine.preparing.joining import key_columns
from hbkmr_engine.preparing.recipe_steps import Lengthen
from hbkmr_engine.preparing.record import StepRecord
from hbkmr_engine.preparing.visits import DAYS, Visit
from hbkmr_engine.reading import LevelCodes, Reading, retyped
from hbkmr_engine.reading.raw import some

Time = float | str
Wide = dict[str, dict[Time, str]]  # the column that holds each measure at each time


def lengthen(step: Lengthen, reading: Reading, options: Mapping[str, Any]) -> tuple[Reading, StepRecord]:
    """A visit at which every measure is missing gets no row. The other columns repeat in each of a person's rows."""
    table, found = reading.table, _visits_of(step, list(reading.table))
    wide, unit = _by_time(found)
    times = list(dict.fromkeys(time for own in wide.values() for time in own))
    times = times if isinstance(times[0], str) else sorted(times)
    sources = [visit.column for visit in found]
    fixed = table.drop(columns=sources)
    if step.key:
        _require_a_row_each(key_columns(fixed, step.key, "the table"), reading.spellings)
    made = [*(() if step.key else step.people), step.time, *wide]
    _require_free(made, fixed.columns)
    limits.ROWS.require(len(table) * len(times), "The long table would have", "Use fewer rows or visits")
    size = 8 * len(table) * len(times) * (fixed.shape[1] + len(made)) / 1e6
    limits.UNPACKED_MB.require(size, "The long table would take", "Use fewer rows or columns")

    measures = {name: _gathered(table, own, times) for name, own in wide.items()}
    # Limits and flags are often filled in for visits that never took place.
    chosen = {visit.measure for visit in found if folded(visit.measure) in map(folded, step.measures)}
    places = np.flatnonzero(pd.DataFrame({name: measures[name] for name in chosen}).notna().any(axis=1))
    if not len(places):
        raise InputError(subject(*step.measures) + " is missing at every visit. Choose other measures.")
    person, visit = np.divmod(places, len(times))
    stated, by_row = _limits(reading, wide, times)
    measures |= {name: column for name, column in by_row.items() if name not in measures and name not in fixed}

    index = pd.Index(first_rows(table.index[person], len(times)) + visit, name=FILE_ROW)
    when = pd.Categorical(times, times, ordered=True) if isinstance(times[0], str) else np.array(times, float)
    new = {} if step.key else {step.people[0]: table.index[person].to_numpy(float)}
    new |= {step.time: when[visit]} | {name: column.array[places] for name, column in measures.items()}
    long, codes, said = pd.DataFrame(new, index=index), dict(reading.missing_found), list[str]()
    for name in new:
        long[name], held = retyped(long[name], options, notes=said)
        codes |= {name: held} if held else {}
    long = pd.concat([fixed.iloc[person].set_axis(index), long], axis=1)

    own_unit = {step.time: unit} if unit in DAYS and folded(step.time) != unit else {}
    lengthened = replace(
        reading,
        table=long,
        units=reading.units | _units(reading, wide) | own_unit,
        limits=reading.limits | stated,
        level_codes=reading.level_codes | _level_codes(reading, wide),
        missing_found=codes,
        spellings=_repeated(reading.spellings[~reading.spellings["column"].isin(sources)], len(times)),
    )
    return lengthened, StepRecord(
        step,
        len(table),
        len(long),
        tuple(new),
        unused=len(table) - len(np.unique(person)),
        missing=len(table) * len(times) - len(long),
        notes=tuple(_notes(found, unit, list(fixed))),
        warnings=(*said, *_doubts(found, unit)),
        sources=tuple(sources),
        times=tuple(time if isinstance(time, str) else f"{time:.4g}" for time in times),
    )


def first_rows(rows: pd.Index, visits_each: int) -> pd.Index:
    """The number of the first long row of each wide one. A visit keeps its number whichever others are there."""
    return (rows - 1) * visits_each + 1


def _visits_of(step: Lengthen, columns: list[str]) -> list[Visit]:
    """The columns of the step's measures, and those that go with them, such as "lead_2y_flag" with "lead_2y"."""
    numbered = {folded(name): own for name, own in visits.by_measure(columns).items()}
    found = {name: numbered.get(folded(name), []) for name in step.measures}
    if len({(visit.time, visit.unit) for own in found.values() for visit in own}) < 2:
        found = {name: visits.without_summaries(visits.by_word(columns, name)) for name in step.measures}
    if absent := [name for name, own in found.items() if not own]:
        name, likely = absent[0], list(visits.repeated_measures(columns))
        hint = f"These measures have several: {some(likely)}." if likely else "Give the part that the names share."
        raise InputError(f'The table has no columns such as "{name}_1" and "{name}_2". {hint}')
    chosen = [visit for own in found.values() for visit in own]
    taken = {visit.column for visit in chosen}
    if len(taken) < len(chosen):
        raise InputError("Some columns belong to more than one of " + subject(*step.measures) + ". Leave one out.")
    if len({visit.time for visit in chosen}) == 1 == len({visit.unit for visit in chosen}):
        raise InputError(
            "There is only one visit, that of " + subject(chosen[0].column) + ", so the table is long already."
        )
    starts = {
        (folded(visit.stem), visit.time, visit.unit) for visit in chosen if folded(visit.stem) == folded(visit.measure)
    }
    others = (visit for own in numbered.values() for visit in own if visit.column not in taken)
    return chosen + [visit for visit in others if (folded(visit.stem), visit.time, visit.unit) in starts]


def _by_time(found: Sequence[Visit]) -> tuple[Wide, str]:
    """With the times in one unit, which is returned too."""
    unit, wide = visits.common_unit(found), Wide()
    for visit in found:
        time = visit.time
        if visit.unit != unit and time != 0:
            if not (visit.unit in DAYS and unit in DAYS):
                other = next(each.column for each in found if each.unit == unit)
                raise InputError(
                    subject(other)
                    + f' and "{visit.column}" count time in different ways, so they cannot share one column of times. '
                    "Rename the columns in the file, so that all have the same unit."
                )
            time = round(float(time) * DAYS[visit.unit] / DAYS[unit], 9)
        if (other := wide.setdefault(visit.measure, {}).setdefault(time, visit.column)) != visit.column:
            raise InputError(
                subject(other)
                + f' and "{visit.column}" are both "{visit.measure}" at the same time. Rename one in the file.'
            )
    return wide, unit


def _gathered(table: pd.DataFrame, columns: Mapping[Time, str], times: Sequence[Time]) -> pd.Series:
    """One measure for every person at every time, with each person's visits together."""
    parts = [table[columns[time]] if time in columns else pd.Series(np.nan, table.index) for time in times]
    by_person = np.arange(len(times) * len(table)).reshape(len(times), -1).T.ravel()
    return stacked(parts).iloc[by_person].reset_index(drop=True)


def _require_a_row_each(key: pd.DataFrame, spellings: pd.DataFrame) -> None:
    key = key.assign(**{name: identifiers.distinct(key[name], spellings) for name in key})
    codes = keys.codes(key)[0]
    if len(rows := key.index[codes < 0]):
        raise InputError(
            subject(*key)
            + f" is missing in {counted(len(rows), 'row')}"
            + at_rows(rows)
            + ", so nothing would tie those people's visits together. Fill those cells, or give no key."
        )
    if (is_repeat := keys.is_repeat(codes)).any():
        first = int(is_repeat.argmax())
        raise InputError(
            subject(*key)
            + f' "{keys.written(key, first)}" has more than one row'
            + at_rows(key.index[codes == codes[first]])
            + ". Choose the column that identifies each row's person, or give no key."
        )


def _require_free(made: Sequence[str], columns: Iterable[str]) -> None:
    taken = list(columns)
    for name in made:
        if Names(taken).matching(name):
            raise InputError(
                "This would make a column "
                + subject(name)
                + ", and there is one already. Give the time another name, name the column that identifies a person, "
                "or rename that column in the file."
            )
        taken.append(name)


def _units(reading: Reading, wide: Wide) -> dict[str, str]:
    """Raises `InputError` for a measure whose visits have different ones."""
    stated: dict[str, str] = {}
    for name, columns in wide.items():
        for column in columns.values():
            unit = reading.units.get(column) or units.in_label(reading.names.get(column, ""))
            if unit and not units.are_same(stated.setdefault(name, unit), unit):
                raise InputError(
                    subject(name)
                    + f' mixes units: "{column}" is in {unit}, and an earlier visit in {stated[name]}. Convert them to '
                    "one unit in the file."
                )
    return stated


def _limits(
    reading: Reading, wide: Wide, times: Sequence[Time]
) -> tuple[dict[str, dict[str, float]], dict[str, pd.Series]]:
    """The limits that the file states alike for all of a measure's visits, and columns such as "lead_LOD" if not."""
    shared, by_row = {}, {}
    for name, columns in wide.items():
        stated = {time: reading.limits.get(column, {}) for time, column in columns.items()}
        if (first := next(iter(stated.values()))) and all(own == first for own in stated.values()):
            shared[name] = first
            continue
        for kind in dict.fromkeys(kind for own in stated.values() for kind in own):
            values = [stated.get(time, {}).get(kind, np.nan) for time in times]
            by_row[f"{name}_{kind}"] = pd.Series(np.tile(values, len(reading.table)))
    return shared, by_row


def _level_codes(reading: Reading, wide: Wide) -> LevelCodes:
    """The codes behind a measure's labels, if all its visits agree."""
    stated = {name: [reading.level_codes.get(column) for column in own.values()] for name, own in wide.items()}
    return {name: each[0] for name, each in stated.items() if each[0] and each.count(each[0]) == len(each)}


def _repeated(spellings: pd.DataFrame, visits_each: int) -> pd.DataFrame:
    if spellings.empty:
        return spellings
    first = first_rows(spellings.index, visits_each)
    return pd.concat([spellings.set_axis(first + visit) for visit in range(visits_each)])


def _doubts(found: Sequence[Visit], unit: str) -> Iterable[str]:
    if unit in ("", "years") and visits.may_cross_a_century(found):
        first, last = (pick(found, key=lambda visit: float(visit.time)) for pick in (min, max))
        yield serious(
            "two-digit-years",
            f'"{first.column}" was read as time {first.time:g}, and so as earlier than "{last.column}".'
            + advice("If those are calendar years, give them four digits in the file's column names."),
        )


def _notes(found: Sequence[Visit], unit: str, fixed: list[str]) -> Iterable[str]:
    if converted := [visit.column for visit in found if visit.unit != unit and visit.time != 0]:
        yield f"The times of {some(converted)} were converted to {unit}."
    chosen = {visit.measure: visit for visit in found}
    worded = [other.column for name in chosen for other in visits.by_word(fixed, name)]
    unread = re.compile(rf"(?i)(?:{'|'.join(map(re.escape, chosen))})[_. -]\d+[_. -]\d")  # such as "bmi_1_5y"
    if worded := worded + [column for column in fixed if unread.match(column)]:
        yield (
            f"These columns name no time, and were left as they are: {some(worded)}. If one is a visit, first derive "
            f'a copy of it with a name like "{found[0].column}".'
        )
    if others := list(visits.repeated_measures(fixed)):
        yield f"These measures keep a column for each visit: {some(others)}."
