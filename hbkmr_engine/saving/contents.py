"""Which files in a folder an earlier result wrote, going by that result's own record. All others are the user's."""

import json
from collections.abc import Iterable, Mapping
from enum import Enum
from pathlib import Path, PurePosixPath
from typing import Any

from hbkmr_engine.results.summary import CHECK

FIT_RECORD, SUBGROUPS_RECORD, STUDY_RECORD = "fit.json", "subgroups.json", "study.json"
REGRESSIONS_RECORD, SEARCHES_RECORD = "regressions.json", "searches.json"
SCREEN_RECORD = "screen.json"
MEDIATION_RECORD, MEDIATION_TABLES, MEDIATION_FITS = "mediation.json", ("mediation", "paths"), ("outcome", "mediator")
# A folder that has one of these holds all of that result.
RECORDS = (FIT_RECORD, SUBGROUPS_RECORD, STUDY_RECORD, REGRESSIONS_RECORD, SCREEN_RECORD, MEDIATION_RECORD)
SOURCE_RECORDS = ("source.json", "reading.json")
SEARCH, BASELINE, GROUPS, FITS = "search.csv", "bkmr", "subgroups", "fits"

STACKED_TABLES = ("overall", "single", "curves", "interaction", "coefficients", "predictions")
FIT_TABLES = (*STACKED_TABLES, "loo", "residuals", "diagnostics", "draws")
MODIFIED_TABLES = ("modified_overall", "modified_single", "modified_curves", "modification")
STUDY_TABLES = ("variations", "overall", "single", "pips", "differences", "mediation", "paths")
# Tables that only some fits have, and how each starts.
_OPTIONAL_TABLES = {
    "variance_coefficients": "term,column,level,",
    "sd_ratios": "term,column,level,",
    "pips": "exposure,group,",
    "cluster_sd": "cluster,est,",
    "risk_difference": "quantile,est,",
    **dict.fromkeys(MODIFIED_TABLES, "at,"),
}
_OF_A_STUDY = ("label,", "variation,")  # how its tables start
_ARRAYS = ("draws.npz", "offers.npz", "latents.npz", "survey.npz", "whole.npz")
_STATE = (*_ARRAYS, "data.parquet", "original.parquet", "imputed.parquet")


class Kind(Enum):
    """A kind of result that is a folder. Its value names it in messages."""

    FIT = "a fit"  # or a fit for each subgroup
    SEARCH = "a search"
    STUDY = "a study"
    MEDIATION = "a mediation analysis"
    REGRESSIONS = "the companion regressions"
    SCREEN = "a screen of outcomes"


def results_in(folder: Path) -> dict[Kind, set[str]]:
    """The files of each result that the folder holds, as paths from it."""
    found = {
        Kind.FIT: _fit(folder) | _subgroups(folder),
        Kind.SEARCH: _search(folder),
        Kind.STUDY: _study(folder),
        Kind.MEDIATION: _mediation(folder),
        Kind.REGRESSIONS: _regressions(folder),
        Kind.SCREEN: _screen(folder),
    }
    present = {
        kind: {name for name in names if is_inside(name) and (folder / name).is_file()} for kind, names in found.items()
    }
    return {kind: names for kind, names in present.items() if names}


def files_of(folders: Iterable[Path]) -> list[Path]:
    """The files of every result in these folders."""
    return [folder / name for folder in folders for names in results_in(folder).values() for name in names]


def is_inside(name: str) -> bool:
    """Whether a path that a record gives stays within its folder."""
    path = PurePosixPath(name)
    return not path.is_absolute() and ".." not in path.parts


def csv_names(tables: Iterable[str]) -> set[str]:
    return {f"{name}.csv" for name in tables}


def under(folder: str, names: Iterable[str]) -> set[str]:
    return {f"{folder}/{name}" for name in names}


