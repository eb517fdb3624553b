"""The archive that lets someone with the data file get the same numbers."""

import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from app.outputs import OUTPUTS
from app.outputs.kinds import Output
from app.report import notes, scenarios, scripts, study_file
from app.report.companions import companions_of
from app.report.document import Document
from app.report.formats.spreadsheets import as_csv
from app.report.inputs import Report
from hbkmr_engine import Fit
from hbkmr_engine.analyses.studies.folder import tables as study_tables
from hbkmr_engine.saving.contents import MODIFIED_TABLES

FORMAT = 1
_DIMENSIONS = {"r": "exposure", "beta": "covariate", "gamma": "variance_predictor", "baseline": "interval"}
_WITH_ROWS = "THIS ARCHIVE HOLDS INDIVIDUAL ROWS, in rows-used.csv and each predictions.csv."
_POOLED = """\
The chains are those of all the completed tables, and their coordinate `imputation` says whose. Tables differ by design,
so an R-hat over all chains is too high. Check one table at a time, or see summary.json.

"""
_WEIGHTED = """\
The draws are of the weighted pseudo-posterior, before the sandwich correction. Take intervals from the tables, and
not from the draws.

"""
_README = """\
{title}

{notices}To reproduce this analysis, install hbkmr, put the data file in this folder, and run either of:

    sh reproduce.sh
    python reproduce.py

If the file is not called {file}, add its name to the command.
{check}
{further}
Results go to refit/, in folders named as those in fits/:

{folders}

On one machine, with the versions in manifest.json, the numbers are the same. Other machines and libraries round
differently, which changes the draws, and their results agree within Monte Carlo error. The version of hbkmr there is
the one that made the fits. The others are those that wrote this archive.

Each model's folder in fits/ holds the spec, the summary, the main tables, and the draws for ArviZ:

    import arviz as az
    az.summary(az.from_netcdf("fits/{main}/draws.nc"))

{draws}{rows}
"""


def write(report: Report, document: Document, path: Path) -> Iterator[float]:
    folders = scripts.folders(report)
    main = next(folder for folder, fit in folders.items() if fit is report.main)
    source = report.source and {key: getattr(report.source, key) for key in ("name", "sha256", "options")}
    manifest = {
        "format": FORMAT,
        "data": source,
        "versions": scripts.versions(report),
        "fits": list(folders),
        "main": main,
        "headline": {"quantile": report.headline_at, "reference": report.reference},
        "moved": dict(report.moved),
    }
    if report.record:
        manifest["recipe"] = scripts.recipe(report).to_dict()
    tables = ["overall", "single", "curves"]
    if report.design.family.has_risks:
        tables.append("risk_difference")
    if report.spec.selection:
        tables.append("pips")
    if report.rows and not report.design.family.no_predictions:
        tables.append("predictions")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", _readme(report, document, main))
        archive.writestr("manifest.json", _as_json(manifest))
        archive.writestr("reproduce.sh", scripts.shell(report))
        archive.writestr("reproduce.py", scripts.python(report))
        if report.study:
            archive.writestr(scripts.STUDY, study_file.text(report, report.study))
            for name, table in study_tables(report.study).items():
                archive.writestr(f"fits/study/{name}.csv", as_csv(table.drop(columns="problem", errors="ignore")))
            if "variations-regressions" in document.sheets:
                archive.writestr(
                    "fits/study/study_regressions.csv", as_csv(document.sheets["variations-regressions"].table)
                )
        for found in companions_of(report):
            for name, table in found.tables().items():
                archive.writestr(f"fits/{found.folder}/{name}.csv", as_csv(table))
        for name in ("screen", "weights") if report.screen else ():
            archive.writestr(f"fits/screen/{name}.csv", as_csv(getattr(report.screen, name)))
        for name in (each.name for each in OUTPUTS if isinstance(each, Output) and each.step != "checks"):
            if name in document.sheets:
                archive.writestr(f"results/{name}.csv", as_csv(document.sheets[name].table))
        if "trajectories" in document.sheets:
            archive.writestr("results/trajectories.csv", as_csv(document.sheets["trajectories"].table))
        for number in range(1, len(report.scenarios) + 1):
            sheet = scenarios.folder(number)
            archive.writestr(f"fits/{sheet}/whatif.csv", as_csv(document.sheets[sheet].table))
            archive.writestr(f"fits/{sheet}/whatif_range.csv", as_csv(document.sheets[f"{sheet}-range"].table))
        if report.rows:
            archive.writestr("rows-used.csv", as_csv(document.sheets["rows-used"].table))
        for done, (folder, fit) in enumerate(folders.items()):
            yield done / len(folders)
            archive.writestr(f"fits/{folder}/spec.json", _as_json(fit.spec.to_dict()))
            archive.writestr(
                f"fits/{folder}/summary.json", _as_json(fit.summary() | {"warnings": notes.warnings(report, fit)})
            )
            archive.writestr(f"fits/{folder}/draws.nc", _as_netcdf(fit))
            for name in (*tables, *(MODIFIED_TABLES if fit.spec.modifier else ())):
                archive.writestr(f"fits/{folder}/{name}.csv", as_csv(getattr(fit, name)()))


