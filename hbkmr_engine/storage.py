"""Fits on disk.

The CSV files and `summary.json` are for people and other programs. `load` reads only `fit.json` and `state/`,
which hold JSON, Parquet and NumPy arrays and nothing pickled. A fit is put in place whole, and `fit.json` has the
checksums of its state.
"""

import json
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.errors import InputError
from hbkmr_engine.inference.draws import Draws, Offers
from hbkmr_engine.messages import assumptions_in
from hbkmr_engine.model import latent, revisions
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.model.imputing.record import Imputation
from hbkmr_engine.model.population import Population
from hbkmr_engine.model.survey import Survey
from hbkmr_engine.preparing.detection import BelowLimit
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.results.summary import Summary
from hbkmr_engine.saving import placing
from hbkmr_engine.saving.contents import (
    FIT_RECORD,
    FIT_TABLES,
    MEDIATION_RECORD,
    MODIFIED_TABLES,
    SUBGROUPS_RECORD,
    Kind,
    csv_names,
)
from hbkmr_engine.saving.targets import FolderTarget, file_checksum
from hbkmr_engine.solvers.choice import SolverError, SolverSettings
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.stored_messages import packed, unpacked

# 2 adds the surrogate's offers, draws of h and β, imputations, survey designs and subgroups. 3 adds the revisions.
FORMAT = 3
SUMMARY_FORMAT = 1
SUBGROUPS = SUBGROUPS_RECORD  # in place of fit.json, in a folder of subgroups' fits
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before any text or header that a spreadsheet would run as a formula."""

    def safe(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].map(safe))
    return table.rename(columns=safe)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    spreadsheet_safe(table).to_csv(path, index=False, float_format="%.10g")


def file_names(design: Design) -> set[str]:
    """The files beside `state/` that a fit of this design will have, so that a folder can be checked before fitting."""
    family, spec = design.family, design.spec
    optional = {
        "variance_coefficients": family.has_variance_model,
        "sd_ratios": family.has_variance_model,
        "pips": spec.selection,
        "cluster_sd": spec.cluster,
        "risk_difference": family.has_risks,
        **dict.fromkeys(MODIFIED_TABLES, spec.modifier),
    }
    tables = [*FIT_TABLES, *family.check_names, *(name for name, is_written in optional.items() if is_written)]
    if family.no_predictions:
        tables.remove("predictions")
    return {FIT_RECORD, "summary.json", "state/data.parquet", "state/draws.npz", *csv_names(tables)}


def save(
    directory: Path,
    design: Design,
    draws: Draws,
    summary: Summary,
    exports: Mapping[str, Callable[[], pd.DataFrame]],
) -> None:
    with FolderTarget(directory, Kind.FIT).writing() as draft:
        _write(draft, design, draws, summary, exports)


def _write(
    directory: Path, design: Design, draws: Draws, summary: Summary, exports: Mapping[str, Callable[[], pd.DataFrame]]
) -> None:
    tables, state = dict(summary.tables), directory / "state"
    state.mkdir()
    for name, table in {"data": design.data, **tables}.items():
        table.to_parquet(state / f"{name}.parquet")
    np.savez(state / "draws.npz", parameters=draws.parameters, beta=draws.beta)
    if draws.offers:
        np.savez(state / "offers.npz", **draws.offers._asdict())
    if draws.latents is not None:
        np.savez(state / "latents.npz", allow_pickle=False, **latent.pack(draws.latents))
    for name, make in exports.items():
        write_csv(make(), directory / f"{name}.csv")
    write_json(directory / "summary.json", {"format": SUMMARY_FORMAT, **summary.facts})
    record = {
        "format": FORMAT,
        "spec": design.spec.to_dict(),
        "revisions": revisions.used_by(design),
        "level_orders": dict(design.level_orders),
        "n_total": design.n_total,
        "exclusions": design.exclusions.to_dict("list"),
        "excluded": None if design.excluded is None else design.excluded.replace(np.nan, None).to_dict("list"),
        "warnings": list(design.warnings),
        "assumptions": list(design.assumptions),
        "below_limit": [found.to_dict() for found in design.below_limit],
        "cell_units": dict(design.cell_units),
        "preparation": design.preparation and design.preparation.to_dict(),
        "recipe": asdict(draws.solver),  # format 1's name for the solver's settings
        "error": list(draws.error),
        "offers": bool(draws.offers),
        "latents": draws.latents is not None,
        "tables": list(tables),
        **_save_sampling(state, design),
        "summary": dict(summary.facts),
    }
    record["checksums"] = {path.name: file_checksum(path) for path in sorted(state.iterdir())}
    write_json(directory / FIT_RECORD, packed(record))


def load(directory: Path) -> tuple[Design, Draws, Summary]:
    with placing.reading(directory):
        return _read(directory)


def _read(directory: Path) -> tuple[Design, Draws, Summary]:
    if (directory / SUBGROUPS).is_file():
        raise InputError(f'"{directory}" holds a fit for each subgroup. Give one of the folders in its "subgroups".')
    if (directory / MEDIATION_RECORD).is_file() and not (directory / FIT_RECORD).is_file():
        raise InputError(
            f'"{directory}" holds a mediation analysis. Give its folder "outcome" or "mediator" for one of its fits. '
            'For a report of it, run a study that has a variation with a "mediator".'
        )
    if not (directory / "fit.json").is_file():
        raise InputError(f'"{directory}" holds no fit. Give the folder that a fit was saved to.')
    state = directory / "state"
    try:
        record = unpacked(json.loads((directory / "fit.json").read_text(encoding="utf-8")))
        known = {each.name for each in revisions.REVISIONS}
        if record["format"] > FORMAT or not known.issuperset(record.get("revisions", ())):
            raise InputError(f'The fit in "{directory}" was saved by a later version of hbkmr. Upgrade to open it.')
        for name, checksum in record.get("checksums", {}).items():
            if file_checksum(state / Path(name).name) != checksum:
                raise _mixed(directory, name)
        design = Design(
            Spec.from_dict(record["spec"]),
            pd.read_parquet(state / "data.parquet"),
            record["n_total"],
            pd.DataFrame(record["exclusions"]),
            tuple(record["warnings"]),
            tuple(map(BelowLimit.from_dict, record["below_limit"])),
            record.get("cell_units", {}),
            preparation=record.get("preparation") and Record.from_dict(record["preparation"]),
            level_orders=record.get("level_orders", {}),
            assumptions=tuple(assumptions_in(record.get("assumptions", ()))),
            excluded=pd.DataFrame(excluded).astype({"mean": float, "sd": float})
            if (excluded := record.get("excluded"))
            else None,
        )
        design = revisions.as_saved(_with_sampling(design, state, record), record.get("revisions", ()))
        with np.load(state / "draws.npz") as arrays:
            draws = Draws(
                arrays["parameters"], arrays["beta"], SolverSettings(**record["recipe"]), SolverError(*record["error"])
            )
        draws = replace(draws, tables=design.imputation.count if design.imputation else 1)
        if record.get("offers"):
            with np.load(state / "offers.npz") as arrays:
                draws = replace(draws, offers=Offers.loaded(arrays))
        if record.get("latents"):
            with np.load(state / "latents.npz") as arrays:
                draws = replace(draws, latents=latent.unpack(dict(arrays)))
        tables = {name: pd.read_parquet(state / f"{name}.parquet") for name in record["tables"]}
        if "checksums" not in record and (name := _misfit(design, draws, tables)):
            raise _mixed(directory, name)
        facts = record["summary"] | {"warnings": revisions.with_warnings(design, record["summary"]["warnings"])}
        return design, draws, Summary(facts, tables)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f'The fit in "{directory}" is damaged ({error}). Restore the folder, or fit again.') from error


def _misfit(design: Design, draws: Draws, tables: Mapping[str, pd.DataFrame]) -> str | None:
    """A file whose shape is not this fit's. The releases up to 0.2.0 recorded no checksums to tell by."""
    if len(tables["rows"]) != len(design.data):
        return "rows.parquet"
    if (draws.parameters.shape[-1], draws.beta.shape[-1]) != (design.prior.packing.size, design.matrices.x.shape[1]):
        return "draws.npz"
    if draws.offers and draws.offers.parameters.shape != draws.parameters.shape:
        return "offers.npz"
    if draws.latents is not None and draws.latents.shape[:2] != draws.parameters.shape[:2]:
        return "latents.npz"
    return None


