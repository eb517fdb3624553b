"""More rows, matched by column name."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hbkmr_engine.columns import identifiers, units, zones
from hbkmr_engine.columns.cells import is_marked, looks_numeric, measurements
from hbkmr_engine.columns.levels import level_names, levels_of, merge_spellings
from hbkmr_engine.columns.tables import FILE_ROW, is_category, with_column
from hbkmr_engine.message_text import subject
from hbkmr_engine.messages import Alternative, Message, Severity, assumptions_in
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.recipe_steps import Append
from hbkmr_engine.preparing.record import History, StepRecord
from hbkmr_engine.reading import LevelCodes, Reading
from hbkmr_engine.reading.amounts import PER_CENT
from hbkmr_engine.reading.raw import some

SOURCE = "file"  # the column that names each row's file
_Limits = Mapping[str, Mapping[str, float]]


def append(step: Append, reading: Reading, file: Reading, so_far: History) -> tuple[Reading, StepRecord]:
    """Its rows are numbered on from the last row of the files before it."""
    table, earlier = reading.table, [done for done in so_far.steps if isinstance(done.step, Append)]
    first = max(so_far.last_row, table.index.max()) + 1
    names = Names(table.columns)
    spelt = {name: found[0] for name in file.table if len(found := names.matching(name)) == 1}
    spelt = {name: ours for name, ours in spelt.items() if ours == name or ours not in file.table}
    rows = file.table.rename(columns=spelt).set_axis(pd.RangeIndex(first, first + len(file.table), name=FILE_ROW))

    source = earlier[0].columns[0] if earlier else SOURCE
    if not (earlier and source in table):
        while names.matching(source) or source in rows:
            source = f"source {source}"
        table = with_column(table, pd.Series(so_far.name, table.index, name=source))
    is_taken = (table[source] == step.file).any()
    label = f"{step.file} ({len(earlier) + 2})" if is_taken else step.file
    rows = with_column(rows.drop(columns=source, errors="ignore"), pd.Series(label, rows.index, name=source))

    spellings = identifiers.renamed(file.spellings, spelt)
    spellings = spellings.set_axis(rows.index[file.table.index.get_indexer(spellings.index)])
    notes, both = [], stacked_tables([table, rows])
    warnings = list(_disagreements(step, reading, file, spelt))
    kept = pd.concat([reading.spellings, spellings])
    spelt_otherwise = set(kept["column"])
    for name in rows.columns.intersection(table.columns).drop(source):
        if name in spelt_otherwise or both[name].dtype == "str":
            both[name], own, said = _with_ids_distinct(both[name], table[name], rows[name], kept, step.file)
            kept = pd.concat([kept[kept["column"] != name], identifiers.spellings_table({name: own})])
            notes += [text for text in said if text not in assumptions_in(said)]
            warnings += assumptions_in(said)
    if lacking := [name for name in table if name not in rows]:
        notes.append(f'"{step.file}" lacks {some(lacking)}, so its rows are missing there.')
    if new := [name for name in rows if name not in table]:
        notes.append(f'Only "{step.file}" has {some(new)}, so the other rows are missing there.')
    if not spelt:
        warnings.append(f'"{step.file}" has none of the table\'s columns. Check its header row, or join it instead.')
    # A limit that one file states says nothing of another's rows.
    limits = {spelt.get(name, name): stated for name, stated in file.limits.items()}
    by_row = _limits_by_row(table, rows, reading.limits, limits)
    made = [name for name in by_row if name not in table]
    both = both.assign(**by_row)
    if made:
        notes.append(f"The files state different limits, so each row's own is in {some(made)}.")
    limits = {
        name: stated
        for name, stated in (reading.limits | limits).items()
        if name in (*lacking, *new) or reading.limits.get(name) == limits.get(name)
    }
    described = replace(reading, table=both, names=file.names | reading.names, units=file.units | reading.units)
    codes = {spelt.get(name, name): own for name, own in file.level_codes.items()}
    codes = _agreed(reading.level_codes, codes)
    return replace(described, limits=limits, spellings=kept, level_codes=codes), StepRecord(
        step,
        len(table),
        len(both),
        (source, *new, *made),
        file_rows=len(rows),
        first_row=int(first),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _limits_by_row(table: pd.DataFrame, rows: pd.DataFrame, ours: _Limits, theirs: _Limits) -> dict[str, pd.Series]:
    """Columns such as "lead_LOD", for the limits that two files state differently. A further file adds its own."""
    columns = {}
    for name, stated in theirs.items():
        for kind, limit in stated.items():
            heading, own = f"{name}_{kind}", table.get(f"{name}_{kind}", ours.get(name, {}).get(kind))
            if own is not None and heading not in rows and (heading in table or ours[name] != stated):
                columns[heading] = stacked([pd.Series(own, table.index), pd.Series(limit, rows.index)])
    return columns


def _with_ids_distinct(
    both: pd.Series, ours: pd.Series, theirs: pd.Series, spellings: pd.DataFrame, file: str
) -> tuple[pd.Series, pd.Series, list[str]]:
    """A column of two files, the spellings that it does not show, and what to say of them.

    Across files, one value is one ID however it is written, unless either file has two IDs of one value.
    """
    own, other = identifiers.as_written(ours, spellings), identifiers.as_written(theirs, spellings)
    written, said = pd.concat([own, other]), list[str]()
    are_distinct = identifiers.has_equal_spellings(own) or identifiers.has_equal_spellings(other)
    is_id = identifiers.looks_like_ids(both, written)
    if are_distinct and is_id:
        return written, written[:0], said
    if both.dtype == "str" and not looks_numeric(both):
        both, note = merge_spellings(both)
        said += [note] if note else []
    if not are_distinct:
        firsts = written.groupby(both, observed=True).transform("first")
        if is_id and pd.api.types.is_numeric_dtype(both):
            said += identifiers.first_difference(str(both.name), firsts.dropna(), written.dropna(), file)
        written = firsts
    return both, written[written.notna() & (written != level_names(both))], said


def _agreed(ours: LevelCodes, theirs: LevelCodes) -> LevelCodes:
    """The codes behind each column's labels, less those on which two files disagree."""
    codes = {}
    for name in {**ours, **theirs}:
        own, other = ours.get(name, {}), theirs.get(name, {})
        codes[name] = {label: code for label, code in {**other, **own}.items() if other.get(label, code) == code}
    return codes


