"""Run a study's TOML file: the main model and all its variations, on the local cores.

Run it again after a stop or an edit, and only the fits that the folder lacks are made. Exits with 0, with 2 on bad
input, with 3 when a fit did not converge, or with 4 when a variation failed. The rest are written all the same.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from app.charts import loss, studies, study_regressions
from app.charts.mediation import Mediated
from app.charts.wording import Labels, counted, duration, percentile
from app.commands._outputs import require_folder
from app.commands._reading import announce, announced
from app.commands._terminal import NOT_CONVERGED, ProgressLine, print_before_fitting, print_warnings
from hbkmr_engine import InputError, Study, estimate_seconds
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.analyses.studies.running import StudyRun
from hbkmr_engine.analyses.studies.slots import cores
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.message_text import without_flags
from hbkmr_engine.regressions.grouping import USUAL
from hbkmr_engine.results.convergence import may_run_longer

SOME_FAILED = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", type=Path, metavar="STUDY.toml", help="the study's file, written by hand or by the dashboard")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--data", type=Path, metavar="FILE", help="the data file, if it is not where the study says")
    add("--jobs", type=int, default=cores(), metavar="N", help="fits to run at once; default: one for each core")
    add("--dry-run", action="store_true", help="check the study against its data, list its fits, and stop")


def run(args: argparse.Namespace) -> int:
    if args.jobs < 1:
        raise InputError("--jobs must be 1 or more.")
    require_folder(args.out)
    study = Study.read(args.study)
    running = StudyRun(study.replace(file=args.data.absolute()) if args.data else study, args.out, args.study)
    announce(running.reading)
    _announce_fits(running, args.jobs)
    if args.dry_run:
        planned = StudyResults(running.study, running.members)
        for member in planned.members:
            rows = "cannot be fitted" if member.problem else counted(running.design(member).n_used, "row")
            print(f"{member.label}: {rows}. {planned.changes(member)}".strip())
        return SOME_FAILED if any(member.problem for member in planned.members) else 0

    results = running.fit(args.jobs, ProgressLine())
    _print_results(results)
    if results.study.scenarios:
        print(f'\nThe results of the scenarios are in "{args.out / "whatif.csv"}". {causal_reading()}')
    if any(member.problem for member in results.members):
        return SOME_FAILED
    return 0 if results.converged else NOT_CONVERGED


def _announce_fits(running: StudyRun, jobs: int) -> None:
    """Before the fitting, so that a long study can be stopped and mended."""
    print_before_fitting(running.main, announced(running.reading), without_flags)
    for scenario in running.study.scenarios:
        said = Intervention(running.main, scenario).messages()
        print_warnings(f"{scenario.title()}: {message}" for message in said if message.is_warning)
    for member in running.members[1:]:
        if member.problem:
            problem = without_flags(running.study.located(member.problem, member.variation))
            print(f'"{member.label}" cannot be fitted. {problem}', file=sys.stderr)
            continue
        design = running.design(member)
        if member.kind == "outcome" and design.outcome_note:
            print(f"Note: {member.label}: {design.outcome_note}", file=sys.stderr)
        if design.spec.loss_weights:
            print(f"Note: {member.label}: {loss.described(design)}", file=sys.stderr)
        own = (warning for warning in design.warnings if warning not in running.main.warnings)
        print_warnings(f"{member.label}: {without_flags(warning)}" for warning in own)
    seconds = list(map(estimate_seconds, running.designs.values()))
    kept = f" The folder already holds {running.finished}." if running.finished else ""
    time = f", in about {duration(max(sum(seconds) / jobs, *seconds))}" if seconds else ""
    print(f"{counted(len(seconds), 'fit')} to run{time}.{kept}", file=sys.stderr)


def _print_results(results: StudyResults) -> None:
    table, labels = results.overall(), Labels(results.study.spec, results.study.names, results.study.units)
    cells = pd.DataFrame(studies.cells(results, table, labels))
    contrast = f"with all exposures at their {percentile(results.headline())} percentile, against all at their medians"
    for scale, rows in cells.groupby(table["scale"], sort=False):
        first = next(member for member in results.members if results.scale(member) == scale)
        print(f"{studies.labels_of((results.comparable(first) or [first])[0], labels).effect}, {contrast}:")
        shown = rows.drop(columns=[studies.CHANGES, studies.SCALE], errors="ignore")
        print(shown.to_string(index=False), end="\n\n")
    print(*results.conclusion(name=labels.name), sep="\n")
    if "q_value" in (regressions := results.regressions()):
        printed = study_regressions.tables(results, regressions, labels, USUAL)[-1]
        print(f"\n{printed.caption}", pd.DataFrame(printed.cells).to_string(index=False), printed.note, sep="\n")
    for name, analysis in results.mediations.items():
        shown = Mediated.of(analysis, labels)
        print(f"\n{name}:", *filter(None, shown.finding()), shown.assumptions, sep="\n")
    for member in results.members:
        for problem in member.fit.summary()["problems"] if member.fit else ():
            print(f"Not converged: {member.label}: {problem}", file=sys.stderr)
        if member.problem:
            print(f"Failed: {member.label}: {without_flags(member.problem)}", file=sys.stderr)
    if any(may_run_longer(fit.summary()["problems"]) for fit in results.fits.values()):
        print('To run longer, add "effort = 4" to the model or the variation.', file=sys.stderr)
