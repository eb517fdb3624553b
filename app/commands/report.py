"""Write up finished fits: a report with methods and results, journal figures, tables, and a way to reproduce them.

Give BKMR and every variance model that was tried, and any fits under another prior on r. A study's folder stands for
its main model, and adds its variations. A folder of subgroups is given alone. Exits with 0, with 2 on bad input, or
with 3 when it wrote a report in which a fit did not converge.
"""

import argparse
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from app.commands._outputs import inputs_of
from app.commands._searches import distinct, entries
from app.commands._terminal import NOT_CONVERGED, ProgressLine, print_outdated
from app.commands.regress import add_grouping
from app.commands.whatif import scenario_in
from app.flags.model import names_in
from app.flags.quantiles import quantiles_in
from app.parts import MANUSCRIPT, SUPPLEMENT
from app.searches import Search, bearing_on
from app.source import Source
from hbkmr_engine import Fit, InputError, Screen, Spec, Subgroups, load
from hbkmr_engine.analyses.studies.definition import MAIN
from hbkmr_engine.analyses.studies.folder import RECORD as STUDY
from hbkmr_engine.analyses.studies.folder import load_study, record
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.columns.levels import levels_of
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import quoted
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.names import Names
from hbkmr_engine.regressions.grouping import USUAL, Grouping
from hbkmr_engine.saving import placing
from hbkmr_engine.saving.contents import BASELINE, FIT_RECORD, SEARCH
from hbkmr_engine.storage import SUBGROUPS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fits", type=Path, nargs="+", metavar="DIR", help="folders that `hbkmr fit`, `suggest` or `study` wrote")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the report (.html or .docx), its tables (.xlsx), the bundle that reproduces it (.zip), or a folder for "
        "all of those and the journal figures",
    )
    add("--chosen", type=Path, metavar="DIR", help="the main model; default: the simplest that no other clearly beats")
    add(
        "--searched",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder that `hbkmr suggest` wrote for an earlier model, whose search the report must describe",
    )
    add("--screen", type=Path, metavar="DIR", help="a folder that `hbkmr screen` wrote for the same data")
    add(
        "--whatif",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder that `hbkmr whatif` wrote, whose scenario is applied to these fits too",
    )
    add("--title", metavar="TEXT")
    add("--name", action="append", default=[], metavar="COLUMN=TEXT", help="a column's name in text and figures")
    add("--unit", action="append", default=[], metavar="COLUMN=TEXT", help="a column's unit")
    add("--split-by", metavar="COLUMN", help="split Table 1 by the levels or quartiles of a column of the models")
    add("--order", action="append", default=[], metavar="COLUMN=A,B", help="the order in which to show its levels")
    add("--reference-quantile", type=float, default=0.5, metavar="Q", help="of the overall effect; default: 0.5")
    add(
        "--quantiles",
        metavar="Q,Q|FROM:TO:STEP",
        help="where the overall effect is estimated, such as 0.25:0.75:0.05; default: 0.1:0.9:0.1",
    )
    add("--headline", type=float, metavar="Q", help="the quantile that the text leads with; default: the farthest")
    add("--group-name", action="append", default=[], metavar="COLUMN=TEXT", help="the name of that exposure's group")
    for part in (MANUSCRIPT, SUPPLEMENT):
        words = f"move a table or figure to the {part}; the workbook's sheet `layout` has the keys"
        add(f"--to-{part}", action="append", default=[], metavar="KEY", help=words)
    add("--percent", action="store_true", help="show effects on a logged outcome as per cent changes")
    add("--include-rows", action="store_true", help="include individual rows, in plots and as tables")
    add("--no-regressions", action="store_true", help="leave out the companion regressions")
    add_grouping(parser, "--quantile-groups")
    add("--simulated", action="store_true", help="say that the data are simulated")


