"""Predict the outcome, with 95% intervals, for new rows.

The fit's missing codes, column types and rules for detection limits hold for them too.
Exits with 0, with 2 on bad input, or with 3 when it wrote predictions from a fit that did not converge.
"""

import argparse
import sys
from pathlib import Path

from app.commands._outputs import PREDICTIONS, TableTarget, data_files, inputs_of
from app.commands._reading import read
from app.commands._terminal import NOT_CONVERGED, print_saved_cautions
from app.flags.reading import add_reading_arguments
from app.flags.recipe import add_recipe_arguments
from app.source import Source
from hbkmr_engine import load
from hbkmr_engine.errors import counted
from hbkmr_engine.model.new_rows import match, with_ids
from hbkmr_engine.reading import as_reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", type=Path, metavar="DIR", help="a folder that `hbkmr fit` wrote")
    parser.add_argument("data", type=Path, metavar="NEW_DATA", help="a table with the fit's predictors")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the .csv, .tsv or .parquet to write")
    parser.add_argument("--original-scale", action="store_true", help="undo the outcome's log or square root")
    parser.add_argument("--time", type=float, metavar="T", help="the time to survive to, or a count's person-time")
    add_recipe_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    fit, source = load(args.fit), Source.load(args.fit)
    inputs = inputs_of([args.fit], [fit], [source], data_files(args))
    target = TableTarget(args.out, "an earlier table of predictions", PREDICTIONS, inputs)
    people = read(args, like=source.options if source else None)
    table = fit.predict(people, args.original_scale, args.time)
    target.write(with_ids(table if fit.converged else table.assign(converged=False), people, fit.design))
    scale = fit.spec.outcome if args.original_scale else fit.summary()["scale"]
    what = scale if fit.design.family.is_continuous else f"the {fit.design.family.words.prediction}"
    what += f" at a time of {table['time'].max():g}" if "time" in table else ""
    print(f"Predicted {what} for {counted(table['est'].count(), 'row')}.")
    rows = match(fit.design, as_reading(people).table, args.time is not None)
    for count, words in (
        (table["est"].isna().sum(), "a missing value"),
        (table["outside_range"].sum(), "a value outside the fitted range"),
        (rows.may_be_undetected, "a value that may be a detection limit"),
        (rows.in_other_groups, f'a "{fit.spec.by}" other than the fitted subgroup\'s'),
    ):
        if count:
            print(f'Warning: {counted(count, "row")} with {words}; see the "note" column.', file=sys.stderr)
    if level := fit.spec.subgroup:
        print(f'Note: This fit holds only where "{fit.spec.by}" is "{level}".', file=sys.stderr)
    if fit.design.survey:
        cause = "weighting for loss" if fit.spec.loss_weights else "survey's design"
        print(f"Note: The fit is weighted, but these intervals do not allow for the {cause}.", file=sys.stderr)
    print_saved_cautions(fit)
    return 0 if fit.converged else NOT_CONVERGED
