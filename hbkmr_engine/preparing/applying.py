"""Running a recipe's steps in order."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hbkmr_engine import limits
from hbkmr_engine.columns.tables import numbered
from hbkmr_engine.errors import InputError
from hbkmr_engine.message_text import Part, Role, Wording, subject
from hbkmr_engine.messages import assumptions_in, in_file, is_assumed
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.appending import append, stacked_tables
from hbkmr_engine.preparing.deriving import derive, keep
from hbkmr_engine.preparing.formulas.columns import Cells
from hbkmr_engine.preparing.joining import join
from hbkmr_engine.preparing.lengthening import first_rows, lengthen
from hbkmr_engine.preparing.recipe_steps import Append, Derive, Join, Keep, Lengthen, Step, Widen
from hbkmr_engine.preparing.record import History, StepRecord
from hbkmr_engine.preparing.widening import widen
from hbkmr_engine.reading import Reading, as_reading, codes, read_quietly, retyped
from hbkmr_engine.reading.options import EVERY_COLUMN, Options

Table: TypeAlias = pd.DataFrame | Reading
_BY_COLUMN = ("missing", "types")
_LONGEST_LABEL = 60  # characters of a step that an error repeats


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that are about the first file, and those about columns, which may be in any file or none yet."""
    checked = Options.of(options)
    own = {name: value for name, value in options.items() if name not in _BY_COLUMN}
    return own, {name: getattr(checked, name) for name in _BY_COLUMN if getattr(checked, name)}


def run_steps(
    steps: Sequence[Step], rules: Mapping[str, str], first: Reading, files: Sequence[Reading], record: History
) -> tuple[Reading, History, pd.DataFrame]:
    """The table after the steps, the `record` with what each did, and the rows that filters left out."""
    reading, further = replace(first, table=numbered(first.table)), iter(files)
    left_out: list[pd.DataFrame] = []
    for number, step in enumerate(steps, 1):
        before = reading.table
        try:
            if isinstance(step, Join | Append):
                reading, done = _bring_in(step, reading, next(further), record)
            elif isinstance(step, Widen):
                reading, done = widen(step, reading, record.options)
            elif isinstance(step, Lengthen):
                reading, done = lengthen(step, reading, record.options)
                left_out = [part.set_axis(first_rows(part.index, len(done.times))) for part in left_out]
            elif isinstance(step, Derive):
                cells = Cells(before, rules, reading.limits, left_out)
                reading, done = derive(step, reading, cells, record.options)
            else:
                assert isinstance(step, Keep)
                reading, done = keep(step, reading, Cells(before, rules, reading.limits, left_out))
                left_out.append(before.drop(index=reading.table.index))
            _require_room(reading.table)
        except InputError as error:
            opening = Wording(Part(f"Step {number} ({_label(step)}): ", Role.STEP, step.to_dict()["step"], number))
            raise InputError(*(opening + record.explain(problem) for problem in error.problems)) from None
        assumed = tuple(filter(is_assumed, done.warnings))
        done = replace(done, notes=done.notes + assumed, warnings=tuple(filterfalse(is_assumed, done.warnings)))
        record = replace(record, steps=(*record.steps, done))

    table, named = reading.table, Names([*reading.table.columns, EVERY_COLUMN])
    given = {found[0]: v for key, v in record.options.get("missing", {}).items() if (found := named.matching(key))}
    cautions = [*reading.warnings, *codes.unmatched(given, reading.missing_found, table)]
    notes = [*(note for note in reading.notes if note not in cautions), *cautions]
    dropped = stacked_tables(left_out) if left_out else table[:0]
    return replace(reading, notes=notes, warnings=cautions), record, dropped


def _bring_in(step: Join | Append, reading: Reading, file: Reading, so_far: History) -> tuple[Reading, StepRecord]:
    file, notes, cautions = replace(file, table=numbered(file.table)), tuple[str, ...](), tuple[str, ...]()
    if isinstance(step, Append):
        reading, done = append(step, reading, file, so_far)
    else:
        if step.widen:
            file, widened = widen(Widen(step.widen[0], step.widen[1], step.file_key or step.key), file, so_far.options)
            notes, cautions = widened.notes, widened.warnings
        reading, done = join(step, reading, file)
    found = {
        name: dict(Counter(reading.missing_found.get(name)) + Counter(file.missing_found.get(name)))
        for name in reading.missing_found | file.missing_found
    }
    return replace(
        reading,
        notes=[*reading.notes, *(in_file(note, step.file) for note in file.notes)],
        warnings=[*reading.warnings, *(in_file(warning, step.file) for warning in file.warnings)],
        missing_found=found,
    ), replace(done, notes=(*notes, *done.notes), warnings=(*cautions, *done.warnings))


def read_further(step: Join | Append, shared: Mapping[str, Any], paths: Sequence[Path]) -> tuple[Step, Reading]:
    """Read a step's file. The step comes back with the file's checksum, and no folder unless its name needs one."""
    path = Path(step.file)
    try:
        reading = read_quietly(path, shared, **step.options)
    except InputError as error:
        raise InputError(*(in_file(problem, path.name) for problem in error.problems)) from None
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    if step.sha256 not in ("", checksum):
        raise InputError(subject(path.name) + " is not the file that the recipe was made with: its checksum differs.")
    has_namesake = any(other.name == path.name and other.resolve() != path.resolve() for other in paths)
    return replace(
        step, file=f"{path.absolute().parent.name}/{path.name}" if has_namesake else path.name, sha256=checksum
    ), reading


def given_table(table: Table, options: Mapping[str, Any]) -> Reading:
    if hasattr(table, "record"):
        raise InputError("This table has been through a recipe already. Put all the steps in one recipe.")
    reading = as_reading(table)
    table, found = numbered(reading.table), dict(reading.missing_found)
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise InputError("The data has more than one column called " + subject(*repeated[:1]) + ". Rename all but one.")
    said: list[str] = []
    for name in table if options else ():
        table[name], held = retyped(table[name], options, notes=said)
        found |= {name: held} if held else {}
    said = [note for note in said if note not in reading.notes]
    cautions = [*reading.warnings, *(guess for guess in assumptions_in(said) if guess.is_warning)]
    return replace(reading, table=table, missing_found=found, notes=[*reading.notes, *said], warnings=cautions)


def _require_room(table: pd.DataFrame) -> None:
    limits.ROWS.require(len(table), "The table now has", "Use fewer rows")
    limits.COLUMNS.require(table.shape[1], "The table now has", "Use fewer columns")
    limits.UNPACKED_MB.require(8 * table.size / 1e6, "The table now takes", "Use fewer rows or columns")


def _label(step: Step) -> str:
    text = " ".join(str(step).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
