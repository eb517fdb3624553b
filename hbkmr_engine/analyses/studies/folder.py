"""A study on disk: `study.json`, an ordinary fit's folder in `fits/` for each distinct fit, and tables for people."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from hbkmr_engine.analyses.mediation import Mediation
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.analyses.studies.study import Study
from hbkmr_engine.errors import InputError
from hbkmr_engine.fitted import load
from hbkmr_engine.results.shown import newest_last
from hbkmr_engine.saving import placing
from hbkmr_engine.saving.contents import FITS, STUDY_RECORD, STUDY_TABLES, Kind, csv_names
from hbkmr_engine.saving.targets import FolderTarget, Inputs
from hbkmr_engine.storage import write_csv, write_json
from hbkmr_engine.stored_messages import packed, unpacked

FORMAT = 1
RECORD = STUDY_RECORD


def target(directory: Path, inputs: Inputs) -> FolderTarget:
    return FolderTarget(directory, Kind.STUDY, {RECORD, *csv_names(STUDY_TABLES)}, inputs)


def described(
    study: Study, members: Sequence[Member], folders: Mapping[str, Path], source: Mapping[str, Any]
) -> dict[str, Any]:
    """A study's record. `folders` are by key, and `source` is what a report says of the data file."""
    listed = [member.to_dict() | {"folder": "" if member.problem else folders[member.key].name} for member in members]
    return {"format": FORMAT, "study": study.to_dict(), "source": source, "members": listed, "tables": []}


def begin(place: FolderTarget, saved: dict[str, Any]) -> None:
    """Record what is to be fitted, and remove an earlier run's tables."""
    with place.writing() as draft:
        write_json(draft / RECORD, packed(saved))


def end(place: FolderTarget, saved: dict[str, Any]) -> StudyResults:
    """Record what was fitted, together with its tables."""
    results = _results(saved, place.folder)
    found, folders = tables(results), [each["folder"] and f"{FITS}/{each['folder']}" for each in saved["members"]]
    if len(scenarios := results.whatif()):
        found["whatif"] = scenarios
    if len(regressions := results.regressions()):
        found["study_regressions"] = regressions
    with place.writing() as draft:
        for name, table in found.items():
            write_csv(
                newest_last(table.assign(folder=folders)) if name == "variations" else table, draft / f"{name}.csv"
            )
        write_json(draft / RECORD, packed(saved | {"tables": list(found)}))
    return results


def tables(results: StudyResults) -> dict[str, pd.DataFrame]:
    """The tables among `STUDY_TABLES` that have any rows."""
    found = {
        "variations": newest_last(results.overall().assign(changes=list(map(results.changes, results.members)))),
        "overall": results.stacked(results.effects),
        "single": results.stacked(lambda member: results.fits[member.label].single()),
        "pips": results.pips(),
        "differences": results.differences(),
        "mediation": results.mediated(Mediation.effects),
        "paths": results.mediated(Mediation.paths),
    }
    return {name: table for name, table in found.items() if len(table)}


def record(directory: Path) -> dict[str, Any]:
    placing.settle(directory)
    if not (directory / RECORD).is_file():
        raise InputError(f'"{directory}" holds no study. Give the folder that a study was run in.')
    try:
        saved = unpacked(json.loads((directory / RECORD).read_text(encoding="utf-8")))
        is_later = saved["format"] > FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f'"{directory / RECORD}" is damaged. Run the study again: its fits are kept.') from error
    if is_later:
        raise InputError(f'The study in "{directory}" was saved by a later version of hbkmr. Upgrade to open it.')
    return saved


def load_study(directory: str | Path) -> StudyResults:
    """Open the folder that `run_study` or `hbkmr study` wrote. Fits that have not ended are still waiting."""
    return _results(record(Path(directory)), Path(directory))


def _results(saved: Mapping[str, Any], directory: Path) -> StudyResults:
    fits = directory / FITS
    ended, fit_in = {path.parent.name for path in fits.glob("*/fit.json")}, cache(lambda name: load(fits / name))
    members = [
        Member.from_dict(each).replace(fit=fit_in(each["folder"]) if each["folder"] in ended else None)
        for each in saved["members"]
    ]
    return StudyResults(Study.from_dict(saved["study"]), members, tried=len(ended))
