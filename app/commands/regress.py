"""Fit the regressions that papers print beside BKMR, and write their tables to a folder.

They are single-exposure and joint regressions, each exposure by quantile and as a spline, quantile g-computation and
weighted quantile sum (WQS) regression. It takes the flags of `hbkmr fit`, and uses the same rows. A method that has no
meaningful answer gets a note, and the rest go on. Exits with 0, or with 2 on bad input.
"""

import argparse
import sys
from functools import partial

import pandas as pd

from app.charts import regressions as charts
from app.charts.wording import Labels, p_value, written
from app.commands._outputs import folder_target
from app.commands._reading import announced, read
from app.commands._terminal import ProgressLine, print_before_fitting, print_table
from app.commands.fit import add_arguments as add_fit_arguments
from app.flags.model import spec_for
from hbkmr_engine import Design, Regressions, prepare
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.regressions.agreement import mixture_of, safest
from hbkmr_engine.regressions.companions import file_names, regress_design
from hbkmr_engine.regressions.grouping import APART, QUARTILES, Grouping
from hbkmr_engine.regressions.per_cents import per_cents
from hbkmr_engine.saving.contents import Kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_arguments(parser)
    add_grouping(parser)


def add_grouping(parser: argparse.ArgumentParser, flag: str = "--quantiles") -> None:
    parser.add_argument(
        flag,
        type=int,
        default=QUARTILES,
        metavar="N",
        help="how many quantile groups the regressions cut each exposure into, such as 10 for deciles; default: 4",
    )
    parser.add_argument(
        "--merge-ties",
        action="store_true",
        help="put rows that are tied at an exposure's lowest or highest value in the next group, as R's qgcomp does",
    )


def run(args: argparse.Namespace) -> int:
    grouping, reading = Grouping(args.quantiles, args.merge_ties), read(args)
    design = prepare(reading, spec_for(args, reading))
    print_before_fitting(design, announced(reading))
    target = folder_target(args, Kind.REGRESSIONS, file_names(design.spec))
    found = regress_design(design, ProgressLine(), grouping)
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
    grouping, labels = Grouping.used_by(found.methods), Labels(design.spec)
    in_words = partial(_in_words, is_logged=design.spec.outcome in design.spec.log)
    print_table(in_words(found.regressions, ["model", "exposure"]))
    if len(found.doublings):
        print(f"{effect} for twice as much of a logged exposure:")
        print_table(in_words(found.doublings, ["model", "exposure"]))
    print(f"{effect} for {grouping.step}:")
    print_table(in_words(mixture_of(found.tables()), ["method", "direction"]))
    sentences = [charts.marginal_finding(found.qgcomp_marginal, grouping)] if len(found.qgcomp_marginal) else []
    sentences += charts.wqs_findings(found.wqs)
    sentences += [charts.spline_finding(found.splines, labels)] if len(found.splines) else []
    for sentence in filter(None, sentences):
        print(sentence)
    sys.stdout.flush()
    for note in dict.fromkeys(found.notes["note"]):
        print(f"Note: {note}", file=sys.stderr)
    if methods["ties"] == APART:
        print("To group tied rows as R's qgcomp does, add --merge-ties.", file=sys.stderr)


def _in_words(table: pd.DataFrame, keys: list[str], is_logged: bool = False) -> pd.DataFrame:
    kinds = {"estimate (95% CI)": table} | ({"robust": safest(table)} if "robust_se" in table else {})
    if is_logged:
        changes = per_cents(safest(table))
        kinds["per cent change"] = changes.set_axis(["est", "lower", "upper"], axis="columns")
    known = table.index[table["est"].notna()]
    cells = {name: pd.Series(written(rows.loc[known]), known, dtype="str") for name, rows in kinds.items()}
    return table[keys].assign(**cells).fillna("no estimate")
