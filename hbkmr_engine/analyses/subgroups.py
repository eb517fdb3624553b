"""A fit for each level of a column, and the differences between their overall effects."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine import storage
from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.estimands.scenarios import Scenario
from hbkmr_engine.estimands.tables import with_interval
from hbkmr_engine.fitted import Fit, load
from hbkmr_engine.model.design import Design, prepare
from hbkmr_engine.progress import Progress
from hbkmr_engine.reading import Reading
from hbkmr_engine.results.summary import PSU_TOTALS
from hbkmr_engine.run import Run
from hbkmr_engine.saving import placing
from hbkmr_engine.saving.contents import GROUPS, STACKED_TABLES, Kind, csv_names, under
from hbkmr_engine.saving.targets import FolderTarget
from hbkmr_engine.specs.spec import Spec

FORMAT = 1
# The tables that are saved with all groups' rows, where the fits have them.
_STACKED = (*STACKED_TABLES, "risk_difference")


class Subgroups:
    """`fits` has each level's fit, with the reference level's first. Their tables come stacked, with a `group`.

    Every group's effects are taken at the whole sample's quantiles.
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self.fits = dict(fits)
        if not self.fits or any(fit.spec.subgroup != level for level, fit in self.fits.items()):
            raise InputError("Give each subgroup's fit under the name of its level.")

    def __repr__(self) -> str:
        return f"<Subgroups {quoted(self.fits)}: {'converged' if self.converged else 'NOT CONVERGED'}>"

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    def overall(self) -> pd.DataFrame:
        return self._stacked(Fit.overall)

    def single(self) -> pd.DataFrame:
        return self._stacked(Fit.single)

    def curves(self) -> pd.DataFrame:
        return self._stacked(Fit.curves)

    def interaction(self) -> pd.DataFrame:
        return self._stacked(Fit.interaction)

    def pips(self) -> pd.DataFrame:
        """The level is in `subgroup`, since `group` is the exposure's."""
        return self._stacked(Fit.pips, "subgroup")

    def whatif(self, scenario: Scenario) -> pd.DataFrame:
        return self._stacked(lambda fit: fit.whatif(scenario))

    def whatif_range(self, scenario: Scenario) -> pd.DataFrame:
        return self._stacked(lambda fit: fit.whatif_range(scenario))

    def differences(self) -> pd.DataFrame:
        """Each other `group`'s overall effect less that of the reference, which it is set `against`.

        For ratios, `ratio` is the ratio of the two. The variances add, less twice their covariance under a survey.
        """
        (against, reference), *others = self.fits.items()
        first, tables = reference.overall(), []
        for level, fit in others:
            second = fit.overall()
            own = np.array([first["sd"] ** 2, second["sd"] ** 2])
            variance = np.maximum(own.sum(axis=0) - 2 * _covariance(reference, fit), 0)
            keys = pd.DataFrame({"group": level, "against": against, "quantile": first["quantile"]})
            df = _degrees_of_freedom([first, second], own, bool(fit.design.survey))
            table = fit.design.family.effect_table(with_interval(keys, second["est"] - first["est"], variance**0.5, df))
            tables.append(table.assign(outside_range=first["outside_range"] | second["outside_range"]))
        if not tables:
            raise InputError("A difference needs the fits of two subgroups.")
        return pd.concat(tables, ignore_index=True)

    def notes(self) -> list[str]:
        """What a reader of the differences should know."""
        notes, spec = [], self._first.spec
        for level, fit in self.fits.items():
            if len(outside := fit.overall().query("outside_range")["quantile"]):
                notes.append(
                    f'Where "{spec.by}" is "{level}", the overall effect at {counted(len(outside), "quantile")} '
                    f"({', '.join(f'{q:g}' for q in outside)}) takes an exposure outside that group's own range, so it "
                    "is an extrapolation."
                )
        if spec.cluster:
            members = pd.concat(
                [fit.design.data[spec.cluster].astype("str").drop_duplicates() for fit in self.fits.values()]
            )
            if shared := members[members.duplicated()].nunique():
                notes.append(
                    f'Subgroups share {counted(shared, "cluster")} of "{spec.cluster}". The differences ignore the '
                    "covariance that this brings, so their intervals are likely to be somewhat too wide."
                )
        return notes

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds: the verdict on all, and each group's own summary."""
        groups = {level: fit.summary() for level, fit in self.fits.items()}
        shared = {
            name: self._first.summary()[name] for name in ("model", "scale", "family", "n_total", "by", "version")
        }
        warnings = dict.fromkeys(warning for own in groups.values() for warning in own["warnings"])
        return shared | {
            "n_used": sum(own["n_used"] for own in groups.values()),
            "converged": self.converged,
            "problems": [f"{level}: {problem}" for level, own in groups.items() for problem in own["problems"]],
            "warnings": [*warnings, *self.notes()],
            "groups": groups,
        }

    def save(self, directory: str | Path) -> None:
        """Write the stacked tables and `differences.csv`, and each group's fit in `subgroups/1`, `subgroups/2`, …"""
        with FolderTarget(Path(directory), Kind.FIT).writing() as draft:
            self._write(draft)

    def _write(self, directory: Path) -> None:
        for folder, fit in zip(self.folders(directory), self.fits.values(), strict=True):
            fit.save(folder)
        tables = {name: self._stacked(getattr(Fit, name)) for name in _STACKED if name in self._first._exports()}
        tables |= {"differences": self.differences()} | ({"pips": self.pips()} if self._first.spec.selection else {})
        for name, table in tables.items():
            storage.write_csv(table, directory / f"{name}.csv")
        storage.write_json(directory / "summary.json", {"format": storage.SUMMARY_FORMAT, **self.summary()})
        storage.write_json(directory / storage.SUBGROUPS, {"format": FORMAT, "levels": list(self.fits)})

    def folders(self, directory: Path) -> list[Path]:
        """Where `save` puts each fit. They are numbered, since a level can be any text."""
        return _folders(directory, len(self.fits))

    @classmethod
    def load(cls, directory: str | Path) -> "Subgroups":
        """Open what `save` or `hbkmr fit --by` wrote."""
        with placing.reading(Path(directory)):
            return cls._read(directory)

    @classmethod
    def _read(cls, directory: str | Path) -> "Subgroups":
        try:
            record = json.loads((Path(directory) / storage.SUBGROUPS).read_text(encoding="utf-8"))
            version, levels = record["format"], record["levels"]
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f'"{directory}" holds no fits of subgroups. Give the folder they were saved to.'
            ) from error
        if version > FORMAT:
            raise InputError(f'The fits in "{directory}" were saved by a later version of hbkmr. Upgrade to open them.')
        return cls(dict(zip(levels, map(load, _folders(Path(directory), len(levels))), strict=True)))

    @property
    def _first(self) -> Fit:
        return next(iter(self.fits.values()))

    def _stacked(self, read: Callable[[Fit], pd.DataFrame], column: str = "group") -> pd.DataFrame:
        table = pd.concat([read(fit).assign(**{column: level}) for level, fit in self.fits.items()], ignore_index=True)
        return reordered(table, [column])


