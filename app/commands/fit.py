"""Fit BKMR or HBKMR to a table, and write the results to a folder.

Exits with 0, with 2 on bad input, or with 3 when it wrote results that did not converge.
"""

import argparse
import os
import sys
from collections.abc import Collection, Iterable
from pathlib import Path

from app.charts import loss
from app.commands._outputs import folder_target
from app.commands._reading import announced, read, source_of
from app.commands._terminal import (
    NOT_CONVERGED,
    ProgressLine,
    print_before_fitting,
    print_cautions,
    print_table,
    print_warnings,
)
from app.flags.model import add_model_arguments, spec_for
from app.flags.reading import add_reading_arguments
from app.flags.recipe import add_recipe_arguments
from app.modifiers import SHRINKAGE
from hbkmr_engine import Design, Fit, Run, Subgroups, prepare, storage
from hbkmr_engine.analyses import subgroups
from hbkmr_engine.errors import counted
from hbkmr_engine.posterior import intervals
from hbkmr_engine.results.facts import NOT_CORRECTED
from hbkmr_engine.results.shown import for_showing, is_unsupported, shown
from hbkmr_engine.saving.contents import SOURCE_RECORDS, Kind

_MOST_THREADS = 4  # by default, so that a fit does not take over a shared machine


def add_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="the table, one row for each person")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--threads",
        type=int,
        default=min(_MOST_THREADS, os.cpu_count() or 1),
        metavar="N",
        help="cores that a long fit may use",
    )
    add_model_arguments(parser, without)
    add_recipe_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    reading = read(args)
    design, source = prepare(reading, spec_for(args, reading)), source_of(args, reading)
    print_before_fitting(design, announced(reading))
    for note in _sampling_notes(design):
        print(f"Note: {note}", file=sys.stderr)
    parts = {level: design.for_subgroup(level) for level in design.subgroups}
    names = subgroups.file_names(design) if parts else storage.file_names(design)
    target = folder_target(args, Kind.FIT, {*names, *SOURCE_RECORDS})
    if not parts:
        fit = fitted(design, args.threads)
        with target.writing() as draft:
            fit.save(draft)
            source.save(draft)
        _print_results(fit, design.warnings)
        return 0 if fit.converged else NOT_CONVERGED

    groups = Subgroups({level: fitted(part, args.threads) for level, part in parts.items()})
    with target.writing() as draft:
        groups.save(draft)
        for folder in (draft, *groups.folders(draft)):
            source.save(folder)
    for level, fit in groups.fits.items():
        print(f'\nWhere "{design.spec.by}" is "{level}":')
        _print_results(fit, design.warnings)
    print("\nDifferences between the groups' overall effects:")
    print_table(groups.differences().drop(columns="outside_range"))
    print_warnings(groups.notes())
    return 0 if groups.converged else NOT_CONVERGED


def fitted(design: Design, threads: int) -> Fit:
    fitting = Run(design, max(1, threads))
    show = ProgressLine(fitting.pips)
    for progress in fitting:
        show(progress)
    assert fitting.fit is not None
    return fitting.fit


def _print_results(fit: Fit, said: Collection[str]) -> None:
    summary = fit.summary()
    print(f"{summary['model']}, fitted to {summary['n_used']:,} of {summary['n_total']:,} rows.")
    if not fit.converged:
        print("THIS FIT DID NOT CONVERGE. Do not report these numbers.")
    _print_overall(fit)
    if fit.spec.modifier:
        _print_modification(fit)
    if fit.spec.selection:
        print("Posterior inclusion probabilities:")
        print_table(fit.pips()[["exposure", "pip", "mcse", "prior", "bayes_factor"]], ".3f")
    print_cautions(fit, said)


def _print_modification(fit: Fit) -> None:
    table, ratio = shown(for_showing(fit.modification(), fit.spec)), fit.design.family.words.ratio
    print(
        f'That is averaged over "{fit.spec.modifier}". The {ratio or "effect"} from the 25th to the 75th percentile at '
        f"one of its values, {'divided by' if ratio else 'less'} that at another:"
    )
    ends = ["ratio", "ratio_lower", "ratio_upper"] if ratio else ["est", "sd", "lower", "upper"]
    print_table(table[["at", "against", "exposure", *ends]])
    print(SHRINKAGE)


def _sampling_notes(design: Design) -> Iterable[str]:
    if imputation := design.imputation:
        gaps = imputation.original.isna().sum()
        listed = ", ".join(f'{count:,} of "{name}"' for name, count in gaps.items() if count)
        yield f"Results are pooled over {imputation.count} completed tables. Values imputed: {listed or 'none'}."
    if design.spec.loss_weights:
        yield "The rows are weighted for loss to follow-up, and effects have robust intervals."
        yield loss.described(design)
    elif survey := design.survey:
        yield f"The design has {counted(survey.psu_count, 'PSU')} and {counted(survey.df, 'degree')} of freedom."
        yield NOT_CORRECTED


def _print_overall(fit: Fit) -> None:
    family, table, scale = fit.design.family, fit.overall(), fit.summary()["scale"]
    contrast = "with all exposures at a quantile, against all at their medians:"
    posterior, table = table[["quantile", *intervals.COLUMNS]], table.drop(columns=intervals.COLUMNS)
    far, table = table.loc[is_unsupported(table), "quantile"], table.drop(columns="supported")
    if ratio := family.words.ratio:
        print(f"{ratio.capitalize()} for {scale} {contrast}")
        print_table(table[["quantile", "ratio", "ratio_lower", "ratio_upper"]])
    else:
        print(f"{family.words.effect.capitalize()} {'in' if family.is_continuous else 'for'} {scale} {contrast}")
        print_table(table)
    if fit.spec.selection and not fit.design.survey:
        on_scale = f" for the log of the {ratio}" if ratio else ""
        print(f"Selection can put much of the posterior at 0. Its own 95% intervals{on_scale} are:")
        print_table(posterior)
    if family.has_risks:
        print("The same as a risk difference, in percentage points:")
        points = 100 * fit.risk_difference().set_index("quantile")[["est", "sd", "lower", "upper"]]
        print_table(points.reset_index(), ".3g")
    if len(far):
        where = f"{counted(len(far), 'quantile')} ({', '.join(f'{q:g}' for q in far)})"
        print_warnings(
            [f"The overall effect at {where} is an extrapolation: few or no rows have exposures like those compared."]
        )