def _fit(folder: Path) -> set[str]:
    """A fit whose record is damaged is known by its state, since fitting again is the remedy."""
    record, state = record_at(folder / FIT_RECORD, "spec"), folder / "state"
    if not record and not ((state / "draws.npz").is_file() and (state / "data.parquet").is_file()):
        return set()
    stored = _texts(record, "tables") if record else [path.stem for path in state.glob("*.parquet")]
    optional = {name for name, start in _OPTIONAL_TABLES.items() if _starts(folder / f"{name}.csv", start)}
    if isinstance(spec := record.get("spec"), dict):
        has = {"pips": spec.get("selection"), "cluster_sd": spec.get("cluster")}
        has |= {name: name in stored for name in ("risk_difference", *MODIFIED_TABLES)}
        optional = {name for name in optional if name not in has} | {name for name in has if has[name]}
    checks = [name.removeprefix(CHECK) for name in stored if name.startswith(CHECK)]
    names = {FIT_RECORD, "summary.json", *csv_names([*FIT_TABLES, *optional, *checks])}
    if isinstance(spec, dict) and spec.get("matched"):
        names.remove("predictions.csv")
    names |= under("state", [*_STATE, *(f"{name}.parquet" for name in stored)])
    if _starts(folder / SEARCH, "step,term,") or _search(folder):
        names.add(SEARCH)
    return names | _sources(folder)


def _subgroups(folder: Path) -> set[str]:
    if not (folder / SUBGROUPS_RECORD).is_file():
        return set()
    levels = _texts(record_at(folder / SUBGROUPS_RECORD, "levels"), "levels")
    numbers = [str(n + 1) for n in range(len(levels))] or [path.name for path in (folder / GROUPS).glob("[0-9]*")]
    groups = {number: _fit(folder / GROUPS / number) for number in numbers}
    if not levels and not any(groups.values()):
        return set()
    optional = csv_names(["pips", "risk_difference"]) & set().union(*groups.values())
    names = {SUBGROUPS_RECORD, "summary.json", *csv_names([*STACKED_TABLES, "differences"]), *optional}
    if any(groups.values()) and not any("predictions.csv" in own for own in groups.values()):
        names.remove("predictions.csv")
    return names.union(_sources(folder), *(under(f"{GROUPS}/{number}", own) for number, own in groups.items()))


def _search(folder: Path) -> set[str]:
    """What a search writes beside the fit that it chose."""
    baseline = under(BASELINE, _fit(folder / BASELINE))
    is_logged = record_at(folder / SEARCHES_RECORD, "searches") or (baseline and (folder / SEARCHES_RECORD).is_file())
    return {SEARCHES_RECORD, *baseline} if is_logged or _starts(folder / SEARCH, "step,term,") else set()


def _study(folder: Path) -> set[str]:
    if not (folder / STUDY_RECORD).is_file():
        return set()
    record = record_at(folder / STUDY_RECORD, "members")
    fits = set().union(*(under(f"{FITS}/{path.name}", _fit(path)) for path in (folder / FITS).glob("*")))
    if not record and not fits:
        return set()
    tables = _texts(record, "tables")
    if "tables" not in record:  # version 0.2.0 listed none
        tables = [name for name in STUDY_TABLES if _first_line(folder / f"{name}.csv").startswith(_OF_A_STUDY)]
    return {STUDY_RECORD, *csv_names(tables), *fits}


def _mediation(folder: Path) -> set[str]:
    if not record_at(folder / MEDIATION_RECORD, "mediator"):
        return set()
    fits = (under(name, _fit(folder / name)) for name in MEDIATION_FITS)
    return {MEDIATION_RECORD, *csv_names(MEDIATION_TABLES)}.union(*fits)


def _regressions(folder: Path) -> set[str]:
    record = record_at(folder / REGRESSIONS_RECORD, "tables")
    return {REGRESSIONS_RECORD, *csv_names(_texts(record, "tables"))} if record else set()


def _screen(folder: Path) -> set[str]:
    record = record_at(folder / SCREEN_RECORD, "tables")
    return {SCREEN_RECORD, *csv_names(record["tables"]), *_sources(folder)} if record else set()


def _sources(folder: Path) -> set[str]:
    """Where the data came from. Beside a fit, one that is no longer JSON is taken to be that fit's, and damaged."""
    return {name for name in SOURCE_RECORDS if record_at(folder / name, "format") or _parsed(folder / name) is None}


def _parsed(path: Path) -> object:
    try:
        return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None
    except (OSError, ValueError):
        return None


def record_at(path: Path, key: str) -> Mapping[str, Any]:
    """A JSON file that has a format and this key. Anything else is empty."""
    record = _parsed(path)
    return record if isinstance(record, dict) and "format" in record and key in record else {}


def _texts(record: Mapping[str, Any], key: str) -> list[str]:
    return list(map(str, record[key])) if isinstance(record.get(key), list) else []


def _starts(path: Path, start: str) -> bool:
    return _first_line(path).startswith(start)


def _first_line(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(4096).strip()
