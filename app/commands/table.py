"""Join, append, widen, lengthen, derive and keep, and write the table that a fit would be given.

Exits with 0, or with 2 on bad input.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from app.commands._outputs import PARQUET, data_files, is_plain_table
from app.commands._reading import read
from app.flags.model import add_detection_argument, detection_of
from app.flags.reading import add_reading_arguments
from app.flags.recipe import add_recipe_arguments
from hbkmr_engine import InputError, Reading, spreadsheet_safe
from hbkmr_engine.columns.cells import numbers_in
from hbkmr_engine.columns.identifiers import merged_columns
from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import numbered
from hbkmr_engine.errors import counted
from hbkmr_engine.messages import is_assumed
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.formulas.columns import Cells
from hbkmr_engine.reading.options import EVERY_COLUMN
from hbkmr_engine.saving.targets import FileTarget, Inputs

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_NOT_IMPUTED = (
    'Warning: Nothing is imputed here, since that takes a model. Under the rule "impute", this table and its formulas '
    "have limit/√2 for each value below a limit. To impute those, give `hbkmr fit` the original files and that rule."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="the first file")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the .csv, .tsv or .parquet to write")
    add_detection_argument(parser, "with no column, in every column that has marks")
    add_recipe_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    ending = args.out.suffix.lower() or ".csv"
    if ending not in (*_SEPARATORS, PARQUET):
        raise InputError(f'The table cannot be written as "{ending}". End its name with .csv, .tsv or .parquet.')
    inputs = Inputs(data_files(args))
    inputs.require_spared([args.out])
    rules = detection_of(args)
    reading = read(args)
    table = _under_rules(reading, rules)
    if any(Detection.parse(rule).method == "impute" for rule in rules.values()):
        print(_NOT_IMPUTED, file=sys.stderr)
    target = FileTarget({args.out: is_plain_table(ending, list(table))}, "an earlier prepared table", inputs)
    with target.writing() as draft:
        _write(table, reading, draft / args.out.name, ending)
    print(f"Wrote {counted(len(table), 'row')} and {counted(table.shape[1], 'column')} to {args.out}.")
    return 0


def _write(table: pd.DataFrame, reading: Reading, path: Path, ending: str) -> None:
    if ending == PARQUET:
        table.to_parquet(path, index=False)
        return
    for name, written in merged_columns(numbered(reading.table), reading.spellings):
        if pd.api.types.is_numeric_dtype(table[name]):  # so that IDs such as 3.1 and 3.10 stay distinct
            table[name] = written.where(numbers_in(written) == table[name], level_names(table[name]))
    _as_text(table).to_csv(path, sep=_SEPARATORS[ending], index=False, float_format=_in_full)


def _under_rules(reading: Reading, rules: dict[str, str]) -> pd.DataFrame:
    table = numbered(reading.table)
    named = Names(table.columns).resolve(name for name in rules if name != EVERY_COLUMN).values()
    cells = Cells(table.copy(deep=False), rules, reading.limits)
    for name in table:
        if name in named or (EVERY_COLUMN in rules and cells.has_marks(name)):
            table[name] = cells.numbers(name)
    for text in dict.fromkeys(cells.warnings):
        print(f"{'Note' if is_assumed(text) else 'Warning'}: {text}", file=sys.stderr)
    return table


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Safe for a spreadsheet. A negative number in a column that also has marks stays a number."""
    safe = spreadsheet_safe(table)
    for position, (_, column) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(column):
            guarded = safe.iloc[:, position].astype(object)
            safe.isetitem(position, guarded.mask(numbers_in(column).notna(), column.astype(object)))
    return safe


def _in_full(number: float) -> str:
    """Every digit, so that the table gives the same fit as its recipe."""
    return repr(float(number)).removesuffix(".0")
