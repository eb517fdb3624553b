"""Fit the regressions that papers print beside BKMR, and write their tables to a folder.

They are single-exposure and joint regressions, each exposure by quartile, quantile g-computation and weighted quantile
sum (WQS) regression. It takes the flags of `hbkmr fit`, and uses the same rows. A method that has no meaningful answer
gets a note, and the rest go on. Exits with 0, or with 2 on bad input.
"""

import argparse
import sys

import pandas as pd

from app.charts.wording import p_value, written
from app.commands._outputs import folder_target
from app.commands._reading import announced, read
from app.commands._terminal import ProgressLine, print_before_fitting, print_table
from app.commands.fit import add_arguments as add_fit_arguments
from app.flags.model import spec_for
from hbkmr_engine import Design, Regressions, prepare
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.regressions.agreement import mixture_of, safest
from hbkmr_engine.regressions.companions import file_names, regress_design
from hbkmr_engine.regressions.scoring import APART
from hbkmr_engine.saving.contents import Kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_arguments(parser)
    add_merge_ties(parser)


def add_merge_ties(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--merge-ties",
        action="store_true",
        help="put rows that are tied at an exposure's lowest or highest value in the next quartile, as R's qgcomp does",
    )


def run(args: argparse.Namespace) -> int:
    reading = read(args)
    design = prepare(reading, spec_for(args, reading))
    print_before_fitting(design, announced(reading))
    target = folder_target(args, Kind.REGRESSIONS, file_names(design.spec))
    found = regress_design(design, ProgressLine(), args.merge_ties)
    with target.writing() as draft:
        found.save(draft)
    levels: list[str | None] = [*design.subgroups] or [None]
    for level in levels:
        if level is not None:
            print(f'Where "{design.spec.by}" is "{level}":')
        _print(design, found.of_group(level))
    if len(found.interactions):
        _print_interactions(found.interactions)
    return 0


def _print_interactions(table: pd.DataFrame) -> None:
    """The joint regression's are only in the file."""
    table = table[table["model"] != "joint"]
    groups = table["group"].fillna("") if "group" in table else pd.Series("", table.index)
    for (column, group), rows in table.groupby(["column", groups], sort=False):
        print(f'The same at each value of "{column}"' + (f', in the subgroup "{group}":' if group else ":"))
        p = safest(rows)["p_interaction"].map(p_value, na_action="ignore").fillna("none")
        is_first = ~rows.duplicated(["model", "exposure"])
        print_table(_in_words(rows, ["model", "exposure", "at"]).assign(**{"p for interaction": p.where(is_first, "")}))


def _print(design: Design, found: Regressions) -> None:
    methods, words = found.methods.iloc[0], design.family.words
    regression, errors = methods["regression"], methods["errors"]
    print(f"{capitalised(regression)} of {methods['n_used']:,} rows, with {errors} standard errors.")
    if methods["robust_errors"]:
        print(f"The robust intervals use {methods['robust_errors']} standard errors.")
    effect = (words.ratio or words.effect).capitalize()
    print(f"{effect} for each exposure's interquartile range:")
    print_table(_in_words(found.regressions, ["model", "exposure"]))
    print(f"{effect} for one quartile more of every exposure:")
    print_table(_in_words(mixture_of(found.tables()), ["method", "direction"]))
    sys.stdout.flush()
    for note in dict.fromkeys(found.notes["note"]):
        print(f"Note: {note}", file=sys.stderr)
    if methods["ties"] == APART:
        print("To group tied rows as R's qgcomp does, add --merge-ties.", file=sys.stderr)


def _in_words(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    kinds = {"estimate (95% CI)": table} | ({"robust": safest(table)} if "robust_se" in table else {})
    known = table.index[table["est"].notna()]
    cells = {name: pd.Series(written(rows.loc[known]), known, dtype="str") for name, rows in kinds.items()}
    return table[keys].assign(**cells).fillna("no estimate")