def fit_subgroups(
    data: pd.DataFrame | Reading, spec: Spec, *, progress: Callable[[Progress], None] | None = None, threads: int = 1
) -> Subgroups:
    """Fit each level of `spec.by` in turn. All are checked before any is fitted."""
    if not spec.by:
        raise InputError("Give the column that defines the subgroups, as `by` in the spec.")
    design, fits = prepare(data, spec.replace(subgroup=None)), dict[str, Fit]()
    runs = {level: Run(design.for_subgroup(level), threads) for level in design.subgroups}
    for level, run in runs.items():
        for step in run:
            if progress:
                progress(Progress(step.stage, (len(fits) + step.fraction) / len(runs), f"{level}: {step.message}"))
        assert run.fit is not None
        fits[level] = run.fit
    return Subgroups(fits)


def file_names(design: Design) -> set[str]:
    """As `storage.file_names`, for the fits of a design's subgroups."""
    own = storage.file_names(design)
    stacked = own & csv_names([*_STACKED, "pips"])
    groups = (under(folder.as_posix(), own) for folder in _folders(Path(), len(design.subgroups)))
    return {storage.SUBGROUPS, "summary.json", "differences.csv", *stacked}.union(*groups)


def _folders(directory: Path, count: int) -> list[Path]:
    return [directory / GROUPS / str(number) for number in range(1, count + 1)]


def _covariance(first: Fit, second: Fit) -> Floats | float:
    """Of two groups' overall effects, through the PSUs that they share."""
    if not (survey := first.design.survey):
        return 0.0
    one, other = (survey.deviations(fit._summary.table(PSU_TOTALS).to_numpy()) for fit in (first, second))
    return (one * other).sum(axis=0)


def _degrees_of_freedom(tables: list[pd.DataFrame], variances: Floats, share_psus: bool) -> Floats | float:
    """The lesser where both rest on one design. Otherwise Satterthwaite's, as the groups were imputed apart."""
    df = np.array([table.get("df", np.full(len(table), np.inf)) for table in tables])
    if share_psus:
        return df.min(axis=0)
    uncertainty = (variances**2 / df).sum(axis=0)
    return np.divide(variances.sum(axis=0) ** 2, uncertainty, out=np.full(df.shape[1], np.inf), where=uncertainty > 0)