def _readme(report: Report, document: Document, main: str) -> str:
    names = {folder: report.flagged_name(fit) for folder, fit in scripts.folders(report).items()}
    names[main] += "" if report.subgroups else " (main model)"
    names |= {"study": f"The tables of the variations in {scripts.STUDY}"} if report.study else {}
    names |= {each.folder: "The companion regressions' tables" for each in companions_of(report)}
    names |= {"screen": "The tables of the screen of many outcomes"} if report.screen else {}
    names |= {scenarios.folder(n): f"Scenario: {each.title()}" for n, each in enumerate(report.scenarios, 1)}
    notices = [f"{notice.title}. {notice.lines[0]}\n\n" for notice in document.notices if notice.grave]
    return _README.format(
        title=document.title,
        notices="".join(notices),
        file=scripts.file_name(report),
        check="Both scripts first check its checksum." if report.source else "Its checksum was not recorded.",
        further=_further(report),
        folders="\n".join(f"    {folder:<9} {name}" for folder, name in names.items()),
        main=main,
        draws=(_POOLED if report.is_imputed else "") + (_WEIGHTED if report.design.survey else ""),
        rows=_WITH_ROWS if report.rows else "This archive holds no individual rows.",
    )


def _further(report: Report) -> str:
    if not report.record:
        return ""
    files = "".join(f"    {path}\n" for path in scripts.further_files(report))
    needed = f" They also need these, in this folder and under these names:\n\n{files}" if files else "\n"
    return f"\nThe scripts prepare the table from the data as it came.{needed}"


def _as_json(content: object) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _as_netcdf(fit: Fit) -> bytes:
    """ArviZ's layout: a `posterior` group over `chain` and `draw`.

    The user's names are coordinates, as in beta[covariate], because a variable's name cannot hold every character.
    """
    table = fit.draws()
    chains, file = table["chain"].nunique(), io.BytesIO()
    members: dict[str, list[str]] = {}
    for column in table.columns.drop(["chain", "draw"]):
        members.setdefault(column.partition("[")[0], []).append(column)
    with h5netcdf.File(file, "w") as root:
        group = root.create_group("posterior")
        group.attrs.update(inference_library="hbkmr", inference_library_version=fit.summary()["version"], format=FORMAT)
        for axis, size in (("chain", chains), ("draw", len(table) // chains)):
            group.dimensions[axis] = size
            group.create_variable(axis, (axis,), data=np.arange(size))
        if imputation := fit.design.imputation:
            tables = np.arange(imputation.count).repeat(chains // imputation.count) + 1
            group.create_variable("imputation", ("chain",), data=tables)
            group.attrs["coordinates"] = "imputation"
        for name, columns in members.items():
            draws = table[columns].to_numpy().reshape(chains, -1, len(columns))
            if dimension := _DIMENSIONS.get(name):
                group.dimensions[dimension] = len(columns)
                names = np.array([column[len(name) + 1 : -1] for column in columns], dtype=object)
                group.create_variable(dimension, (dimension,), h5py.string_dtype(), data=names)
                group.create_variable(name, ("chain", "draw", dimension), data=draws)
            else:
                group.create_variable(name, ("chain", "draw"), data=draws[..., 0])
    return file.getvalue()
