"""Compare fits of the same rows and outcome by their leave-one-out scores and WAIC.

Exits with 0, with 2 if the fits cannot be compared, or with 3 if one of them did not converge.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from app import covariates
from app.charts.wording import Labels
from app.commands._outputs import COMPARISON, TableTarget, inputs_of
from app.commands._terminal import NOT_CONVERGED, print_outdated, print_table, print_term_advice
from app.source import Source
from hbkmr_engine import Fit, compare, load, moved_estimates
from hbkmr_engine.analyses.gains import MIN_GAIN
from hbkmr_engine.analyses.mean_model import share_mean_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fits", type=Path, nargs="+", metavar="DIR", help="folders that `hbkmr fit` wrote")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write the table: .csv, .tsv or .parquet")


def run(args: argparse.Namespace) -> int:
    fits = [load(directory) for directory in args.fits]
    table = compare(fits)
    table.insert(0, "fit", [directory.resolve().name for directory in args.fits])
    table = table.sort_values("elpd_loo", ascending=False, kind="stable")
    if args.out:
        inputs = inputs_of(args.fits, fits, map(Source.load, args.fits))
        TableTarget(args.out, "an earlier comparison", COMPARISON, inputs).write(table)
    print_table(table.dropna(axis=1, how="all"), ".1f")
    print("Best first. elpd_diff is against the best fit, and gain against the simplest.")
    print(f"A gain under {MIN_GAIN:g}, or under its standard error, is no gain.")
    _print_moves(fits)
    print_outdated(dict(zip(map(str, args.fits), fits, strict=True)))
    if table["converged"].all():
        return 0
    print("NOT EVERY FIT CONVERGED. The scores of those that did not are unreliable.")
    return NOT_CONVERGED


def _print_moves(fits: Sequence[Fit]) -> None:
    """Each BKMR against the best of the variance models that share its mean model."""
    sound = sorted((fit for fit in fits if fit.converged), key=lambda fit: -fit.summary()["elpd_loo"])
    for baseline in (fit for fit in sound if not fit.spec.variance):
        model = next((fit for fit in sound if fit.spec.variance and share_mean_model(baseline, fit)), None)
        if model and len(moved := moved_estimates(baseline, model)):
            names = (baseline.spec.model_name, model.spec.model_name)
            print("", *covariates.moves(moved, model.design, Labels(model.spec), names), sep="\n")
            print(covariates.MISSING_TERM)
            print_term_advice(model)
