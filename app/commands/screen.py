"""Test many outcomes against one mixture, with false discovery rates, and write the tables to a folder.

Each outcome gets quantile g-computation's ψ, and a kernel test that also finds effects which are not monotone. It takes
the other flags of `hbkmr regress`. An outcome that cannot be tested is listed with its reason, and the rest go on.
Exits with 0, or with 2 on bad input.
"""

import argparse
import sys

from app.charts import screening
from app.commands._outputs import folder_target
from app.commands._reading import read, source_of
from app.commands._terminal import ProgressLine, print_table
from app.commands.fit import add_arguments as add_fit_arguments
from app.commands.regress import add_grouping
from app.flags.model import names_in, spec_for
from hbkmr_engine import screen
from hbkmr_engine.analyses.panel.picking import picked
from hbkmr_engine.analyses.panel.result import FILES
from hbkmr_engine.analyses.panel.testing import TRANSFORMS
from hbkmr_engine.names import Names
from hbkmr_engine.reading import Reading
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.saving.contents import SOURCE_RECORDS, Kind

_MOST_PRINTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_arguments(parser, without=["outcome"])
    parser.add_argument(
        "--outcomes",
        action="append",
        required=True,
        metavar="A,B",
        help='names, a pattern such as "met_*", or a range of columns such as met_01:met_60',
    )
    parser.add_argument("--transform", choices=TRANSFORMS, help="of every outcome")
    add_grouping(parser)


def run(args: argparse.Namespace) -> int:
    grouping, reading = Grouping(args.quantiles, args.merge_ties), read(args)
    entries = names_in(args.outcomes, Names(reading.table.columns))
    spec = spec_for(argparse.Namespace(**vars(args), outcome=_an_outcome(entries, reading, args)), reading)
    target = folder_target(args, Kind.SCREEN, {*FILES, *SOURCE_RECORDS})
    found = screen(reading, spec, entries, transform=args.transform, progress=ProgressLine(), **grouping.arguments())
    with target.writing() as draft:
        found.save(draft)
        source_of(args, reading).save(draft)
    print(screening.finding(found))
    if len(discoveries := found.discoveries()):
        print_table(screening.cells(discoveries.head(_MOST_PRINTED), str))
    sys.stdout.flush()
    for note in screening.notes(found):
        print(f"Note: {note}", file=sys.stderr)
    return 0


def _an_outcome(entries: list[str], reading: Reading, args: argparse.Namespace) -> str:
    """A spec needs one, and any of them will do that is not an exposure or a covariate."""
    columns = list(map(str, reading.table.columns))
    typed = names_in([*args.exposures, *args.covariates], Names(columns))
    return picked(entries, columns, typed)[-1]
