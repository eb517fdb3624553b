"""Say what would happen to the outcome if some exposures were capped, cut or set to a value.

It averages the expected outcome over the fit's own rows, as observed and as changed.
Exits with 0, with 2 on bad input, or with 3 when it wrote results from a fit that did not converge.
"""

import argparse
import sys
import warnings
from pathlib import Path

from app.charts import whatif
from app.charts.wording import Labels
from app.commands._outputs import columns_in, inputs_of, require_folder
from app.commands._terminal import NOT_CONVERGED, print_saved_cautions, print_table
from app.flags.scenarios import add_scenario_arguments, scenario_of
from app.source import Source
from hbkmr_engine import Fit, InputError, Scenario, Subgroups, load, storage
from hbkmr_engine.analyses.studies.folder import RECORD as STUDY
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.estimands.scenarios import CUT
from hbkmr_engine.saving.contents import record_at
from hbkmr_engine.saving.targets import FileTarget

FORMAT = 1
TABLE, RANGE, RECORD = "whatif.csv", "whatif_range.csv", "whatif.json"
_SHOWN = ["group", "quantity", "measure", "est", "sd", "lower", "upper"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", type=Path, metavar="FIT", help="a folder that `hbkmr fit` wrote")
    add_scenario_arguments(parser)
    parser.add_argument("--range", action="store_true", help="also give the change along a range of caps or cuts")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")


def run(args: argparse.Namespace) -> int:
    scenario = scenario_of(args)
    if (args.fit / STUDY).is_file():
        raise InputError(f'"{args.fit}" holds a study. Add a [[scenario]] to its file, or name a folder in its "fits".')
    fitted = Subgroups.load(args.fit) if (args.fit / storage.SUBGROUPS).is_file() else load(args.fit)
    fits = fitted.fits if isinstance(fitted, Subgroups) else {"": fitted}
    target = _target(args, list(fits.values()))
    said = [message for level, fit in fits.items() for message in _messages(fit, scenario, level)]
    if args.range:
        changes = "cuts" if scenario.range_kind == CUT else "caps"
        said.append(f'Note: "{RANGE}" has a range of plain {changes} of these exposures, whatever their formulas.')
    print(*said, sep="\n", file=sys.stderr)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # which have just been printed
        tables = {TABLE: fitted.whatif(scenario)} | ({RANGE: fitted.whatif_range(scenario)} if args.range else {})
    with target.writing() as draft:
        for name, table in tables.items():
            storage.write_csv(table if fitted.converged else table.assign(converged=False), draft / name)
        about = {"converged": fitted.converged, "messages": said, "assumptions": causal_reading()}
        storage.write_json(draft / RECORD, {"format": FORMAT, "scenario": scenario.to_dict(), **about})
    table = tables[TABLE]
    print(f"What if we {scenario.words()}?\n")
    print_table(table.filter(_SHOWN))
    for level, fit in fits.items():
        rows = (table[table["group"] == level] if level else table).assign(converged=fit.converged)
        sentences = [*whatif.findings(rows, scenario, Labels(fit.spec, case=fit.design.case)), whatif.e_value(rows)]
        print(f"\n{level}:" if level else "", *filter(None, sentences), sep="\n")
        print_saved_cautions(fit)
    print(f"\n{causal_reading()}")
    return 0 if fitted.converged else NOT_CONVERGED


def _messages(fit: Fit, scenario: Scenario, level: str) -> list[str]:
    where = f'Where "{fit.spec.by}" is "{level}": ' if level else ""
    try:
        messages = Intervention(fit.design, scenario).messages()
    except InputError as error:
        raise InputError(*(where + problem for problem in error.problems)) from None
    return [f"{'Warning' if message.is_warning else 'Note'}: {where}{message}" for message in messages]


def _target(args: argparse.Namespace, fits: list[Fit]) -> FileTarget:
    require_folder(args.out)
    if not args.range and (args.out / RANGE).exists():
        raise InputError(f'"{args.out / RANGE}" would be left from an earlier scenario. Give --range, or move it.')
    tables = [args.out / name for name in ([TABLE, RANGE] if args.range else [TABLE])]
    files = dict.fromkeys(tables, lambda old: {"quantity", "measure", "est"} <= columns_in(old, ".csv"))
    files[args.out / RECORD] = lambda old: bool(record_at(old, "scenario"))
    return FileTarget(files, "an earlier scenario's result", inputs_of([args.fit], fits, [Source.load(args.fit)]))


def scenario_in(folder: Path) -> Scenario:
    """The one that this command was given, from the folder that it wrote."""
    if not (record := record_at(folder / RECORD, "scenario")):
        raise InputError(f'"{folder}" holds no scenario. Give the folder that `hbkmr whatif --out` wrote.')
    if record["format"] > FORMAT:
        raise InputError(f'The scenario in "{folder}" was saved by a later version of hbkmr. Upgrade to open it.')
    return Scenario.from_dict(record["scenario"])