def run(args: argparse.Namespace) -> int:
    from app.report import write_report

    if Grouping(args.quantile_groups, args.merge_ties) != USUAL and args.no_regressions:
        raise InputError(
            "--quantile-groups and --merge-ties are for the companion regressions, which --no-regressions leaves out."
        )
    folders = [*args.fits, *filter(None, [args.chosen])]
    for folder in folders:
        _require_one_result(folder)
    groups, studies = _subgroups(folders), _studies(folders)
    study = next(iter(studies.values()), None)
    if groups:
        fits = dict(zip(groups.folders(folders[0]), groups.fits.values(), strict=True))
    else:
        fits = {folder: results.main.fit for folder, results in studies.items() if results.main.fit}
        fits |= {folder.resolve(): load(folder) for folder in folders if folder.resolve() not in studies}
        _require_one_model(fits)
    searched = next((folder for folder in fits if (folder / SEARCH).is_file()), None)
    if searched and (searched / BASELINE).is_dir() and all(fit.spec.variance for fit in fits.values()):
        fits[searched / BASELINE] = load(searched / BASELINE)
    chosen = args.chosen.resolve() if args.chosen else next(iter(studies), searched)
    every = [*fits.values(), *(study.fits.values() if study else ())]
    source, columns = _source(list(fits)), {name for fit in every for name in fit.spec.columns}
    names, units = (study.study.names, study.study.units) if study else ({}, {})
    fullest = max((fit.spec for fit in fits.values()), key=lambda spec: len(spec.variance))
    searches = _searches(list(fits), args.searched, source, fits[chosen].spec if chosen else fullest)
    written = write_report(
        groups or list(fits.values()),
        args.out,
        progress=ProgressLine(),
        inputs=inputs_of([*folders, *args.searched, *filter(None, [args.screen])], every, map(_source_in, fits)),
        chosen=chosen and fits[chosen],
        searches=searches,
        source=source,
        title=args.title,
        names={**(source.names if source else {}), **names, **_by_column(args.name, columns)},
        units={**(source.units if source else {}), **units, **_by_column(args.unit, columns)},
        orders={name: _levels(text, name, fits.values()) for name, text in _by_column(args.order, columns).items()},
        split_by=args.split_by and (Names(columns).matching(args.split_by) or [args.split_by])[0],
        reference=args.reference_quantile,
        quantiles=QUANTILES if args.quantiles is None else quantiles_in(args.quantiles),
        percent=args.percent,
        rows=args.include_rows,
        simulated=args.simulated,
        regressions=not args.no_regressions,
        merge_ties=args.merge_ties,
        quantile_groups=args.quantile_groups,
        headline=args.headline,
        moved=_moved(args),
        group_names=_by_column(args.group_name, columns),
        study=study,
        screen=args.screen and _screen(args.screen, source),
        scenarios=list(dict.fromkeys([*(study.study.scenarios if study else ()), *map(scenario_in, args.whatif)])),
    )
    print(*written, sep="\n")
    print_outdated(study.fits if study else {folder.name: fit for folder, fit in fits.items()})
    if not groups and all(fit.spec.variance for fit in fits.values()):
        print("To set BKMR beside it, fit again with no --variance and give that folder too.", file=sys.stderr)
    if fullest.variance and not searches:
        print("If `hbkmr suggest` led you to a variance model, give its folder with --searched.", file=sys.stderr)
    if all(fit.converged for fit in every):
        return 0
    print("NOT EVERY FIT CONVERGED. The report says which, at the top.", file=sys.stderr)
    return NOT_CONVERGED


def _moved(args: argparse.Namespace) -> dict[str, str]:
    if both := set(args.to_manuscript) & set(args.to_supplement):
        raise InputError(f"{quoted(sorted(both))} cannot go to both the manuscript and the supplement.")
    return dict.fromkeys(args.to_manuscript, MANUSCRIPT) | dict.fromkeys(args.to_supplement, SUPPLEMENT)


def _require_one_result(folder: Path) -> None:
    """Version 0.2.0 would save a fit into a study's folder."""
    placing.settle(folder)
    if (folder / STUDY).is_file() and any((folder / name).is_file() for name in (FIT_RECORD, SUBGROUPS)):
        raise InputError(
            f'"{folder}" holds both a study and a fit, so it is not clear which to report. To report the fit, move '
            f'"{STUDY}" out of it. To report the study, move "{STUDY}" and "fits" to a folder of their own.'
        )


