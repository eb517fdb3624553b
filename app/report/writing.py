"""Which files a report can be, and writing them."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from app.report.composing import compose
from app.report.document import Document
from app.report.formats import bundle, journal, spreadsheets, webpage, word
from app.report.inputs import Report, SubgroupReport
from app.report.recognising import IS_EARLIER
from app.source import Source
from hbkmr_engine import Fit, InputError, Progress, Subgroups
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.errors import quoted
from hbkmr_engine.saving.targets import NO_INPUTS, FileTarget, Inputs

# A writer that takes long yields the share of its work that is done.
Writer = Callable[[Report, Document, Path], Iterator[float] | None]

# Each file of a whole report: its writer, its rough share of the time, and what to say meanwhile.
_FILES: dict[str, tuple[Writer, float, str]] = {
    "report.html": (webpage.write, 1, "Writing the web page"),
    "report.docx": (word.write, 5, "Writing the Word document"),
    "figures.zip": (journal.write, 20, "Drawing the figures"),
    "tables.xlsx": (spreadsheets.write_workbook, 1, "Writing the workbook"),
    "tables.zip": (spreadsheets.write_csvs, 1, "Writing the tables"),
    "reproduce.zip": (bundle.write, 1, "Packing the draws and scripts"),
}
_ALONE = {".html": "report.html", ".docx": "report.docx", ".xlsx": "tables.xlsx", ".zip": "reproduce.zip"}
_COMPOSING_SHARE = 0.1


def write_report(
    fits: Sequence[Fit] | StudyResults | Subgroups,
    out: str | Path,
    *,
    progress: Callable[[Progress], None] | None = None,
    inputs: Inputs = NO_INPUTS,
    **options: Any,
) -> list[Path]:
    """Write up fits that differ only in their variance model or their prior on r. Returns the files written.

    In place of the fits, it takes the results of a study, or subgroups.

    `out` ends in .html or .docx (the report), .xlsx (its tables) or .zip (what it takes to reproduce it). With no
    ending it is a folder, and gets all of those, the tables as CSV and the journal figures. It replaces only an
    earlier report's files, and never one of the `inputs`. The options:

        chosen     the fit to draw conclusions from; by default the simplest that no other clearly beats
        search     the `steps` of the search that chose it, if one did
        searches   the `Suggestion`s of any other searches that led to it, such as one under other covariates
        set_aside  the variance predictors of each model that was fitted and is not among the fits
        unfinished the specs of fits that were begun and failed or were stopped
        source     `Source.of(path, **reading_options)`, for the data's checksum and the scripts
        title      the report's title
        names      display names, by column
        units      units, by column
        split_by   a column of the models, by whose groups Table 1 is split
        orders     the levels to show first, by column
        advised    the splines and products, such as "age*sex", that were added because the residuals called for them
        reference  the quantile that the overall effect is set against (0.5)
        quantiles  those at which it is estimated (0.1, 0.2, … 0.9)
        percent    show effects on a logged outcome as per cent changes
        rows       include individual rows, in plots and as tables
        simulated  say that the data are simulated
        regressions  False leaves out the companion regressions
        quantile_groups, merge_ties  as `quantiles` and `merge_ties` in `regress`
        scenarios  each `Scenario` to report; by default, the study's
        study      the results of a study whose main model is among the fits, for a supplement of its variations
        screen     a screen of many outcomes, with the same exposures and covariates
        tried      how many distinct models were fitted in the whole analysis, if more than these
        considered the dashboard's keys of warnings that were marked so, which then leave the cover note
        headline   the quantile that the text leads with; by default, the farthest of the `quantiles`
        moved      "manuscript" or "supplement", by the key of a table or figure, which the sheet `layout` gives
        group_names  the name of each group of exposures, by one of its members
    """
    return write_and_lay_out(fits, Path(out), progress, inputs, options, is_strict=True)[0]


def write_and_lay_out(
    fits: Sequence[Fit] | StudyResults | Subgroups,
    out: Path,
    progress: Callable[[Progress], None] | None,
    inputs: Inputs,
    options: dict[str, Any],
    is_strict: bool,
) -> tuple[list[Path], pd.DataFrame]:
    """Return the document's layout too. Unless it `is_strict`, the move of what is not in this report is ignored."""

    def say(fraction: float, message: str) -> None:
        if progress:
            progress(Progress("writing", fraction, message))

    report, targets = _report(fits, options), _targets(out)
    if report.source:
        inputs = Inputs(inputs.paths, {*inputs.checksums, report.source.sha256})
    tests = {path: IS_EARLIER[name] for name, path in targets.items()}
    place = FileTarget(tests, "an earlier report as hbkmr wrote it", inputs)
    say(0, "Writing the text")
    document = compose(report)
    if is_strict and (unknown := sorted(report.moved.keys() - document.exhibits.keys())):
        raise InputError(f"This report has no {quoted(unknown)} to move. Choose from {', '.join(document.exhibits)}.")
    done, unit = _COMPOSING_SHARE, (1 - _COMPOSING_SHARE) / sum(_FILES[name][1] for name in targets)
    with place.writing() as draft:
        for name, path in targets.items():
            write, share, message = _FILES[name]
            say(done, message)
            for part in write(report, document, draft / path.name) or ():
                say(done + part * share * unit, message)
            done += share * unit
    say(1, "Done")
    return list(targets.values()), document.layout()


def _report(fits: Sequence[Fit] | StudyResults | Subgroups, options: dict[str, Any]) -> Report:
    if isinstance(fits, Subgroups):
        return SubgroupReport(list(fits.fits.values()), **options)
    results = fits if isinstance(fits, StudyResults) else options.get("study")
    if results is None:
        assert not isinstance(fits, StudyResults)
        return Report(fits, **options)
    study, main = results.study, results.main.fit
    if main is None:
        raise InputError("The study's main model has no fit, so there is nothing to report. Run the study again.")
    fits = [main] if isinstance(fits, StudyResults) else fits
    own = {
        "chosen": next((fit for fit in fits if fit.spec == main.spec), None),
        "title": study.title,
        "source": study.sha256 and Source(Path(study.file).name, study.sha256, study.options),
    }
    options |= {key: options.get(key) or value or None for key, value in own.items()}
    options |= {key: {**getattr(study, key), **options.get(key, {})} for key in ("names", "units")}
    options |= {"study": results, "scenarios": options.get("scenarios") or study.scenarios}
    return Report(fits, **options)


def _targets(out: Path) -> dict[str, Path]:
    if out.is_dir() or not out.suffix:
        return {name: out / name for name in _FILES}
    if out.suffix.lower() not in _ALONE:
        raise InputError(
            f'"{out.name}" is no kind of report. End the name in .html, .docx, .xlsx or .zip, '
            "or name a folder to get every file."
        )
    return {_ALONE[out.suffix.lower()]: out}