def _mixed(directory: Path, name: str) -> InputError:
    return InputError(
        f'The fit in "{directory}" is damaged: "state/{name}" was changed, or belongs to another fit. '
        "Restore the folder, or fit again."
    )


def _save_sampling(state: Path, design: Design) -> dict[str, Any]:
    """The completed tables, the survey's design and a subgroup's whole sample, where it has them."""
    record: dict[str, Any] = {"survey": bool(design.survey), "whole": bool(design.whole)}
    if survey := design.survey:
        np.savez(state / "survey.npz", weights=survey.weights, psu=survey.psu, strata=survey.strata)
    if whole := design.whole:
        weights = np.empty(0) if whole.weights is None else whole.weights
        np.savez(state / "whole.npz", exposures=whole.exposures.to_numpy(), weights=weights)
    if imputation := design.imputation:
        gaps = imputation.original.isna()
        rows, columns = gaps.any(axis=1), gaps.columns[gaps.any()]
        imputation.original.to_parquet(state / "original.parquet")
        pd.concat([table.data.loc[rows, columns] for table in design.tables]).to_parquet(state / "imputed.parquet")
        record["imputation"] = {
            name: getattr(imputation, name) for name in ("count", "methods", "predictors", "sweeps")
        }
    return record


def _with_sampling(design: Design, state: Path, record: Mapping[str, Any]) -> Design:
    if record.get("survey"):
        with np.load(state / "survey.npz") as arrays:
            design = replace(design, survey=Survey(**arrays))
    if record.get("whole"):
        with np.load(state / "whole.npz") as arrays:
            exposures, weights = pd.DataFrame(arrays["exposures"], columns=design.spec.exposures), arrays["weights"]
        transformed = apply_transforms(exposures, design.spec)
        design = replace(design, whole=Population(exposures, transformed, weights if len(weights) else None))
    if saved := record.get("imputation"):
        original, imputed = (pd.read_parquet(state / f"{name}.parquet") for name in ("original", "imputed"))
        make = partial(_completed, design.data, imputed, saved["count"])
        design = replace(design, imputation=Imputation(original, make=make, **saved))
    return design


def _completed(first: pd.DataFrame, imputed: pd.DataFrame, count: int, number: int) -> pd.DataFrame:
    table, size = first.copy(), len(imputed) // count
    for name, values in imputed.iloc[number * size : (number + 1) * size].items():
        table.loc[values.index, name] = values.to_numpy()
    return table


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
