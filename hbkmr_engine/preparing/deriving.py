"""The steps that work out a formula: a new column, or the rows to keep. Also the same columns for new rows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.columns.cells import measurements
from hbkmr_engine.columns.dates import span
from hbkmr_engine.columns.levels import levels_of
from hbkmr_engine.columns.tables import is_category, numbered, with_column
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import subject
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.formulas import doubts
from hbkmr_engine.preparing.formulas.columns import Cells, NewCells
from hbkmr_engine.preparing.formulas.dates import Dates
from hbkmr_engine.preparing.formulas.evaluation import Evaluation
from hbkmr_engine.preparing.recipe_steps import Derive, Keep, Widen
from hbkmr_engine.preparing.record import History, StepRecord
from hbkmr_engine.preparing.widening import widen
from hbkmr_engine.reading import Reading, retyped


def derive(step: Derive, reading: Reading, cells: Cells, options: Mapping[str, Any]) -> tuple[Reading, StepRecord]:
    if taken := cells.names.matching(step.name):
        raise InputError("The table already has a column " + subject(taken[0]) + ". Give the new one another name.")
    column, codes = _column(step, cells, options)
    warnings, missing = cells.warnings, int(column.isna().sum())
    warnings += doubts.about(step.parsed, cells, column.notna().to_numpy(), reading.units)
    if missing == len(column):
        warnings.append(f'"{step.name}" is missing in every row. Check that some rows have all that its formula reads.')
    elif step.parsed.columns and len(column) > 1 and (column.dropna() == column.dropna().iloc[0]).all():
        warnings.append(f'"{step.name}" has the same value in every row. Check its formula.')
    table = with_column(reading.table, column)
    found = reading.missing_found | ({step.name: codes} if codes else {})
    return replace(reading, table=table, missing_found=found), StepRecord(
        step, len(table), len(table), (step.name,), missing=missing, learnt=cells.learnt, warnings=tuple(warnings)
    )


def keep(step: Keep, reading: Reading, cells: Cells) -> tuple[Reading, StepRecord]:
    holds = Evaluation(step.parsed, cells).truth()
    table, missing = reading.table[holds == 1], int(np.isnan(holds).sum())
    if table.empty:
        about = " ".join(_range(cells, name) for name in cells.names.resolve(step.parsed.columns).values())
        raise InputError(
            f"This filter leaves no rows: it is false in {counted(len(holds) - missing, 'row')} and missing in "
            f"{missing:,}. {about} Change the condition, or take it out."
        )
    cells.warnings += doubts.about(step.parsed, cells, holds == 1, reading.units)
    learnt = replace(cells.learnt, levels={})  # New rows are never filtered.
    return replace(reading, table=table), StepRecord(
        step, len(holds), len(table), missing=missing, learnt=learnt, warnings=tuple(cells.warnings)
    )


def derive_again(
    record: History, data: pd.DataFrame, wanted: Iterable[str], optional: Iterable[str] = ()
) -> pd.DataFrame:
    """Other rows, with the `wanted` columns derived as they were in the record: by its means, cuts and rules.

    A column that they have already is worked out anew if they also have what it is made from.
    """
    table = _widened_if_long(record, numbered(data))
    derived = {done.columns[0]: done for done in record.steps if isinstance(done.step, Derive)}
    names, fresh = Names(derived), set()

    def lacking(name: str) -> list[str]:
        """Derives the column if it can. Returns the columns for want of which it is absent."""
        nonlocal table
        present = Names(table.columns).matching(name)
        if not (found := names.matching(name)) or found[0] in fresh:
            return [] if present else [name]
        done = derived[found[0]]
        assert isinstance(done.step, Derive)
        fresh.add(found[0])  # so that each is tried once
        if absent := [each for source in done.step.parsed.columns for each in lacking(source)]:
            return [] if present else absent
        column = _column(done.step, NewCells(table, done.learnt), record.options)[0]
        table = with_column(table.drop(columns=present), column)
        return []

    for name in wanted:
        if names.matching(name) and (absent := lacking(name)):
            raise InputError(
                "The new data has no column "
                + subject(name)
                + f", and lacks {quoted(dict.fromkeys(absent))} to derive it from. Add one or the other."
            )
    for name in optional:
        lacking(name)
    return table


def sources_of(record: History | None, name: str) -> frozenset[str]:
    """The columns of the files that a column is derived from, through any others. None unless it is derived."""
    every = record.steps if record else ()
    gathered = Names(name for done in every for name in done.sources)  # by a lengthening, so they are gone
    steps = {
        done.columns[0]: done
        for done in every
        if isinstance(done.step, Derive) and not any(map(gathered.matching, done.step.parsed.columns))
    }

    def roots(done: StepRecord) -> Iterable[str]:
        assert isinstance(done.step, Derive)
        for read in done.step.parsed.columns:
            found = Names(steps).matching(read)
            yield from roots(steps[found[0]]) if found else [read]

    return frozenset(roots(steps[name])) if name in steps else frozenset()


def derive_from_values(record: History, sources: pd.DataFrame, name: str) -> pd.Series:
    """One column from sources that are numbers and categories already, so that no detection rule applies again."""
    learnt = [replace(done.learnt, rules=dict.fromkeys(done.learnt.rules, ""), units={}) for done in record.steps]
    steps = tuple(replace(done, learnt=own) for done, own in zip(record.steps, learnt, strict=True))
    plain = sources.astype({column: "str" for column in sources if is_category(sources[column])})
    return derive_again(replace(record, steps=steps), plain, [name])[name].set_axis(sources.index)


def _widened_if_long(record: History, table: pd.DataFrame) -> pd.DataFrame:
    for step in (done.step for done in record.steps):
        if isinstance(step, Widen) and all(map(Names(table.columns).matching, (step.names, step.values, *step.key))):
            table = widen(step, Reading(table, {}, [], {}, {}), record.options)[0].table
    return table


def _column(step: Derive, cells: Cells, options: Mapping[str, Any]) -> tuple[pd.Series, dict[str, int]]:
    result = Evaluation(step.parsed, cells).result()
    values = result.as_text().array if isinstance(result, Dates) else result
    return retyped(pd.Series(values, cells.table.index, name=step.name), options, notes=cells.warnings)


def _range(cells: Cells, name: str) -> str:
    column = cells.given(name)
    if not column.count():
        return f'"{name}" is missing in every row.'
    if ends := span(column):
        return f'"{name}" runs from {ends[0]} to {ends[1]}.'
    if cells.holds_numbers(name):
        return f'"{name}" runs from {measurements(column).min():g} to {measurements(column).max():g}.'
    return f'"{name}" has levels such as {quoted(levels_of(column)[:5])}.'
