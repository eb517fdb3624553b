"""Write up finished fits: a report with methods and results, journal figures, tables, and a way to reproduce them.

Give BKMR and every variance model that was tried, and any fits under another prior on r. Exits with 0, with 2 on
bad input, or with 3 when it wrote a report in which a fit did not converge.
"""

import argparse
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from app.commands._terminal import NOT_CONVERGED, ProgressLine
from app.commands.suggest import BASELINE, SEARCH
from app.source import Source
from hbkmr_engine import InputError, load
from hbkmr_engine.variance.search import STEP_COLUMNS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fits", type=Path, nargs="+", metavar="DIR", help="folders that `hbkmr fit` or `hbkmr suggest` wrote")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the report (.html or .docx), its tables (.xlsx), the bundle that reproduces it (.zip), or a folder for "
        "all of those and the journal figures",
    )
    add("--chosen", type=Path, metavar="DIR", help="the main model; default: the simplest that no other clearly beats")
    add("--title", metavar="TEXT")
    add("--name", action="append", default=[], metavar="COLUMN=TEXT", help="a column's name in text and figures")
    add("--unit", action="append", default=[], metavar="COLUMN=TEXT", help="a column's unit")
    add("--reference-quantile", type=float, default=0.5, metavar="Q", help="of the overall effect; default: 0.5")
    add("--percent", action="store_true", help="show effects on a logged outcome as per cent changes")
    add("--include-rows", action="store_true", help="include individual rows, in plots and as tables")
    add("--simulated", action="store_true", help="say that the data are simulated")


def run(args: argparse.Namespace) -> int:
    from app.report import write_report

    folders = [*args.fits, *filter(None, [args.chosen])]
    fits = {folder.resolve(): load(folder) for folder in folders}
    searched = next((folder for folder in fits if (folder / SEARCH).is_file()), None)
    if searched and (searched / BASELINE).is_dir() and all(fit.spec.variance for fit in fits.values()):
        fits[searched / BASELINE] = load(searched / BASELINE)
    chosen = args.chosen.resolve() if args.chosen else searched
    source, columns = _source(list(fits)), {name for fit in fits.values() for name in fit.spec.columns}
    written = write_report(
        list(fits.values()),
        args.out,
        progress=ProgressLine(),
        chosen=chosen and fits[chosen],
        search=searched and _search(searched / SEARCH),
        source=source,
        title=args.title,
        names={**(source.names if source else {}), **_by_column(args.name, columns)},
        units={**(source.units if source else {}), **_by_column(args.unit, columns)},
        reference=args.reference_quantile,
        percent=args.percent,
        rows=args.include_rows,
        simulated=args.simulated,
    )
    print(*written, sep="\n")
    if all(fit.spec.variance for fit in fits.values()):
        print("To set BKMR beside it, fit again with no --variance and give that folder too.", file=sys.stderr)
    if all(fit.converged for fit in fits.values()):
        return 0
    print("NOT EVERY FIT CONVERGED. The report says which, at the top.", file=sys.stderr)
    return NOT_CONVERGED


def _source(folders: Sequence[Path]) -> Source | None:
    """One checksum and one way of reading have to reproduce every fit."""
    sources = [source for folder in folders if (source := Source.load(folder))]
    if any((other.sha256, other.options) != (sources[0].sha256, sources[0].options) for other in sources):
        raise InputError("These fits were made from different files, or read one in different ways. Fit all alike.")
    return sources[0] if len(sources) == len(folders) else None


def _search(path: Path) -> pd.DataFrame:
    try:
        steps = pd.read_csv(path, dtype={"term": str}, keep_default_na=False)[STEP_COLUMNS]
    except (ValueError, KeyError) as error:
        raise InputError(f'"{path}" is damaged. Restore it, or run `hbkmr suggest` again.') from error
    # The file guards a name such as "=x" from spreadsheets with an apostrophe, which the model's name lacks.
    terms = [row.term if row.model.endswith(row.term) else row.term[1:] for row in steps.itertuples()]
    return steps.assign(term=terms)


def _by_column(texts: Sequence[str], columns: Collection[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        column = max((name for name in columns if text.startswith(f"{name}=")), key=len, default=None)
        if column is None:
            raise InputError(f'"{text}" names no column of these fits. Write COLUMN=TEXT, such as lead=µg/dL.')
        found[column] = text[len(column) + 1 :]
    return found