def _screen(folder: Path, source: Source | None) -> Screen:
    found, own = Screen.load(folder), Source.load(folder)
    if own and source and (own.sha256, own.options) != (source.sha256, source.options):
        raise InputError("The screen was made from another file than the fits, or read it in another way.")
    return found


def _subgroups(folders: Sequence[Path]) -> Subgroups | None:
    if not any((folder / SUBGROUPS).is_file() for folder in folders):
        return None
    if len(folders) > 1:
        raise InputError(
            "Give a folder of subgroups alone. For one report of everyone and of the subgroups, run them as a study."
        )
    return Subgroups.load(folders[0])


def _studies(folders: Sequence[Path]) -> dict[Path, StudyResults]:
    """The one study among the folders, if there is one."""
    found = {folder.resolve(): load_study(folder) for folder in folders if (folder / STUDY).is_file()}
    if len(found) > 1:
        raise InputError("One report has one study. Put all the variations in one file.")
    for results in found.values():
        waiting = [member.label for member in results.members if member.state is FitState.WAITING]
        if waiting or not results.main.fit:
            raise InputError(
                f"The study has no fit of {quoted(waiting or [MAIN])}. Run `hbkmr study` again to finish it."
            )
    return found


def _source(folders: Sequence[Path]) -> Source | None:
    """One checksum and one way of reading have to reproduce every fit."""
    sources = [source for folder in folders if (source := _source_in(folder))]
    if any((other.sha256, other.options) != (sources[0].sha256, sources[0].options) for other in sources):
        raise InputError("These fits were made from different files, or read one in different ways. Fit all alike.")
    return sources[0] if len(sources) == len(folders) else None


def _source_in(folder: Path) -> Source | None:
    return Source(**record(folder)["source"]) if (folder / STUDY).is_file() else Source.load(folder)


def _searches(folders: Sequence[Path], further: Sequence[Path], source: Source | None, spec: Spec) -> list[Search]:
    """The searches that were pointed out, and those in the fits' own folders that bear on the model."""
    for folder in further:
        if not entries(folder):
            raise InputError(f'"{folder}" holds no search. Give the folder that `hbkmr suggest --out` wrote.')
    pointed_out = [entry for folder in further for entry in entries(folder)]
    found = distinct([*pointed_out, *(entry for folder in folders for entry in entries(folder))])
    searches = {entry.key: entry.against(source) for entry in found}
    wanted = [*(searches[entry.key] for entry in pointed_out), *bearing_on(spec, searches.values())]
    return [search for search in searches.values() if search in wanted]


def _require_one_model(fits: Mapping[Path, Fit]) -> None:
    """The report refuses these too, but cannot know that one of them may be there for its search alone."""
    roles = {(fit.spec.outcome, fit.spec.exposures, fit.spec.covariate_terms) for fit in fits.values()}
    if len(roles) > 1 and any((folder / SEARCH).is_file() for folder in fits):
        raise InputError(
            "These fits differ in their outcome, exposures or covariates, so one report cannot describe them. To "
            "report a search on an earlier model, give its folder with --searched."
        )


def _levels(text: str, column: str, fits: Iterable[Fit]) -> list[str]:
    values = next(fit.design.data[column] for fit in fits if column in fit.design.data)
    levels = levels_of(values) if is_category(values) else []
    named = names_in([text], Names(levels))
    if not levels:
        raise InputError(f'"{column}" holds numbers in these fits, so it has no levels to put in order.')
    if unknown := [name for name in named if name not in levels]:
        raise InputError(f'"{column}" has no level {quoted(unknown)}. Choose from {quoted(levels[:10])}.')
    return named


def _by_column(texts: Sequence[str], columns: Collection[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        column = max((name for name in columns if text.startswith(f"{name}=")), key=len, default=None)
        if column is None:
            raise InputError(f'"{text}" names no column of these fits. Write COLUMN=TEXT, such as lead=µg/dL.')
        found[column] = text[len(column) + 1 :]
    return found