def stacked_tables(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    index = tables[0].index.append([table.index for table in tables[1:]])
    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [table[name] if name in table else pd.Series(np.nan, table.index) for table in tables]
        columns[name] = stacked(parts).array
    return pd.DataFrame(columns, index=index)


def stacked(parts: Sequence[pd.Series]) -> pd.Series:
    """One column from several: numbers if all are, categories if any is, and otherwise text."""
    filled = [part for part in parts if part.notna().any()] or list(parts[:1])
    if all(part.dtype == parts[0].dtype for part in parts):
        return pd.concat(parts)
    if all(pd.api.types.is_numeric_dtype(part) for part in filled):
        return pd.concat([part.astype(float) for part in parts])
    text = pd.concat([level_names(part) for part in parts])
    if not any(map(is_category, filled)):
        return text
    order = next((part.cat.categories for part in filled if is_category(part) and part.cat.ordered), None)
    if order is not None and text.dropna().isin(order).all():
        return text.astype(pd.CategoricalDtype(order, ordered=True))
    return text.astype(pd.CategoricalDtype(levels_of(text)))


def _disagreements(step: Append, reading: Reading, file: Reading, spelt: dict[str, str]) -> Iterator[str]:
    for name, ours in spelt.items():
        unit, other_unit = _unit(reading, ours), _unit(file, name)
        if {unit, other_unit} == {PER_CENT, ""}:
            greatest = [measurements(column).abs().max() for column in (reading.table[ours], file.table[name])]
            if greatest[bool(unit)] <= 1 < greatest[not unit]:
                unit, other_unit = (each or "what seem to be fractions" for each in (unit, other_unit))
        if unit and other_unit and not (units.are_same(unit, other_unit) or zones.is_zone(unit)):
            yield Message(
                "units-differ",
                Severity.QUESTION,
                f'"{ours}" is in {unit}, but in {other_unit} in "{step.file}". Nothing was converted.',
                columns=[ours],
                alternatives=[Alternative("", "Convert one of the files, or derive a column in one unit.")],
                confirm="Use the numbers as they are",
            )
        own, other = reading.table[ours].dropna(), file.table[name].dropna()
        if len(own) and len(other) and _holds_words(own) != _holds_words(other):
            yield (
                subject(ours)
                + f' has numbers in one file and words in another: "{level_names(own[:1]).iloc[0]}" in the table, and '
                f'"{level_names(other[:1]).iloc[0]}" in "{step.file}". Check that both are coded alike.'
            )


def _unit(reading: Reading, name: str) -> str:
    return reading.units.get(name) or units.in_label(reading.names.get(name, ""))


def _holds_words(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    text = column.astype("str")
    return not (looks_numeric(text) or is_marked(text).all())
