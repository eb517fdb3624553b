"""Divide the mixture's effect into the part that goes through a mediator and the rest.

It takes the flags of `fit`, and makes two fits on the same rows. Exits with 0, with 2 on bad input, or with 3 when it
wrote results that did not converge.
"""

import argparse
import sys

import pandas as pd

from app.charts.mediation import Mediated
from app.charts.wording import Labels
from app.commands import fit
from app.commands._outputs import folder_target
from app.commands._reading import announced, read, source_of
from app.commands._terminal import NOT_CONVERGED, print_before_fitting, print_cautions
from app.flags.model import names_in, spec_for
from hbkmr_engine import Mediation
from hbkmr_engine.analyses.mediation import designs_for, file_names
from hbkmr_engine.estimands.mediation import QUANTILES
from hbkmr_engine.names import Names
from hbkmr_engine.saving.contents import MEDIATION_FITS, Kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("mediation").add_argument
    add("--mediator", required=True, metavar="M", help="a measurement, or a column with two values")
    add("--mediator-variance", action="append", default=[], metavar="A,B", help="the mediator's variance predictors")
    for end, quantile in zip(("from", "to"), QUANTILES, strict=True):
        words = f"the quantile that all exposures move {end}; default: %(default)s"
        add(f"--{end}-quantile", type=float, default=quantile, metavar="Q", help=words)
    fit.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    reading, quantiles = read(args), (args.from_quantile, args.to_quantile)
    variance = names_in(args.mediator_variance, Names(reading.table.columns))
    designs = designs_for(reading, spec_for(args, reading), args.mediator, variance, quantiles)
    print_before_fitting(designs[0], announced(reading))
    if designs[1].outcome_note:
        print(f"Note: For the mediator: {designs[1].outcome_note}", file=sys.stderr)
    target = folder_target(args, Kind.MEDIATION, file_names(designs))
    outcome, mediator = (fit.fitted(design, args.threads) for design in designs)
    analysis = Mediation(outcome, mediator, *quantiles)
    with target.writing() as draft:
        analysis.save(draft)
        for folder in MEDIATION_FITS:
            source_of(args, reading).save(draft / folder)

    shown = Mediated.of(analysis, Labels(outcome.spec))
    print(f"Two models, each fitted to {outcome.design.n_used:,} of {outcome.design.n_total:,} rows.")
    if not analysis.converged:
        print("A FIT DID NOT CONVERGE. Do not report these numbers.")
    print(f"{shown.axis}:", pd.DataFrame(shown.cells()).to_string(index=False), sep="\n")
    print(*filter(None, shown.finding()), shown.e_values(), shown.assumptions, sep="\n")
    for each in (outcome, mediator):
        print_cautions(each, designs[0].warnings)
    return 0 if analysis.converged else NOT_CONVERGED
